//! Structural comparison. Unused parts of a value are zeros and constructors are numbered in order,
//! so it is the comparison of the scalars from left to right.

use hemiola_flow::Atom;
use hemiola_machine::{Operator, Scalar};
use hemiola_model::{Service, Shape};

use crate::value::Value;
use crate::{Lowerer, Result};

/// What a NaN makes of an order that is not total.
const UNORDERED: i64 = 2;

impl Lowerer<'_> {
    /// `operator` is `Equal`, `Less` or `LessOrEqual`.
    pub fn compare(
        &mut self,
        operator: Operator,
        shape: &Shape,
        left: &Value,
        right: &Value,
    ) -> Result<Atom> {
        if let Some(members) = shape.members().filter(|_| operator == Operator::Equal) {
            return self.equal(shape, &members, [left, right]);
        }
        let operands = match (&left.leaves()[..], &right.leaves()[..]) {
            ([left], [right]) if left.dimensions.is_empty() && left.scalar != Scalar::Handle => {
                [self.read(left, &[]), self.read(right, &[])]
            }
            _ => [self.order(shape, left, right, false)?, Atom::of(0)],
        };
        Ok(self.apply(operator, &operands))
    }

    fn equal(&mut self, shape: &Shape, members: &[Shape], values: [&Value; 2]) -> Result<Atom> {
        // Against a known constructor, only its own arguments matter.
        let tag = |value: &&Value| self.atom(&value.member(0)).constant();
        let known = values.iter().filter(|_| matches!(shape, Shape::Variant(_))).find_map(tag);
        let mut positions = (0..members.len())
            .filter(|&at| at == 0 || known.is_none_or(|tag| at as u64 == 1 + tag.bits));
        positions.try_fold(Atom::of(true), |so_far, at| {
            let [left, right] = values.map(|value| value.member(at));
            let same = self.compare(Operator::Equal, &members[at], &left, &right)?;
            Ok(self.and(so_far, same))
        })
    }

    /// -1, 0 or 1. In the total order, NaN is below every float and equal to itself.
    pub fn order(
        &mut self,
        shape: &Shape,
        left: &Value,
        right: &Value,
        total: bool,
    ) -> Result<Atom> {
        if let Some(members) = shape.members() {
            let mut members = members.iter().zip(left.members().iter().zip(right.members()));
            return members.try_fold(Atom::of(0), |so_far, (shape, (left, right))| {
                let next = self.order(shape, left, right, total)?;
                Ok(self.then(so_far, next))
            });
        }
        if let Shape::Array(length, element) = shape {
            return self.order_arrays(*length, element, [left, right], total);
        }
        let (a, b) = (self.atom(left), self.atom(right));
        Ok(match shape {
            Shape::Text => self.service(Service::CompareTexts, &[a, b], Scalar::Int),
            Shape::Boxed(index) => {
                let service = if total { Service::CompareBoxed } else { Service::OrderBoxed };
                self.service(service, &[a, b, Atom::of(*index as i64)], Scalar::Int)
            }
            _ => {
                let neither = match shape {
                    Shape::Float if total => {
                        let [a, b] = [a, b].map(|x| self.apply(Operator::Equal, &[x, x]));
                        self.three_way(a, b, Atom::of(0))
                    }
                    Shape::Float => {
                        let equal = self.apply(Operator::Equal, &[a, b]);
                        self.pick(equal, Atom::of(0), Atom::of(UNORDERED))
                    }
                    _ => Atom::of(0),
                };
                self.three_way(a, b, neither)
            }
        })
    }

    fn three_way(&mut self, a: Atom, b: Atom, neither: Atom) -> Atom {
        let (less, greater) =
            (self.apply(Operator::Less, &[a, b]), self.apply(Operator::Less, &[b, a]));
        let not_less = self.pick(greater, Atom::of(1), neither);
        self.pick(less, Atom::of(-1), not_less)
    }

    fn then(&mut self, first: Atom, second: Atom) -> Atom {
        if second == Atom::of(0) {
            return first;
        }
        let undecided = self.apply(Operator::Equal, &[first, Atom::of(0)]);
        self.pick(undecided, second, first)
    }

    fn order_arrays(
        &mut self,
        length: u32,
        element: &Shape,
        arrays: [&Value; 2],
        total: bool,
    ) -> Result<Atom> {
        let over = self.build.each(length);
        let accumulator = self.accumulator(&Shape::Int, Value::constant(0), over);
        let next = self.in_loops(&[length], |this, index| -> Result<Atom> {
            let ([left, right], carried) =
                (arrays.map(|array| this.element(array, index[0])), this.carried(&accumulator));
            let (so_far, next) = (this.atom(&carried), this.order(element, &left, &right, total)?);
            Ok(this.then(so_far, next))
        })?;
        self.advance(&accumulator, &self.value(next));
        Ok(self.atom(&accumulator.result))
    }
}
