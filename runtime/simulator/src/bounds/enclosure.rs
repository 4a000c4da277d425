//! What is known of a value over a window of time: a polynomial, with a bound on the rest.
//!
//! This is a Taylor model (Makino and Berz, "Taylor models and other validated functional inclusion
//! methods", 2003). Unlike an interval, it knows that `x` and `y` move together, so `x - y` stays narrow.
//! It has two more bounds: on the slope of the rest, which shows where the value is monotonic, and a
//! plain interval, which is better where the window is wide.

use std::array::from_fn;
use std::ops::{Add, Mul, Neg, Sub};

use super::interval::{Interval, times};
use crate::{larger, smaller};

/// The part of their size by which the sums here may be off.
const ROUNDING: f64 = 4.0 * f64::EPSILON;

/// The scaled time at which a condition stops holding.
pub fn bisect(holds: impl Fn(f64) -> bool) -> f64 {
    let (mut low, mut high) = (-1.0, 1.0);
    for _ in 0..f64::MANTISSA_DIGITS {
        let middle = (low + high) / 2.0;
        *if holds(middle) { &mut low } else { &mut high } = middle;
    }
    low
}

/// Time is scaled to run from -1 to 1 in the window.
#[derive(Clone, Copy, Debug)]
pub struct Enclosure<const N: usize> {
    pub terms: [f64; N],
    /// The value differs from the polynomial by at most this, and its slope by at most `drift`.
    pub remainder: f64,
    pub drift: f64,
    pub range: Interval,
}

impl<const N: usize> Enclosure<N> {
    pub const UNDEFINED: Self = Self::constant(f64::NAN);

    /// The coefficients of each power of time in the Bernstein basis of the window.
    const BERNSTEIN: [[f64; N]; N] = {
        // With `1 = v + u` and `time = v - u`, a power is a product of `N - 1` such factors.
        let (mut rows, mut power) = ([[0.0; N]; N], 0);
        while power < N {
            rows[power][0] = 1.0;
            let mut degree = 1;
            while degree < N {
                let (sign, mut at) = (if degree <= power { -1.0 } else { 1.0 }, degree + 1);
                while at > 0 {
                    at -= 1;
                    let (part, row) = (at as f64 / degree as f64, &mut rows[power]);
                    let lower = if at > 0 { row[at - 1] } else { 0.0 };
                    row[at] = sign * (1.0 - part) * row[at] + part * lower;
                }
                degree += 1;
            }
            power += 1;
        }
        rows
    };

    #[inline(always)]
    pub const fn constant(value: f64) -> Self {
        let mut terms = [0.0; N];
        terms[0] = value;
        Enclosure { terms, remainder: 0.0, drift: 0.0, range: Interval::point(value) }
    }

    /// A value of which only the range and the steepest slope are known.
    pub fn flat(range: Interval, drift: f64) -> Self {
        let middle = range.low / 2.0 + range.high / 2.0;
        if range.is_point() {
            return Self::constant(range.low);
        }
        let remainder = range.width() / 2.0 + ROUNDING * range.abs().high;
        Enclosure {
            remainder,
            drift,
            range,
            ..Self::constant(if middle.is_finite() { middle } else { 0.0 })
        }
    }

    /// Narrows the range to what the polynomial allows.
    #[inline(always)]
    pub fn narrowed(self) -> Self {
        let reach = self.terms[1..].iter().fold(self.remainder, |sum, term| sum + term.abs());
        let centre = self.terms[0];
        let reach = if reach == 0.0 { 0.0 } else { reach + ROUNDING * (reach + centre.abs()) };
        let range = self.range.within(Interval { low: centre - reach, high: centre + reach });
        Enclosure { range, ..self }
    }

    /// Narrows it further, at more cost.
    #[inline]
    pub fn tightened(self) -> Self {
        if N <= 2 || self.range.is_point() {
            return self;
        }
        let points = self.control_points().map(Interval::point);
        let hull = points.into_iter().fold(points[0], Interval::hull);
        let margin = self.remainder + ROUNDING * self.size();
        Enclosure {
            range: self.range.within(hull + Interval { low: -margin, high: margin }),
            ..self
        }
    }

    /// The polynomial lies between these, and turns no more often than they do.
    #[inline]
    fn control_points(&self) -> [f64; N] {
        let rows = Self::BERNSTEIN.iter().zip(self.terms).rev();
        rows.fold([0.0; N], |sums, (row, term)| from_fn(|at| sums[at] + term * row[at]))
    }

    /// The most that it can move against its main direction. It is 0 if it is monotonic.
    #[inline]
    pub fn backtracking(&self) -> f64 {
        // The constant term would only add its rounding.
        let mut moving = *self;
        moving.terms[0] = 0.0;
        let points = moving.control_points();
        let direction = (points[N - 1] - points[0]).signum();
        let (mut least, mut back) = (f64::INFINITY, 0.0);
        for pair in points.windows(2) {
            let advance = direction * (pair[1] - pair[0]);
            (least, back) = (smaller(least, advance), back + larger(0.0, -advance));
        }
        let by_slope = larger(0.0, 2.0 * self.drift - (N - 1) as f64 * least);
        smaller(by_slope, smaller(back + 2.0 * self.remainder, self.range.width()))
    }

