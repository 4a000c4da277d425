//! Interval arithmetic, rounded as the model rounds. Rounding keeps the order of results, so the ends
//! bound what the model computes, and a value that rests at a limit is found exactly there.

use std::ops::{Add, Mul, Neg, Sub};

use crate::{larger, smaller};

/// Its ends are NaN if the value is NaN throughout.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Interval {
    pub low: f64,
    pub high: f64,
}

/// A product in which 0 wins over infinity, since an infinite bound stands for some finite value.
#[inline(always)]
pub fn times(a: f64, b: f64) -> f64 {
    if a == 0.0 || b == 0.0 { 0.0 } else { a * b }
}

impl Interval {
    pub const ALL: Interval = Interval { low: f64::NEG_INFINITY, high: f64::INFINITY };
    pub const UNDEFINED: Interval = Interval::point(f64::NAN);
    pub const POSITIVE: Interval = Interval { low: 0.0, high: f64::INFINITY };

    #[inline(always)]
    pub const fn point(x: f64) -> Interval {
        Interval { low: x, high: x }
    }

    #[inline(always)]
    pub fn between(a: f64, b: f64) -> Interval {
        Interval { low: smaller(a, b), high: larger(a, b) }
    }

    #[inline(always)]
    pub fn is_point(self) -> bool {
        self.low == self.high
    }

    #[inline(always)]
    pub fn is_undefined(self) -> bool {
        self.low.is_nan()
    }

    #[inline(always)]
    pub fn width(self) -> f64 {
        larger(self.high - self.low, 0.0)
    }

    /// How far it reaches out of another. It is not above 0 if it lies within.
    #[inline(always)]
    pub fn excess(self, other: Interval) -> f64 {
        (other.low - self.low).max(self.high - other.high)
    }

    /// Whether it has both signs.
    #[inline(always)]
    pub fn straddles(self) -> bool {
        self.low < 0.0 && self.high > 0.0
    }

    #[inline(always)]
    pub fn abs(self) -> Interval {
        Interval {
            low: larger(larger(self.low, -self.high), 0.0),
            high: larger(self.high, -self.low),
        }
    }

    /// The product of its ends is below zero if it straddles that, and else no lower than the lesser square.
    #[inline(always)]
    pub fn square(self) -> Interval {
        let ends = self.map(|end| end * end);
        Interval { low: smaller(larger(self.low * self.high, 0.0), ends.low), ..ends }
    }

    #[inline(always)]
    pub fn hull(self, other: Interval) -> Interval {
        Interval { low: smaller(self.low, other.low), high: larger(self.high, other.high) }
    }

    /// Its part within another. An end of the other that is NaN is no limit.
    #[inline(always)]
    pub fn within(self, other: Interval) -> Interval {
        Interval { low: larger(other.low, self.low), high: smaller(other.high, self.high) }
    }

    /// Under a monotonic function.
    #[inline(always)]
    pub fn map(self, function: impl Fn(f64) -> f64) -> Interval {
        Interval::between(function(self.low), function(self.high))
    }
}

impl Add for Interval {
    type Output = Interval;

    #[inline(always)]
    fn add(self, other: Interval) -> Interval {
        Interval { low: self.low + other.low, high: self.high + other.high }
    }
}

impl Neg for Interval {
    type Output = Interval;

    #[inline(always)]
    fn neg(self) -> Interval {
        Interval { low: -self.high, high: -self.low }
    }
}

impl Sub for Interval {
    type Output = Interval;

    #[inline(always)]
    fn sub(self, other: Interval) -> Interval {
        self + -other
    }
}

impl Mul for Interval {
    type Output = Interval;

    #[inline(always)]
    fn mul(self, other: Interval) -> Interval {
        other.map(|x| times(self.low, x)).hull(other.map(|x| times(self.high, x)))
    }
}
