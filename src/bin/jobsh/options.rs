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
    /// The letters of the options that were turned on or off.
    pub given: Vec<u8>,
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

    /// What `-o` takes: each name with its letter, or `o` if it has none, and its setting.
    pub fn named(&mut self) -> [(&'static str, u8, &mut bool); 4] {
        [
            ("errexit", b'e', &mut self.errexit),
            ("monitor", b'm', &mut self.monitor),
            ("notify", b'b', &mut self.notify),
            ("pipefail", b'o', &mut self.pipefail),
        ]
    }

    /// Applies the options with which `arguments` starts. `-c`, `-i` and `-s` need `at_start`.
    pub fn parse<'a>(
        &mut self,
        mut arguments: &'a [Vec<u8>],
        at_start: bool,
    ) -> Result<Parsed<'a>, String> {
        let (mut listing, mut given) = (None, Vec::new());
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
                let (letter, option) = match (letter, arguments.split_first()) {
                    (b'o', None) => {
                        listing = Some(sign);
                        continue;
                    }
                    (b'o', Some((name, rest))) => {
                        arguments = rest;
                        self.by_name(name)?
                    }
                    _ => {
                        let refusal =
                            || format!("option {} is not supported", show(&[sign, letter]));
                        (
                            letter,
                            self.by_letter(letter, at_start).ok_or_else(refusal)?,
                        )
                    }
                };
                *option = sign == b'-';
                given.push(letter);
            }
        };
        Ok(Parsed {
            operands,
            listing,
            given,
        })
    }

    fn by_name(&mut self, name: &[u8]) -> Result<(u8, &mut bool), String> {
        let mut named = self.named().into_iter();
        match named.find(|(known, ..)| known.as_bytes() == name) {
            Some((_, letter, option)) => Ok((letter, option)),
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
