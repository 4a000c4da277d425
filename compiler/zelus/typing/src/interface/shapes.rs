//! Types with their variables and sizes filled in.

use std::sync::Arc;

use hemiola_model::{Constructor, Enumeration, Shape, Variant};
use hemiola_source::{Class, Diagnostic, Span, Symbol, limits};
use rustc_hash::FxHashMap;

use crate::types::{Size, Type, TypeBody, TypeId, TypeName, Types};

type Result<T> = std::result::Result<T, Box<Diagnostic>>;

/// The shapes of type variables, and of the types met so far that may hold them.
pub type Substitution = FxHashMap<TypeId, Shape>;

/// The declared types met so far.
#[derive(Default)]
pub struct Shapes {
    declared: FxHashMap<(TypeName, Vec<Shape>), Shape>,
    /// The contents of each [`Shape::Boxed`].
    pub boxed: Vec<Shape>,
    pub enumerations: Vec<Enumeration>,
    enumeration_indices: FxHashMap<Enumeration, u32>,
    /// The work done so far, in parts of shapes.
    pub parts: u64,
}

impl Shapes {
    pub fn enumeration(&mut self, name: String, members: impl Iterator<Item = Symbol>) -> u32 {
        let enumeration =
            Enumeration { name, members: members.map(|member| member.to_string()).collect() };
        *self.enumeration_indices.entry(enumeration).or_insert_with_key(|enumeration| {
            self.enumerations.push(enumeration.clone());
            self.enumerations.len() as u32 - 1
        })
    }

    /// What is inside a value of this shape, if it is boxed.
    pub fn contents(&self, shape: &Shape) -> Shape {
        if let Shape::Boxed(index) = shape { self.boxed[*index].clone() } else { shape.clone() }
    }
}

/// A type that nothing constrains, such as that of an input which is only passed on.
const UNCONSTRAINED: Shape = Shape::Float;

/// An engine, which alone knows the values of sizes.
pub trait Shaper<'a> {
    fn types(&self) -> &'a Types;
    fn shapes(&mut self) -> &mut Shapes;
    /// That of the definition at hand.
    fn substitution(&mut self) -> &mut Substitution;
    fn size(&mut self, size: &Size) -> Result<i64>;
    /// What an error points at.
    fn place(&self) -> Span;

    fn shape(&mut self, ty: TypeId) -> Result<Shape> {
        shape(self, ty, None)
    }

    /// The number of elements or iterations that a size stands for.
    fn count(&mut self, size: &Size) -> Result<u32> {
        let count = self.size(size)?.max(0);
        if count.cast_unsigned() > limits::ARRAY_LENGTH {
            return limit(
                self,
                format!("this has {count} elements, and the limit is {}", limits::ARRAY_LENGTH),
            );
        }
        Ok(count as u32)
    }

    /// An array of a negative size is empty, so the sizes in a concatenation may not add up.
    fn check_joined(&mut self, parts: [TypeId; 2], whole: TypeId) -> Result<()> {
        let mut length = |ty| {
            self.shape(ty).map(|shape| if let Shape::Array(length, _) = shape { length } else { 0 })
        };
        if length(parts[0])? + length(parts[1])? == length(whole)? {
            return Ok(());
        }
        let error =
            Diagnostic::new(Class::TYPE, "an array that is joined here has a negative size");
        Err(Box::new(
            error.at(self.place()).help("an empty array has the size 0, as `a{1 .. 0}` has"),
        ))
    }
}

fn limit<'a, T>(engine: &(impl Shaper<'a> + ?Sized), title: String) -> Result<T> {
    Err(Box::new(Diagnostic::limit(title, engine.place())))
}

/// `declaration` gives the parameters inside a type declaration.
fn shape<'a>(
    engine: &mut (impl Shaper<'a> + ?Sized),
    ty: TypeId,
    declaration: Option<&Substitution>,
) -> Result<Shape> {
    let ty = engine.types().resolve(ty);
    if let Some(shape) = declaration.unwrap_or(engine.substitution()).get(&ty) {
        return Ok(shape.clone());
    }
    let found = match engine.types().get(ty) {
        Type::Tuple(members) => Shape::Tuple(shapes(engine, members, declaration)?.into()),
        Type::Array(element, size) => {
            Shape::Array(engine.count(size)?, Arc::new(shape(engine, *element, declaration)?))
        }
        Type::Named(name, arguments) => {
            let arguments = shapes(engine, arguments, declaration)?;
            named(engine, *name, arguments)?
        }
        Type::Function { .. } => Shape::Unit,
        Type::Unknown { .. } | Type::Link(_) | Type::Error => UNCONSTRAINED,
    };
    let (parts, words) = measure(&found);
    if parts > limits::TYPE_SIZE || words > limits::MEMORY_BYTES / 8 {
        return limit(
            engine,
            format!(
                "a value here has more than {} parts or {} MiB",
                limits::TYPE_SIZE,
                limits::MEMORY_BYTES >> 20
            ),
        );
    }
    engine.shapes().parts += parts;
    if declaration.is_none() {
        engine.substitution().insert(ty, found.clone());
    }
    Ok(found)
}

