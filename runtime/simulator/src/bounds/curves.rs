//! The inputs of a graph within a step: the states, and then the driven inputs.

use std::array::from_fn;
use std::f64::consts::PI;
use std::sync::LazyLock;

use super::Window;
use super::enclosure::Enclosure;
use super::interval::{Interval, times};
use crate::solver::{Trial, horner, slope};

/// A series has the most terms.
const MOST_TERMS: usize = 17;

/// A driven input or a delayed signal, in the form in which a segment has a state, and in powers of the part of the step.
#[derive(Clone, Copy)]
pub struct Curve {
    first: f64,
    terms: [f64; Curve::SAMPLES - 1],
}

impl Curve {
    pub const SAMPLES: usize = 9;

    pub fn straight(first: f64, slope: f64) -> Curve {
        Curve { first, terms: from_fn(|power| if power == 0 { slope } else { 0.0 }) }
    }

    /// Chebyshev's points.
    fn nodes() -> [f64; Curve::SAMPLES] {
        static NODES: LazyLock<[f64; Curve::SAMPLES]> = LazyLock::new(|| {
            from_fn(|at| (1.0 - (PI * at as f64 / (Curve::SAMPLES - 1) as f64).cos()) / 2.0)
        });
        *NODES
    }

    /// When to sample in a step.
    pub fn times([start, end]: Window) -> [f64; Curve::SAMPLES] {
        Curve::nodes().map(|node| if node == 1.0 { end } else { start + node * (end - start) })
    }

    pub fn at(&self, elapsed: f64, step: f64) -> f64 {
        self.first + elapsed * horner(self.terms.as_chunks().0, elapsed / step)
    }

    pub fn slope(&self, elapsed: f64, step: f64) -> f64 {
        slope(&self.terms, elapsed / step)
    }

    /// The polynomial through those samples, by divided differences.
    pub fn through(mut values: [f64; Curve::SAMPLES], step: f64) -> Curve {
        let (nodes, last) = (Curve::nodes(), Curve::SAMPLES - 1);
        for order in 1..=last {
            for at in (order..=last).rev() {
                values[at] = (values[at] - values[at - 1]) / (nodes[at] - nodes[at - order]);
            }
        }
        for order in (1..last).rev() {
            (order..last).for_each(|at| values[at] -= nodes[order] * values[at + 1]);
        }
        Curve { first: values[0], terms: from_fn(|power| values[power + 1] / step) }
    }
}

#[derive(Clone, Copy)]
pub struct Curves<'c> {
    pub trial: Trial<'c>,
    /// For each word that is not what the solver has, such as a driven input. It is empty if there are none.
    pub given: &'c [Option<Curve>],
}

impl Curves<'_> {
    pub(super) fn step(&self) -> Window {
        [self.trial.segment.start, self.trial.segment.end]
    }

    /// A word's first value, the terms of its mean slope since then, and the scale of time in those.
    #[inline(always)]
    pub(super) fn polynomial(&self, word: usize) -> (f64, &[f64], f64) {
        let segment = self.trial.segment;
        match self.given.get(word) {
            Some(Some(curve)) => (curve.first, &curve.terms, segment.length().recip()),
            _ => (segment.before()[word], segment.polynomial(word).as_flattened(), segment.scale),
        }
    }

    /// Its value at the end of the step.
    pub(super) fn last(&self, word: usize) -> f64 {
        let segment = self.trial.segment;
        match self.given.get(word) {
            Some(Some(curve)) => curve.at(segment.length(), segment.length()),
            _ => segment.after()[word],
        }
    }

    /// While a word has no polynomial: how far it strays from its chord.
    #[inline(always)]
    fn sketch(&self, word: usize) -> Option<f64> {
        self.given.get(word).is_none_or(Option::is_none).then(|| self.trial.sketch(word))?
    }

    /// Its values in the step lie within this.
    #[inline(always)]
    pub(super) fn range(&self, word: usize) -> Interval {
        let segment = self.trial.segment;
        let around = |ends: Interval, stray: f64| ends + Interval { low: -stray, high: stray };
        if let Some(drift) = self.sketch(word) {
            // It can stray most in the middle, and not at all at the ends.
            let (first, last) = (segment.before()[word], segment.after()[word]);
            let middle = around(Interval::point((first + last) / 2.0), drift);
            return middle.hull(Interval::between(first, last));
        }
        let ((first, slopes, scale), length) = (self.polynomial(word), segment.length());
        let ([slope, bend], rest) = slopes.split_first_chunk().expect("terms come in pairs");
        let (part, square) = (scale * length, (scale * length).powi(2));
        let [even, odd] = rest.as_chunks().0.iter().rfold([0.0; 2], |[even, odd], [a, b]| {
            [(even + a.abs()) * square, (odd + b.abs()) * square]
        });
        // A parabola strays from its chord by a quarter of its last term.
        let last = first + length * (slope + part * bend);
        around(Interval::between(first, last), length * (even + part * (odd + bend.abs() / 4.0)))
    }

    #[inline]
    pub(super) fn enclose<const N: usize>(&self, word: usize, window: Window) -> Enclosure<N> {
        let (segment, mut terms) = (self.trial.segment, [0.0; N]);
        if let Some(drift) = self.sketch(word) {
            let (first, last) = (segment.before()[word], segment.after()[word]);
            terms[..2].copy_from_slice(&[(first + last) / 2.0, (last - first) / 2.0]);
            return Enclosure { terms, remainder: drift, drift, range: Interval::ALL }.narrowed();
        }
        let (first, slopes, scale) = self.polynomial(word);
        let [from, to] = window.map(|time| time - segment.start);
        let (middle, radius) = (scale * (from + to) / 2.0, scale * (to - from) / 2.0);
        // Each division by `time - middle` leaves the next term, and the last quotient bounds the rest.
        let (mut quotient, count) = ([0.0; MOST_TERMS], slopes.len() + 1);
        quotient[1..count].copy_from_slice(slopes);
        let mut power = scale.recip();
        for (order, term) in terms.iter_mut().enumerate().take(count) {
            (order..count - 1).rev().for_each(|at| quotient[at] += middle * quotient[at + 1]);
            (*term, power) = (times(quotient[order], power), power * radius);
        }
        terms[0] += first;
        let (end, rest) = (scale * to, quotient[N.min(count)..count].iter());
        let (size, slope) = rest
            .rfold((0.0, 0.0), |(size, slope), term| (size * end + term.abs(), slope * end + size));
        let (remainder, drift) =
            (times(size, power), times(N as f64 * size + radius * slope, power));
        Enclosure { terms, remainder, drift, range: Interval::ALL }.narrowed()
    }

    /// The size of the sums by which a word is interpolated at a time, in whose rounding it is lost.
    pub(super) fn magnitude(&self, word: usize, time: f64) -> f64 {
        let ((first, slopes, scale), elapsed) =
            (self.polynomial(word), time - self.trial.segment.start);
        first.abs()
            + elapsed * slopes.iter().rfold(0.0, |sum, term| sum * scale * elapsed + term.abs())
    }
}
