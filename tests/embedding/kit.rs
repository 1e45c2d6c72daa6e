//! Short ways to say what most tests do. All of it is for the body of an isolated test.

use std::fmt::Debug;
use std::fs::{self, File};
use std::os::fd::{AsRawFd, BorrowedFd};
use std::os::unix::fs::PermissionsExt;
use std::sync::atomic::{AtomicU32, Ordering::SeqCst};
use std::time::Duration;

use jobctl::{Access, Controller, ErrorKind, Job, Mode, Pipeline, Placement, State, Status};
use nix::poll::{PollFd, PollFlags, poll};
use nix::sys::signal::{self, SaFlags, SigAction, SigHandler, SigSet, Signal};
use nix::sys::termios::{LocalFlags, SetArg, Termios, cfmakeraw, tcsetattr};
use nix::unistd::{Pid, getpgrp, tcgetpgrp, tcsetpgrp};

pub use crate::support::{Process, Start, isolated, isolated_with, procfs, timeout, wait_until};
pub use jobctl::Placement::{Background, Foreground, NewSession, OwnGroup};

/// A time-out that does not wait.
pub const NOW: Option<Duration> = Some(Duration::ZERO);
/// A command that outlasts its test.
pub const SLEEP: [&str; 2] = ["sleep", "300"];
/// What an interactive shell ignores, in ascending order.
pub const INTERACTIVE: [i32; 5] = [
    libc::SIGINT,
    libc::SIGQUIT,
    libc::SIGTSTP,
    libc::SIGTTIN,
    libc::SIGTTOU,
];

/// Runs `body` with a controller in this mode, in the foreground of a new pty.
#[track_caller]
pub fn with(mode: Mode, body: impl FnOnce(&Controller)) {
    isolated(|| body(&open(mode)));
}

/// Runs `body` from this start, with nobody at the terminal.
#[track_caller]
pub fn started(start: Start, body: impl FnOnce()) {
    isolated_with(start, |_| {}, body);
}

#[track_caller]
pub fn open(mode: Mode) -> Controller {
    Controller::open(mode).unwrap()
}

pub fn command(argv: &[&str]) -> Pipeline<'static> {
    let mut pipeline = Pipeline::new();
    pipeline.command(argv);
    pipeline
}

/// A pipeline with one stage of `sh -c` per script.
pub fn scripts(scripts: &[&str]) -> Pipeline<'static> {
    let mut pipeline = Pipeline::new();
    for script in scripts {
        pipeline.command(["sh", "-c", script]);
    }
    pipeline
}

pub trait InChild<'a> {
    /// Adds a subshell.
    fn in_child(&mut self, body: impl Fn() -> i32 + 'a) -> &mut jobctl::Stage<'a>;
}

impl<'a> InChild<'a> for Pipeline<'a> {
    fn in_child(&mut self, body: impl Fn() -> i32 + 'a) -> &mut jobctl::Stage<'a> {
        // SAFETY: no test's subshell uses what another thread does, but for the heap, which the C
        // library keeps whole across `fork`.
        unsafe { self.subshell(body) }
    }
}

pub trait Shortcuts {
    /// Launches [`SLEEP`], and returns the job and its pid.
    fn sleeper(&self, placement: Placement) -> (Job, i32);
    fn script(&self, script: &str, placement: Placement) -> Job;
    /// Launches in the foreground and waits.
    fn run(&self, pipeline: &Pipeline) -> Status;
    /// Runs the pipeline, and returns what its last stage wrote.
    fn output(&self, pipeline: Pipeline) -> String;
    /// The pid of the job's first stage.
    fn pid(&self, job: Job) -> i32;
    /// The state in which a blocking wait finds the job.
    fn outcome(&self, job: Job) -> State;
    /// Stops the job, and takes the report of that.
    fn stop(&self, job: Job);
}

impl Shortcuts for Controller {
    fn sleeper(&self, placement: Placement) -> (Job, i32) {
        let job = self.launch(&command(&SLEEP), placement).unwrap();
        (job, self.pid(job))
    }

    fn script(&self, script: &str, placement: Placement) -> Job {
        self.launch(&scripts(&[script]), placement).unwrap()
    }

    fn run(&self, pipeline: &Pipeline) -> Status {
        let job = self.launch(pipeline, Foreground).unwrap();
        self.wait(job, None).unwrap()
    }

    fn output(&self, mut pipeline: Pipeline) -> String {
        pipeline.command(["cat"]).open(1, "output", Access::Write);
        self.run(&pipeline);
        read("output")
    }

    fn pid(&self, job: Job) -> i32 {
        self.status(job).unwrap().stages()[0].pid()
    }

