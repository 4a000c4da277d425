//! Types, kept in one arena, and their declarations.

mod display;
mod size;
mod unify;

use std::rc::Rc;

use cranelift_entity::{PrimaryMap, entity_impl};
use hemiola_source::Symbol;

use crate::tree::Kind;
pub use display::TypePrinter;
pub use size::{Size, SizeName, SizeOrigin};
pub(crate) use unify::Mismatch;

#[derive(Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct TypeId(u32);
entity_impl!(TypeId, "type");

#[derive(Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct TypeName(u32);
entity_impl!(TypeName, "name");

#[derive(Clone)]
pub enum Type {
    /// A weak one belongs to a constant that is not polymorphic: later uses may fix it.
    Unknown {
        weak: bool,
    },
    /// Was found equal to another. [`Types::get`] never returns one.
    Link(TypeId),
    /// The type of something rejected. It equals every type, so that one fault gives one error.
    Error,
    Named(TypeName, Rc<[TypeId]>),
    Tuple(Rc<[TypeId]>),
    Array(TypeId, Rc<Size>),
    /// `binder` names the argument in the sizes of the result.
    Function {
        kind: Kind,
        binder: Option<SizeName>,
        parameter: TypeId,
        result: TypeId,
    },
}

pub struct TypeDeclaration {
    pub name: Symbol,
    pub parameters: Vec<TypeId>,
    pub body: TypeBody,
    pub recursive: bool,
}

#[derive(Clone)]
pub enum TypeBody {
    /// Predefined, or declared without a definition.
    Abstract,
    Abbreviation(TypeId),
    /// In the order in which they compare.
    Variant(Rc<[(Symbol, Vec<TypeId>)]>),
    Record(Rc<[(Symbol, TypeId)]>),
}

const PREDEFINED: [(&str, usize); 13] = [
    ("unit", 0),
    ("bool", 0),
    ("int", 0),
    ("float", 0),
    ("char", 0),
    ("string", 0),
    ("zero", 0),
    ("signal", 1),
    ("list", 1),
    ("array", 1),
    ("int32", 0),
    ("int64", 0),
    ("timer", 0),
];

impl TypeName {
    pub const UNIT: TypeName = TypeName(0);
    pub const BOOL: TypeName = TypeName(1);
    pub const INT: TypeName = TypeName(2);
    pub const FLOAT: TypeName = TypeName(3);
    pub const CHAR: TypeName = TypeName(4);
    pub const STRING: TypeName = TypeName(5);
    pub const ZERO: TypeName = TypeName(6);
    pub const SIGNAL: TypeName = TypeName(7);
    pub const LIST: TypeName = TypeName(8);
    pub const TIMER: TypeName = TypeName(12);
}

impl TypeId {
    pub const UNIT: TypeId = TypeId(0);
    pub const BOOL: TypeId = TypeId(1);
    pub const INT: TypeId = TypeId(2);
    pub const FLOAT: TypeId = TypeId(3);
    pub const CHAR: TypeId = TypeId(4);
    pub const STRING: TypeId = TypeId(5);
    pub const ZERO: TypeId = TypeId(6);
    pub const ERROR: TypeId = TypeId(7);
}

pub struct Types {
    arena: PrimaryMap<TypeId, Type>,
    pub declarations: PrimaryMap<TypeName, TypeDeclaration>,
    pub sizes: PrimaryMap<SizeName, SizeOrigin>,
    /// The work done so far, which is bounded.
    steps: u64,
}

impl Default for Types {
    fn default() -> Types {
        let mut types = Types {
            arena: PrimaryMap::new(),
            declarations: PrimaryMap::new(),
            sizes: PrimaryMap::new(),
            steps: 0,
        };
        for name in TypeName::UNIT.0..=TypeName::ZERO.0 {
            types.named(TypeName(name), []);
        }
        types.add(Type::Error);
        for (name, arity) in PREDEFINED {
            let parameters = (0..arity).map(|_| types.unknown()).collect();
            let declaration = TypeDeclaration {
                name: name.into(),
                parameters,
                body: TypeBody::Abstract,
                recursive: false,
            };
            types.declarations.push(declaration);
        }
        let element = types.declarations[TypeName::LIST].parameters[0];
        let cons = vec![element, types.named(TypeName::LIST, [element])];
        let list = &mut types.declarations[TypeName::LIST];
        list.body = TypeBody::Variant([("[]".into(), Vec::new()), ("::".into(), cons)].into());
        list.recursive = true;
        types
    }
}

impl Types {
    pub fn resolve(&self, mut ty: TypeId) -> TypeId {
        while let Type::Link(next) = self.arena[ty] {
            ty = next;
        }
        ty
    }

    pub fn get(&self, ty: TypeId) -> &Type {
        &self.arena[self.resolve(ty)]
    }

    pub fn is(&self, ty: TypeId, name: TypeName) -> bool {
        matches!(self.get(ty), Type::Named(found, _) if *found == name)
    }

    /// The body of the declaration of a named type.
    pub fn body(&self, ty: TypeId) -> Option<&TypeBody> {
        match self.get(ty) {
            Type::Named(name, _) => Some(&self.declarations[*name].body),
            _ => None,
        }
    }

    /// Whether a timer is any part of it.
    pub fn holds_timer(&self, ty: TypeId) -> bool {
        self.holds(ty, |part| self.is(part, TypeName::TIMER))
    }

    pub fn holds_function(&self, ty: TypeId) -> bool {
        self.holds(ty, |part| matches!(self.get(part), Type::Function { .. }))
    }

    fn holds(&self, ty: TypeId, is_sought: impl Fn(TypeId) -> bool) -> bool {
        let (mut waiting, mut seen) = (vec![ty], rustc_hash::FxHashSet::default());
        while let Some(ty) = waiting.pop().map(|ty| self.resolve(ty)) {
            if is_sought(ty) {
                return true;
            } else if seen.insert(ty) {
                waiting.extend(self.children(ty));
            }
        }
        false
    }

    pub fn children(&self, ty: TypeId) -> Vec<TypeId> {
        match self.get(ty) {
            Type::Named(_, members) | Type::Tuple(members) => members.to_vec(),
            Type::Array(element, _) => vec![*element],
            Type::Function { parameter, result, .. } => vec![*parameter, *result],
            Type::Unknown { .. } | Type::Link(_) | Type::Error => Vec::new(),
        }
    }

    pub(crate) fn predefined(&self) -> impl Iterator<Item = (Symbol, TypeName)> {
        self.declarations
            .iter()
            .take(PREDEFINED.len())
            .map(|(name, declaration)| (declaration.name, name))
    }

    pub(crate) fn add(&mut self, ty: Type) -> TypeId {
        self.arena.push(ty)
    }

    pub(crate) fn unknown(&mut self) -> TypeId {
        self.add(Type::Unknown { weak: false })
    }

    pub(crate) fn unknowns(&mut self, count: usize) -> Vec<TypeId> {
        (0..count).map(|_| self.unknown()).collect()
    }

    pub(crate) fn named(&mut self, name: TypeName, arguments: impl Into<Rc<[TypeId]>>) -> TypeId {
        self.add(Type::Named(name, arguments.into()))
    }

    pub(crate) fn array(&mut self, element: TypeId, size: Size) -> TypeId {
        self.add(Type::Array(element, Rc::new(size)))
    }

    pub(crate) fn is_unknown(&self, ty: TypeId) -> bool {
        matches!(self.get(ty), Type::Unknown { .. })
    }
}
