//! Polynomials in time, with their signs and roots.

use std::cmp::Ordering;
use std::rc::Rc;

use itertools::Itertools;
use smallvec::{SmallVec, smallvec};

use crate::number::Number;

/// A time within a phase, or all that comes right after it.
#[derive(Clone, Copy)]
pub enum Moment {
    At(f64),
    After(f64),
}

type Terms = SmallVec<[Number; 3]>;

/// A formula with more parts than this is forgotten, so that each evaluation stays cheap.
const MOST_PARTS: u32 = 1000;

#[derive(Clone)]
pub struct Polynomial {
    /// From the constant term up. The last is not zero, unless it is alone.
    terms: Terms,
    /// Multiplied out, `(t - 1000)^4` has no digits left near its root. So a product is evaluated as it was made.
    formula: Option<Rc<Formula>>,
    parts: u32,
}

enum Formula {
    Sum([Polynomial; 2]),
    Product([Polynomial; 2]),
    Derivative(Polynomial),
}

impl From<Number> for Polynomial {
    fn from(constant: Number) -> Polynomial {
        Polynomial { terms: smallvec![constant], formula: None, parts: 0 }
    }
}

impl FromIterator<Number> for Polynomial {
    fn from_iter<I: IntoIterator<Item = Number>>(terms: I) -> Polynomial {
        let mut terms: Terms = terms.into_iter().map(Number::cleaned).collect();
        terms.resize(
            terms.iter().rposition(|term| term.value != 0.0).map_or(1, |last| last + 1),
            Number::default(),
        );
        Polynomial { terms, formula: None, parts: 0 }
    }
}

fn sum(a: &[Number], b: &[Number]) -> Terms {
    a.iter().copied().zip_longest(b.iter().copied()).map(|pair| pair.reduce(Number::plus)).collect()
}

/// Its first terms.
fn product(a: &[Number], b: &[Number], count: usize) -> Terms {
    let term = |power: usize| {
        let pairs = a
            .iter()
            .take(power + 1)
            .enumerate()
            .filter_map(|(own, a)| Some(*a * *b.get(power - own)?));
        pairs.fold(Number::default(), Number::plus)
    };
    (0..count.min((a.len() + b.len()).saturating_sub(1))).map(term).collect()
}

fn slope(terms: &[Number]) -> Terms {
    terms.iter().zip(0..).skip(1).map(|(term, power)| *term * Number::of(power.into())).collect()
}

impl Polynomial {
    pub fn terms(&self) -> &[Number] {
        &self.terms
    }

    pub fn constant(&self) -> Option<Number> {
        (self.terms.len() == 1).then(|| self.terms[0])
    }

    pub fn is_zero(&self) -> bool {
        self.constant().is_some_and(|constant| constant.value == 0.0)
    }

    /// `parts` are those of its operands, and of a product that needs a formula.
    fn made(terms: Terms, parts: u32, formula: impl FnOnce() -> Formula) -> Polynomial {
        let plain: Polynomial = terms.into_iter().collect();
        match plain.terms.len() > 2 && (1..MOST_PARTS).contains(&parts) {
            true => Polynomial { formula: Some(Rc::new(formula())), parts: parts + 1, ..plain },
            false => plain,
        }
    }

    /// `change` multiplies or divides by a constant.
    pub fn map(&self, change: impl Fn(Number) -> Number) -> Polynomial {
        let formula = || Formula::Product([self.clone(), change(Number::of(1.0)).into()]);
        Polynomial::made(self.terms.iter().copied().map(&change).collect(), self.parts, formula)
    }

    pub fn plus(&self, other: &Polynomial) -> Polynomial {
        Polynomial::made(sum(&self.terms, &other.terms), self.parts + other.parts, || {
            Formula::Sum([self.clone(), other.clone()])
        })
    }

    pub fn times(&self, other: &Polynomial) -> Polynomial {
        let terms = product(&self.terms, &other.terms, usize::MAX);
        Polynomial::made(terms, self.parts + other.parts + 1, || {
            Formula::Product([self.clone(), other.clone()])
        })
    }

