//! The options that the command line and `set` share.

use crate::text::show;

#[derive(Clone, Copy, Default)]
pub struct Options {
    pub errexit: bool,
    pub monitor: bool,
    pub notify: bool,
    pub pipefail: bool,
    /// `-i`. A subshell still shows it in `$-`; `Shell::is_interactive` tells what holds.
    pub interactive: bool,
    /// `-c`
    pub command: bool,
    /// `-s`
    pub standard_input: bool,
}

/// What a list of arguments holds besides options.
pub struct Parsed<'a> {
    /// `None` if there is neither an operand nor a `--`.
    pub operands: Option<&'a [Vec<u8>]>,
    /// The sign of an `-o` or `+o` without a name.
    pub listing: Option<u8>,
}

impl Options {
    /// The value of `$-`.
    pub fn letters(&self) -> Vec<u8> {
        let all = [
            (b'b', self.notify),
            (b'c', self.command),
            (b'e', self.errexit),
            (b'i', self.interactive),
            (b'm', self.monitor),
            (b's', self.standard_input),
        ];
        all.iter().filter(|(_, on)| *on).map(|(l, _)| *l).collect()
    }

    pub fn named(&mut self) -> [(&'static str, &mut bool); 4] {
        [
            ("errexit", &mut self.errexit),
            ("monitor", &mut self.monitor),
            ("notify", &mut self.notify),
            ("pipefail", &mut self.pipefail),
        ]
    }

    /// Applies the options with which `arguments` starts. `-c`, `-i` and `-s` need `at_start`.
    pub fn parse<'a>(
        &mut self,
        mut arguments: &'a [Vec<u8>],
        at_start: bool,
    ) -> Result<Parsed<'a>, String> {
        let mut listing = None;
        let operands = loop {
            let Some((first, rest)) = arguments.split_first() else {
                break None;
            };
            let (sign, letters) = match &first[..] {
                b"--" => break Some(rest),
                b"-" => break Some(rest).filter(|rest| !rest.is_empty()),
                [b'-', b'-', ..] => return Err(format!("{}: unknown option", show(first))),
                [sign @ (b'-' | b'+'), letters @ ..] if !letters.is_empty() => (*sign, letters),
                _ => break Some(arguments),
            };
            arguments = rest;
            for &letter in letters {
                let option = match (letter, arguments.split_first()) {
                    (b'o', None) => {
                        listing = Some(sign);
                        continue;
                    }
                    (b'o', Some((name, rest))) => {
                        arguments = rest;
                        self.by_name(name)?
                    }
                    _ => self.by_letter(letter, at_start).ok_or_else(|| {
                        format!("option {} is not supported", show(&[sign, letter]))
                    })?,
                };
                *option = sign == b'-';
            }
        };
        Ok(Parsed { operands, listing })
    }

    fn by_name(&mut self, name: &[u8]) -> Result<&mut bool, String> {
        let mut named = self.named().into_iter();
        match named.find(|(known, _)| known.as_bytes() == name) {
            Some((_, option)) => Ok(option),
            None => Err(format!("option -o {} is not supported", show(name))),
        }
    }

    fn by_letter(&mut self, letter: u8, at_start: bool) -> Option<&mut bool> {
        Some(match letter {
            b'b' => &mut self.notify,
            b'e' => &mut self.errexit,
            b'm' => &mut self.monitor,
            b'c' if at_start => &mut self.command,
            b'i' if at_start => &mut self.interactive,
            b's' if at_start => &mut self.standard_input,
            _ => return None,
        })
    }
}
