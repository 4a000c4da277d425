//! The functions of one argument: what they do to an interval, and to an enclosure.

use std::array::from_fn;
use std::f64::consts::{FRAC_2_PI, FRAC_PI_2, PI, TAU};

use hemiola_model::{Operation, PLAIN_DEGREE};

use super::enclosure::Enclosure;
use super::interval::{Interval, times};
use crate::larger;

/// An argument may move by this much in a step, in a function that has no singularity.
const WIDEST: f64 = 4.0;
/// Otherwise it may move by so many times its distance from the nearest, real or complex.
const REACH: f64 = 3.0;
const UNIT: Interval = Interval { low: -1.0, high: 1.0 };

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Function {
    Power(f64),
    Exp,
    Log,
    Sin,
    Cos,
    Tan,
    Asin,
    Atan,
    Sinh,
    Cosh,
    Tanh,
}

use Function::*;

pub const RECIPROCAL: Function = Power(-1.0);

/// An exponent that makes a power a short product.
#[inline]
pub fn small_whole(exponent: f64) -> Option<u8> {
    Some(exponent as u8).filter(|&whole| f64::from(whole) == exponent && whole <= PLAIN_DEGREE)
}

/// Whether an interval holds `phase` plus some multiple of `period`.
fn passes(Interval { low, high }: Interval, phase: f64, period: f64) -> bool {
    ((low - phase) / period).ceil() <= (high - phase) / period
}

impl Function {
    #[inline]
    pub fn of(operation: Operation) -> Option<Function> {
        Some(match operation {
            Operation::Exp => Exp,
            Operation::Log => Log,
            Operation::Sin => Sin,
            Operation::Cos => Cos,
            Operation::Tan => Tan,
            Operation::Asin => Asin,
            Operation::Atan => Atan,
            Operation::Sinh => Sinh,
            Operation::Cosh => Cosh,
            Operation::Tanh => Tanh,
            _ => return None,
        })
    }

    pub fn value(self, x: f64) -> f64 {
        match self {
            Power(-1.0) => x.recip(),
            Power(0.5) => x.sqrt(),
            Power(exponent) => x.powf(exponent),
            Exp => x.exp(),
            Log => x.ln(),
            Sin => x.sin(),
            Cos => x.cos(),
            Tan => x.tan(),
            Asin => x.asin(),
            Atan => x.atan(),
            Sinh => x.sinh(),
            Cosh => x.cosh(),
            Tanh => x.tanh(),
        }
    }

    pub fn domain(self) -> Interval {
        match self {
            Power(exponent) if exponent.fract() != 0.0 => Interval::POSITIVE,
            Log => Interval::POSITIVE,
            Asin => UNIT,
            _ => Interval::ALL,
        }
    }

    /// Its values over a part of its domain.
    pub fn image(self, over: Interval) -> Interval {
        let ends = |over: Interval| over.map(|x| self.value(x));
        match self {
            Sin | Cos => {
                let crest = if self == Sin { FRAC_PI_2 } else { 0.0 };
                let [has_crest, has_trough] = [crest, crest + PI].map(|at| passes(over, at, TAU));
                let Interval { low, high } =
                    if has_crest && has_trough { UNIT } else { ends(over) };
                Interval {
                    low: if has_trough { -1.0 } else { low },
                    high: if has_crest { 1.0 } else { high },
                }
            }
            Tan if passes(over, FRAC_PI_2, PI) => Interval::ALL,
            Power(exponent) if exponent.rem_euclid(2.0) == 1.0 => match over {
                _ if exponent < 0.0 && over.straddles() => Interval::ALL,
                _ if over.high <= 0.0 => -ends(over.abs()),
                _ if over.low >= 0.0 => ends(over.abs()),
                _ => ends(over),
            },
            Power(_) | Cosh => ends(over.abs()),
            _ => ends(over),
        }
    }

    /// The sizes of its slope.
    pub fn slopes(self, over: Interval) -> Interval {
        let sizes = over.abs();
        match self {
            Power(exponent) => sizes.map(|x| times(exponent.abs(), x.powf(exponent - 1.0))),
            Exp => self.image(over),
            Log => sizes.map(f64::recip),
            Sin => Cos.image(over).abs(),
            Cos => Sin.image(over).abs(),
            Tan => self.image(over).abs().map(|y| 1.0 + y * y),
            Asin => sizes.map(|x| larger(1.0 - x * x, 0.0).sqrt().recip()),
            Atan => sizes.map(|x| (1.0 + x * x).recip()),
            Sinh => Cosh.image(over),
            Cosh => Sinh.image(sizes),
            Tanh => sizes.map(|x| x.cosh().powi(-2)),
        }
    }

    /// How near an interval comes to a singularity, for the functions whose features lie around one.
    #[inline]
    fn clearance(self, over: Interval) -> f64 {
        match self {
            Tan if passes(over, FRAC_PI_2, PI) => 0.0,
            Tan => over.map(|x| FRAC_PI_2 - (x - PI * (x / PI).round()).abs()).low,
            Asin => 1.0 - over.abs().high,
            Atan => larger(over.abs().low, 1.0),
            _ => over.abs().low,
        }
    }

