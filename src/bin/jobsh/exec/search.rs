//! Finding programs and dot scripts in PATH.

use nix::unistd::{AccessFlags, access};

use crate::shell::Shell;
use crate::sys;

const DEFAULT_PATH: &[u8] = b"/usr/local/bin:/usr/bin:/bin";

impl Shell {
    /// The files called `name` in the directories of PATH.
    pub fn search(&self, name: &[u8]) -> impl Iterator<Item = Vec<u8>> {
        let path = self.variables.get(b"PATH").unwrap_or(DEFAULT_PATH);
        path.split(|&byte| byte == b':')
            .map(|directory| {
                if directory.is_empty() {
                    b"."
                } else {
                    directory
                }
            })
            .map(move |directory| [directory, b"/", name].concat())
            .filter(|path| sys::path(path).is_file())
    }

    /// The file to execute for `name`. It is one that cannot be only if there is no other.
    pub fn find_program(&mut self, name: &[u8]) -> Option<Vec<u8>> {
        let is_executable = |path: &[u8]| access(sys::path(path), AccessFlags::X_OK).is_ok();
        if name.contains(&b'/') {
            return Some(name.to_vec());
        }
        if let Some(path) = self.variables.programs.get(name)
            && is_executable(path)
        {
            return Some(path.clone());
        }
        let Some(path) = self.search(name).find(|path| is_executable(path)) else {
            return self.search(name).next();
        };
        self.variables.programs.insert(name.to_vec(), path.clone());
        Some(path)
    }
}
