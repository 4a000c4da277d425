//! Refutes sets of comparisons by Fourier–Motzkin elimination (Schrijver, "Theory of Linear and
//! Integer Programming", section 12.2). Each comparison becomes a row, a linear sum that is at least
//! zero. Two rows in which an unknown has opposite signs add up to one without it, until a row is a
//! negative number. So `u - q - 1 >= 0` and `(q + 1) - u - 1 >= 0` give `-1 >= 0`.
//!
//! The unknowns are the values that the machine computes, and `rounding` ties each to its operands. Rows
//! are kept, since that may bring back an unknown that has been eliminated.

use std::collections::VecDeque;

use hemiola_machine::{Math, Operator, Scalar};
use hemiola_source::limits::deeper;
use itertools::Itertools;
use rustc_hash::FxHashSet;

use super::rounding::{Rounding, operands, value};
use super::rows::Row;
use super::terms::{Head, Parts, Term, Terms};

/// With more the elimination gives up.
const MOST_ROWS: usize = 200;
const MOST_PARAMETERS: usize = 3;

impl Rounding {
    /// Whether these Booleans cannot all have these values. It passes over all but comparisons.
    pub fn refutes(&mut self, terms: &mut Terms, literals: &[(Term, bool)]) -> bool {
        let (mut rows, numbers) = comparisons(terms, literals);
        rows.extend(numbers.iter().flat_map(|&term| range(terms, term)).flatten());
        terms.work += literals.len() as u64;
        let is_parameter = |term: &Term| matches!(terms[*term].head, Head::Global(_));
        let parameters =
            numbers.into_iter().filter(is_parameter).take(MOST_PARAMETERS).collect_vec();
        self.eliminate(terms, &rows, None, None)
            || parameters.into_iter().any(|parameter| {
                let above = Row { is_strict: true, ..Row::of(parameter) };
                self.eliminate(terms, &rows, Some(above), Some(parameter))
                    && self.eliminate(terms, &rows, Some(Row::of(parameter).negated()), None)
            })
    }

    fn eliminate(
        &mut self,
        terms: &mut Terms,
        rows: &[Row],
        case: Option<Row>,
        positive: Option<Term>,
    ) -> bool {
        let mut waiting: VecDeque<Row> = rows.iter().cloned().chain(case).collect();
        let mut kept: Vec<(Term, Row)> = Vec::new();
        while let Some(row) = waiting.pop_front().filter(|_| kept.len() < MOST_ROWS) {
            terms.work += 1;
            if row.is_false() {
                return true;
            }
            // Results go last, so that rows come to compare them with each other.
            let unknowns = row.weights.iter().map(|own| own.0);
            let Some(first) = unknowns.min_by_key(|&term| operands(terms, term).is_some()) else {
                continue;
            };
            let others = kept.iter().filter(|own| own.0 == first).map(|own| &own.1);
            if others.clone().any(|other| other.implies(&row)) {
                continue;
            }
            waiting.extend(self.consequences(terms, &row, positive));
            let opposed =
                others.filter(|other| (other.weight(first) < 0.0) != (row.weight(first) < 0.0));
            waiting.extend(opposed.filter_map(|other| row.without(first, other)));
            kept.push((first, row));
        }
        false
    }
}

/// Their rows, and the terms that are no NaN, since they have gone into a comparison that holds.
fn comparisons(terms: &Terms, literals: &[(Term, bool)]) -> (Vec<Row>, Vec<Term>) {
    let (mut rows, mut unless_nan, mut waiting) = (Vec::new(), Vec::new(), Vec::new());
    for &(term, holds) in literals {
        let Parts { head: Head::Apply(operator), ref operands, .. } = terms[term] else { continue };
        let (Operator::Less | Operator::LessOrEqual | Operator::Equal, &[a, b]) =
            (operator, &operands[..])
        else {
            continue;
        };
        let (low, high, is_less) = (value(terms, a), value(terms, b), operator == Operator::Less);
        let (gap, excess) = (high.clone().plus(-1.0, &low), low.plus(-1.0, &high));
        let Some((gap, excess)) = gap.zip(excess) else { continue };
        waiting.extend(gap.weights.iter().map(|own| own.0).filter(|_| holds));
        match (operator, holds) {
            (Operator::Equal, true) => rows.extend([gap, excess]),
            (Operator::Equal, false) => {}
            (_, true) => rows.push(Row { is_strict: is_less, ..gap }),
            (_, false) => unless_nan.push(([a, b], Row { is_strict: !is_less, ..excess })),
        }
    }
    let mut numbers = FxHashSet::default();
    while let Some(term) = waiting.pop().filter(|_| numbers.len() < MOST_ROWS) {
        if numbers.insert(term) {
            waiting.extend(operands(terms, term).into_iter().flatten());
        }
    }
    unless_nan.retain(|(sides, _)| sides.iter().all(|&side| is_number(terms, side, &numbers)));
    rows.extend(unless_nan.into_iter().map(|(_, row)| row));
    (rows, numbers.into_iter().sorted().collect())
}

/// Only two infinities make a NaN of a sum, so an operation on one number gives a number.
fn is_number(terms: &Terms, term: Term, numbers: &FxHashSet<Term>) -> bool {
    let follows = || match (&terms[term].operands[..], operands(terms, term)) {
        ([a, b], _) if terms.known(*a).or(terms.known(*b)).is_none() => false,
        (_, Some(mut operands)) => operands.all(|own| deeper(|| is_number(terms, own, numbers))),
        (_, None) => value(terms, term).weights.is_empty(),
    };
    terms[term].scalar != Scalar::Float || numbers.contains(&term) || follows()
}

/// The rows that bound the result of a function, if it is a number.
fn range(terms: &Terms, term: Term) -> Vec<Option<Row>> {
    let Parts { head: Head::Apply(Operator::Math(function)), ref operands, .. } = terms[term]
    else {
        return Vec::new();
    };
    let (result, operand, one) = (Row::of(term), value(terms, operands[0]), Row::number(1.0));
    let within_one = |side: f64| {
        let gap = result.times(side).and_then(|row| row.plus(-side, &operand));
        let rest = gap.as_ref().and_then(|gap| one.clone().plus(-1.0, gap));
        vec![gap, rest.map(|row| Row { is_strict: true, ..row })]
    };
    match function {
        Math::Floor => within_one(-1.0),
        Math::Ceil => within_one(1.0),
        Math::Fabs => [1.0, -1.0].map(|side| result.clone().plus(side, &operand)).into(),
        Math::Sqrt | Math::Exp => vec![Some(result)],
        Math::Sin | Math::Cos | Math::Tanh => {
            [1.0, -1.0].map(|side| one.clone().plus(side, &result)).into()
        }
        _ => Vec::new(),
    }
}
