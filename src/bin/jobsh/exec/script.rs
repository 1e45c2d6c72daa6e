//! Commands that come from text: scripts, `eval`, `.` and traps.

use std::fs::File;
use std::io::{self, BufReader};
use std::os::fd::AsRawFd;
use std::rc::Rc;

use crate::shell::{Flow, Shell, Unwind};
use crate::syntax::ast::List;
use crate::syntax::source::{Script, Source};
use crate::syntax::{self, Error};
use crate::sys::{self, fd};

pub fn open_script(path: &[u8]) -> io::Result<Script<BufReader<File>>> {
    let file = File::open(sys::path(path))?;
    if file.metadata()?.is_dir() {
        return Err(io::Error::from_raw_os_error(libc::EISDIR));
    }
    let file = File::from(fd::private_copy(file.as_raw_fd())?);
    Ok(Script::new(BufReader::new(file)))
}

impl Shell {
    /// The next complete command, or `None` at the end.
    pub fn parse(&mut self, source: &mut dyn Source, line: &mut usize) -> Flow<Option<List>> {
        syntax::parse_command(source, line).or_else(|error| self.reject(error))
    }

    pub fn reject<T>(&mut self, error: Error) -> Flow<T> {
        match error {
            Error::Invalid { line, cause } => {
                self.line = line;
                self.fail(cause)
            }
            Error::Abandoned => Err(Unwind::Abandon),
        }
    }

    /// Runs all of `source`, whose first line is numbered `line`.
    pub fn run_source(&mut self, source: &mut dyn Source, mut line: usize) -> Flow {
        self.deeper(|shell| {
            let mut is_empty = true;
            while let Some(list) = shell.parse(source, &mut line)? {
                is_empty &= list.is_empty();
                shell.run_list(&list, false)?;
            }
            if is_empty {
                shell.status = 0;
            }
            Ok(())
        })
    }

    /// Runs a function or a dot script, with its own `arguments` if it has any.
    pub fn call(
        &mut self,
        origin: Rc<str>,
        arguments: Option<Vec<Vec<u8>>>,
        run: impl FnOnce(&mut Self) -> Flow,
    ) -> Flow {
        let arguments = arguments.map(|inner| std::mem::replace(&mut self.arguments, inner.into()));
        let place = (std::mem::replace(&mut self.origin, origin), self.line);
        let loops = std::mem::take(&mut self.nesting.loops);
        self.nesting.calls += 1;
        let flow = run(self);
        self.nesting.calls -= 1;
        self.nesting.loops = loops;
        (self.origin, self.line) = place;
        if let Some(outer) = arguments {
            self.arguments = outer;
        }
        match flow {
            Err(Unwind::Return) => Ok(()),
            other => other,
        }
    }
}
