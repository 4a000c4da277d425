//! Types, and their unification.

use cranelift_entity::{PrimaryMap, entity_impl};
use hemiola_source::limits;
use itertools::Itertools;
use rustc_hash::FxHashMap;

use crate::ast::Syntax;

#[derive(Clone, Copy, Default, PartialEq, Eq, Hash)]
pub struct TypeId(u32);
entity_impl!(TypeId);

/// What a variable may stand for. Each is narrower than the one before.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Sort {
    Any,
    /// Numbers, records and tuples of them.
    Signal,
    Numbers,
}

#[derive(Clone)]
pub enum Type {
    Unknown(Sort),
    Same(TypeId),
    Number,
    Boolean,
    Record(usize),
    Function(TypeId, TypeId),
    Tuple(Vec<TypeId>),
    Relation(TypeId),
}

pub struct Types {
    all: PrimaryMap<TypeId, Type>,
    steps: u64,
}

pub const NUMBER: TypeId = TypeId(0);
pub const BOOLEAN: TypeId = TypeId(1);

impl Type {
    fn parts(&self) -> Vec<TypeId> {
        match self {
            Type::Function(a, b) => vec![*a, *b],
            Type::Tuple(members) => members.clone(),
            Type::Relation(signal) => vec![*signal],
            _ => Vec::new(),
        }
    }
}

impl Types {
    pub fn new() -> Types {
        Types { all: [Type::Number, Type::Boolean].into_iter().collect(), steps: 0 }
    }

    pub fn add(&mut self, ty: Type) -> TypeId {
        self.all.push(ty)
    }

    pub fn root(&self, mut id: TypeId) -> TypeId {
        while let Type::Same(other) = self.all[id] {
            id = other;
        }
        id
    }

    pub fn get(&self, id: TypeId) -> &Type {
        &self.all[self.root(id)]
    }

    /// Once it is, nothing unifies any more.
    pub fn is_exhausted(&self) -> bool {
        self.steps > limits::TYPE_STEPS
    }

    pub fn unify(&mut self, a: TypeId, b: TypeId) -> bool {
        let mut waiting = vec![(a, b)];
        while let Some((a, b)) = waiting.pop() {
            let (a, b) = (self.root(a), self.root(b));
            self.steps += 1;
            let agrees = match (&self.all[a], &self.all[b]) {
                _ if a == b => true,
                (_, &Type::Unknown(sort)) => self.bind(b, sort, a),
                (&Type::Unknown(sort), _) => self.bind(a, sort, b),
                (Type::Record(a), Type::Record(b)) => a == b,
                (a, b) => {
                    let (own, other) = (a.parts(), b.parts());
                    let agrees = std::mem::discriminant(a) == std::mem::discriminant(b)
                        && own.len() == other.len();
                    waiting.extend(own.into_iter().zip(other));
                    agrees
                }
            };
            if !agrees || self.is_exhausted() {
                return false;
            }
        }
        true
    }

    /// Its parts, written out in full. None if they are too many.
    fn walk(&mut self, id: TypeId) -> Option<Vec<TypeId>> {
        let (mut parts, mut at) = (vec![self.root(id)], 0);
        while let Some(&part) = parts.get(at) {
            parts.extend(self.all[part].parts().into_iter().map(|part| self.root(part)));
            (at, self.steps) = (at + 1, self.steps + 1);
            if parts.len() as u64 > limits::TYPE_SIZE {
                self.steps += limits::TYPE_STEPS;
                return None;
            }
        }
        Some(parts)
    }

    fn bind(&mut self, variable: TypeId, sort: Sort, to: TypeId) -> bool {
        let fits = self.walk(to).is_some_and(|parts| {
            parts.into_iter().all(|part| match &mut self.all[part] {
                _ if part == variable => false,
                Type::Unknown(own) => {
                    *own = sort.max(*own);
                    true
                }
                Type::Number | Type::Tuple(_) => true,
                Type::Record(_) => sort <= Sort::Signal,
                _ => sort == Sort::Any,
            })
        });
        if fits {
            self.all[variable] = Type::Same(to);
        }
        fits
    }

    /// A copy with new variables, and the one that stands for each of the old.
    pub fn instantiate(&mut self, id: TypeId) -> (TypeId, Vec<(TypeId, TypeId)>) {
        let (mut copies, mut fresh) = (FxHashMap::default(), Vec::new());
        for part in self.walk(id).unwrap_or_default().into_iter().rev() {
            if copies.contains_key(&part) {
                continue;
            }
            let copy = |inner: &TypeId| copies[&self.root(*inner)];
            let copy = match &self.all[part] {
                Type::Function(a, b) => Type::Function(copy(a), copy(b)),
                Type::Tuple(members) => Type::Tuple(members.iter().map(copy).collect()),
                Type::Relation(signal) => Type::Relation(copy(signal)),
                simple => simple.clone(),
            };
            fresh.extend(matches!(copy, Type::Unknown(_)).then(|| (part, self.all.next_key())));
            copies.insert(part, self.add(copy));
        }
        (copies.get(&self.root(id)).copied().unwrap_or(id), fresh)
    }

    pub fn printer<'a>(&'a self, syntax: &'a Syntax) -> Printer<'a> {
        Printer { types: self, syntax, variables: Vec::new(), room: 200 }
    }
}

pub struct Printer<'a> {
    types: &'a Types,
    syntax: &'a Syntax,
    variables: Vec<TypeId>,
    /// In parts.
    room: u32,
}

impl Printer<'_> {
    pub fn print(&mut self, id: TypeId) -> String {
        let (types, id) = (self.types, self.types.root(id));
        self.room = self.room.saturating_sub(1);
        match types.get(id) {
            _ if self.room == 0 => "…".to_owned(),
            Type::Unknown(_) | Type::Same(_) => {
                self.variables.extend((!self.variables.contains(&id)).then_some(id));
                let at = self.variables.iter().position(|known| *known == id).unwrap_or_default();
                format!("{}{}", char::from(b'a' + (at % 26) as u8), "'".repeat(at / 26))
            }
            Type::Number => "Num".to_owned(),
            Type::Boolean => "Bool".to_owned(),
            Type::Record(at) => self.syntax.records[*at].name.symbol.to_string(),
            Type::Function(a, b) if matches!(types.get(*a), Type::Function(..)) => {
                format!("({}) -> {}", self.print(*a), self.print(*b))
            }
            Type::Function(a, b) => format!("{} -> {}", self.print(*a), self.print(*b)),
            Type::Tuple(members) => {
                format!("({})", members.iter().map(|&member| self.print(member)).join(", "))
            }
            Type::Relation(signal) => format!("SR {}", self.print(*signal)),
        }
    }
}
