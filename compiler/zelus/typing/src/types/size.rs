//! The sizes of arrays.

use std::collections::BTreeMap;

use cranelift_entity::entity_impl;
use hemiola_source::Symbol;

use crate::tree::GlobalId;

/// A static integer whose value the checker does not know.
#[derive(Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct SizeName(u32);
entity_impl!(SizeName, "size");

pub struct SizeOrigin {
    pub name: Symbol,
    /// Set for a global constant; otherwise it is a static variable.
    pub global: Option<GlobalId>,
}

/// A constant plus multiples of names. In this normal form, `2 + 1` is `3` and `(n - 1) + 1` is `n`.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Size {
    pub constant: i64,
    pub terms: BTreeMap<SizeName, i64>,
}

impl Size {
    pub fn constant(constant: i64) -> Size {
        Size { constant, terms: BTreeMap::new() }
    }

    pub fn named(name: SizeName) -> Size {
        Size { constant: 0, terms: BTreeMap::from([(name, 1)]) }
    }

    /// `self + factor * other`
    pub fn plus(mut self, factor: i64, other: &Size) -> Size {
        self.constant = self.constant.wrapping_add(factor.wrapping_mul(other.constant));
        for (&name, &multiple) in &other.terms {
            let term = self.terms.entry(name).or_default();
            *term = term.wrapping_add(factor.wrapping_mul(multiple));
            if *term == 0 {
                self.terms.remove(&name);
            }
        }
        self
    }

    /// The number of integers from `self` to `last`, both included.
    pub fn count_to(&self, last: &Size) -> Size {
        Size::constant(1).plus(1, last).plus(-1, self)
    }

    pub fn substitute(mut self, name: SizeName, value: &Size) -> Size {
        match self.terms.remove(&name) {
            Some(multiple) => self.plus(multiple, value),
            None => self,
        }
    }

    /// Its value, given that of each name.
    pub fn evaluate<E>(&self, mut value: impl FnMut(SizeName) -> Result<i64, E>) -> Result<i64, E> {
        self.terms.iter().try_fold(self.constant, |sum, (&name, &multiple)| {
            Ok(sum.saturating_add(multiple.saturating_mul(value(name)?)))
        })
    }
}
