//! `$(( ))`: signed 64-bit integers with C's operators. Overflow wraps round.

use crate::syntax::{MAX_NESTING, is_name_byte};
use crate::text::{decimal, show};
use crate::variables::Variables;

type Result<T> = std::result::Result<T, String>;

/// The binary operators with their precedence, each before those that it starts with.
const OPERATORS: [(&str, u8); 18] = [
    ("||", 1),
    ("&&", 2),
    ("|", 3),
    ("^", 4),
    ("&", 5),
    ("==", 6),
    ("!=", 6),
    ("<<", 8),
    (">>", 8),
    ("<=", 7),
    (">=", 7),
    ("<", 7),
    (">", 7),
    ("+", 9),
    ("-", 9),
    ("*", 10),
    ("/", 10),
    ("%", 10),
];
const ASSIGNMENTS: [&str; 11] = [
    "=", "+=", "-=", "*=", "/=", "%=", "<<=", ">>=", "&=", "^=", "|=",
];

pub fn evaluate(expression: &[u8], variables: &mut Variables) -> Result<i64> {
    let mut evaluator = Evaluator {
        rest: expression.trim_ascii(),
        variables,
        live: true,
        depth: 0,
    };
    if evaluator.rest.is_empty() {
        return Ok(0);
    }
    let value = evaluator.assignment()?;
    match evaluator.rest {
        [] => Ok(value),
        _ => evaluator.expected("an operator"),
    }
}

struct Evaluator<'a> {
    /// What is still to be read. It never starts with a blank.
    rest: &'a [u8],
    variables: &'a mut Variables,
    /// False in an operand that `&&`, `||` or `?:` skips: it is read, but has no effect.
    live: bool,
    depth: usize,
}

impl<'a> Evaluator<'a> {
    fn expected<T>(&self, wanted: &str) -> Result<T> {
        Err(match self.rest {
            [] => format!("expected {wanted} at the end"),
            rest => format!("expected {wanted} at '{:.20}'", show(rest)),
        })
    }

    fn at(&self, token: &str) -> bool {
        self.rest.starts_with(token.as_bytes())
    }

