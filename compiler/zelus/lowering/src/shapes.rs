//! Types with their variables and sizes filled in.

use std::sync::Arc;

use hemiola_model::{Constructor, Shape};
use hemiola_source::limits;
use rustc_hash::FxHashMap;
use zelus_typing::types::{Size, Type, TypeBody, TypeId, TypeName};

use crate::{Lowerer, Result, limit, unsupported};

/// The shapes of type variables, and of the types met so far that may hold them.
pub type Substitution = FxHashMap<TypeId, Shape>;

#[derive(Default)]
pub struct Shapes {
    declared: FxHashMap<(TypeName, Vec<Shape>), Shape>,
}

/// A type that nothing constrains, such as that of an input which is only passed on.
const UNCONSTRAINED: Shape = Shape::Float;

impl Lowerer<'_> {
    pub fn shape(&mut self, ty: TypeId) -> Result<Shape> {
        self.shape_in(ty, None)
    }

    pub fn length(&mut self, array: TypeId) -> Result<u32> {
        let Shape::Array(length, _) = self.shape(array)? else {
            unreachable!("the program is well typed")
        };
        Ok(length)
    }

    /// The number of elements or iterations that a size stands for.
    pub fn count(&mut self, size: &Size) -> Result<u32> {
        let count = self.size(size)?.max(0);
        if count.cast_unsigned() > limits::ARRAY_LENGTH {
            return Err(limit(
                format!("this has {count} elements, and the limit is {}", limits::ARRAY_LENGTH),
                self.build.span,
            ));
        }
        Ok(count as u32)
    }

    /// `declaration` gives the parameters inside a type declaration. Elsewhere, the frame does.
    fn shape_in(&mut self, ty: TypeId, declaration: Option<&Substitution>) -> Result<Shape> {
        let ty = self.program.types.resolve(ty);
        if let Some(shape) = declaration.unwrap_or(&self.frame.types).get(&ty) {
            return Ok(shape.clone());
        }
        let shape = match self.program.types.get(ty) {
            Type::Tuple(members) => Shape::Tuple(self.shapes_in(members, declaration)?.into()),
            Type::Array(element, size) => {
                Shape::Array(self.count(size)?, Arc::new(self.shape_in(*element, declaration)?))
            }
            Type::Named(name, arguments) => {
                let arguments = self.shapes_in(arguments, declaration)?;
                self.named(*name, arguments)?
            }
            Type::Function { .. } => Shape::Unit,
            Type::Unknown { .. } | Type::Link(_) | Type::Error => UNCONSTRAINED,
        };
        let (parts, words) = measure(&shape);
        if parts > limits::TYPE_SIZE || words > limits::MEMORY_BYTES / 8 {
            let title = format!(
                "a value here has more than {} parts or {} MiB",
                limits::TYPE_SIZE,
                limits::MEMORY_BYTES >> 20
            );
            return Err(limit(title, self.build.span));
        }
        self.work.steps += parts / 8;
        if declaration.is_none() {
            self.frame.types.insert(ty, shape.clone());
        }
        Ok(shape)
    }

    fn shapes_in(
        &mut self,
        types: &[TypeId],
        declaration: Option<&Substitution>,
    ) -> Result<Vec<Shape>> {
        types.iter().map(|&ty| self.shape_in(ty, declaration)).collect()
    }

    fn named(&mut self, name: TypeName, arguments: Vec<Shape>) -> Result<Shape> {
        Ok(match name {
            TypeName::UNIT => Shape::Unit,
            TypeName::BOOL => Shape::Bool,
            TypeName::INT => Shape::Int,
            TypeName::FLOAT => Shape::Float,
            TypeName::CHAR => Shape::Char,
            TypeName::STRING => Shape::Text,
            TypeName::ZERO => Shape::Event,
            TypeName::SIGNAL => Shape::Signal(Arc::new(arguments[0].clone())),
            _ => return self.declared((name, arguments)),
        })
    }

    fn declared(&mut self, key: (TypeName, Vec<Shape>)) -> Result<Shape> {
        if let Some(shape) = self.shapes.declared.get(&key) {
            return Ok(shape.clone());
        }
        let declaration = &self.program.types.declarations[key.0];
        let parameters: Substitution =
            declaration.parameters.iter().copied().zip(key.1.clone()).collect();
        let boxed = self.description.boxed.len();
        if declaration.recursive {
            if boxed >= limits::BLOCK_NESTING {
                return Err(limit(
                    format!("the recursive type `{}` has too many instances", declaration.name),
                    self.build.span,
                ));
            }
            self.description.boxed.push(Shape::Unit);
            self.shapes.declared.insert(key.clone(), Shape::Boxed(boxed));
        }
        let shape = match &declaration.body {
            TypeBody::Record(fields) => {
                let fields = fields.iter().map(|(name, ty)| {
                    Ok((name.to_string(), self.shape_in(*ty, Some(&parameters))?))
                });
                Shape::Record(fields.collect::<Result<_>>()?)
            }
            TypeBody::Variant(constructors) => {
                let constructors = constructors.iter().map(|(name, arguments)| {
                    Ok(Constructor {
                        name: name.to_string(),
                        arguments: self.shapes_in(arguments, Some(&parameters))?.into(),
                    })
                });
                Shape::Variant(constructors.collect::<Result<_>>()?)
            }
            TypeBody::Abstract | TypeBody::Abbreviation(_) => {
                let title = format!(
                    "a value of the abstract type `{}` cannot be computed",
                    declaration.name
                );
                return Err(unsupported(
                    title,
                    self.build.span,
                    "give the type a definition, or pass an `int` that stands for the value",
                ));
            }
        };
        if !declaration.recursive {
            return Ok(self.shapes.declared.entry(key).or_insert(shape).clone());
        }
        self.description.boxed[boxed] = shape;
        Ok(Shape::Boxed(boxed))
    }

    /// What is inside a value of this shape, if it is boxed.
    pub fn contents(&self, shape: &Shape) -> Shape {
        if let Shape::Boxed(index) = shape {
            self.description.boxed[*index].clone()
        } else {
            shape.clone()
        }
    }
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
