//! Polynomials in time, over numbers that know how much of them may be rounding.

use std::cmp::Ordering;
use std::ops::{Add, Div, Mul, Neg};

use itertools::Itertools;
use smallvec::{SmallVec, smallvec};

/// A sum that is this small a part of its terms is zero.
pub const TOLERANCE: f64 = 1e-12;

#[derive(Clone, Copy, Default)]
pub struct Number {
    pub value: f64,
    /// The size that it would have if nothing in it had cancelled.
    pub size: f64,
}

impl Number {
    pub fn of(value: f64) -> Number {
        Number { value, size: value.abs() }
    }

    /// As it goes into the next interval. Its past fades, or sizes would grow without bound.
    pub fn aged(self) -> Number {
        let own = self.value.abs();
        Number { size: own + 0.5 * (self.size - own).min(16.0 * own), ..self }
    }
}

impl Add for Number {
    type Output = Number;

    fn add(self, other: Number) -> Number {
        let (value, size) = (self.value + other.value, self.size + other.size);
        Number { value: if value.abs() < TOLERANCE * size { 0.0 } else { value }, size }
    }
}

impl Neg for Number {
    type Output = Number;

    fn neg(self) -> Number {
        Number { value: -self.value, ..self }
    }
}

impl Mul for Number {
    type Output = Number;

    fn mul(self, other: Number) -> Number {
        let value = self.value * other.value;
        Number {
            value,
            size: self.value.abs() * other.size + other.value.abs() * self.size - value.abs(),
        }
    }
}

impl Div for Number {
    type Output = Number;

    fn div(self, other: Number) -> Number {
        let value = self.value / other.value;
        Number {
            value,
            size: (self.size + value.abs() * other.size) / other.value.abs() - value.abs(),
        }
    }
}

/// A time within a phase, or all that comes right after it.
#[derive(Clone, Copy)]
pub enum Moment {
    At(f64),
    After(f64),
}

/// From the constant term up. The last is not zero, unless it is alone.
#[derive(Clone)]
pub struct Polynomial(SmallVec<[Number; 3]>);

impl From<Number> for Polynomial {
    fn from(constant: Number) -> Polynomial {
        Polynomial(smallvec![constant])
    }
}

impl FromIterator<Number> for Polynomial {
    fn from_iter<I: IntoIterator<Item = Number>>(terms: I) -> Polynomial {
        let mut terms: SmallVec<_> = terms.into_iter().collect();
        terms.resize(
            terms.iter().rposition(|term: &Number| term.value != 0.0).map_or(1, |last| last + 1),
            Number::default(),
        );
        Polynomial(terms)
    }
}

impl Polynomial {
    pub fn terms(&self) -> &[Number] {
        &self.0
    }

    pub fn constant(&self) -> Option<Number> {
        (self.0.len() == 1).then(|| self.0[0])
    }

    pub fn is_zero(&self) -> bool {
        self.constant().is_some_and(|constant| constant.value == 0.0)
    }

    pub fn map(&self, change: impl Fn(Number) -> Number) -> Polynomial {
        self.0.iter().copied().map(change).collect()
    }

    pub fn plus(&self, other: &Polynomial) -> Polynomial {
        self.0
            .iter()
            .copied()
            .zip_longest(other.0.iter().copied())
            .map(|pair| pair.reduce(Add::add))
            .collect()
    }

    pub fn times(&self, other: &Polynomial) -> Polynomial {
        let mut terms: SmallVec<[Number; 6]> =
            smallvec![Number::default(); self.0.len() + other.0.len() - 1];
        for ((i, a), (j, b)) in
            self.0.iter().enumerate().cartesian_product(other.0.iter().enumerate())
        {
            terms[i + j] = terms[i + j] + *a * *b;
        }
        terms.into_iter().collect()
    }

    pub fn derivative(&self) -> Polynomial {
        self.0
            .iter()
            .enumerate()
            .skip(1)
            .map(|(power, term)| *term * Number::of(power as f64))
            .collect()
    }

    pub fn integral(&self, start: Number) -> Polynomial {
        [start]
            .into_iter()
            .chain(self.0.iter().zip(1..).map(|(term, power)| *term / Number::of(power.into())))
            .collect()
    }

    pub fn at(&self, time: f64) -> Number {
        self.0
            .iter()
            .copied()
            .rev()
            .reduce(|sum, term| sum * Number::of(time) + term)
            .unwrap_or_default()
    }

    pub fn sign(&self, moment: Moment) -> Ordering {
        let (Moment::At(time) | Moment::After(time)) = moment;
        match (self.at(time).value.partial_cmp(&0.0).unwrap_or(Ordering::Equal), moment) {
            (Ordering::Equal, Moment::After(_)) if self.0.len() > 1 => {
                self.derivative().sign(moment)
            }
            (sign, _) => sign,
        }
    }

    /// Those above 0, in order. Between two turns there is at most one, and a turn may touch zero.
    pub fn roots(&self) -> Vec<f64> {
        let own: Polynomial = self.0.iter().copied().skip_while(|term| term.value == 0.0).collect();
        if let [constant, slope] = own.0[..] {
            return Some(-constant.value / slope.value)
                .filter(|&root| root > 0.0)
                .into_iter()
                .collect();
        } else if own.0.len() == 1 {
            return Vec::new();
        }
        // By Cauchy's bound, no root lies past this.
        let largest = own.0.iter().map(|term| term.value.abs()).fold(0.0, f64::max);
        let bound = (2.0 + 2.0 * largest / own.0[own.0.len() - 1].value.abs()).min(f64::MAX);
        let turns = [0.0].into_iter().chain(own.derivative().roots()).chain([bound]);
        let signs = turns.map(|time| (time, own.sign(Moment::At(time))));
        let root =
            |((low, before), (high, after)): ((f64, Ordering), (f64, Ordering))| match after {
                Ordering::Equal => Some(high).filter(|&high| high < bound),
                _ => (before == after.reverse())
                    .then(|| own.bisect(low, high, before == Ordering::Less)),
            };
        signs.tuple_windows().filter_map(root).collect()
    }

    /// Halves the floats between two times, down to neighbours.
    fn bisect(&self, low: f64, high: f64, rises: bool) -> f64 {
        let value = |bits: u64| {
            self.0.iter().rfold(0.0, |sum: f64, term| sum.mul_add(f64::from_bits(bits), term.value))
        };
        let (mut low, mut high) = (low.to_bits(), high.to_bits());
        while high - low > 1 {
            let middle = low.midpoint(high);
            *(if (value(middle) < 0.0) == rises { &mut low } else { &mut high }) = middle;
        }
        f64::from_bits(if value(low).abs() < value(high).abs() { low } else { high })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn with_roots(roots: &[f64]) -> Polynomial {
        let factor = |root: &f64| [-root, 1.0].map(Number::of).into_iter().collect();
        roots
            .iter()
            .map(factor)
            .fold(Number::of(1.0).into(), |product, factor: Polynomial| factor.times(&product))
    }

    #[test]
    fn simple_and_double_roots_are_found() {
        let square: Polynomial = [-2.0, 0.0, 1.0].map(Number::of).into_iter().collect();
        assert_eq!(square.roots(), [2.0_f64.sqrt()]);
        assert_eq!(with_roots(&[0.0, 0.0, -1.0, 3.0, 3.0]).roots(), [3.0]);
        let found = with_roots(&[0.1, 0.1, 0.3, 700.0]).roots();
        assert!(
            found.len() == 3
                && found.iter().zip([0.1, 0.3, 700.0]).all(|(a, b)| (a / b - 1.0).abs() < 1e-14),
            "{found:?}"
        );
    }
}