    /// The polynomial at a scaled time.
    pub fn at(&self, time: f64) -> f64 {
        self.terms.iter().rfold(0.0, |sum, term| sum * time + term)
    }

    pub fn slope_at(&self, time: f64) -> f64 {
        (1..N).rfold(0.0, |sum, power| sum * time + power as f64 * self.terms[power])
    }

    /// Bounds on the size of the polynomial, and of its slope.
    #[inline(always)]
    fn size(&self) -> f64 {
        self.terms.iter().map(|term| term.abs()).sum()
    }

    #[inline(always)]
    fn slope(&self) -> f64 {
        (1..N).map(|power| power as f64 * self.terms[power].abs()).sum()
    }

    #[inline(always)]
    pub fn steepest(&self) -> f64 {
        self.slope() + self.drift
    }

    /// Under a linear function, such as a product with a constant.
    #[inline(always)]
    pub fn scaled(self, scale: impl Fn(f64) -> f64) -> Self {
        Enclosure {
            terms: self.terms.map(&scale),
            remainder: scale(self.remainder).abs(),
            drift: scale(self.drift).abs(),
            range: self.range.map(scale),
        }
    }

    /// The product, with its range left to the caller.
    #[inline(always)]
    pub fn product(&self, other: &Self, range: Interval) -> Self {
        let (mut terms, mut cut, mut cut_slope) = ([0.0; N], 0.0, 0.0);
        for (i, a) in self.terms.iter().enumerate() {
            for (j, b) in other.terms.iter().enumerate() {
                if i + j < N {
                    terms[i + j] += a * b;
                } else {
                    cut += (a * b).abs();
                    cut_slope += (i + j) as f64 * (a * b).abs();
                }
            }
        }
        let (size, other_size) = (self.size(), other.size() + other.remainder);
        let remainder = cut + size * other.remainder + self.remainder * other_size;
        let drift = cut_slope
            + (self.slope() * other.remainder + size * other.drift)
            + (self.drift * other_size + self.remainder * other.steepest());
        Enclosure { terms, remainder, drift, range }
    }

    #[inline(always)]
    pub fn square(self) -> Self {
        self.product(&self, self.range.square()).narrowed()
    }

    /// The larger of two. Where they may change places, it is the one that mostly wins, and a little more.
    pub fn max(self, other: Self) -> Self {
        let lead = (self - other).tightened();
        let winner = if lead.range.high > -lead.range.low { self } else { other };
        let (a, b) = (self.range, other.range);
        let range = Interval { low: larger(a.low, b.low), high: larger(a.high, b.high) };
        let overlap = smaller(lead.range.high, -lead.range.low);
        if overlap > 0.0 {
            let more = Self::flat(Interval { low: 0.0, high: overlap }, lead.steepest());
            let sum = winner + more;
            let remainder = sum.remainder + ROUNDING * range.abs().high;
            return Enclosure { range, remainder, ..sum }.narrowed();
        }
        Enclosure { range: winner.range.within(range), ..winner }
    }

    pub fn abs(self) -> Self {
        let size = self.max(-self);
        Enclosure { range: size.range.within(Interval::POSITIVE), ..size }
    }

    pub fn floor(self) -> Self {
        let range = self.tightened().range.map(f64::floor);
        if range.is_point() {
            return Self::constant(range.low);
        }
        Enclosure { range, ..self - Self::flat(Interval { low: 0.0, high: 1.0 }, f64::INFINITY) }
    }
}

impl<const N: usize> Add for Enclosure<N> {
    type Output = Self;

    #[inline(always)]
    fn add(self, other: Self) -> Self {
        let sum = Enclosure {
            terms: from_fn(|power| self.terms[power] + other.terms[power]),
            remainder: self.remainder + other.remainder,
            drift: self.drift + other.drift,
            range: self.range + other.range,
        };
        sum.narrowed()
    }
}

impl<const N: usize> Neg for Enclosure<N> {
    type Output = Self;

    #[inline(always)]
    fn neg(self) -> Self {
        Enclosure { terms: self.terms.map(f64::neg), range: -self.range, ..self }
    }
}

impl<const N: usize> Sub for Enclosure<N> {
    type Output = Self;

    #[inline(always)]
    fn sub(self, other: Self) -> Self {
        self + -other
    }
}

impl<const N: usize> Mul for Enclosure<N> {
    type Output = Self;

    #[inline(always)]
    fn mul(self, other: Self) -> Self {
        match (self.range, other.range) {
            (a, b) if a.is_point() && b.is_point() => Self::constant(a.low * b.low),
            (a, _) if a.is_point() => other.scaled(|x| times(x, a.low)),
            (_, b) if b.is_point() => self.scaled(|x| times(x, b.low)),
            (a, b) => self.product(&other, a * b).narrowed(),
        }
    }
}
