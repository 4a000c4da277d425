//! Types without polymorphism, and how their values lie in a record of words.
//!
//! A value is its scalars in order. An array of compound values is stored member by member, all
//! the first scalars and then all the second ones, so that each is a plain array to compiled code.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub enum Shape {
    /// `unit`, and what else has no data at run time, such as a function.
    Unit,
    Bool,
    Int,
    Float,
    Char,
    Text,
    /// `zero`
    Event,
    /// Whether it is present, then the value, which is all zeros when it is not.
    Signal(Arc<Shape>),
    Tuple(Arc<[Shape]>),
    Record(Arc<[(String, Shape)]>),
    /// The index of a constructor, then the arguments of each, which are zeros for all but that one.
    Variant(Variant),
    Array(u32, Arc<Shape>),
    /// A value of a recursive type: a handle, and an index into `Description::boxed`.
    Boxed(usize),
}

#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Constructor {
    pub name: String,
    pub arguments: Arc<[Shape]>,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Variant {
    /// An index into `Description::enumerations`.
    pub enumeration: u32,
    pub constructors: Arc<[Constructor]>,
}

impl std::ops::Deref for Variant {
    type Target = [Constructor];

    fn deref(&self) -> &[Constructor] {
        &self.constructors
    }
}

/// The names of the constructors of a type, or of the states of an automaton.
#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Enumeration {
    pub name: String,
    pub members: Vec<String>,
}

/// One of the scalars of a value, or of its arrays of scalars.
pub struct Leaf {
    /// As `a[].x`, with brackets for each dimension.
    pub path: String,
    /// A variant stands for its tag.
    pub shape: Shape,
    pub dimensions: Vec<u32>,
}

impl Leaf {
    pub fn name(&self) -> String {
        self.path.replace("[]", "")
    }
}

impl Shape {
    /// The leaves of a value called `path`, in their stored order.
    pub fn leaves(&self, path: &str) -> Vec<Leaf> {
        let own = || Leaf { path: path.to_owned(), shape: self.clone(), dimensions: Vec::new() };
        let numbered = |path: &str, members: &[Shape]| match members {
            [only] => only.leaves(path),
            _ => (1..)
                .zip(members)
                .flat_map(|(at, member)| member.leaves(&format!("{path}.{at}")))
                .collect(),
        };
        match self {
            Shape::Unit => Vec::new(),
            Shape::Signal(value) => Shape::Bool
                .leaves(&format!("{path}.present"))
                .into_iter()
                .chain(value.leaves(path))
                .collect(),
            Shape::Tuple(members) => numbered(path, members),
            Shape::Record(fields) => fields
                .iter()
                .flat_map(|(field, shape)| shape.leaves(&format!("{path}.{field}")))
                .collect(),
            Shape::Variant(constructors) => {
                let arguments = constructors
                    .iter()
                    .flat_map(|each| numbered(&format!("{path}.{}", each.name), &each.arguments));
                [own()].into_iter().chain(arguments).collect()
            }
            Shape::Array(length, element) => {
                let mut leaves = element.leaves(&format!("{path}[]"));
                leaves.iter_mut().for_each(|leaf| leaf.dimensions.insert(0, *length));
                leaves
            }
            _ => vec![own()],
        }
    }

    /// The parts of a compound value, in their stored order.
    pub fn members(&self) -> Option<Vec<Shape>> {
        Some(match self {
            Shape::Unit => Vec::new(),
            Shape::Signal(value) => vec![Shape::Bool, Shape::clone(value)],
            Shape::Tuple(members) => members.to_vec(),
            Shape::Record(fields) => fields.iter().map(|(_, shape)| shape.clone()).collect(),
            Shape::Variant(constructors) => {
                let arguments =
                    constructors.iter().map(|each| Shape::Tuple(each.arguments.clone()));
                [Shape::Int].into_iter().chain(arguments).collect()
            }
            _ => return None,
        })
    }

    /// What each of its words holds.
    pub fn scalars(&self) -> Vec<Shape> {
        match (self, self.members()) {
            (Shape::Array(length, element), _) => element
                .scalars()
                .into_iter()
                .flat_map(|scalar| vec![scalar; *length as usize])
                .collect(),
            (_, Some(members)) => members.iter().flat_map(Shape::scalars).collect(),
            (scalar, None) => vec![scalar.clone()],
        }
    }

    pub fn words(&self) -> usize {
        let all = |shapes: &[Shape]| shapes.iter().map(Shape::words).sum::<usize>();
        match self {
            Shape::Unit => 0,
            Shape::Signal(value) => 1 + value.words(),
            Shape::Tuple(members) => all(members),
            Shape::Record(fields) => fields.iter().map(|(_, shape)| shape.words()).sum(),
            Shape::Variant(constructors) => {
                1 + constructors.iter().map(|each| all(&each.arguments)).sum::<usize>()
            }
            Shape::Array(length, element) => *length as usize * element.words(),
            _ => 1,
        }
    }
}

/// The place of a value in a record.
#[derive(Clone, Copy, Debug)]
pub struct Cursor {
    base: usize,
    /// How many values of this shape the arrays around it hold, and which of them this is.
    copies: usize,
    copy: usize,
}

impl Cursor {
    pub fn at(base: usize) -> Cursor {
        Cursor { base, copies: 1, copy: 0 }
    }

    /// The offset of the value's first scalar.
    pub fn word(self) -> usize {
        self.base + self.copy
    }

    /// The member that follows `words` scalars of this value.
    pub fn after(self, words: usize) -> Cursor {
        Cursor { base: self.base + words * self.copies, ..self }
    }

    pub fn element(self, index: u32, length: u32) -> Cursor {
        let (index, length) = (index as usize, length as usize);
        Cursor { base: self.base, copies: self.copies * length, copy: self.copy * length + index }
    }

    /// Consecutive values from here on, each with its place.
    pub fn members<'a>(
        self,
        shapes: impl IntoIterator<Item = &'a Shape>,
    ) -> impl Iterator<Item = (&'a Shape, Cursor)> {
        shapes.into_iter().scan(self, |next, shape| {
            Some((shape, std::mem::replace(next, next.after(shape.words()))))
        })
    }

    /// The arguments of constructor `tag` of the variant here.
    pub fn arguments(
        self,
        constructors: &[Constructor],
        tag: usize,
    ) -> impl Iterator<Item = (&Shape, Cursor)> {
        let earlier = constructors[..tag].iter().flat_map(|each| each.arguments.iter());
        self.after(1 + earlier.map(Shape::words).sum::<usize>())
            .members(constructors[tag].arguments.iter())
    }
}
