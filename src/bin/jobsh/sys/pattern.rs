//! Pattern matching, by the C library. A backslash in a pattern quotes the next byte.

use std::ffi::CStr;
use std::sync::Once;

use super::c_string;

/// Makes `?` match a whole UTF-8 character. Loading a locale is slow, so it waits for the need.
fn use_utf8() {
    static ONCE: Once = Once::new();
    ONCE.call_once(|| {
        // SAFETY: the shell has one thread, and the name is a C string.
        unsafe { libc::setlocale(libc::LC_CTYPE, c"C.UTF-8".as_ptr()) };
    });
}

pub fn matches(pattern: &[u8], text: &[u8]) -> bool {
    if !text.is_ascii() {
        use_utf8();
    }
    // SAFETY: both arguments are C strings.
    unsafe { libc::fnmatch(c_string(pattern).as_ptr(), c_string(text).as_ptr(), 0) == 0 }
}

/// The paths that match, in byte order.
pub fn glob(pattern: &[u8]) -> Vec<Vec<u8>> {
    // The C library recurses once for each component, with a large frame.
    const MAX_COMPONENTS: usize = 200;
    if pattern.iter().filter(|&&byte| byte == b'/').count() > MAX_COMPONENTS {
        return Vec::new();
    }
    if pattern.contains(&b'?') || pattern.contains(&b'[') {
        use_utf8();
    }
    // SAFETY: a zeroed `glob_t` is valid. On success it holds `gl_pathc` C strings, which are
    // copied before they are freed.
    unsafe {
        let mut found: libc::glob_t = std::mem::zeroed();
        if libc::glob(c_string(pattern).as_ptr(), 0, None, &mut found) != 0 {
            return Vec::new();
        }
        let paths = (0..found.gl_pathc)
            .map(|index| CStr::from_ptr(*found.gl_pathv.add(index)))
            .map(|path| path.to_bytes().to_vec())
            .collect();
        libc::globfree(&mut found);
        paths
    }
}
