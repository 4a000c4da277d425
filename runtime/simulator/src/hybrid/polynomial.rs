//! Where a polynomial rises through zero, if bounds on its terms show that it has a plain shape.

use crate::smaller;
use crate::solver::horner;

const MOST_ITERATIONS: usize = 12;
/// Values that differ by less than this part of the terms might differ by rounding.
const ROUNDING: f64 = 1e-12;

pub struct Course {
    /// Infinite if there is none.
    pub root: f64,
    /// A value below zero that it has before the root.
    pub low: f64,
}

/// Of `value + x * terms(x)`, for `x` from 0 to `length`. None unless it is far from zero, monotonic,
/// or bends one way with its turn clear of zero.
#[inline]
pub fn course(value: f64, terms: &[[f64; 2]], length: f64) -> Option<Course> {
    let (&[first, second], rest) = terms.split_first()?;
    let (slope, bend, square) = (first * length, second * length * length, length * length);
    let [odd, even] = rest.iter().rfold([0.0; 2], |[odd, even], [a, b]| {
        [(odd + a.abs()) * square, (even + b.abs()) * square]
    });
    let span = slope.abs() + bend.abs() + length * (odd + length * even);
    let (margin, none) =
        (ROUNDING * (span + value.abs()), Some(Course { root: f64::INFINITY, low: value }));
    if value.abs() > span + margin {
        return none;
    }
    // Bounds on what the powers from 3 on add to its slope and to its second derivative, in parts of the step.
    let (mut power, mut degree, mut bounds) = (square, 2.0, [0.0; 2]);
    for term in rest.as_flattened() {
        (power, degree) = (power * length, degree + 1.0);
        let size = degree * term.abs() * power;
        bounds = [bounds[0] + size, bounds[1] + (degree - 1.0) * size];
    }
    let at = |x: f64| value + x * horner(terms, x);
    let (is_monotonic, is_straight) =
        (slope.abs() > 2.0 * bend.abs() + bounds[0], span == slope.abs());
    let end = if is_straight { value + slope } else { at(length) };
    if !(end.abs() > margin && (is_monotonic || 2.0 * bend.abs() > bounds[1])) {
        return None;
    }
    let (from, low) = match (value < 0.0, end < 0.0) {
        (true, false) => (0.0, value),
        (false, true) => return none,
        // It can only turn away from zero.
        (is_negative, _)
            if is_monotonic
                || is_negative == (bend > 0.0)
                || is_negative == (slope < 0.0) && slope != 0.0 =>
        {
            return none;
        }
        (true, true) => return None,
        (false, false) => {
            let turn = (-0.5 * first / second).min(length);
            Some((turn, at(turn))).filter(|&(_, low)| low < -margin)?
        }
    };
    if is_straight {
        return Some(Course { root: smaller(-value / first, length), low });
    }
    // Newton's method, from the rising root of the first three terms.
    let square = first * first - 4.0 * second * value;
    let mut x = if first > 0.0 {
        -2.0 * value / (first + square.sqrt())
    } else {
        (square.sqrt() - first) / (2.0 * second)
    };
    for _ in 0..MOST_ITERATIONS {
        x = if x >= from && x <= length { x } else { length };
        let (mean, rate) = terms
            .as_flattened()
            .iter()
            .rfold((0.0, 0.0), |(mean, rate), term| (mean * x + term, rate * x + mean));
        let derivative = mean + x * rate;
        let change = (value + x * mean) / derivative;
        x -= change;
        if change.abs() <= 1e-8 * x {
            return (derivative > 0.0 && x >= from && x <= length)
                .then_some(Course { root: x, low });
        }
    }
    None
}