    fn take(&mut self, length: usize) -> &'a [u8] {
        let (taken, rest) = self.rest.split_at(length);
        self.rest = rest.trim_ascii_start();
        taken
    }

    fn eat(&mut self, token: &str) -> bool {
        self.at(token) && !self.take(token.len()).is_empty()
    }

    fn expect(&mut self, token: &str) -> Result<()> {
        if self.eat(token) {
            return Ok(());
        }
        self.expected(&format!("'{token}'"))
    }

    /// Takes a name or a number.
    fn atom(&mut self) -> &'a [u8] {
        self.take(self.rest.iter().take_while(|&&b| is_name_byte(b)).count())
    }

    /// Reads an inner expression, which has effects only if it is `wanted`.
    fn inner(&mut self, wanted: bool, read: impl FnOnce(&mut Self) -> Result<i64>) -> Result<i64> {
        if self.depth == MAX_NESTING {
            return Err(format!("nested more than {MAX_NESTING} levels deep"));
        }
        let outer = (self.live, self.depth);
        (self.live, self.depth) = (self.live && wanted, self.depth + 1);
        let value = read(self);
        (self.live, self.depth) = outer;
        value
    }

    fn assignment(&mut self) -> Result<i64> {
        let start = self.rest;
        let name = self.atom();
        let operator = ASSIGNMENTS.into_iter().find(|operator| self.at(operator));
        let Some(operator) = operator.filter(|_| crate::syntax::is_name(name) && !self.at("=="))
        else {
            self.rest = start;
            return self.conditional();
        };
        self.take(operator.len());
        let mut value = self.inner(true, Self::assignment)?;
        if operator != "=" {
            value = self.apply(operator.trim_end_matches('='), self.variable(name)?, value)?;
        }
        if self.live {
            self.variables.set(name, decimal(value));
        }
        Ok(value)
    }

    fn conditional(&mut self) -> Result<i64> {
        let value = self.binary(1)?;
        if !self.eat("?") {
            return Ok(value);
        }
        let then = self.inner(value != 0, Self::assignment)?;
        self.expect(":")?;
        let otherwise = self.inner(value == 0, Self::conditional)?;
        Ok(if value != 0 { then } else { otherwise })
    }

    fn binary(&mut self, lowest: u8) -> Result<i64> {
        let mut left = self.unary()?;
        while let Some((operator, precedence)) = OPERATORS.into_iter().find(|(op, _)| self.at(op))
            && precedence >= lowest
        {
            self.take(operator.len());
            let wanted = !matches!((operator, left != 0), ("||", true) | ("&&", false));
            let right = self.inner(wanted, |this| this.binary(precedence + 1))?;
            left = self.apply(operator, left, right)?;
        }
        Ok(left)
    }

    fn unary(&mut self) -> Result<i64> {
        if let [b'+', b'+', next, ..] | [b'-', b'-', next, ..] = self.rest
            && crate::syntax::is_name(&[*next])
        {
            return Err("++ and -- are not supported; use += and -=".into());
        }
        let sign: fn(i64) -> i64 = match self.rest.first() {
            Some(b'+') => |value| value,
            Some(b'-') => i64::wrapping_neg,
            Some(b'~') => |value| !value,
            Some(b'!') => |value| i64::from(value == 0),
            _ => return self.primary(),
        };
        self.take(1);
        self.inner(true, Self::unary).map(sign)
    }

    fn primary(&mut self) -> Result<i64> {
        if self.eat("(") {
            let value = self.inner(true, Self::assignment)?;
            return self.expect(")").map(|()| value);
        }
        match self.atom() {
            [] => self.expected("a number"),
            atom @ [b'0'..=b'9', ..] => constant(atom),
            _ if matches!(self.rest, b"++" | b"--") => {
                Err("++ and -- are not supported; use += and -=".into())
            }
            name => self.variable(name),
        }
    }

    fn variable(&self, name: &[u8]) -> Result<i64> {
        let value = self.variables.get(name).filter(|_| self.live);
        match value.unwrap_or_default().trim_ascii() {
            [] => Ok(0),
            [b'-', digits @ ..] => constant(digits).map(i64::wrapping_neg),
            [b'+', digits @ ..] | digits => constant(digits),
        }
    }

    fn apply(&self, operator: &str, left: i64, right: i64) -> Result<i64> {
        Ok(match operator {
            "/" | "%" if right == 0 && self.live => return Err("division by zero".into()),
            "/" | "%" if right == 0 => 0,
            "/" => left.wrapping_div(right),
            "%" => left.wrapping_rem(right),
            "*" => left.wrapping_mul(right),
            "+" => left.wrapping_add(right),
            "-" => left.wrapping_sub(right),
            "<<" => left.wrapping_shl(right as u32),
            ">>" => left.wrapping_shr(right as u32),
            "&" => left & right,
            "^" => left ^ right,
            "|" => left | right,
            "<" => i64::from(left < right),
            "<=" => i64::from(left <= right),
            ">" => i64::from(left > right),
            ">=" => i64::from(left >= right),
            "==" => i64::from(left == right),
            "!=" => i64::from(left != right),
            "&&" => i64::from(left != 0 && right != 0),
            _ => i64::from(left != 0 || right != 0),
        })
    }
}

fn constant(text: &[u8]) -> Result<i64> {
    let (digits, radix) = match text {
        [b'0', b'x' | b'X', digits @ ..] => (digits, 16),
        [b'0', ..] => (text, 8),
        _ => (text, 10),
    };
    match u64::from_str_radix(&show(digits), radix) {
        Ok(value) => Ok(value.cast_signed()),
        Err(_) => Err(format!("'{:.40}' is not a 64-bit integer", show(text))),
    }
}
