//! Judges a window by samples, for the arguments that bounds cannot follow.
//!
//! Each is sampled at five Chebyshev points, and the quartic through those must show that it stays clear
//! of zero or is monotonic. Windows grow only while every argument is well resolved.

use std::f64::consts::{FRAC_1_SQRT_2, SQRT_2};

pub const NODES: [f64; 5] =
    [0.0, (1.0 - FRAC_1_SQRT_2) / 2.0, 0.5, (1.0 + FRAC_1_SQRT_2) / 2.0, 1.0];
/// A window is no narrower than this fraction of the first in its step.
pub const FINEST_WINDOW: f64 = 1e-10;
/// Windows grow from this width, so that no scale of time is assumed.
const FIRST_WINDOW: f64 = 1e-15;
/// An argument that is unclear in this many of the narrowest windows, and never smooth between, is rounding noise.
const MOST_DOUBTS: u8 = 16;

#[derive(Clone)]
pub struct Sampler {
    /// Whether the last window needed samples.
    pub is_on: bool,
    /// That of the next window.
    pub width: f64,
    doubts: Vec<u8>,
}

#[derive(Clone, Copy)]
enum Verdict {
    /// It changes, and the polynomial follows it closely.
    Smooth,
    /// A wider window would probably do too.
    Easy,
    Clear,
    Unclear,
}

#[inline]
fn judge([v0, v1, v2, v3, v4]: [f64; 5]) -> Verdict {
    let (even_ends, even_inner, odd_ends, odd_inner) =
        ((v0 + v4) / 2.0, (v1 + v3) / 2.0, (v4 - v0) / 2.0, (v3 - v1) / 2.0);
    // The sizes of the coefficients of the Chebyshev series. The last two stand in for its error.
    let level = ((even_ends + 2.0 * even_inner + v2) / 4.0).abs();
    let (slope, bend) =
        (((odd_ends + SQRT_2 * odd_inner) / 2.0).abs(), ((even_ends - v2) / 2.0).abs());
    let error = ((odd_ends - SQRT_2 * odd_inner) / 2.0).abs()
        + ((even_ends - 2.0 * even_inner + v2) / 4.0).abs();
    let near_zero = level < slope + bend + 24.0 * error;
    let may_turn = slope < 4.0 * bend + 24.0 * error;
    // For an argument that is not watched, all these comparisons are false. One that is NaN only in part
    // of the window may have a root at the edge of that part.
    match (near_zero && may_turn) || v0.is_nan() != v4.is_nan() {
        true => Verdict::Unclear,
        false if error > 0.01 * (level + slope + bend) => Verdict::Clear,
        false if error < 1e-3 * (slope + bend) => Verdict::Smooth,
        false => Verdict::Easy,
    }
}

impl Default for Sampler {
    fn default() -> Sampler {
        Sampler { is_on: false, width: FIRST_WINDOW, doubts: Vec::new() }
    }
}

impl Sampler {
    #[inline]
    pub fn forget_doubts(&mut self) {
        self.doubts.clear();
    }

    /// Whether the samples of a window of this width settle it. They also give the width of the next.
    pub fn accepts(
        &mut self,
        first: &[f64],
        [a, b, c, d]: &[Vec<f64>; 4],
        width: f64,
        narrowest: f64,
    ) -> bool {
        let (is_narrowest, mut may_grow) = (self.width.min(width) <= narrowest, true);
        self.doubts.resize(first.len(), 0);
        for (at, doubts) in self.doubts.iter_mut().enumerate() {
            match judge([first[at], a[at], b[at], c[at], d[at]]) {
                Verdict::Smooth => *doubts = 0,
                _ if *doubts >= MOST_DOUBTS => {}
                Verdict::Unclear if is_narrowest => *doubts += 1,
                Verdict::Unclear => {
                    self.width = width / 2.0;
                    return false;
                }
                Verdict::Clear => may_grow = false,
                Verdict::Easy => {}
            }
        }
        if may_grow {
            self.width = self.width.max(2.0 * width);
        }
        true
    }
}
