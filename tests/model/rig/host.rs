//! Starting host.c on a pty, and talking to it.

use std::collections::{BTreeMap, VecDeque};
use std::fs;
use std::io::{Read, Write};
use std::os::fd::{AsFd, AsRawFd, BorrowedFd};
use std::os::unix::net::UnixStream;
use std::os::unix::process::CommandExt;
use std::time::Instant;

use nix::errno::Errno;
use nix::fcntl::{FcntlArg, FdFlag, fcntl};
use nix::poll::{PollFd, PollFlags, ppoll};
use nix::sys::signal::Signal;
use nix::sys::time::{TimeSpec, TimeValLike};

use crate::support::{CBuild, Link, Session, Start, Tool, procfs, repo_path, timeout};

/// A C face of the library, and a way to use it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Face {
    Classic,
    /// Classic, with `do_job_notification` in a SIGCHLD handler.
    Handler,
    /// jobctl.h, with a wait that has no time-out.
    Blocking,
    /// jobctl.h, with a wait that has one.
    Timed,
    /// jobctl.h, with the event descriptor.
    Events,
    /// jobctl.h, with open jobs.
    Open,
    /// The same, with a SIGCHLD handler that reaps and hands the statuses over.
    Reaping,
    /// jobctl.h, with contained jobs and a wait that has no time-out.
    Contained,
}

impl Face {
    /// Those that launch a job whole.
    pub const WHOLE: [Self; 5] = [
        Self::Classic,
        Self::Handler,
        Self::Blocking,
        Self::Timed,
        Self::Events,
    ];

    pub fn all() -> Vec<Self> {
        let mut all = [&Self::WHOLE[..], &[Self::Open, Self::Reaping]].concat();
        all.extend(cfg!(direct_calls).then_some(Self::Contained));
        all
    }

    pub fn is_classic(self) -> bool {
        matches!(self, Self::Classic | Self::Handler)
    }
}

/// What a fault acts on.
pub struct Scene {
    pub session: Session,
    pub pid: i32,
    pub is_hung_up: bool,
    /// The causes that an error may name. While there is none, every error fails the test.
    pub causes: Vec<Errno>,
    /// A descriptor that the test has put into the host, where it must stay.
    pub placeholder: Option<i32>,
    /// A signal sent in the middle of a launch. Which stages it reaches is the library's choice.
    pub disturbance: Option<Signal>,
}

impl Scene {
    /// Types Ctrl and `key`. The echo comes once the whole group has been sent its signal.
    pub fn press(&mut self, key: char) {
        self.session.send_control(key);
        self.session.expect(&format!("^{key}"));
    }

    pub fn hang_up(&mut self) {
        self.session.hang_up();
        self.is_hung_up = true;
        self.causes.extend([Errno::EIO, Errno::ENOTTY]);
    }

    /// The host's children, zombies included, oldest first.
    pub fn children(&self) -> Vec<i32> {
        let list = fs::read_to_string(format!("/proc/{0}/task/{0}/children", self.pid));
        numbers(&list.expect("the host's children"))
    }
}

/// Something that the host waits for, so that it must be served during every wait of the test.
pub trait Supervisor {
    fn fd(&self) -> BorrowedFd<'_>;
    fn serve(&mut self, scene: &mut Scene);
}

pub struct Host {
    pub scene: Scene,
    pub socket: UnixStream,
    pub supervisor: Option<Box<dyn Supervisor>>,
    /// The pid of each puppet that has started, by the pid that the host knows.
    pub greetings: BTreeMap<i32, i32>,
    /// What the host and its children have printed on standard error.
    pub messages: Vec<String>,
    pub replies: VecDeque<String>,
    /// The view with which the wait for the foreground job has returned.
    pub done: Option<String>,
    partial_line: String,
}

pub fn numbers(text: &str) -> Vec<i32> {
    let parse = |word: &str| word.parse().expect("a number");
    text.split_whitespace().map(parse).collect()
}

impl Host {
    pub fn start(face: Face, start: Start) -> Self {
        let rig = repo_path("tests/model/rig");
        let puppet = CBuild::new(rig.join("puppet.c")).link(Link::None).build();
        let sources = match face.is_classic() {
            true => &["classic.c"][..],
            false => &["embed.c", "stagewise.c"],
        };
        // Valgrind has no seccomp, and no tool lives within the limits that these hosts get.
        let program = CBuild::new(rig.join("host.c")).tool(Tool::None);
        let add = |program: CBuild, source| program.arg(rig.join(source).to_string_lossy());
        let program = sources.iter().fold(program, add);

        let (socket, theirs) = UnixStream::pair().expect("socketpair");
        let path = [puppet.path().parent().expect("a directory"), &rig];
        let mut command = program.build().command();
        command
            .arg(theirs.as_raw_fd().to_string())
            .env("PATH", std::env::join_paths(path).expect("a PATH"))
            .env_remove("LD_LIBRARY_PATH");
        let inherit = move || Ok(fcntl(&theirs, FcntlArg::F_SETFD(FdFlag::empty())).map(drop)?);
        // SAFETY: `inherit` makes one system call.
        unsafe { command.pre_exec(inherit) };
        let session = Session::start(start, command);
        let mut host = Self {
            scene: Scene {
                pid: session.pid(),
                session,
                is_hung_up: false,
                causes: Vec::new(),
                placeholder: None,
                disturbance: None,
            },
            socket,
            supervisor: None,
            greetings: BTreeMap::new(),
            messages: Vec::new(),
            replies: VecDeque::new(),
            done: None,
            partial_line: String::new(),
        };
        host.reply("its start");
        host
    }

