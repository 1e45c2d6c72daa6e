//! From the text of a script to its syntax tree. Nothing here knows the rest of the shell.

pub mod ast;
mod compound;
mod dollar;
mod heredoc;
mod lexer;
mod parser;
pub mod source;
mod word;

#[cfg(test)]
mod tests;

pub use parser::{parse_command, parse_text};

/// How deep commands, quotes and expansions may nest in the text.
pub const MAX_NESTING: usize = 200;

/// Why no command could be read.
#[derive(Debug, PartialEq)]
pub enum Error {
    /// The text is not a command, or could not be read.
    Invalid { line: usize, cause: String },
    /// The source gave up on the command, as it does at Ctrl-C.
    Abandoned,
}

type Result<T> = std::result::Result<T, Error>;

/// What to add to a message about `text` if that holds something that pasting brings along unseen.
pub fn invisible_note(text: &[u8]) -> &'static str {
    if text.windows(2).any(|pair| pair == "\u{A0}".as_bytes()) {
        " (the command holds a no-break space, U+00A0)"
    } else if text.windows(2).any(|pair| pair == b"\x1b[") {
        " (the command holds a terminal's escape code)"
    } else {
        ""
    }
}

/// Whether `text` can name a variable.
pub fn is_name(text: &[u8]) -> bool {
    text.first().is_some_and(|first| !first.is_ascii_digit())
        && text.iter().all(|&byte| is_name_byte(byte))
}

/// Whether `byte` can be part of a variable's name.
pub fn is_name_byte(byte: u8) -> bool {
    byte.is_ascii_alphanumeric() || byte == b'_'
}