    fn outcome(&self, job: Job) -> State {
        self.wait(job, None).unwrap().state()
    }

    fn stop(&self, job: Job) {
        self.signal(job, libc::SIGSTOP).unwrap();
        assert_eq!(self.outcome(job), State::Stopped(libc::SIGSTOP));
    }
}

#[track_caller]
pub fn kind<T: Debug>(result: jobctl::Result<T>) -> ErrorKind {
    result.unwrap_err().kind()
}

pub fn killed(signal: i32) -> State {
    State::Killed {
        signal,
        core_dumped: false,
    }
}

pub fn me() -> i32 {
    std::process::id() as i32
}

pub fn my_group() -> i32 {
    getpgrp().as_raw()
}

#[track_caller]
pub fn process(pid: i32) -> Process {
    Process::find(pid).expect("a process")
}

/// Signals a child behind the controller's back.
#[track_caller]
pub fn send(pid: i32, signal: Signal) {
    assert_eq!(process(pid).parent, me());
    signal::kill(Pid::from_raw(pid), signal).unwrap();
}

#[track_caller]
pub fn await_state(pid: i32, state: char) {
    wait_until(&format!("{pid} is in state {state}"), || {
        procfs::state(pid) == Some(state)
    });
}

/// Kills a child behind the controller's back, and leaves its zombie.
#[track_caller]
pub fn make_zombie(pid: i32) {
    send(pid, Signal::SIGKILL);
    await_state(pid, 'Z');
}

/// Reaps a child behind the controller's back.
#[track_caller]
pub fn reap(pid: i32) {
    nix::sys::wait::waitpid(Pid::from_raw(pid), None).unwrap();
}

/// Waits until `pid` has executed the program `name`.
#[track_caller]
pub fn await_program(pid: i32, name: &str) {
    wait_until(&format!("{name} runs"), || process(pid).name == name);
}

#[track_caller]
pub fn read(path: &str) -> String {
    String::from_utf8_lossy(&fs::read(path).expect(path)).into_owned()
}

/// Waits until a job has written a line to `path`, and returns that.
#[track_caller]
pub fn await_line(path: &str) -> String {
    wait_until(&format!("{path} has a line"), || {
        fs::read(path).is_ok_and(|bytes| bytes.ends_with(b"\n"))
    });
    read(path).trim_end().to_owned()
}

pub fn write_program(path: &str, contents: impl AsRef<[u8]>) {
    fs::create_dir_all(std::path::Path::new(path).parent().unwrap()).unwrap();
    fs::write(path, contents).unwrap();
    fs::set_permissions(path, fs::Permissions::from_mode(0o755)).unwrap();
}

pub fn make_fifo(path: &str) {
    nix::unistd::mkfifo(path, nix::sys::stat::Mode::S_IRWXU).unwrap();
}

pub fn is_readable(fd: BorrowedFd, milliseconds: u16) -> bool {
    poll(&mut [PollFd::new(fd, PollFlags::POLLIN)], milliseconds).unwrap() == 1
}

fn terminal() -> File {
    File::open("/dev/tty").unwrap()
}

/// The terminal's foreground group.
pub fn foreground() -> i32 {
    tcgetpgrp(terminal()).unwrap().as_raw()
}

/// Gives the terminal away behind the controller's back.
pub fn set_foreground(group: i32) {
    let ttou = SigSet::from(Signal::SIGTTOU);
    ttou.thread_block().unwrap();
    tcsetpgrp(terminal(), Pid::from_raw(group)).unwrap();
    ttou.thread_unblock().unwrap();
}

pub fn modes() -> Termios {
    crate::support::modes_of(terminal())
}

pub fn echoes() -> bool {
    modes().local_flags.contains(LocalFlags::ECHO)
}

/// Changes the terminal's modes, and returns the new ones.
pub fn change_modes(change: impl FnOnce(&mut Termios)) -> Termios {
    let mut wanted = modes();
    change(&mut wanted);
    tcsetattr(terminal(), SetArg::TCSANOW, &wanted).unwrap();
    modes()
}

pub fn go_raw() -> Termios {
    change_modes(cfmakeraw)
}

pub fn set_nonblocking(fd: i32) {
    // SAFETY: these `fcntl` commands take no pointer.
    unsafe { libc::fcntl(fd, libc::F_SETFL, libc::O_RDWR | libc::O_NONBLOCK) };
}

pub fn is_nonblocking(fd: i32) -> bool {
    // SAFETY: this `fcntl` command takes no pointer.
    unsafe { libc::fcntl(fd, libc::F_GETFL) & libc::O_NONBLOCK != 0 }
}

