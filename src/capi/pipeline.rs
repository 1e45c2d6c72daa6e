//! Describing a pipeline.

use super::arguments::{exclusive, os_str, shared, string};
use super::error::{JOBCTL_ESYSTEM, check_room_for_command, checked};
use crate::engine::description::Callback;
use crate::sys::c_host::strings;
use crate::sys::spawn::Redirection;
use crate::{Access, Error, Pipeline, Result, Stage};
use libc::{c_char, c_int, c_void};

/// For jobctl_stage_open: read, like `<`.
pub const JOBCTL_OPEN_READ: c_int = 0;
/// For jobctl_stage_open: create or truncate, like `>`.
pub const JOBCTL_OPEN_WRITE: c_int = 1;
/// For jobctl_stage_open: create or append, like `>>`.
pub const JOBCTL_OPEN_APPEND: c_int = 2;
/// For jobctl_stage_open: create if need be, read and write, like `<>`.
pub const JOBCTL_OPEN_READ_WRITE: c_int = 3;
/// For jobctl_stage_open: create, and fail if the file exists.
pub const JOBCTL_OPEN_CREATE_NEW: c_int = 4;

/// Stages joined by pipes. It can be launched any number of times.
///
/// A stage starts with no signal blocked or caught, and with SIGPIPE, SIGXFSZ and
/// SIGCHLD at their defaults. Its pipes are connected first. Then its umask is set,
/// its directory is entered and its redirections are made in order. Its other settings
/// come last.
///
/// The jobctl_stage_* functions change the stage added last. An error in building
/// a pipeline is kept, and jobctl_launch returns it: checking there is enough.
pub struct jobctl_pipeline {
    pipeline: Pipeline<'static>,
    error: Option<Error>,
}

/// The body of a stage that is not a program. It returns the exit code.
pub type jobctl_callback = Option<unsafe extern "C" fn(data: *mut c_void) -> c_int>;

impl jobctl_pipeline {
    pub(super) fn ready_to_launch(&self) -> Result<&Pipeline<'static>> {
        check_room_for_command()?;
        if self.pipeline.has_callback() {
            crate::sys::c_host::flush_stdio();
        }
        self.error.clone().map_or(Ok(&self.pipeline), Err)
    }
}

/// # Safety
/// `pipeline` is null or valid, and no other thread uses it.
pub(super) unsafe fn build(
    pipeline: *mut jobctl_pipeline,
    step: impl FnOnce(&mut Pipeline<'static>) -> Result<()>,
) -> c_int {
    let result = checked(|| {
        // SAFETY: the caller vouches for the pointer.
        let built = unsafe { exclusive(pipeline, "the pipeline") }?;
        check_room_for_command()?;
        step(&mut built.pipeline)
            .inspect_err(|error| _ = built.error.get_or_insert_with(|| error.clone()))
    });
    // SAFETY: as above.
    if let (JOBCTL_ESYSTEM, Some(built)) = (result, unsafe { pipeline.as_mut() }) {
        // The step did not run, so this is not the pipeline that the caller meant.
        built.error.get_or_insert_with(Error::out_of_memory);
    }
    result
}

/// # Safety
/// As for [`build`].
pub(super) unsafe fn build_stage(
    pipeline: *mut jobctl_pipeline,
    step: impl for<'a> FnOnce(&'a mut Stage<'static>) -> Result<&'a mut Stage<'static>>,
) -> c_int {
    // SAFETY: the caller vouches for the pointer.
    unsafe {
        build(pipeline, |pipeline| {
            step(pipeline.last_stage()?)?.check_last()
        })
    }
}

/// Returns an empty pipeline, or NULL if there is no memory for one.
#[unsafe(no_mangle)]
pub extern "C" fn jobctl_pipeline_new() -> *mut jobctl_pipeline {
    if checked(|| Ok(())) != 0 {
        return std::ptr::null_mut();
    }
    Box::into_raw(Box::new(jobctl_pipeline {
        pipeline: Pipeline::new(),
        error: None,
    }))
}

/// Frees a pipeline. Jobs launched from it are not affected. NULL is allowed.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn jobctl_pipeline_free(pipeline: *mut jobctl_pipeline) {
    if !pipeline.is_null() {
        // SAFETY: `jobctl_pipeline_new` made this box, and the caller gives it up.
        drop(unsafe { Box::from_raw(pipeline) });
    }
}

/// Adds a stage that runs a program. argv ends in NULL. An argv[0] without a slash
/// is looked up in the PATH of the stage's environment. A script without #! is run
/// by /bin/sh.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn jobctl_pipeline_add_command(
    pipeline: *mut jobctl_pipeline,
    argv: *const *mut c_char,
) -> c_int {
    // SAFETY: the header's conventions.
    unsafe {
        build(pipeline, |pipeline| {
            shared(argv, "argv")?;
            pipeline.command(strings(argv).map(os_str)).check_last()
        })
    }
}