    pub fn derivative(&self) -> Polynomial {
        Polynomial::made(slope(&self.terms), self.parts, || Formula::Derivative(self.clone()))
    }

    pub fn integral(&self, start: Number) -> Polynomial {
        [start]
            .into_iter()
            .chain(self.terms.iter().zip(1..).map(|(term, power)| *term / Number::of(power.into())))
            .collect()
    }

    /// The first terms of its Taylor series about a time.
    fn about(&self, time: f64, count: usize) -> Terms {
        match self.formula.as_deref() {
            Some(Formula::Sum([a, b])) => sum(&a.about(time, count), &b.about(time, count)),
            Some(Formula::Product([a, b])) => {
                product(&a.about(time, count), &b.about(time, count), count)
            }
            Some(Formula::Derivative(inner)) => slope(&inner.about(time, count + 1)),
            None => {
                let shift = [time, 1.0].map(Number::of);
                self.terms
                    .iter()
                    .rfold(Terms::new(), |high, term| sum(&product(&high, &shift, count), &[*term]))
            }
        }
    }

    /// Its derivative of this order, divided by a factorial.
    fn term(&self, order: usize, time: f64) -> Number {
        self.about(time, order + 1).get(order).copied().unwrap_or_default()
    }

    pub fn at(&self, time: f64) -> Number {
        self.term(0, time).cleaned()
    }

    pub fn sign(&self, moment: Moment) -> Ordering {
        let terms = match moment {
            Moment::At(time) => self.about(time, 1),
            Moment::After(time) => self.about(time, self.terms.len()),
        };
        terms.into_iter().map(Number::sign).find(|sign| sign.is_ne()).unwrap_or(Ordering::Equal)
    }

    /// Those above 0, in order.
    pub fn roots(&self) -> Vec<f64> {
        if let [constant, slope] = self.terms[..] {
            return Some(-constant.value / slope.value)
                .filter(|&root| root > 0.0)
                .into_iter()
                .collect();
        }
        // By Cauchy's bound, no root lies past this.
        let degree = self.terms.len() - 1;
        let (largest, highest) = (
            self.terms.iter().map(|term| term.value.abs()).fold(0.0, f64::max),
            self.terms[degree],
        );
        let end = ((2.0 + 2.0 * largest / highest.value.abs()).min(f64::MAX), highest.sign());
        // Between two roots of a derivative there is at most one of the next lower, and a turn may touch zero.
        (0..degree).rfold(Vec::new(), |turns, order| {
            let signs =
                [0.0].into_iter().chain(turns).map(|time| (time, self.term(order, time).sign()));
            let root =
                |((low, before), (high, after)): ((f64, Ordering), (f64, Ordering))| match after {
                    Ordering::Equal => Some(high),
                    _ => (before == after.reverse()).then(|| self.bisect(order, low, high, before)),
                };
            signs.chain([end]).tuple_windows().filter_map(root).collect()
        })
    }

    /// Halves the floats between two times, down to neighbours. `first` is the sign at the earlier.
    fn bisect(&self, order: usize, low: f64, high: f64, first: Ordering) -> f64 {
        let value = |bits: u64| self.term(order, f64::from_bits(bits)).value;
        let (mut low, mut high) = (low.to_bits(), high.to_bits());
        while high - low > 1 {
            let middle = low.midpoint(high);
            let is_before = Some(value(middle))
                .filter(|value| value.is_finite())
                .and_then(|value| value.partial_cmp(&0.0))
                == Some(first);
            *(if is_before { &mut low } else { &mut high }) = middle;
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
        assert!(
            matches!(square.roots()[..], [root] if (root - 2.0_f64.sqrt()).abs() <= f64::EPSILON)
        );
        assert_eq!(with_roots(&[0.0, 0.0, -1.0, 3.0, 3.0]).roots(), [3.0]);
        let found = with_roots(&[0.1, 0.1, 0.3, 700.0]).roots();
        assert!(
            found.len() == 3
                && found.iter().zip([0.1, 0.3, 700.0]).all(|(a, b)| (a / b - 1.0).abs() < 1e-14),
            "{found:?}"
        );
    }
}
