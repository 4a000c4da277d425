//! A source value as a tree of scalars. An array of trees is a tree of arrays.

use std::rc::Rc;

use hemiola_flow::{Atom, Var};
use hemiola_machine::{Constant, Scalar};
use hemiola_model::Shape;
use zelus_typing::tree::GlobalId;

#[derive(Clone, PartialEq, Eq, Hash)]
pub enum Value {
    Leaf(Leaf),
    /// The members of a [`Shape`].
    Tuple(Rc<[Value]>),
    /// Exists only here. Where a function is merely carried along, it is `()` at run time.
    Function(Rc<Closure>),
}

#[derive(Clone, PartialEq, Eq, Hash)]
pub struct Closure {
    pub global: GlobalId,
    pub types: Vec<Shape>,
    pub arguments: Vec<Value>,
}

/// A scalar, or an array of scalars with these dimensions.
#[derive(Clone, PartialEq, Eq, Hash)]
pub struct Leaf {
    pub source: Source,
    pub scalar: Scalar,
    /// The indices already given, for the dimensions before those that remain.
    pub indices: Vec<Atom>,
    pub dimensions: Vec<u32>,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Source {
    /// A constant fills the whole array. A variable has a loop for each dimension.
    Atom(Atom),
    /// An output of the prelude.
    Global(usize),
}

impl Leaf {
    pub fn new(source: Source, scalar: Scalar, dimensions: &[u32]) -> Leaf {
        Leaf { source, scalar, indices: Vec::new(), dimensions: dimensions.to_vec() }
    }

    /// The variable that holds exactly this.
    pub fn variable(&self) -> Option<Var> {
        match self.source {
            Source::Atom(atom) if self.indices.is_empty() => atom.variable(),
            _ => None,
        }
    }
}

impl Value {
    pub fn unit() -> Value {
        Value::Tuple(Rc::new([]))
    }

    pub fn tuple(members: impl IntoIterator<Item = Value>) -> Value {
        Value::Tuple(members.into_iter().collect())
    }

    pub fn constant(constant: impl Into<Constant>) -> Value {
        let constant = constant.into();
        Value::Leaf(Leaf::new(Source::Atom(Atom::Constant(constant)), constant.scalar, &[]))
    }

    /// The tag of a variant like this one, for another constructor.
    pub fn tag(&self, constructor: usize) -> Constant {
        Constant { scalar: self.leaves()[0].scalar, bits: constructor as u64 }
    }

    /// A value of this shape, from each of its scalars' shape and dimensions.
    pub fn of_shape(
        shape: &Shape,
        dimensions: &[u32],
        leaf: &mut dyn FnMut(&Shape, Scalar, &[u32]) -> Leaf,
    ) -> Value {
        let scalar = match shape {
            Shape::Array(length, element) => {
                return Value::of_shape(element, &[dimensions, &[*length]].concat(), leaf);
            }
            Shape::Variant(constructors) => {
                let tag =
                    Value::Leaf(leaf(shape, Scalar::Tag(constructors.enumeration), dimensions));
                let arguments = constructors.iter().map(|each| {
                    Value::of_shape(&Shape::Tuple(each.arguments.clone()), dimensions, leaf)
                });
                return Value::tuple([tag].into_iter().chain(arguments));
            }
            _ if let Some(members) = shape.members() => {
                return Value::tuple(
                    members.iter().map(|member| Value::of_shape(member, dimensions, leaf)),
                );
            }
            Shape::Bool | Shape::Event => Scalar::Bool,
            Shape::Float => Scalar::Float,
            Shape::Text | Shape::Boxed(_) => Scalar::Handle,
            _ => Scalar::Int,
        };
        Value::Leaf(leaf(shape, scalar, dimensions))
    }

    /// All zeros, which for a signal is its absence.
    pub fn zero(shape: &Shape) -> Value {
        Value::of_shape(shape, &[], &mut |_, scalar, dimensions| {
            Leaf::new(Source::Atom(Atom::Constant(Constant::zero(scalar))), scalar, dimensions)
        })
    }

    /// What a memory holds before it has a value. An integer is 1, so that dividing by it is safe.
    pub fn undefined(shape: &Shape) -> Value {
        Value::of_shape(shape, &[], &mut |shape, scalar, dimensions| {
            let constant = Constant { scalar, bits: u64::from(*shape == Shape::Int) };
            Leaf::new(Source::Atom(Atom::Constant(constant)), scalar, dimensions)
        })
    }

    pub fn members(&self) -> &[Value] {
        match self {
            Value::Tuple(members) => members,
            _ => &[],
        }
    }

    pub fn member(&self, position: usize) -> Value {
        self.members()[position].clone()
    }

    pub fn leaves(&self) -> Vec<&Leaf> {
        match self {
            Value::Leaf(leaf) => vec![leaf],
            other => other.members().iter().flat_map(Value::leaves).collect(),
        }
    }

    pub fn map(&self, change: &mut dyn FnMut(&Leaf) -> Leaf) -> Value {
        Value::zip(&[self], &mut |leaves| change(leaves[0]))
    }

    /// Combines values of one shape, leaf by leaf.
    pub fn zip(values: &[&Value], combine: &mut dyn FnMut(&[&Leaf]) -> Leaf) -> Value {
        match values[0] {
            Value::Leaf(_) => Value::Leaf(combine(
                &values.iter().flat_map(|value| value.leaves()).collect::<Vec<_>>(),
            )),
            Value::Function(_) if values.iter().all(|value| *value == values[0]) => {
                values[0].clone()
            }
            first => Value::tuple((0..first.members().len()).map(|at| {
                Value::zip(
                    &values.iter().map(|value| &value.members()[at]).collect::<Vec<_>>(),
                    combine,
                )
            })),
        }
    }

    pub fn is_constant(&self) -> bool {
        self.leaves().iter().all(|leaf| matches!(leaf.source, Source::Atom(Atom::Constant(_))))
    }
}

pub fn constant(atom: Atom) -> Constant {
    atom.constant().expect("an initial value is a constant")
}
