//! An expanded word that remembers its quoting, and the ways to finish it: as fields, as one
//! string or as a pattern.

use crate::sys::pattern;
use crate::text::characters;

#[derive(Clone, Copy, PartialEq)]
pub enum Unit {
    /// Written in the word: special in a pattern, never a separator.
    Literal(u8),
    /// From an unquoted expansion: special in a pattern, and may be a separator.
    Expanded(u8),
    Quoted(u8),
    /// Quotes, which keep a field even if it is empty.
    Anchor,
    /// Between two positional parameters.
    Boundary,
}

impl Unit {
    fn byte(self) -> Option<u8> {
        match self {
            Unit::Literal(byte) | Unit::Expanded(byte) | Unit::Quoted(byte) => Some(byte),
            Unit::Boundary => Some(b' '),
            Unit::Anchor => None,
        }
    }
}

pub fn to_string(units: &[Unit]) -> Vec<u8> {
    units.iter().filter_map(|unit| unit.byte()).collect()
}

pub fn to_pattern(units: &[Unit]) -> Vec<u8> {
    let mut pattern = Vec::with_capacity(units.len());
    for unit in units {
        if matches!(unit, Unit::Quoted(byte) if br"\*?[]!^-".contains(byte)) {
            pattern.push(b'\\');
        }
        pattern.extend(unit.byte());
    }
    pattern
}

/// Splits at the separators in `ifs`, and adds the fields or the paths they match to `fields`.
pub fn to_fields(units: &[Unit], ifs: &[u8], fields: &mut Vec<Vec<u8>>) {
    for parameter in units.split(|&unit| unit == Unit::Boundary) {
        let mut splitter = Splitter::new(parameter, ifs);
        while let Some(field) = splitter.field() {
            let paths = match is_pattern(field) {
                true => pattern::glob(&to_pattern(field)),
                false => Vec::new(),
            };
            if paths.is_empty() {
                fields.push(to_string(field));
            }
            fields.extend(paths);
        }
    }
}

fn is_pattern(field: &[Unit]) -> bool {
    let mut bracket = false;
    field.iter().any(|unit| match unit {
        Unit::Literal(byte) | Unit::Expanded(byte) => {
            bracket |= *byte == b'[';
            matches!(byte, b'*' | b'?') || (bracket && *byte == b']')
        }
        _ => false,
    })
}

/// Field splitting, a field at a time.
pub struct Splitter<'a> {
    rest: &'a [Unit],
    ifs: &'a [u8],
}

impl<'a> Splitter<'a> {
    pub fn new(rest: &'a [Unit], ifs: &'a [u8]) -> Self {
        let mut splitter = Splitter { rest, ifs };
        splitter.skip_space();
        splitter
    }

    fn is_space(&self, unit: Unit) -> bool {
        matches!(unit, Unit::Expanded(byte @ (b' ' | b'\t' | b'\n')) if self.ifs.contains(&byte))
    }

    fn skip_space(&mut self) {
        let count = self.rest.iter().take_while(|&&u| self.is_space(u)).count();
        self.rest = &self.rest[count..];
    }

    /// The length of the separator with which `units` starts.
    fn separator(&self, units: &[Unit]) -> Option<usize> {
        let Some(Unit::Expanded(first)) = units.first().filter(|_| !self.ifs.is_empty()) else {
            return None;
        };
        if !self.ifs.contains(first) {
            return None;
        }
        let expanded = |byte: &u8| Unit::Expanded(*byte);
        let starts = |text: &&[u8]| {
            text.iter()
                .map(expanded)
                .eq(units.iter().copied().take(text.len()))
        };
        characters(self.ifs).find(starts).map(<[u8]>::len)
    }

    pub fn field(&mut self) -> Option<&'a [Unit]> {
        let units = self.rest;
        let length = (0..units.len()).find(|&at| self.separator(&units[at..]).is_some());
        let (field, rest) = units.split_at(length.unwrap_or(units.len()));
        self.rest = rest;
        self.skip_space();
        self.rest = &self.rest[self.separator(self.rest).unwrap_or(0)..];
        self.skip_space();
        (!units.is_empty()).then_some(field)
    }

    /// What `read` gives its last variable: the one field left, or all that is left.
    pub fn remainder(mut self) -> &'a [Unit] {
        let all = self.rest;
        let field = self.field().unwrap_or_default();
        if self.rest.is_empty() {
            return field;
        }
        let space = all.iter().rev().take_while(|&&u| self.is_space(u)).count();
        &all[..all.len() - space]
    }
}
