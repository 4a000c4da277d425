//! Refutes sets of comparisons by Fourier–Motzkin elimination (Schrijver, "Theory of Linear and
//! Integer Programming", section 12.2). Each comparison becomes a row, a linear sum that is at least
//! zero. Two rows in which an unknown has opposite signs add up to one without it, until a row is a
//! negative number. So `u - q - 1 >= 0` and `(q + 1) - u - 1 >= 0` give `-1 >= 0`.
//!
//! Each operation adds an error for its rounding. Those that do not cancel are taken to be small
//! beside the constants and parameters of the row, and a contradiction needs that margin. So an
//! integer is taken not to wrap, and a float to be finite.

use std::collections::BTreeMap;

use hemiola_machine::{Math, Operator, Scalar};
use hemiola_source::limits::deeper;
use itertools::Itertools;
use rustc_hash::{FxHashMap, FxHashSet};

use super::terms::{Head, Parts, Term, Terms};

/// A longer sum counts as one unknown, and with more rows the elimination gives up.
const MOST_UNKNOWNS: usize = 24;
const MOST_ROWS: usize = 200;

/// In the order of elimination.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
enum Unknown {
    Value(Term),
    Parameter(Term),
    Rounding(Term),
}

#[derive(Clone, Default)]
struct Sum {
    weights: BTreeMap<Unknown, f64>,
    constant: f64,
    /// The size of the constants that have gone into it.
    scale: f64,
    /// As a row, it is above zero.
    is_strict: bool,
}

impl Sum {
    fn number(constant: f64) -> Sum {
        Sum { constant, scale: constant.abs(), ..Sum::default() }
    }

    fn of(unknown: Unknown) -> Sum {
        Sum { weights: [(unknown, 1.0)].into(), ..Sum::default() }
    }

    fn plus(mut self, factor: f64, other: &Sum) -> Sum {
        for (&unknown, weight) in &other.weights {
            *self.weights.entry(unknown).or_default() += factor * weight;
        }
        self.weights.retain(|_, weight| *weight != 0.0);
        self.constant += factor * other.constant;
        self.scale += factor.abs() * other.scale;
        self.is_strict |= other.is_strict;
        self
    }

    fn times(&self, factor: f64) -> Sum {
        Sum::default().plus(factor, self)
    }

    fn is_finite(&self) -> bool {
        self.weights.values().chain([&self.scale]).all(|number| number.is_finite())
    }

    /// The next to eliminate.
    fn leading(&self) -> Option<Unknown> {
        self.unknowns().next()
    }

    fn unknowns(&self) -> impl Iterator<Item = Unknown> {
        self.weights.keys().copied().filter(|unknown| !matches!(unknown, Unknown::Rounding(_)))
    }
}

#[derive(Default)]
pub struct Linear {
    sums: FxHashMap<Term, Sum>,
}

impl Linear {
    /// Whether these Booleans cannot all have these values. It passes over all but comparisons.
    pub fn refutes(&mut self, terms: &mut Terms, literals: &[(Term, bool)]) -> bool {
        let (mut rows, mut unless_nan) = (Vec::new(), Vec::new());
        for &(term, holds) in literals {
            let Parts { head: Head::Apply(operator), ref operands, .. } = terms[term] else {
                continue;
            };
            let (Operator::Less | Operator::LessOrEqual | Operator::Equal, &[a, b]) =
                (operator, &operands[..])
            else {
                continue;
            };
            let (gap, is_less) = (self.gap(terms, a, b), operator == Operator::Less);
            match (operator, holds) {
                (Operator::Equal, true) => rows.extend([gap.times(-1.0), gap]),
                (Operator::Equal, false) => {}
                (_, true) => rows.push(Sum { is_strict: is_less, ..gap }),
                (_, false) if terms[a].scalar == Scalar::Float => {
                    unless_nan.push(Sum { is_strict: !is_less, ..gap.times(-1.0) })
                }
                (_, false) => rows.push(Sum { is_strict: !is_less, ..gap.times(-1.0) }),
            }
        }
        // What has made a comparison true is no NaN.
        let numbers: FxHashSet<Unknown> = rows.iter().flat_map(Sum::unknowns).collect();
        unless_nan.retain(|row| row.unknowns().all(|unknown| numbers.contains(&unknown)));
        for unknown in numbers.into_iter().sorted() {
            if let Unknown::Value(term) = unknown {
                rows.extend(self.range(terms, term));
            }
        }
        rows.append(&mut unless_nan);
        terms.work += literals.len() as u64;
        Linear::eliminate(terms, rows)
    }

