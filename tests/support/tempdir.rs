//! Scratch directories.

use std::fs;
use std::io::ErrorKind;
use std::path::{Path, PathBuf};
use std::process::{self, Command};
use std::sync::LazyLock;
use std::sync::atomic::{AtomicU32, Ordering};

use super::run_ok;

/// Creates a directory with a name of its own.
fn create_directory_in(parent: &Path) -> PathBuf {
    static CREATED: AtomicU32 = AtomicU32::new(0);
    loop {
        let number = CREATED.fetch_add(1, Ordering::Relaxed);
        let path = parent.join(format!("jobctl-test-{}-{number}", process::id()));
        match fs::create_dir(&path) {
            Ok(()) => return path,
            Err(error) => assert_eq!(error.kind(), ErrorKind::AlreadyExists, "{path:?}"),
        }
    }
}

/// A fresh directory, removed on drop.
pub struct TempDir(PathBuf);

impl TempDir {
    pub fn new() -> Self {
        let path = create_directory_in(&std::env::temp_dir());
        Self(path.canonicalize().expect("canonicalize"))
    }

    pub fn path(&self) -> &Path {
        &self.0
    }

    pub fn join(&self, name: impl AsRef<Path>) -> PathBuf {
        self.0.join(name)
    }

    /// Writes a plain file, with its directories, and returns its path.
    pub fn write(&self, name: &str, contents: impl AsRef<[u8]>) -> PathBuf {
        let path = self.join(name);
        fs::create_dir_all(path.parent().expect("a parent")).expect("mkdir");
        fs::write(&path, contents).expect("write");
        path
    }

    /// Writes an executable file and returns its path.
    pub fn script(&self, name: &str, contents: impl AsRef<[u8]>) -> PathBuf {
        // Another thread's fork can hold a copy of a descriptor that we write through, and exec
        // would fail with ETXTBSY. So a child writes the file that is run.
        let draft = self.write(&format!("{name}.draft"), contents);
        let path = self.join(name);
        run_ok(Command::new("install").args([&draft, &path]));
        fs::remove_file(draft).expect("unlink");
        path
    }

    #[track_caller]
    pub fn read(&self, name: &str) -> String {
        String::from_utf8_lossy(&fs::read(self.join(name)).expect(name)).into_owned()
    }
}

impl Drop for TempDir {
    fn drop(&mut self) {
        let _ = fs::remove_dir_all(&self.0);
    }
}

/// A fresh directory for what several tests share. It is removed when the test binary exits.
pub fn lasting_directory() -> PathBuf {
    create_directory_in(LASTING.1.path())
}

/// The process that removes the lasting directories, and their parent.
static LASTING: LazyLock<(u32, TempDir)> = LazyLock::new(|| {
    extern "C" fn remove() {
        if LASTING.0 == process::id() {
            let _ = std::fs::remove_dir_all(LASTING.1.path());
        }
    }
    // SAFETY: `remove` takes no arguments and lasts as long as the process.
    unsafe { libc::atexit(remove) };
    (process::id(), TempDir::new())
});