    pub fn send(&mut self, command: &str) {
        let sent = self.socket.write_all(format!("{command}\n").as_bytes());
        sent.unwrap_or_else(|error| self.fail(&format!("cannot send {command:?}: {error}")));
    }

    /// The text of the next reply, or `None` if it is "failed".
    pub fn reply(&mut self, to: &str) -> Option<String> {
        self.until(&format!("the host replies to {to}"), |host| {
            !host.replies.is_empty()
        });
        let reply = self.replies.pop_front().expect("a reply");
        match reply.split_once(' ') {
            Some(("ok", text)) => Some(text.to_owned()),
            Some(("failed", _)) => None,
            _ => self.fail(&format!("{to} gave {reply:?}")),
        }
    }

    pub fn attempt(&mut self, command: &str) -> Option<String> {
        self.send(command);
        self.reply(command)
    }

    /// Runs a command that must succeed.
    pub fn ask(&mut self, command: &str) -> String {
        let reply = self.attempt(command);
        reply.unwrap_or_else(|| self.fail(&format!("{command} failed")))
    }

    /// Waits until the host has nothing to do: it waits for a command, or for a job.
    pub fn until_asleep(&mut self) {
        self.until("the host sleeps", Self::is_asleep);
    }

    pub fn is_asleep(&mut self) -> bool {
        // One that waits for the supervisor sleeps too.
        procfs::state(self.scene.pid) == Some('S') && !self.serve(0)
    }

    /// Waits until no child of the host, be it a stage or a keeper, is running or about to.
    pub fn until_children_rest(&mut self) {
        let is_busy = |&child: &i32| matches!(procfs::state(child), Some('R' | 'D'));
        self.until("the host's children rest", |host| {
            !host.scene.children().iter().any(is_busy) && !host.serve(0)
        });
    }

    /// Waits for `condition`, and then has all that was printed before it came to hold.
    pub fn until(&mut self, what: &str, mut condition: impl FnMut(&mut Self) -> bool) {
        let deadline = Instant::now() + timeout();
        let mut pause = 100;
        while !condition(self) {
            if Instant::now() > deadline {
                self.fail(&format!("timed out waiting until {what}"));
            }
            if !self.serve(pause) {
                pause = (pause * 2).min(10_000);
                if !procfs::is_alive(self.scene.pid) {
                    self.fail(&format!("the host died while waiting until {what}"));
                }
            }
            while self.serve(0) && Instant::now() < deadline && self.replies.is_empty() {}
        }
        self.serve(0);
    }

    /// Waits at most `microseconds` for output or a call to supervise, and says whether one came.
    fn serve(&mut self, microseconds: i64) -> bool {
        let supervised = self.supervisor.as_ref().map(|supervisor| supervisor.fd());
        let fds = [self.socket.as_fd()].into_iter().chain(supervised);
        let mut fds = Vec::from_iter(fds.map(|fd| PollFd::new(fd, PollFlags::POLLIN)));
        let _ = ppoll(&mut fds, Some(TimeSpec::microseconds(microseconds)), None);
        let is_ready = |fd: &PollFd| fd.revents().is_some_and(|e| e.contains(PollFlags::POLLIN));
        let (has_output, has_call) = (is_ready(&fds[0]), fds.get(1).is_some_and(is_ready));
        if let (true, Some(supervisor)) = (has_call, &mut self.supervisor) {
            supervisor.serve(&mut self.scene);
        }
        has_output && self.read_lines() || has_call
    }

    fn read_lines(&mut self) -> bool {
        let mut bytes = [0; 8192];
        let count = self.socket.read(&mut bytes).unwrap_or(0);
        self.partial_line += &String::from_utf8_lossy(&bytes[..count]);
        while let Some(end) = self.partial_line.find('\n') {
            let line: String = self.partial_line.drain(..=end).collect();
            let line = &line[..end];
            if let Some(view) = line.strip_prefix("= done ") {
                self.done = Some(view.to_owned());
            } else if let Some(reply) = line.strip_prefix("= ") {
                self.replies.push_back(reply.to_owned());
            } else if let Some(pids) = line.strip_prefix("+ ").map(numbers) {
                self.greetings.insert(pids[0], pids[1]);
            } else {
                self.messages.push(line.to_owned());
            }
        }
        count > 0
    }

    /// Whether a message ends in one of the causes that an error may name.
    pub fn has_named_a_cause(&self) -> bool {
        self.scene.causes.iter().any(|&errno| {
            let error = std::io::Error::from(errno).to_string();
            let cause = error.split(" (os error").next().expect("strerror's text");
            self.messages.iter().any(|line| line.ends_with(cause))
        })
    }

    #[track_caller]
    pub fn fail(&self, message: &str) -> ! {
        let (messages, replies) = (&self.messages, &self.replies);
        let context = format!("{message}\nmessages: {messages:?}\nreplies: {replies:?}");
        self.scene.session.fail(&context)
    }
}