    /// Whether an interval is so short that the function has no feature in it which samples would miss.
    /// `reach` is 1 for a method of high order.
    #[inline(always)]
    pub fn is_resolved(self, over: Interval, reach: f64) -> bool {
        let (width, widest) = (over.width(), reach * WIDEST);
        match self {
            Exp | Sin | Cos | Sinh | Cosh => width <= widest,
            Tanh => 2.0 * width <= widest,
            Power(exponent) if exponent >= 0.0 && small_whole(exponent).is_some() => true,
            // A high power is as steep as an exponential.
            Power(exponent) if exponent.abs() > REACH => {
                exponent.abs() * width <= widest * self.clearance(over)
            }
            _ => width <= reach * REACH * self.clearance(over),
        }
    }

    /// Its Taylor coefficients at a centre, in powers of the distance from that divided by `radius`.
    fn series<const N: usize>(self, centre: f64, radius: f64) -> [f64; N] {
        let mut terms = [0.0; N];
        terms[0] = self.value(centre);
        for k in 1..N {
            let (order, last) = (k as f64, terms[k - 1]);
            let earlier = radius * if k > 1 { terms[k - 2] } else { 0.0 };
            let square = || (0..k).map(|j| terms[j] * terms[k - 1 - j]).sum::<f64>();
            let one = f64::from(u8::from(k == 1));
            // The coefficient of order `k - 1` of the slope, from the differential equation of the function.
            let slope = match (self, k) {
                (Power(exponent), _) => (exponent - (order - 1.0)) * last / centre,
                (Exp, _) => last,
                (Log, _) => (one - (order - 1.0) * last) / centre,
                (Sin, 1) => centre.cos(),
                (Cos, 1) => -centre.sin(),
                (Sinh, 1) => centre.cosh(),
                (Cosh, 1) => centre.sinh(),
                (Sin | Cos, _) => -earlier / (order - 1.0),
                (Sinh | Cosh, _) => earlier / (order - 1.0),
                (Tan, _) => one + square(),
                (Tanh, _) => one - square(),
                (Atan, _) => {
                    (one - 2.0 * centre * (order - 1.0) * last - (order - 2.0) * earlier)
                        / (1.0 + centre * centre)
                }
                (Asin, 1) => (1.0 - centre * centre).sqrt().recip(),
                (Asin, _) => {
                    ((2.0 * order - 3.0) * centre * last
                        + (order - 2.0).powi(2) / (order - 1.0) * earlier)
                        / (1.0 - centre * centre)
                }
            };
            terms[k] = slope * radius / order;
        }
        terms
    }

    /// A bound on the next such coefficient, at any centre in an interval whose image is known.
    fn tail<const N: usize>(self, over: Interval, image: Interval, radius: f64) -> f64 {
        let (order, size) = (N as i32, image.abs().high);
        let ratio = |distance: f64| (radius / distance).powi(order);
        let entire = (1..=order).fold(1.0, |product, k| product * radius / f64::from(k));
        let clearance = || self.clearance(over);
        match self {
            Exp => size * entire,
            Sin | Cos => entire,
            Sinh | Cosh => (1.0 + size) * entire,
            Power(exponent) => {
                let factor = |k: i32| (exponent - f64::from(k)).abs() / f64::from(k + 1);
                (0..order).map(factor).product::<f64>() * size * ratio(clearance())
            }
            Log | Atan => ratio(clearance()) / f64::from(order),
            Asin => clearance().sqrt() * ratio(clearance()) / f64::from(order),
            // These two are sums over their poles.
            Tan => 2.2 * ratio(clearance()) / clearance(),
            Tanh => 3.0 * self.slopes(over).high * ratio(FRAC_PI_2) / (FRAC_2_PI * FRAC_2_PI),
        }
    }

    /// Of an argument whose range lies in its domain: its Taylor polynomial there, with Lagrange's remainder.
    pub fn apply<const N: usize>(self, argument: Enclosure<N>) -> Enclosure<N> {
        let over = argument.range;
        if over.is_point() {
            return Enclosure::constant(self.value(over.low));
        }
        let range = self.image(over);
        if let Power(exponent) = self
            && let Some(whole @ 1..) = small_whole(exponent)
        {
            let power = (1..whole).fold(argument, |power, _| power.product(&argument, range));
            return power.narrowed();
        }
        let centre = argument.terms[0].max(over.low).min(over.high);
        let radius = larger(over.high - centre, centre - over.low);
        let tail = self.tail::<N>(over, range, radius);
        if 2.0 * tail < range.width() {
            let terms = from_fn(|k| argument.terms[k] - if k == 0 { centre } else { 0.0 });
            let offset = Enclosure { terms, ..argument }.scaled(|x| x / radius);
            let series = self.series::<N>(centre, radius);
            let mut sum = offset.scaled(|x| x * series[N - 1]);
            for k in (1..N - 1).rev() {
                sum.terms[0] += series[k];
                sum = sum.product(&offset, range);
            }
            sum.terms[0] += series[0];
            let remainder = sum.remainder + tail;
            if 2.0 * remainder < range.width() {
                let drift = sum.drift + N as f64 * tail * offset.steepest();
                return Enclosure { remainder, drift, range, ..sum }.narrowed();
            }
        }
        Enclosure::flat(range, times(self.slopes(over).high, argument.steepest()))
    }
}
