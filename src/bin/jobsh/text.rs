//! Small helpers for text held as bytes.

use std::borrow::Cow;
use std::str::FromStr;

/// For messages.
pub fn show(text: &[u8]) -> Cow<'_, str> {
    String::from_utf8_lossy(text)
}

/// A number written with digits alone.
pub fn number<T: FromStr>(text: &[u8]) -> Option<T> {
    if !text.iter().all(u8::is_ascii_digit) {
        return None;
    }
    str::from_utf8(text).ok()?.parse().ok()
}

pub fn decimal(value: impl ToString) -> Vec<u8> {
    value.to_string().into_bytes()
}

/// `text` in single quotes, as the shell reads it back.
pub fn quote(text: &[u8]) -> Vec<u8> {
    let pieces: Vec<&[u8]> = text.split(|&byte| byte == b'\'').collect();
    [b"'", &pieces.join(&br"'\''"[..])[..], b"'"].concat()
}

/// The characters of `text`. A byte that is not part of a UTF-8 character counts as one.
pub fn characters(text: &[u8]) -> impl Iterator<Item = &[u8]> {
    text.utf8_chunks().flat_map(|chunk| {
        let valid = chunk.valid().split_inclusive(|_| true).map(str::as_bytes);
        valid.chain(chunk.invalid().chunks(1))
    })
}

/// `text` with each line break, and the indentation after it, turned into one space.
pub fn one_line(text: &[u8]) -> Cow<'_, [u8]> {
    if !text.contains(&b'\n') {
        return text.into();
    }
    let lines: Vec<_> = text
        .split(|&byte| byte == b'\n')
        .map(<[u8]>::trim_ascii)
        .collect();
    lines.join(&b' ').into()
}
