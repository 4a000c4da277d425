//! What a row on the machine's values says of their operands. A result `t` is its exact value `x` rounded to the
//! nearest float, so it may stand for `x` only at a price, and in these cases:
//!
//! - The size of `t` has a bound. The price is its rounding error. An integer then does not wrap.
//! - `t` is at least something whose size has a bound. The price is the rounding error of that.
//! - `t` is above another float `f` by `gap`. As `x` is no nearer to `f` than to `t`, it is above `f` by half of `gap`.
//!   If `f` is rounded too, `x` is above its exact value.
//!
//! So `a + 1 > a` does not follow, for an integer or a float. An infinite value counts as a number beyond all others.

use std::iter::successors;

use hemiola_machine::{Operator, Scalar};
use hemiola_source::limits::deeper;
use itertools::Itertools;
use rustc_hash::FxHashMap;

use super::rows::Row;
use super::terms::{Head, Parts, Term, Terms};
use crate::Var;

/// No rounding at the edge of overflow is smaller, at either width.
const LARGEST: f64 = 1e30;
const MOST_OPERATIONS: usize = 32;
/// The part of a parameter that stands for its rounding error. It is coarse, so that weights stay exact.
const COARSE_ROUNDING: f64 = 1.0 / (1 << 20) as f64;

/// A linear operation, whose exact value is `sum / divisor`.
struct Exact {
    sum: Row,
    divisor: f64,
    /// The error that it may have near zero, where a product underflows.
    least_error: f64,
}

pub struct Rounding {
    /// The most that each counter can hold.
    counters: FxHashMap<Var, f64>,
    sizes: FxHashMap<Term, Option<f64>>,
}

/// A term as a sum. Negating a float is exact.
pub fn value(terms: &Terms, term: Term) -> Row {
    match terms.applied(Operator::Negate, term) {
        Some([operand]) if terms[term].scalar == Scalar::Float => {
            deeper(|| value(terms, operand)).negated()
        }
        _ => terms.known(term).and_then(number).map_or_else(|| Row::of(term), Row::number),
    }
}

/// The value of a constant, if it is finite and a float holds it exactly.
pub fn number(constant: hemiola_machine::Constant) -> Option<f64> {
    match constant.scalar {
        Scalar::Float => Some(f64::from_bits(constant.bits)).filter(|own| own.is_finite()),
        _ => i32::try_from(constant.bits.cast_signed()).ok().map(f64::from),
    }
}

/// The terms of which it is a linear operation, if it is one.
pub fn operands(terms: &Terms, term: Term) -> Option<impl Iterator<Item = Term> + use<>> {
    Some(exact(terms, term)?.sum.weights.into_iter().map(|(operand, _)| operand))
}

fn exact(terms: &Terms, term: Term) -> Option<Exact> {
    use Operator::*;
    let Parts { head: Head::Apply(operator), scalar, ref operands } = terms[term] else {
        return None;
    };
    let value = |term| value(terms, term);
    let factor = |term| terms.known(term).and_then(number).filter(|&own| own != 0.0);
    let (sum, divisor) = match (operator, &operands[..]) {
        (ToFloat, &[a]) => (value(a), 1.0),
        (Negate, &[a]) => (value(a).negated(), 1.0),
        (Add, &[a, b]) => (value(a).plus(1.0, &value(b))?, 1.0),
        (Subtract, &[a, b]) => (value(a).plus(-1.0, &value(b))?, 1.0),
        (Multiply, &[a, b]) if let Some(factor) = factor(a) => (value(b).times(factor)?, 1.0),
        (Multiply, &[a, b]) => (value(a).times(factor(b)?)?, 1.0),
        (Divide, &[a, b]) if scalar == Scalar::Float => (value(a), factor(b)?),
        _ => return None,
    };
    let may_underflow = scalar == Scalar::Float && matches!(operator, Multiply | Divide);
    let least = terms.widths.float.pick(f32::MIN_POSITIVE.into(), 1e-280);
    Some(Exact { sum, divisor, least_error: if may_underflow { least } else { 0.0 } })
}

impl Exact {
    /// The row with this in place of the term.
    fn replace(&self, term: Term, row: &Row) -> Option<Row> {
        let identity = self.sum.clone().plus(-self.divisor, &Row::of(term))?;
        let opposes = identity.weight(term) * row.weight(term) < 0.0;
        row.without(term, &if opposes { identity } else { identity.negated() })
    }
}

impl Rounding {
    pub fn new(counters: FxHashMap<Var, f64>) -> Rounding {
        Rounding { counters, sizes: FxHashMap::default() }
    }

