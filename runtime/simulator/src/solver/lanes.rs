//! Arithmetic on a few states at once, which the compiler turns into SIMD. Each lane gets the bits that
//! it would get alone, so results do not depend on the processor.

use std::ops::{Add, Div, Mul, Neg, Sub};

use bytemuck::{Pod, Zeroable};

/// Vectors are padded with zeros to a multiple of this.
pub const LANES: usize = 4;

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(transparent)]
pub struct Lanes(pub [f64; LANES]);

/// Runs a kernel with the widest SIMD that this processor has. That reaches only what is inlined into it.
#[multiversion::multiversion(targets("x86_64+avx2"))]
pub fn widest<T, F: FnOnce() -> T>(kernel: F) -> T {
    kernel()
}

#[inline(always)]
pub fn blocks(padded: &[f64]) -> &[Lanes] {
    bytemuck::cast_slice(padded)
}

#[inline(always)]
pub fn blocks_mut(padded: &mut [f64]) -> &mut [Lanes] {
    bytemuck::cast_slice_mut(padded)
}

impl Lanes {
    pub const ZERO: Lanes = Lanes::all(0.0);

    #[inline(always)]
    pub const fn all(x: f64) -> Lanes {
        Lanes([x; LANES])
    }

    #[inline(always)]
    pub fn zip(self, Lanes(y): Lanes, each: impl Fn(f64, f64) -> f64) -> Lanes {
        let x = self.0;
        Lanes([each(x[0], y[0]), each(x[1], y[1]), each(x[2], y[2]), each(x[3], y[3])])
    }

    #[inline(always)]
    pub fn map(self, each: impl Fn(f64) -> f64) -> Lanes {
        self.zip(self, |x, _| each(x))
    }

    #[inline(always)]
    pub fn abs(self) -> Lanes {
        self.map(f64::abs)
    }

    #[inline(always)]
    pub fn larger(self, other: Lanes) -> Lanes {
        self.zip(other, crate::larger)
    }
}

macro_rules! operators {
    ($($operator:ident $method:ident),*) => {$(
        impl $operator for Lanes {
            type Output = Lanes;

            #[inline(always)]
            fn $method(self, other: Lanes) -> Lanes {
                self.zip(other, f64::$method)
            }
        }

        impl $operator<Lanes> for f64 {
            type Output = Lanes;

            #[inline(always)]
            fn $method(self, other: Lanes) -> Lanes {
                Lanes::all(self).$method(other)
            }
        }
    )*};
}

operators!(Add add, Sub sub, Mul mul, Div div);

impl Neg for Lanes {
    type Output = Lanes;

    #[inline(always)]
    fn neg(self) -> Lanes {
        self.map(f64::neg)
    }
}

/// The largest of some numbers that are not negative.
pub struct Largest {
    so_far: Lanes,
    /// NaN once any has not been finite.
    zero: Lanes,
}

impl Largest {
    pub const NONE: Largest = Largest { so_far: Lanes::ZERO, zero: Lanes::ZERO };

    /// The values count as finite if their witnesses are.
    #[inline(always)]
    pub fn add(&mut self, values: Lanes, witnesses: Lanes) {
        (self.so_far, self.zero) = (values.larger(self.so_far), self.zero + 0.0 * witnesses);
    }

    #[inline(always)]
    pub fn value(&self) -> f64 {
        let [a, b, c, d] = self.so_far.0;
        crate::larger(crate::larger(a, b), crate::larger(c, d))
    }

    #[inline(always)]
    pub fn is_finite(&self) -> bool {
        let [a, b, c, d] = self.zero.0;
        (a + b) + (c + d) == 0.0
    }
}
