//! Stores as the paper's traces show them.

use std::cmp::Reverse;
use std::fmt;

use itertools::Itertools;

use crate::polynomial::Polynomial;
use crate::store::Store;
use crate::value::{Fact, Name, Unknown, Value};

impl fmt::Display for Name {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (root, fields) = self.path.split_at(self.path.find('.').unwrap_or(self.path.len()));
        if self.instance == 0 {
            f.write_str(&self.path)
        } else {
            write!(f, "{root}#{}{fields}", self.instance)
        }
    }
}

impl fmt::Display for Fact {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let argument = |value: &Value| match value {
            Value::Number(bits) => f64::from_bits(*bits).to_string(),
            Value::Unknown(unknown) => unknown.name.to_string(),
            _ => unreachable!("a fact has names and numbers"),
        };
        match self.arguments.iter().map(argument).join(",") {
            none if none.is_empty() => self.name.fmt(f),
            arguments => write!(f, "{}({arguments})", self.name),
        }
    }
}

fn terms(polynomial: &Polynomial) -> impl Iterator<Item = String> {
    polynomial.terms().iter().enumerate().rev().filter_map(|(power, term)| {
        match (power, term.value + 0.0) {
            (0, constant) => Some(constant.to_string()),
            (_, 0.0) => None,
            (1, factor) => Some(format!("{factor}*t")),
            (_, factor) => Some(format!("{factor}*t^{power}")),
        }
    })
}

/// The propositions, and then the variables. In an interval, `t` counts from its start.
impl fmt::Display for Store {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let show = |Unknown { name, order }| {
            if order == 0 && !self.is_point {
                name.to_string()
            } else {
                format!("dot({name},{order})")
            }
        };
        let is_lowest = |unknown: &Unknown| {
            self.is_point
                || (0..unknown.order)
                    .all(|order| !self.known.contains_key(&Unknown { order, ..*unknown }))
        };
        let known = self
            .known
            .iter()
            .filter(|(unknown, _)| is_lowest(unknown))
            .map(|(unknown, value)| (*unknown, terms(value).join("+")));
        let rows = self.rows.iter().map(|(unknown, row)| {
            let free = row
                .terms
                .iter()
                .map(|(other, factor)| format!("{}*{}", factor.value, show(*other)));
            (*unknown, free.chain(terms(&row.rest)).join("+"))
        });
        let equations =
            known.chain(rows).sorted_by_key(|(unknown, _)| (unknown.name, Reverse(unknown.order)));
        let equations =
            equations.map(|(unknown, sum)| format!("{}={}", show(unknown), sum.replace("+-", "-")));
        write!(
            f,
            "[{}]",
            self.facts.iter().map(Fact::to_string).sorted().chain(equations).join(",")
        )
    }
}
