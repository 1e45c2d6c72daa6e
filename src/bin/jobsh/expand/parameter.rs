//! `$name`, the special parameters and the forms of `${...}`.

use std::borrow::Cow;

use super::Quoting;
use super::fields::Unit;
use crate::shell::{Flow, Shell};
use crate::syntax::ast::{Action, Modifier, Word};
use crate::syntax::is_name;
use crate::sys::pattern;
use crate::text::{characters, decimal, number, show};

impl Shell {
    fn parameter(&self, name: &[u8]) -> Option<Cow<'_, [u8]>> {
        Some(match name {
            b"?" => decimal(self.status).into(),
            b"!" => decimal(self.last_background?).into(),
            b"$" => decimal(self.pid).into(),
            b"#" => decimal(self.arguments.len()).into(),
            b"-" => self.options.letters().into(),
            b"@" | b"*" if self.arguments.is_empty() => return None,
            b"@" | b"*" => {
                let separator = characters(self.variables.separators()).next();
                let arguments: Vec<&[u8]> = self.arguments.iter().map(Vec::as_slice).collect();
                arguments.join(separator.unwrap_or_default()).into()
            }
            b"PIPESTATUS" => {
                let codes: Vec<_> = self.pipe_status.iter().map(decimal).collect();
                codes.join(&b' ').into()
            }
            [b'0'..=b'9', ..] => match number::<usize>(name)? {
                0 => self.name.as_slice().into(),
                position => self.arguments.get(position - 1)?.into(),
            },
            _ => self.variables.get(name)?.into(),
        })
    }

    pub(super) fn push_parameter(
        &mut self,
        name: &[u8],
        modifier: &Modifier,
        quoting: Quoting,
        units: &mut Vec<Unit>,
    ) -> Flow {
        match modifier {
            Modifier::None => self.push_value(name, quoting, units),
            Modifier::Length => {
                let value = self.parameter(name).unwrap_or_default();
                quoting.push_result(&decimal(characters(&value).count()), units);
            }
            Modifier::Trim {
                suffix,
                longest,
                pattern,
            } => {
                let pattern = self.expand_pattern(pattern)?;
                let value = self.parameter(name).unwrap_or_default();
                quoting.push_result(trim(&value, &pattern, *suffix, *longest), units);
            }
            Modifier::Test {
                colon,
                action,
                word,
            } => {
                let value = self.parameter(name);
                let is_set = value.is_some_and(|value| !(*colon && value.is_empty()));
                match (action, is_set) {
                    (Action::Alternative, false) => {}
                    (Action::Alternative, true) | (Action::Default, false) => {
                        let inner = match quoting {
                            Quoting::Double => Quoting::Double,
                            _ => Quoting::Substituted,
                        };
                        self.push_word(word, 0, inner, units)?;
                    }
                    (Action::Fail, false) => return self.fail_unset(name, word),
                    (Action::Assign, false) => {
                        self.assign_default(name, word)?;
                        self.push_value(name, quoting, units);
                    }
                    (_, true) => self.push_value(name, quoting, units),
                }
            }
        }
        Ok(())
    }

    fn push_value(&self, name: &[u8], quoting: Quoting, units: &mut Vec<Unit>) {
        let joins = matches!(quoting, Quoting::Double | Quoting::Assignment);
        if name != b"@" && (name != b"*" || joins) {
            return quoting.push_result(&self.parameter(name).unwrap_or_default(), units);
        }
        for (index, argument) in self.arguments.iter().enumerate() {
            if index > 0 {
                units.push(Unit::Boundary);
            }
            if quoting == Quoting::Double {
                units.push(Unit::Anchor);
            }
            quoting.push_result(argument, units);
        }
    }

    fn assign_default(&mut self, name: &[u8], word: &Word) -> Flow {
        if !is_name(name) {
            return self.fail(format_args!("${}: cannot be assigned to", show(name)));
        }
        let value = self.expand_string(word)?;
        self.variables.set(name, value);
        Ok(())
    }

    fn fail_unset(&mut self, name: &[u8], word: &Word) -> Flow {
        let message = match word.is_empty() {
            true => b"parameter is empty or not set".to_vec(),
            false => self.expand_string(word)?,
        };
        self.fail(format_args!("{}: {}", show(name), show(&message)))
    }
}

fn trim<'a>(value: &'a [u8], pattern: &[u8], suffix: bool, longest: bool) -> &'a [u8] {
    let mut cuts = vec![0];
    cuts.extend(characters(value).scan(0, |end, character| {
        *end += character.len();
        Some(*end)
    }));
    if suffix != longest {
        cuts.reverse();
    }
    let halves = cuts.into_iter().map(|cut| value.split_at(cut));
    halves
        .map(|(head, tail)| if suffix { (tail, head) } else { (head, tail) })
        .find(|(removed, _)| pattern::matches(pattern, removed))
        .map_or(value, |(_, kept)| kept)
}
