//! Printed terms, which get brackets only where they need them.

use hemiola_machine::Math;
use itertools::Itertools;

use crate::Operation;
use crate::term::FUNCTIONS;

/// How tightly a text binds, from the loosest.
#[derive(Clone, Copy, PartialEq, PartialOrd)]
pub enum Level {
    Open,
    Sum,
    Product,
    Signed,
    Prefixed,
    Applied,
    Atom,
}

pub struct Text(pub String, pub Level);

impl Text {
    pub fn at(self, level: Level) -> String {
        if self.1 < level { format!("({})", self.0) } else { self.0 }
    }

    pub fn number(value: f64) -> Text {
        let digits = format!("{value:?}");
        Text(
            digits.trim_end_matches(".0").to_owned(),
            if value.is_sign_negative() { Level::Signed } else { Level::Atom },
        )
    }

    pub fn prefixed(self, word: &str) -> Text {
        Text(format!("{word} {}", self.at(Level::Applied)), Level::Prefixed)
    }

    pub fn applied(self, argument: Text) -> Text {
        Text(format!("{} {}", self.at(Level::Applied), argument.at(Level::Atom)), Level::Applied)
    }

    pub fn tuple(members: impl Iterator<Item = Text>) -> Text {
        Text(format!("({})", members.map(|member| member.0).join(", ")), Level::Atom)
    }

    pub fn function(operation: Operation) -> Text {
        Text(FUNCTIONS[operation.number()].0.to_owned(), Level::Atom)
    }

    pub fn operation(operation: Operation, mut operands: Vec<Text>) -> Text {
        let (sign, left, right, own) = match operation {
            Operation::Negate => {
                return Text(format!("-{}", operands.remove(0).at(Level::Prefixed)), Level::Signed);
            }
            Operation::Add => ("+", Level::Sum, Level::Product, Level::Sum),
            Operation::Subtract => ("-", Level::Sum, Level::Product, Level::Sum),
            Operation::Multiply => ("*", Level::Product, Level::Signed, Level::Product),
            Operation::Divide => ("/", Level::Product, Level::Signed, Level::Product),
            Operation::Math(Math::Pow) => ("^", Level::Prefixed, Level::Signed, Level::Signed),
            _ => return operands.into_iter().fold(Text::function(operation), Text::applied),
        };
        Text(
            format!("{} {sign} {}", operands.remove(0).at(left), operands.remove(0).at(right)),
            own,
        )
    }
}
