//! The numbers of an implicit step, whose five stages come apart into three systems.

use std::ops::{Add, Mul, Sub};

use crate::solver::lanes::{LANES, Lanes};

/// Two complex numbers and a real one: both real parts, both imaginary parts, and then that.
#[derive(Clone, Copy)]
pub struct Triple<T = f64>(pub [T; 5]);

impl<T: Copy> Triple<T> {
    #[inline(always)]
    pub fn map<U>(self, each: impl Fn(T) -> U) -> Triple<U> {
        let [a, b, c, d, e] = self.0;
        Triple([each(a), each(b), each(c), each(d), each(e)])
    }
}

impl Triple {
    pub const ZERO: Triple = Triple([0.0; 5]);

    #[inline(always)]
    pub(super) fn real(x: f64) -> Triple {
        Triple([x, x, 0.0, 0.0, x])
    }

    #[inline(always)]
    pub fn scaled(self, factor: f64) -> Triple {
        self.map(|x| x * factor)
    }

    #[inline(always)]
    pub(super) fn inverse(self) -> Triple {
        let [a, b, c, d, e] = self.0;
        let (first, second) = ((a * a + c * c).recip(), (b * b + d * d).recip());
        Triple([a * first, b * second, -c * first, -d * second, e.recip()])
    }
}

impl Triple<Lanes> {
    #[inline(always)]
    pub fn join([a, b, c, d]: &[Triple; LANES]) -> Triple<Lanes> {
        Triple([0, 1, 2, 3, 4]).map(
            #[inline(always)]
            |at: usize| Lanes([a.0[at], b.0[at], c.0[at], d.0[at]]),
        )
    }

    #[inline(always)]
    pub fn lane(self, at: usize) -> Triple {
        self.map(|lanes| lanes.0[at])
    }

    #[inline(always)]
    pub fn split(self) -> [Triple; LANES] {
        [self.lane(0), self.lane(1), self.lane(2), self.lane(3)]
    }

    #[inline(always)]
    pub fn size(self) -> Lanes {
        let [a, b, c, d, e] = self.0;
        (a.abs() + c.abs()) + (b.abs() + d.abs()) + e.abs()
    }
}

impl<T: Copy + Add<Output = T>> Add for Triple<T> {
    type Output = Self;

    #[inline(always)]
    fn add(self, Triple(y): Self) -> Self {
        let x = self.0;
        Triple([x[0] + y[0], x[1] + y[1], x[2] + y[2], x[3] + y[3], x[4] + y[4]])
    }
}

impl<T: Copy + Sub<Output = T>> Sub for Triple<T> {
    type Output = Self;

    #[inline(always)]
    fn sub(self, Triple(y): Self) -> Self {
        let x = self.0;
        Triple([x[0] - y[0], x[1] - y[1], x[2] - y[2], x[3] - y[3], x[4] - y[4]])
    }
}

impl<T: Copy + Add<Output = T> + Sub<Output = T> + Mul<Output = T>> Mul for Triple<T> {
    type Output = Self;

    #[inline(always)]
    fn mul(self, Triple(y): Self) -> Self {
        let x = self.0;
        Triple([
            x[0] * y[0] - x[2] * y[2],
            x[1] * y[1] - x[3] * y[3],
            x[0] * y[2] + x[2] * y[0],
            x[1] * y[3] + x[3] * y[1],
            x[4] * y[4],
        ])
    }
}