/// Adds a stage that calls callback(data) in a forked child, for builtins and
/// subshells. The child then flushes stdout and stderr and exits with the value
/// returned, without running exit handlers.
///
/// In the child, the controller is a snapshot of the parent's jobs that can be
/// listed and signalled, but not resumed or waited for. To launch jobs there, open
/// a new one. As after any fork, the child has the host's close-on-exec descriptors,
/// and a lock that another thread held stays locked: most language runtimes cannot
/// run their own code there.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn jobctl_pipeline_add_callback(
    pipeline: *mut jobctl_pipeline,
    callback: jobctl_callback,
    data: *mut c_void,
) -> c_int {
    // SAFETY: the header's conventions; the callback gets the data it came with.
    unsafe {
        build(pipeline, |pipeline| {
            let callback = callback.ok_or_else(|| Error::invalid("the callback is NULL"))?;
            // Which threads may use it is the caller's business.
            let data = data.expose_provenance();
            pipeline.add_callback(Callback::AnyThread(Box::new(move || {
                let code = callback(std::ptr::with_exposed_provenance_mut(data));
                crate::sys::c_host::flush_stdio();
                code
            })));
            Ok(())
        })
    }
}

/// Sets the text by which the job is listed and found. By default it is the
/// stages' texts, joined by "|".
#[unsafe(no_mangle)]
pub unsafe extern "C" fn jobctl_pipeline_set_text(
    pipeline: *mut jobctl_pipeline,
    text: *const c_char,
) -> c_int {
    // SAFETY: the header's conventions.
    unsafe {
        build(pipeline, |pipeline| {
            string(text, "the text").map(|text| _ = pipeline.text(text))
        })
    }
}

/// Makes a stage that cannot start say so on its own standard error, as
/// "prefix: name: cause". Without this nothing is printed; the stage's status has
/// the failure anyway.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn jobctl_pipeline_set_diagnostics(
    pipeline: *mut jobctl_pipeline,
    prefix: *const c_char,
) -> c_int {
    // SAFETY: the header's conventions.
    unsafe {
        build(pipeline, |pipeline| {
            string(prefix, "the prefix").map(|prefix| _ = pipeline.diagnostics(prefix))
        })
    }
}

/// Sets the file to run, when it is not argv[0]. Without a slash it is looked up
/// in PATH.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn jobctl_stage_set_program(
    pipeline: *mut jobctl_pipeline,
    program: *const c_char,
) -> c_int {
    // SAFETY: the header's conventions.
    unsafe {
        build_stage(pipeline, |stage| {
            Ok(stage.program(string(program, "the program")?))
        })
    }
}

/// Replaces the program's environment with these "NAME=value" entries, which end
/// in NULL. By default it is the host's at the launch, which a callback always keeps.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn jobctl_stage_set_environment(
    pipeline: *mut jobctl_pipeline,
    envp: *const *mut c_char,
) -> c_int {
    // SAFETY: the header's conventions.
    unsafe {
        build_stage(pipeline, |stage| {
            shared(envp, "envp")?;
            Ok(stage.environment(strings(envp).map(os_str)))
        })
    }
}

/// Sets the working directory. Relative paths of the program and of redirections
/// start there.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn jobctl_stage_set_directory(
    pipeline: *mut jobctl_pipeline,
    path: *const c_char,
) -> c_int {
    // SAFETY: the header's conventions.
    unsafe {
        build_stage(pipeline, |stage| {
            Ok(stage.directory(string(path, "the directory")?))
        })
    }
}

/// Opens path as descriptor fd; access is a JOBCTL_OPEN_* value. New files get mode
/// 0666, less the umask. A FIFO keeps the job waiting, and not the caller.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn jobctl_stage_open(
    pipeline: *mut jobctl_pipeline,
    fd: c_int,
    path: *const c_char,
    access: c_int,
) -> c_int {
    let access = match access {
        JOBCTL_OPEN_READ => Ok(Access::Read),
        JOBCTL_OPEN_WRITE => Ok(Access::Write),
        JOBCTL_OPEN_APPEND => Ok(Access::Append),
        JOBCTL_OPEN_READ_WRITE => Ok(Access::ReadWrite),
        JOBCTL_OPEN_CREATE_NEW => Ok(Access::CreateNew),
        _ => Err(Error::invalid(format!(
            "{access} is not a way to open a file"
        ))),
    };
    // SAFETY: the header's conventions.
    unsafe {
        build_stage(pipeline, |stage| {
            Ok(stage.open(fd, string(path, "the path")?, access?))
        })
    }
}

/// Makes fd a copy of source, like `fd>&source`. source may be a close-on-exec
/// descriptor of the host, and may equal fd.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn jobctl_stage_dup(
    pipeline: *mut jobctl_pipeline,
    fd: c_int,
    source: c_int,
) -> c_int {
    // SAFETY: the header's conventions.
    unsafe {
        build_stage(pipeline, |stage| {
            Ok(stage.add(Redirection::Dup { fd, source }))
        })
    }
}

/// Closes fd, like `fd>&-`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn jobctl_stage_close(pipeline: *mut jobctl_pipeline, fd: c_int) -> c_int {
    // SAFETY: the header's conventions.
    unsafe { build_stage(pipeline, |stage| Ok(stage.close(fd))) }
}

/// Makes the stage start with a signal ignored, as after `trap '' SIGNAL`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn jobctl_stage_ignore_signal(
    pipeline: *mut jobctl_pipeline,
    signo: c_int,
) -> c_int {
    // SAFETY: the header's conventions.
    unsafe { build_stage(pipeline, |stage| Ok(stage.ignore_signal(signo))) }
}
