//! What terms and signals evaluate to.

use std::rc::Rc;

use cranelift_entity::EntityRef;

use crate::ast::{ExprId, Pattern};
use crate::types::TypeId;
use crate::{Operation, Term};

#[derive(Clone)]
pub enum Value {
    Real(Term),
    Boolean(bool),
    Tuple(Rc<[Value]>),
    /// A signal of one of the program's record types.
    Record(usize, Rc<[Term]>),
    /// A function or a relation.
    Closure(ExprId, Scope),
    /// A built-in function, with its first argument if it has that.
    Function(Operation, Option<Term>),
}

/// What a signal of some type is made of.
#[derive(Clone)]
pub enum Shape {
    Number,
    Record(usize),
    Tuple(Rc<[Shape]>),
}

#[derive(Clone, Default)]
pub struct Scope {
    frame: Option<Rc<Frame>>,
    /// What the type variables of the definition stand for.
    pub shapes: Rc<[(TypeId, Shape)]>,
}

struct Frame {
    values: Vec<Value>,
    outer: Option<Rc<Frame>>,
}

/// A piece of all that decides what a configuration may become.
pub enum Part<'a> {
    Mark(usize),
    Term(&'a Term),
}

/// Says whether to go on.
pub type Visit<'v> = &'v mut dyn FnMut(Part) -> bool;

impl Scope {
    pub fn global(shapes: Rc<[(TypeId, Shape)]>) -> Scope {
        Scope { frame: None, shapes }
    }

    pub fn with(&self, values: Vec<Value>) -> Scope {
        Scope {
            frame: Some(Rc::new(Frame { values, outer: self.frame.clone() })),
            shapes: self.shapes.clone(),
        }
    }

    pub fn matching(&self, pattern: &Pattern, value: Value) -> Scope {
        let (mut values, mut waiting) = (Vec::new(), vec![(pattern, value)]);
        while let Some(pair) = waiting.pop() {
            match pair {
                (Pattern::Tuple(patterns), Value::Tuple(members)) => {
                    waiting.extend(patterns.iter().zip(members.iter().cloned()).rev())
                }
                (_, value) => values.push(value),
            }
        }
        self.with(values)
    }

    fn frames(&self) -> impl Iterator<Item = &Frame> {
        std::iter::successors(self.frame.as_deref(), |frame| frame.outer.as_deref())
    }

    pub fn frame(&self, outwards: usize) -> &[Value] {
        &self.frames().nth(outwards).expect("names are resolved").values
    }

    pub fn visit(&self, visit: Visit) -> bool {
        self.frames().flat_map(|frame| &frame.values).all(|value| value.visit(visit))
    }
}

impl Value {
    /// The scalars of a signal, in order.
    pub fn terms(&self) -> Vec<Term> {
        match self {
            Value::Real(term) => vec![term.clone()],
            Value::Record(_, fields) => fields.to_vec(),
            Value::Tuple(members) => members.iter().flat_map(Value::terms).collect(),
            _ => unreachable!("its type is that of a signal"),
        }
    }

    pub fn real(self) -> Term {
        if let Value::Real(term) = self { term } else { unreachable!("its type is Num") }
    }

    /// On each of its numbers.
    pub fn map(&self, change: &mut dyn FnMut(&Term) -> Term) -> Value {
        match self {
            Value::Tuple(members) => {
                Value::Tuple(members.iter().map(|member| member.map(change)).collect())
            }
            number => Value::Real(change(&number.clone().real())),
        }
    }

    fn visit(&self, visit: Visit) -> bool {
        hemiola_source::limits::deeper(|| match self {
            Value::Real(term) => visit(Part::Term(term)),
            Value::Boolean(holds) => visit(Part::Mark((*holds).into())),
            Value::Tuple(members) => members.iter().all(|member| member.visit(visit)),
            Value::Record(_, fields) => fields.iter().all(|field| visit(Part::Term(field))),
            Value::Closure(code, scope) => visit(Part::Mark(code.index())) && scope.visit(visit),
            Value::Function(operation, first) => {
                visit(Part::Mark(usize::MAX - operation.number()))
                    && first.iter().all(|first| visit(Part::Term(first)))
            }
        })
    }
}