/// Points descriptors 0 to 2 at /dev/null, or closes them, for the length of `body`.
pub fn without_streams<T>(close: bool, body: impl FnOnce() -> T) -> T {
    let null = File::options().read(true).write(true).open("/dev/null");
    let null = null.unwrap();
    // SAFETY: nothing owns the standard descriptors, and they are put back.
    unsafe {
        let saved = libc::fcntl(2, libc::F_DUPFD_CLOEXEC, 100);
        for fd in 0..3 {
            match close {
                true => libc::close(fd),
                false => libc::dup2(null.as_raw_fd(), fd),
            };
        }
        let result = body();
        for fd in 0..3 {
            libc::dup2(saved, fd);
        }
        libc::close(saved);
        result
    }
}

/// From now on this thread's `call` gets a seccomp verdict: always, or with this second argument.
pub fn filter(call: libc::c_long, second_argument: Option<u32>, verdict: u32) {
    let step = |code: u32, k: u32, jf: u8| libc::sock_filter {
        code: code as u16,
        jt: 0,
        jf,
        k,
    };
    let load = |offset| step(libc::BPF_LD | libc::BPF_W | libc::BPF_ABS, offset, 0);
    let skip_unless = |value, count| step(libc::BPF_JMP | libc::BPF_JEQ, value, count);
    let (number, argument) = (0, 24);
    let mut steps = [
        load(number),
        skip_unless(call as u32, 3),
        load(argument),
        second_argument.map_or(skip_unless(0, 0), |value| skip_unless(value, 1)),
        step(libc::BPF_RET, verdict, 0),
        step(libc::BPF_RET, libc::SECCOMP_RET_ALLOW, 0),
    ];
    let program = libc::sock_fprog {
        len: steps.len() as u16,
        filter: steps.as_mut_ptr(),
    };
    nix::sys::prctl::set_no_new_privs().unwrap();
    let mode = libc::c_ulong::from(libc::SECCOMP_MODE_FILTER);
    // SAFETY: the program is live.
    let result = unsafe { libc::prctl(libc::PR_SET_SECCOMP, mode, &program) };
    assert_eq!(result, 0);
}

static CAUGHT: AtomicU32 = AtomicU32::new(0);

/// How often the handler of [`catch`] has run in this process.
pub fn caught() -> u32 {
    CAUGHT.load(SeqCst)
}

pub fn catch(signal: Signal, flags: SaFlags) {
    extern "C" fn count(_: i32) {
        CAUGHT.fetch_add(1, SeqCst);
    }
    let action = SigAction::new(SigHandler::Handler(count), flags, SigSet::empty());
    // SAFETY: the handler only touches an atomic.
    unsafe { signal::sigaction(signal, &action) }.unwrap();
}

pub fn ignore(signal: Signal) {
    // SAFETY: no code runs for an ignored signal.
    unsafe { signal::signal(signal, SigHandler::SigIgn) }.unwrap();
}

/// The signals that `pid` ignores, apart from the C library's own.
pub fn ignored(pid: i32) -> Vec<i32> {
    let mut signals = procfs::signals(pid, "SigIgn");
    signals.retain(|&signal| signal < 32);
    signals
}

/// Makes a handler without `SA_RESTART` run every 5 ms from now on.
pub fn keep_interrupting() {
    catch(Signal::SIGALRM, SaFlags::empty());
    let period = libc::timeval {
        tv_sec: 0,
        tv_usec: 5000,
    };
    let timer = libc::itimerval {
        it_interval: period,
        it_value: period,
    };
    // SAFETY: the timer is live, and the old one is not asked for.
    unsafe { libc::setitimer(libc::ITIMER_REAL, &timer, std::ptr::null_mut()) };
}

/// The ids of this process's threads that have this name.
pub fn threads_named(name: &str) -> Vec<i32> {
    let tasks = fs::read_dir("/proc/self/task").unwrap().flatten();
    tasks
        .filter_map(|task| task.file_name().to_str()?.parse().ok())
        .filter(|&id| Process::find(id).is_some_and(|thread| thread.name == name))
        .collect()
}

/// Waits until the thread of this name has gone a while without waking once.
#[track_caller]
pub fn await_idle(name: &str) {
    wait_until("the thread starts", || !threads_named(name).is_empty());
    let thread = threads_named(name)[0];
    let wakings = || procfs::status_field(thread, "voluntary_ctxt_switches");
    wait_until("the thread is idle", || {
        let (was_asleep, before) = (process(thread).state == 'S', wakings());
        poll(&mut [], 60u8).unwrap();
        was_asleep && process(thread).state == 'S' && wakings() == before
    });
}
