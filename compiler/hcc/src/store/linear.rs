//! What a term comes to in a store: a polynomial, plus multiples of the unknowns that are still free.

use hemiola_source::limits;

use super::{Past, Store};
use crate::number::Number;
use crate::polynomial::Polynomial;
use crate::value::{MOST_DEGREE, Operation, Refusal, Unknown, Value};

#[derive(Clone)]
pub struct Linear {
    pub terms: Vec<(Unknown, Number)>,
    pub rest: Polynomial,
}

pub enum Stuck {
    /// It may yet become linear, as more is told.
    NotLinear,
    NotPolynomial,
    NotFinite,
    NoPast,
}

impl From<Stuck> for Refusal {
    fn from(stuck: Stuck) -> Refusal {
        match stuck {
            Stuck::NotLinear => Refusal::new("the store cannot decide this, as it is not linear in what is unknown")
                .help("other constraints must fix each divisor, each argument of a function, and all but one factor of each product"),
            Stuck::NotPolynomial => Refusal::new(format!("the store cannot decide this, as it is no polynomial in time of degree {MOST_DEGREE} or less"))
                .help("compare squares instead of roots, and multiply instead of dividing"),
            Stuck::NotFinite => Refusal::new("a value here is not a finite number"),
            Stuck::NoPast => Refusal::new("`prev` has no value here, as the phase before did not fix it"),
        }
    }
}

impl From<Polynomial> for Linear {
    fn from(rest: Polynomial) -> Linear {
        Linear { terms: Vec::new(), rest }
    }
}

impl From<Number> for Linear {
    fn from(number: Number) -> Linear {
        Polynomial::from(number).into()
    }
}

impl Linear {
    pub fn unknown(unknown: Unknown) -> Linear {
        Linear { terms: vec![(unknown, Number::of(1.0))], rest: Number::default().into() }
    }

    pub fn unknowns(&self) -> impl Iterator<Item = Unknown> {
        self.terms.iter().map(|(unknown, _)| *unknown)
    }

    pub fn constant(&self) -> Option<Number> {
        self.rest.constant().filter(|_| self.terms.is_empty())
    }

    fn map(&self, change: impl Fn(Number) -> Number) -> Linear {
        let terms = self
            .terms
            .iter()
            .map(|&(unknown, factor)| (unknown, change(factor)))
            .filter(|(_, factor)| factor.value != 0.0);
        Linear { terms: terms.collect(), rest: self.rest.map(change) }
    }

    fn plus(mut self, other: &Linear) -> Linear {
        for &(unknown, factor) in &other.terms {
            match self.terms.iter_mut().find(|(own, _)| *own == unknown) {
                Some((_, own)) => *own = *own + factor,
                None => self.terms.push((unknown, factor)),
            }
        }
        self.terms.retain(|(_, factor)| factor.value != 0.0);
        Linear { rest: self.rest.plus(&other.rest), ..self }
    }

    pub fn minus(self, other: &Linear) -> Linear {
        self.plus(&other.map(|number| -number))
    }

    pub fn substitute(&self, lookup: impl Fn(Unknown) -> Option<Linear>) -> Linear {
        self.terms.iter().fold(self.rest.clone().into(), |sum: Linear, &(unknown, factor)| {
            sum.plus(
                &lookup(unknown)
                    .unwrap_or_else(|| Linear::unknown(unknown))
                    .map(|number| number * factor),
            )
        })
    }

    /// The unknown with the largest factor, and what it is if this is zero.
    pub fn solve(&self) -> Option<(Unknown, Linear)> {
        let &(pivot, factor) =
            self.terms.iter().rev().max_by(|a, b| a.1.value.abs().total_cmp(&b.1.value.abs()))?;
        let mut solution = self.map(|number| -number / factor);
        solution.terms.retain(|(unknown, _)| *unknown != pivot);
        Some((pivot, solution))
    }

