//! Terms and asks with their parameters filled in.

use std::rc::Rc;

use hemiola_source::{Symbol, limits};
use itertools::Itertools;

/// Of a polynomial, and so the highest derivative.
pub const MOST_DEGREE: usize = 64;

/// A name with its fields. Each run of `new` gives its names another instance; 0 is global.
#[derive(Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Name {
    pub path: Symbol,
    pub instance: u64,
}

/// A variable, or one of its derivatives.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct Unknown {
    pub name: Name,
    pub order: u32,
}

#[derive(Clone, PartialEq, Eq, Hash)]
pub enum Value {
    /// Its bits.
    Number(u64),
    Unknown(Unknown),
    Record(Rc<[(Symbol, Value)]>),
    /// A vector that is multiplied comes first.
    Apply(Operation, Rc<[Value]>),
    Prev(Rc<Value>),
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
#[rustfmt::skip]
pub enum Operation {
    Add, Subtract, Multiply, Divide, Negate, Power,
    Abs, Min, Max, Sqrt, Exp, Ln, Sin, Cos,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Relation {
    Equal,
    Less,
    AtMost,
}

/// A proposition whose arguments are names and numbers.
#[derive(Clone, PartialEq, Eq, Hash)]
pub struct Fact {
    pub name: Name,
    pub arguments: Vec<Value>,
}

#[derive(Clone, PartialEq, Eq, Hash)]
pub enum Query {
    Holds(Fact),
    Compare(Relation, [Value; 2]),
    Prev(Box<Query>),
    All(Vec<Query>),
    Any(Vec<Query>),
}

/// Why an agent cannot run, and what might be done.
#[derive(Clone)]
pub struct Refusal {
    pub message: String,
    pub help: Option<&'static str>,
}

impl Refusal {
    pub fn new(message: impl Into<String>) -> Refusal {
        Refusal { message: message.into(), help: None }
    }

    pub fn help(self, help: &'static str) -> Refusal {
        Refusal { help: Some(help), ..self }
    }
}

impl Operation {
    #[rustfmt::skip]
    pub const NAMED: [(&str, Operation, usize); 8] = {
        use Operation::*;
        [("abs", Abs, 1), ("min", Min, 2), ("max", Max, 2), ("sqrt", Sqrt, 1), ("exp", Exp, 1), ("ln", Ln, 1), ("sin", Sin, 1), ("cos", Cos, 1)]
    };
}

impl Name {
    pub fn global(path: Symbol) -> Name {
        Name { path, instance: 0 }
    }
}

impl Value {
    pub fn number(number: f64) -> Value {
        // Without the sign of a zero, equal numbers have equal bits.
        Value::Number((number + 0.0).to_bits())
    }

    pub fn named(name: Name) -> Value {
        Value::Unknown(Unknown { name, order: 0 })
    }

    pub fn name(&self) -> Option<Name> {
        if let Value::Unknown(Unknown { name, order: 0 }) = self { Some(*name) } else { None }
    }

    pub fn field(&self, field: Symbol) -> Result<Value, Refusal> {
        let missing = || Refusal::new(format!("a value here has no field `{field}`"));
        limits::deeper(|| match self {
            Value::Unknown(Unknown { name, order }) => {
                let name = Name { path: [&name.path, ".", &field].concat().into(), ..*name };
                Ok(Value::Unknown(Unknown { name, order: *order }))
            }
            Value::Record(fields) => fields
                .iter()
                .find(|(name, _)| *name == field)
                .map(|(_, value)| value.clone())
                .ok_or_else(missing),
            Value::Apply(operation @ (Operation::Multiply | Operation::Divide), operands) => Ok(
                Value::Apply(*operation, [operands[0].field(field)?, operands[1].clone()].into()),
            ),
            Value::Apply(operation, operands) => Ok(Value::Apply(
                *operation,
                operands.iter().map(|operand| operand.field(field)).try_collect()?,
            )),
            Value::Prev(inner) => Ok(Value::Prev(inner.field(field)?.into())),
            Value::Number(_) => Err(missing()),
        })
    }

    pub fn component(&self, path: &[Symbol]) -> Result<Value, Refusal> {
        path.iter().try_fold(self.clone(), |value, &field| value.field(field))
    }

    /// The record that has each number at its path. Paths with a common start are neighbours.
    pub fn assemble(components: &[(&[Symbol], f64)]) -> Value {
        if let [([], number)] = components {
            return Value::number(*number);
        }
        let field = |own: &[(&[Symbol], f64)]| {
            (
                own[0].0[0],
                Value::assemble(
                    &own.iter().map(|(path, number)| (&path[1..], *number)).collect_vec(),
                ),
            )
        };
        Value::Record(components.chunk_by(|a, b| a.0[0] == b.0[0]).map(field).collect())
    }

    /// Each of its parts, and itself. What `prev` holds is left out unless `enters_past`.
    pub fn walk(&self, enters_past: bool, visit: &mut impl FnMut(&Value)) {
        visit(self);
        match self {
            Value::Record(fields) => {
                fields.iter().for_each(|(_, value)| value.walk(enters_past, visit))
            }
            Value::Apply(_, operands) => {
                operands.iter().for_each(|operand| operand.walk(enters_past, visit))
            }
            Value::Prev(inner) if enters_past => inner.walk(enters_past, visit),
            _ => {}
        }
    }

    pub fn unknowns(&self, enters_past: bool) -> Vec<Unknown> {
        let mut found = Vec::new();
        self.walk(enters_past, &mut |part| {
            found.extend(if let Value::Unknown(unknown) = part { Some(*unknown) } else { None })
        });
        found
    }
}

impl Query {
    /// Its comparisons, also those under `prev`.
    pub fn comparisons<'a>(&'a self, found: &mut Vec<&'a [Value; 2]>) {
        match self {
            Query::Holds(_) => {}
            Query::Compare(_, sides) => found.push(sides),
            Query::Prev(inner) => inner.comparisons(found),
            Query::All(members) | Query::Any(members) => {
                members.iter().for_each(|member| member.comparisons(found))
            }
        }
    }
}