    /// A bound on its magnitude, if it is made of constants and counters.
    pub fn size(&mut self, terms: &Terms, term: Term) -> Option<f64> {
        if let Some(&known) = self.sizes.get(&term) {
            return known;
        }
        let size = match terms[term].head {
            Head::Symbol(variable) => self.counters.get(&variable).copied(),
            _ => exact(terms, term).and_then(|Exact { sum, divisor, .. }| {
                let size = deeper(|| self.size_of(terms, sum.constant, &sum.weights))?;
                Some(size / divisor.abs() * (1.0 + COARSE_ROUNDING))
            }),
        };
        let limit = match terms[term].scalar {
            Scalar::Float => LARGEST,
            _ => 2_f64.powi(terms.widths.int.bits() as i32 - 1),
        };
        *self.sizes.entry(term).or_insert(size.filter(|&size| size < limit))
    }

    fn size_of(&mut self, terms: &Terms, constant: f64, weights: &[(Term, f64)]) -> Option<f64> {
        let sizes =
            weights.iter().map(|&(term, weight)| Some(weight.abs() * self.size(terms, term)?));
        Some(constant.abs() + sizes.sum::<Option<f64>>()?)
    }

    /// The rows that follow from one, by the three cases. `positive` is a parameter that is above zero.
    pub fn consequences(&mut self, terms: &Terms, row: &Row, positive: Option<Term>) -> Vec<Row> {
        let mut rows = Vec::from_iter(
            successors(Some(row.clone()), |row| self.by_own_size(terms, row))
                .skip(1)
                .take(MOST_OPERATIONS)
                .last(),
        );
        rows.extend(self.by_size_of_rest(terms, row, positive));
        rows.extend(by_gap(terms, row, positive).into_iter().flatten().flatten());
        rows
    }

    fn by_own_size(&mut self, terms: &Terms, row: &Row) -> Option<Row> {
        let (term, weight, size, exact) =
            row.weights.iter().rev().find_map(|&(term, weight)| {
                Some((term, weight, self.size(terms, term)?, exact(terms, term)?))
            })?;
        let error = match terms[term].scalar {
            Scalar::Float => terms.widths.precision() * size + exact.least_error,
            _ => 0.0,
        };
        exact.replace(term, &row.clone().plus(weight.abs(), &Row::number(error))?)
    }

    fn by_size_of_rest(&mut self, terms: &Terms, row: &Row, positive: Option<Term>) -> Option<Row> {
        let mut bounded =
            row.weights.iter().copied().filter(|own| Some(own.0) != positive).collect_vec();
        let sizes = bounded.iter().map(|own| self.size(terms, own.0).unwrap_or(f64::INFINITY));
        let (term, weight) = bounded.remove(sizes.position_max_by(f64::total_cmp)?);
        let exact = exact(terms, term).filter(|_| terms[term].scalar == Scalar::Float)?;
        let size = self
            .size_of(terms, row.constant, &bounded)
            .filter(|size| size / weight.abs() < LARGEST)?;
        let error = terms.widths.precision() * size + weight.abs() * exact.least_error;
        let mut weaker = row.clone().plus(1.0, &Row::number(error))?;
        if let Some(parameter) = positive {
            weaker =
                weaker.plus(COARSE_ROUNDING * row.weight(parameter).abs(), &Row::of(parameter))?;
        }
        exact.replace(term, &weaker)
    }
}

fn by_gap(terms: &Terms, row: &Row, positive: Option<Term>) -> Option<[Option<Row>; 3]> {
    let others = row.weights.iter().filter(|own| Some(own.0) != positive);
    let (&(a, weight), &(b, opposite)) = others.collect_tuple()?;
    let share = positive.map_or(0.0, |parameter| row.weight(parameter));
    let are_floats = [a, b].iter().all(|&term| terms[term].scalar == Scalar::Float);
    let is_gap =
        row.constant <= 0.0 && share <= 0.0 && (row.is_strict || row.constant + share < 0.0);
    if !(are_floats && is_gap && weight == -opposite && -row.constant / weight.abs() < LARGEST) {
        return None;
    }
    let difference = Row::of(a).plus(-1.0, &Row::of(b))?.times(weight.signum())?;
    // Adding the difference once more halves the gap.
    let halved = row.clone().plus(weight.abs(), &difference)?;
    let replaced = |term, row: &Row| exact(terms, term)?.replace(term, row);
    let both =
        replaced(a, &Row { is_strict: true, ..difference }).and_then(|row| replaced(b, &row));
    Some([replaced(a, &halved), replaced(b, &halved), both])
}