    fn times(&self, other: &Linear) -> Result<Linear, Stuck> {
        match (self.constant(), other.constant()) {
            (Some(factor), _) => Ok(other.map(|number| factor * number)),
            (_, Some(factor)) => Ok(self.map(|number| number * factor)),
            _ if !self.terms.is_empty() || !other.terms.is_empty() => Err(Stuck::NotLinear),
            _ => Some(self.rest.times(&other.rest))
                .filter(|product| product.terms().len() <= MOST_DEGREE + 1)
                .map(Linear::from)
                .ok_or(Stuck::NotPolynomial),
        }
    }

    /// Where only a constant will do.
    fn fixed(&self) -> Result<Number, Stuck> {
        self.constant().ok_or(if self.terms.is_empty() {
            Stuck::NotPolynomial
        } else {
            Stuck::NotLinear
        })
    }
}

fn apply(operation: Operation, a: Linear, b: Linear) -> Result<Linear, Stuck> {
    let function: fn(f64, f64) -> f64 = match operation {
        Operation::Add => return Ok(a.plus(&b)),
        Operation::Subtract => return Ok(a.minus(&b)),
        Operation::Negate => return Ok(a.map(|number| -number)),
        Operation::Multiply => return a.times(&b),
        Operation::Divide => return b.fixed().map(|divisor| a.map(|number| number / divisor)),
        Operation::Power => match b.fixed()?.value {
            whole if whole.fract() == 0.0 && (0.0..=MOST_DEGREE as f64).contains(&whole) => {
                return (0..whole as u32)
                    .try_fold(Number::of(1.0).into(), |power: Linear, _| power.times(&a));
            }
            _ => f64::powf,
        },
        Operation::Min => f64::min,
        Operation::Max => f64::max,
        Operation::Abs => |a, _| a.abs(),
        Operation::Sqrt => |a, _| a.sqrt(),
        Operation::Exp => |a, _| a.exp(),
        Operation::Ln => |a, _| a.ln(),
        Operation::Sin => |a, _| a.sin(),
        Operation::Cos => |a, _| a.cos(),
    };
    Ok(Number::of(function(a.fixed()?.value, b.fixed()?.value)).into())
}

impl Store {
    pub fn difference(&self, [a, b]: &[Value; 2], past: &Past) -> Result<Linear, Stuck> {
        Ok(self.linear(a, past)?.minus(&self.linear(b, past)?))
    }

    pub fn linear(&self, value: &Value, past: &Past) -> Result<Linear, Stuck> {
        match value {
            Value::Number(bits) => Ok(Number::of(f64::from_bits(*bits)).into()),
            Value::Unknown(unknown) => {
                Ok(self.lookup(*unknown).unwrap_or_else(|| Linear::unknown(*unknown)))
            }
            Value::Record(_) => Err(Stuck::NotFinite),
            // Within an interval, a limit is the value.
            Value::Prev(inner) if !self.is_point => self.linear(inner, past),
            Value::Prev(inner) => limit(inner, past),
            Value::Apply(operation, operands) => {
                combine(*operation, operands, |operand| self.linear(operand, past))
            }
        }
    }
}

/// The value of a term as the last interval ended.
fn limit(value: &Value, past: &Past) -> Result<Linear, Stuck> {
    match value {
        Value::Unknown(unknown) => past.value(*unknown).map(Linear::from).ok_or(Stuck::NoPast),
        Value::Prev(inner) => limit(inner, past),
        Value::Apply(operation, operands) => {
            combine(*operation, operands, |operand| limit(operand, past))
        }
        Value::Number(_) | Value::Record(_) => past.store.linear(value, past),
    }
}

fn combine(
    operation: Operation,
    operands: &[Value],
    evaluate: impl Fn(&Value) -> Result<Linear, Stuck>,
) -> Result<Linear, Stuck> {
    limits::deeper(|| {
        let second = operands.get(1).map_or_else(|| Ok(Number::default().into()), &evaluate);
        let result = apply(operation, evaluate(&operands[0])?, second?)?;
        let numbers =
            result.rest.terms().iter().chain(result.terms.iter().map(|(_, factor)| factor));
        if numbers.map(|number| 0.0 * number.size).sum::<f64>() == 0.0 {
            Ok(result)
        } else {
            Err(Stuck::NotFinite)
        }
    })
}