fn shapes<'a>(
    engine: &mut (impl Shaper<'a> + ?Sized),
    types: &[TypeId],
    declaration: Option<&Substitution>,
) -> Result<Vec<Shape>> {
    types.iter().map(|&ty| shape(engine, ty, declaration)).collect()
}

fn named<'a>(
    engine: &mut (impl Shaper<'a> + ?Sized),
    name: TypeName,
    arguments: Vec<Shape>,
) -> Result<Shape> {
    Ok(match name {
        TypeName::UNIT => Shape::Unit,
        TypeName::BOOL => Shape::Bool,
        TypeName::INT | TypeName::TIMER => Shape::Int,
        TypeName::FLOAT => Shape::Float,
        TypeName::CHAR => Shape::Char,
        TypeName::STRING => Shape::Text,
        TypeName::ZERO => Shape::Event,
        TypeName::SIGNAL => Shape::Signal(Arc::new(arguments[0].clone())),
        _ => return declared(engine, (name, arguments)),
    })
}

fn declared<'a>(
    engine: &mut (impl Shaper<'a> + ?Sized),
    key: (TypeName, Vec<Shape>),
) -> Result<Shape> {
    if let Some(shape) = engine.shapes().declared.get(&key) {
        return Ok(shape.clone());
    }
    let declaration = &engine.types().declarations[key.0];
    let parameters: Substitution =
        declaration.parameters.iter().copied().zip(key.1.clone()).collect();
    let boxed = engine.shapes().boxed.len();
    if declaration.recursive {
        if boxed >= limits::BLOCK_NESTING {
            return limit(
                engine,
                format!("the recursive type `{}` has too many instances", declaration.name),
            );
        }
        engine.shapes().boxed.push(Shape::Unit);
        engine.shapes().declared.insert(key.clone(), Shape::Boxed(boxed));
    }
    let contents = match &declaration.body {
        TypeBody::Record(fields) => {
            let fields = fields
                .iter()
                .map(|(name, ty)| Ok((name.to_string(), shape(engine, *ty, Some(&parameters))?)));
            Shape::Record(fields.collect::<Result<_>>()?)
        }
        TypeBody::Variant(constructors) => {
            let enumeration = engine.shapes().enumeration(
                declaration.name.to_string(),
                constructors.iter().map(|(name, _)| *name),
            );
            let constructors = constructors.iter().map(|(name, arguments)| {
                Ok(Constructor {
                    name: name.to_string(),
                    arguments: shapes(engine, arguments, Some(&parameters))?.into(),
                })
            });
            Shape::Variant(Variant {
                enumeration,
                constructors: constructors.collect::<Result<_>>()?,
            })
        }
        TypeBody::Abstract | TypeBody::Abbreviation(_) => {
            let error = Diagnostic::new(
                Class::UNSUPPORTED,
                format!("a value of the abstract type `{}` cannot be computed", declaration.name),
            );
            return Err(Box::new(
                error
                    .at(engine.place())
                    .help("give the type a definition, or pass an `int` that stands for the value"),
            ));
        }
    };
    if !declaration.recursive {
        return Ok(engine.shapes().declared.entry(key).or_insert(contents).clone());
    }
    engine.shapes().boxed[boxed] = contents;
    Ok(Shape::Boxed(boxed))
}

/// Its parts when written out, and its words.
fn measure(shape: &Shape) -> (u64, u64) {
    if let Shape::Array(length, element) = shape {
        let (parts, words) = measure(element);
        return (parts + 1, words.saturating_mul((*length).max(1).into()));
    }
    let members = shape.members().unwrap_or_default();
    members.iter().map(measure).fold((1, u64::from(members.is_empty())), |sum, member| {
        (sum.0 + member.0, sum.1.saturating_add(member.1))
    })
}
