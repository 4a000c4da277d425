//! Unification, generalisation and instantiation. Types share their parts, and each walk here
//! visits a shared part once.

use std::rc::Rc;

use cranelift_entity::EntityRef;
use hemiola_source::limits;
use rustc_hash::{FxHashMap, FxHashSet};

use super::{Size, SizeName, Type, TypeId, Types};

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Mismatch {
    Shape,
    Size,
    Kind,
    Infinite,
}

/// Copying a type costs memory as well as time.
const COPY_STEPS: u64 = 10;

impl Types {
    pub(crate) fn unify(&mut self, left: TypeId, right: TypeId) -> Result<(), Mismatch> {
        let (left, right) = (self.resolve(left), self.resolve(right));
        self.steps += 1;
        if left == right || self.exhausted() {
            return Ok(());
        }
        match (self.arena[left].clone(), self.arena[right].clone()) {
            // Linking the newer to the older keeps chains short.
            (Type::Unknown { .. }, Type::Unknown { .. }) => {
                return self.bind(left.max(right), left.min(right));
            }
            (Type::Unknown { .. }, _) => return self.bind(left, right),
            (_, Type::Unknown { .. }) => return self.bind(right, left),
            (Type::Error, _) | (_, Type::Error) => return Ok(()),
            (Type::Named(a, these), Type::Named(b, those)) if a == b => {
                self.unify_all(&these, &those)?
            }
            (Type::Tuple(these), Type::Tuple(those)) if these.len() == those.len() => {
                self.unify_all(&these, &those)?;
            }
            (Type::Array(a, length), Type::Array(b, other)) => {
                self.unify(a, b)?;
                if length != other {
                    return Err(Mismatch::Size);
                }
            }
            (
                Type::Function { kind, binder, parameter, result },
                Type::Function {
                    kind: other_kind,
                    binder: other_binder,
                    parameter: other,
                    result: mut other_result,
                },
            ) => {
                if kind != other_kind {
                    return Err(Mismatch::Kind);
                }
                if let (Some(name), Some(other_name)) = (binder, other_binder) {
                    other_result =
                        self.substitute_size(other_result, other_name, &Size::named(name));
                }
                self.unify_all(&[parameter, result], &[other, other_result])?;
                if binder != other_binder {
                    return Ok(());
                }
            }
            _ => return Err(Mismatch::Shape),
        }
        self.arena[left.max(right)] = Type::Link(left.min(right));
        Ok(())
    }

    fn unify_all(&mut self, these: &[TypeId], those: &[TypeId]) -> Result<(), Mismatch> {
        these.iter().zip(those).try_for_each(|(&this, &that)| self.unify(this, that))
    }

    fn bind(&mut self, unknown: TypeId, ty: TypeId) -> Result<(), Mismatch> {
        let is_leaf = ty <= TypeId::ERROR || self.is_unknown(ty);
        if !is_leaf && self.parts(ty).contains(&unknown) {
            return Err(Mismatch::Infinite);
        }
        if matches!(self.arena[unknown], Type::Unknown { weak: true }) {
            self.weaken(ty);
        }
        self.arena[unknown] = Type::Link(ty);
        Ok(())
    }

    /// The type and all that it is made of.
    pub(crate) fn parts(&mut self, ty: TypeId) -> Vec<TypeId> {
        let (mut found, mut seen, mut waiting) = (Vec::new(), FxHashSet::default(), vec![ty]);
        while let Some(ty) = waiting.pop().map(|ty| self.resolve(ty)) {
            if seen.insert(ty) {
                found.push(ty);
                waiting.extend(self.children(ty).into_iter().rev());
            }
        }
        self.steps += 2 * found.len() as u64;
        found
    }

    pub(crate) fn weaken(&mut self, ty: TypeId) {
        for part in self.generics(ty) {
            self.arena[part] = Type::Unknown { weak: true };
        }
    }

    pub(crate) fn generics(&mut self, ty: TypeId) -> Vec<TypeId> {
        let mut parts = self.parts(ty);
        parts.retain(|&part| matches!(self.arena[part], Type::Unknown { weak: false }));
        parts
    }

    pub(crate) fn mentions_size(&mut self, ty: TypeId, name: SizeName) -> bool {
        let parts = self.parts(ty);
        parts.iter().any(|&part| matches!(&self.arena[part], Type::Array(_, size) if size.terms.contains_key(&name)))
    }

    pub(crate) fn instantiate(
        &mut self,
        ty: TypeId,
        generics: &[TypeId],
        arguments: &[TypeId],
    ) -> TypeId {
        if generics.is_empty() {
            return ty;
        }
        self.copy(ty, &mut generics.iter().copied().zip(arguments.iter().copied()).collect(), None)
    }

    pub(crate) fn substitute_size(&mut self, ty: TypeId, name: SizeName, value: &Size) -> TypeId {
        self.copy(ty, &mut FxHashMap::default(), Some((name, value)))
    }

    fn copy(
        &mut self,
        ty: TypeId,
        copies: &mut FxHashMap<TypeId, TypeId>,
        size: Option<(SizeName, &Size)>,
    ) -> TypeId {
        let ty = self.resolve(ty);
        if let Some(&copy) = copies.get(&ty) {
            return copy;
        }
        if ty <= TypeId::ERROR || self.is_unknown(ty) || self.exhausted() {
            return ty;
        }
        self.steps += COPY_STEPS;
        let parts: Rc<[TypeId]> =
            self.children(ty).into_iter().map(|part| self.copy(part, copies, size)).collect();
        let copy = match self.arena[ty].clone() {
            Type::Named(name, _) => Type::Named(name, parts),
            Type::Array(_, length) => match size {
                Some((name, value)) => {
                    Type::Array(parts[0], Rc::new(Size::clone(&length).substitute(name, value)))
                }
                None => Type::Array(parts[0], length),
            },
            Type::Function { kind, binder, .. } => {
                Type::Function { kind, binder, parameter: parts[0], result: parts[1] }
            }
            _ => Type::Tuple(parts),
        };
        let copy = self.add(copy);
        copies.insert(ty, copy);
        copy
    }

    pub(crate) fn exhausted(&self) -> bool {
        self.steps > limits::TYPE_STEPS
    }

    pub(crate) fn mark(&self) -> TypeId {
        self.arena.next_key()
    }

    /// Whether every type made since `mark` is small enough to be written out.
    pub(crate) fn fit_since(&self, mark: TypeId) -> bool {
        let mut known = FxHashMap::default();
        let mut made = (mark.index()..self.arena.len()).map(TypeId::new);
        !self.exhausted() && made.all(|ty| self.written_size(ty, &mut known) <= limits::TYPE_SIZE)
    }

    fn written_size(&self, ty: TypeId, known: &mut FxHashMap<TypeId, u64>) -> u64 {
        let ty = self.resolve(ty);
        if ty <= TypeId::ERROR {
            return 1;
        }
        if let Some(&size) = known.get(&ty) {
            return size;
        }
        let parts = self.children(ty).into_iter().map(|part| self.written_size(part, known));
        let size = parts.fold(1, u64::saturating_add);
        known.insert(ty, size);
        size
    }
}
