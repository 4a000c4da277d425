//! The values that the interpreter computes.

use std::cmp::Ordering;
use std::rc::Rc;

use zelus_typing::tree::{GlobalId, Literal};

#[derive(Clone)]
pub enum Value {
    /// Not initialised.
    Nil,
    /// A computation that failed, by its place among the faults of this instant.
    Fault(usize),
    /// Not computed yet, by its place among the suspensions of this instant.
    Later(usize),
    Bool(bool),
    /// Also a character.
    Int(i64),
    Float(f64),
    Text(Rc<[u8]>),
    /// A tuple, a record, an array or `()`.
    Members(Rc<[Value]>),
    /// A constructor. A signal is `None` or `Some`.
    Tagged(usize, Rc<[Value]>),
    /// With the arguments that it has so far.
    Function(GlobalId, Rc<[Value]>),
}

pub const ABSENT: usize = 0;
pub const PRESENT: usize = 1;

impl Value {
    pub fn unit() -> Value {
        Value::members([])
    }

    pub fn members(members: impl IntoIterator<Item = Value>) -> Value {
        Value::Members(members.into_iter().collect())
    }

    pub fn tagged(tag: usize, arguments: impl IntoIterator<Item = Value>) -> Value {
        Value::Tagged(tag, arguments.into_iter().collect())
    }

    pub fn literal(literal: &Literal) -> Value {
        match literal {
            Literal::Unit => Value::unit(),
            Literal::Bool(value) => Value::Bool(*value),
            Literal::Int(value) => Value::Int(*value),
            Literal::Float(value) => Value::Float(*value),
            Literal::Char(value) => Value::Int((*value).into()),
            Literal::String(bytes) => Value::Text(bytes[..].into()),
        }
    }

    pub fn parts(&self) -> &[Value] {
        match self {
            Value::Members(parts) | Value::Tagged(_, parts) | Value::Function(_, parts) => parts,
            _ => &[],
        }
    }

    pub fn is_missing(&self) -> bool {
        matches!(self, Value::Nil | Value::Fault(_))
    }

    /// The first part of a computed value that has failed, or else one that is not initialised.
    pub fn missing(&self) -> Option<Value> {
        let found = self
            .parts()
            .iter()
            .filter_map(Value::missing)
            .min_by_key(|part| matches!(part, Value::Nil));
        found.or_else(|| self.is_missing().then(|| self.clone()))
    }

    /// The floats of a computed value, in order.
    pub fn floats(&self) -> Vec<f64> {
        if let Value::Float(x) = self {
            vec![*x]
        } else {
            self.parts().iter().flat_map(Value::floats).collect()
        }
    }

    /// The structural order of computed values. If it is not `total`, a NaN leaves them unordered.
    pub fn order(&self, other: &Value, total: bool) -> Option<Ordering> {
        match (self, other) {
            (Value::Bool(a), Value::Bool(b)) => Some(a.cmp(b)),
            (Value::Int(a), Value::Int(b)) => Some(a.cmp(b)),
            (Value::Text(a), Value::Text(b)) => Some(a.cmp(b)),
            (Value::Float(a), Value::Float(b)) => {
                a.partial_cmp(b).or(total.then(|| b.is_nan().cmp(&a.is_nan())))
            }
            (Value::Tagged(a, _), Value::Tagged(b, _)) if a != b => Some(a.cmp(b)),
            (Value::Function(..), _) => Some(Ordering::Equal),
            _ => {
                let mut orders =
                    self.parts().iter().zip(other.parts()).map(|(a, b)| a.order(b, total));
                orders
                    .find(|order| *order != Some(Ordering::Equal))
                    .unwrap_or(Some(Ordering::Equal))
            }
        }
    }
}
