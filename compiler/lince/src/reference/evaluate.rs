//! The values of expressions and conditions.

use std::f64::consts::TAU;

use hemiola_machine::Math;

use crate::ast::{Comparison, Condition, Expr, Function, Relation, Test};
use crate::{ABSOLUTE_TIE, RELATIVE_TIE};

/// The paper's σ.
#[derive(Clone)]
pub struct Environment {
    pub values: Vec<f64>,
    pub draws: Vec<f64>,
}

/// If these are equal, by how much they might differ.
pub fn tie(a: f64, b: f64) -> Option<f64> {
    Some(ABSOLUTE_TIE.max(RELATIVE_TIE * a.abs().max(b.abs())))
        .filter(|&allowed| (b - a).abs() <= allowed)
}

impl Environment {
    pub fn value(&self, expression: &Expr) -> f64 {
        match expression {
            Expr::Number(number) => *number,
            Expr::Variable(variable) => self.values[*variable],
            Expr::Draw(place) => self.draws[*place],
            Expr::Apply(function, operands) => {
                let mut values = [0.0; 4];
                for (value, operand) in values.iter_mut().zip(operands) {
                    *value = self.value(&operand.form);
                }
                apply(*function, values)
            }
        }
    }

    pub fn sides(&self, comparison: &Comparison) -> [f64; 2] {
        comparison.sides.each_ref().map(|side| self.value(&side.form))
    }

    /// None if it must compare what is not finite. The comparisons that have `crossed` hold.
    pub fn decide(&self, test: &Test, condition: &Condition, crossed: &[usize]) -> Option<bool> {
        let decide = |member| self.decide(test, member, crossed);
        Some(match condition {
            Condition::Constant(truth) => *truth,
            Condition::Both(members) => decide(&members[0])? && decide(&members[1])?,
            Condition::Either(members) => decide(&members[0])? || decide(&members[1])?,
            Condition::Comparison(at) => {
                let comparison = &test.comparisons[*at];
                let [a, b] = Some(self.sides(comparison)).filter(|[a, b]| (b - a).is_finite())?;
                crossed.contains(at)
                    || match (tie(a, b), comparison.relation) {
                        (Some(_), relation) => !relation.is_strict(),
                        (None, Relation::Less | Relation::AtMost) => a < b,
                        (None, relation) => relation == Relation::Unequal,
                    }
            }
        })
    }

    /// How far it is from being false; negative if it is.
    pub fn margin(&self, test: &Test, condition: &Condition) -> f64 {
        match condition {
            Condition::Constant(true) => f64::INFINITY,
            Condition::Constant(false) => f64::NEG_INFINITY,
            Condition::Both(members) => {
                self.margin(test, &members[0]).min(self.margin(test, &members[1]))
            }
            Condition::Either(members) => {
                self.margin(test, &members[0]).max(self.margin(test, &members[1]))
            }
            Condition::Comparison(at) => {
                match (self.sides(&test.comparisons[*at]), test.comparisons[*at].relation) {
                    ([a, b], Relation::Less | Relation::AtMost) => b - a,
                    ([a, b], Relation::Equal) => -(b - a).abs(),
                    ([a, b], Relation::Unequal) => (b - a).abs(),
                }
            }
        }
    }
}

fn apply(function: Function, [a, b, c, d]: [f64; 4]) -> f64 {
    match function {
        Function::Add => a + b,
        Function::Subtract => a - b,
        Function::Multiply => a * b,
        Function::Divide => a / b,
        Function::Negate => -a,
        Function::Min | Function::Max if a.is_nan() || b.is_nan() => f64::NAN,
        Function::Min => a.min(b),
        Function::Max => a.max(b),
        Function::Round => (a + 0.5).floor(),
        Function::Uniform => a + (b - a) * c,
        Function::Exponential => -(1.0 - b).ln() / a,
        // Box and Muller's method.
        Function::Normal => a + b * ((-2.0 * (1.0 - c).ln()).sqrt() * (TAU * d).cos()),
        Function::PowerLaw => b * (1.0 - c).powf(1.0 / (1.0 - a)),
        Function::Math(function) => match function {
            Math::Fabs => a.abs(),
            Math::Sqrt => a.sqrt(),
            Math::Exp => a.exp(),
            Math::Log => a.ln(),
            Math::Log10 => a.log10(),
            Math::Pow => a.powf(b),
            Math::Fmod => a % b,
            Math::Sin => a.sin(),
            Math::Cos => a.cos(),
            Math::Tan => a.tan(),
            Math::Asin => a.asin(),
            Math::Acos => a.acos(),
            Math::Atan => a.atan(),
            Math::Sinh => a.sinh(),
            Math::Cosh => a.cosh(),
            Math::Tanh => a.tanh(),
            _ => unreachable!("the language has no name for it"),
        },
    }
}