    fn eliminate(terms: &mut Terms, mut rows: Vec<Sum>) -> bool {
        let margin = terms.widths.float.pick(f32::EPSILON.into(), f64::EPSILON).sqrt();
        loop {
            terms.work += rows.iter().map(|row| 4 + row.weights.len() as u64).sum::<u64>();
            rows.retain(Sum::is_finite);
            for row in &mut rows {
                let has_margin = match row.leading() {
                    Some(unknown) => matches!(unknown, Unknown::Parameter(_)),
                    None => row.constant < -margin * row.scale,
                };
                if has_margin {
                    row.weights.retain(|unknown, _| !matches!(unknown, Unknown::Rounding(_)));
                }
                let is_false = row.constant < 0.0 || (row.constant == 0.0 && row.is_strict);
                if row.weights.is_empty() && is_false {
                    return true;
                }
            }
            let Some(unknown) = rows.iter().filter_map(Sum::leading).min() else { return false };
            let (with, without): (Vec<Sum>, _) =
                rows.into_iter().partition(|row| row.leading() == Some(unknown));
            let (rising, falling): (Vec<&Sum>, Vec<&Sum>) =
                with.iter().partition(|row| row.weights[&unknown] > 0.0);
            rows = without;
            if rows.len() + rising.len() * falling.len() > MOST_ROWS {
                return false;
            }
            let combine = |(up, down): (&&Sum, &&Sum)| {
                up.times(-down.weights[&unknown]).plus(up.weights[&unknown], down)
            };
            rows.extend(rising.iter().cartesian_product(&falling).map(combine));
        }
    }

    /// A sum with the sign of `b - a`.
    fn gap(&mut self, terms: &Terms, a: Term, b: Term) -> Sum {
        let is_zero =
            |term| number(terms, term) == Some(0.0) && terms[term].scalar == Scalar::Float;
        match (is_zero(a), is_zero(b)) {
            (true, _) => self.sign(terms, b),
            (_, true) => self.sign(terms, a).times(-1.0),
            _ => self.sum(terms, b).plus(-1.0, &self.sum(terms, a)),
        }
    }

    /// A sum with the sign of a float. Rounding an addition never changes that.
    fn sign(&mut self, terms: &Terms, term: Term) -> Sum {
        match terms[term].head {
            Head::Apply(Operator::Negate) => {
                deeper(|| self.sign(terms, terms[term].operands[0])).times(-1.0)
            }
            Head::Apply(Operator::Add | Operator::Subtract) => {
                self.unrounded(terms, term).expect("an addition is linear")
            }
            _ => self.sum(terms, term),
        }
    }

    fn sum(&mut self, terms: &Terms, term: Term) -> Sum {
        if let Some(known) = self.sums.get(&term) {
            return known.clone();
        }
        let unrounded = deeper(|| self.unrounded(terms, term));
        let sum =
            match (terms[term].head, unrounded.filter(|sum| sum.weights.len() < MOST_UNKNOWNS)) {
                (Head::Constant(_) | Head::Apply(Operator::Negate), Some(sum)) => sum,
                (_, Some(sum)) => sum.plus(1.0, &Sum::of(Unknown::Rounding(term))),
                (Head::Global(_), None) => Sum::of(Unknown::Parameter(term)),
                (_, None) => Sum::of(Unknown::Value(term)),
            };
        self.sums.entry(term).or_insert(sum).clone()
    }

    /// The exact result of a linear operation.
    fn unrounded(&mut self, terms: &Terms, term: Term) -> Option<Sum> {
        use Operator::*;
        let Parts { head: Head::Apply(operator), scalar, ref operands } = terms[term] else {
            return number(terms, term).map(Sum::number);
        };
        let mut sum = |term| self.sum(terms, term);
        Some(match (operator, &operands[..]) {
            (ToFloat, &[a]) => sum(a),
            (Negate, &[a]) => sum(a).times(-1.0),
            (Add, &[a, b]) => sum(a).plus(1.0, &sum(b)),
            (Subtract, &[a, b]) => sum(a).plus(-1.0, &sum(b)),
            (Multiply, &[a, b]) if let Some(factor) = number(terms, a) => sum(b).times(factor),
            (Multiply, &[a, b]) if let Some(factor) = number(terms, b) => sum(a).times(factor),
            (Divide, &[a, b]) if scalar == Scalar::Float => sum(a).times(number(terms, b)?.recip()),
            _ => return None,
        })
    }

    /// The rows that bound the result of a function.
    fn range(&mut self, terms: &Terms, term: Term) -> Vec<Sum> {
        let Parts { head: Head::Apply(Operator::Math(function)), ref operands, .. } = terms[term]
        else {
            return Vec::new();
        };
        let (result, operand) = (Sum::of(Unknown::Value(term)), self.sum(terms, operands[0]));
        let (one, excess) = (Sum::number(1.0), result.clone().plus(-1.0, &operand));
        let below_one =
            |gap: Sum| vec![Sum { is_strict: true, ..one.clone().plus(-1.0, &gap) }, gap];
        match function {
            Math::Floor => below_one(excess.times(-1.0)),
            Math::Ceil => below_one(excess),
            Math::Fabs => vec![excess, result.plus(1.0, &operand)],
            Math::Sqrt | Math::Exp => vec![result],
            Math::Sin | Math::Cos | Math::Tanh => {
                [1.0, -1.0].map(|side| one.clone().plus(side, &result)).into()
            }
            _ => Vec::new(),
        }
    }
}

/// The value of a constant, if a float holds it exactly.
fn number(terms: &Terms, term: Term) -> Option<f64> {
    let constant = terms.known(term)?;
    match constant.scalar {
        Scalar::Float => Some(f64::from_bits(constant.bits)),
        _ => i32::try_from(constant.bits.cast_signed()).ok().map(f64::from),
    }
}
