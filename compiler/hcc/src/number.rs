//! Numbers that know how much of them may be rounding.

use std::cmp::Ordering;
use std::ops::{Add, Div, Mul, Neg};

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

    /// With whatever rounding has left.
    pub fn plus(self, other: Number) -> Number {
        Number { value: self.value + other.value, size: self.size + other.size }
    }

    pub(crate) fn cleaned(self) -> Number {
        if self.value.abs() < TOLERANCE * self.size { Number { value: 0.0, ..self } } else { self }
    }

    pub(crate) fn sign(self) -> Ordering {
        self.cleaned().value.partial_cmp(&0.0).unwrap_or(Ordering::Equal)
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
        self.plus(other).cleaned()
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
