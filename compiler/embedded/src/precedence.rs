//! Parentheses, where C and Rust need them or their compilers ask for them.

use hemiola_machine::{Operator, Scalar};

use crate::tree::Comparison;

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Level {
    Choice,
    Logic,
    Bits,
    Comparison,
    Sum,
    Product,
    Cast,
    Prefix,
    Atom,
}

pub struct Phrase {
    pub text: String,
    level: Level,
    /// Its outermost operator, if that is infix.
    symbol: &'static str,
}

impl Phrase {
    pub fn new(level: Level, text: String) -> Phrase {
        Phrase { text, level, symbol: "" }
    }

    /// A name, a call or a literal, which may be negative.
    pub fn atom(text: impl Into<String>) -> Phrase {
        let text = text.into();
        Phrase::new(if text.starts_with(['-', '*']) { Level::Prefix } else { Level::Atom }, text)
    }

    /// As an operand that must bind at least this tightly.
    pub fn at(self, level: Level) -> String {
        if self.level < level { format!("({})", self.text) } else { self.text }
    }

    pub fn prefixed(self, symbol: &str) -> Phrase {
        Phrase::new(Level::Prefix, format!("{symbol}{}", self.at(Level::Atom)))
    }

    pub fn compare(self, comparison: Comparison, right: Phrase) -> Phrase {
        // `!a == b` looks like a slip, and Rust takes `a as f64 < b` for a generic type.
        let is_unclear = self.text.starts_with('!')
            || (comparison == Comparison::Less
                && self.text.rsplit(' ').nth(1) == Some("as")
                && !self.text.ends_with([')', ']']));
        let left = self.at(if is_unclear { Level::Atom } else { Level::Sum });
        Phrase::new(
            Level::Comparison,
            format!("{left} {} {}", comparison.symbol(), right.at(Level::Sum)),
        )
    }

    pub fn infix(self, operator: Operator, scalar: Scalar, right: Phrase) -> Phrase {
        let (symbol, level, operands) = match (operator, scalar) {
            (Operator::And, Scalar::Bool) => ("&&", Level::Logic, Level::Comparison),
            (Operator::Or, Scalar::Bool) => ("||", Level::Logic, Level::Comparison),
            (Operator::And, _) => ("&", Level::Bits, Level::Cast),
            (Operator::Or, _) => ("|", Level::Bits, Level::Cast),
            (Operator::Xor, _) => ("^", Level::Bits, Level::Cast),
            (Operator::Add, _) => ("+", Level::Sum, Level::Product),
            (Operator::Subtract, _) => ("-", Level::Sum, Level::Product),
            (Operator::Multiply, _) => ("*", Level::Product, Level::Cast),
            (Operator::Divide, _) => ("/", Level::Product, Level::Cast),
            (Operator::Remainder, _) => ("%", Level::Product, Level::Cast),
            _ => unreachable!("{operator:?} is not infix"),
        };
        let continues = self.symbol == symbol || (self.level == level && level >= Level::Sum);
        let left = if continues { self.text } else { self.at(operands) };
        Phrase { text: format!("{left} {symbol} {}", right.at(operands)), level, symbol }
    }
}
