//! The last step, as every method leaves it: its two ends, and a polynomial between them.

use super::lanes::{LANES, Largest, blocks};
use super::{Settings, sized};
use crate::larger;

#[derive(Clone)]
pub struct Segment {
    pub start: f64,
    pub end: f64,
    pub(super) states: usize,
    pub(super) before: Vec<f64>,
    pub(super) after: Vec<f64>,
    /// The estimated error of each state.
    pub(super) errors: Vec<f64>,
    /// For each state, its mean slope since `start`, in powers of `scale` times the time since then.
    /// In this form it stays accurate in a tiny part of a long step.
    pub(super) terms: Vec<[f64; 2]>,
    /// In pairs of terms: how many each state has room for, and how many it has. None are made until needed.
    pub(super) stride: usize,
    pub(super) pairs: usize,
    pub scale: f64,
}

/// The polynomial with these coefficients. The even and the odd powers do not wait for each other.
#[inline(always)]
pub fn horner(terms: &[[f64; 2]], x: f64) -> f64 {
    let Some((last, rest)) = terms.split_last() else { return 0.0 };
    let square = x * x;
    let [even, odd] = rest
        .iter()
        .rfold(*last, |sums, pair| [sums[0] * square + pair[0], sums[1] * square + pair[1]]);
    even + x * odd
}

/// The slope of a curve, from the terms of its mean slope.
pub fn slope(terms: &[f64], x: f64) -> f64 {
    terms.iter().enumerate().rfold(0.0, |sum, (power, term)| sum * x + (power + 1) as f64 * term)
}

#[inline(always)]
fn sum_terms(pairs: usize, segment: &Segment, (elapsed, part): (f64, f64), states: &mut [f64]) {
    let mut terms = &segment.terms[..];
    for (state, before) in states.iter_mut().zip(&segment.before) {
        let own;
        (own, terms) = terms.split_at(segment.stride);
        *state = before + elapsed * horner(&own[..pairs], part);
    }
}

impl Segment {
    pub(super) fn new(states: usize) -> Segment {
        let [before, after, errors] = [(); 3].map(|()| vec![0.0; states.next_multiple_of(LANES)]);
        Segment {
            start: 0.0,
            end: 0.0,
            states,
            before,
            after,
            errors,
            terms: Vec::new(),
            stride: 0,
            pairs: 0,
            scale: 1.0,
        }
    }

    #[inline]
    pub fn length(&self) -> f64 {
        self.end - self.start
    }

    #[inline]
    pub fn before(&self) -> &[f64] {
        &self.before[..self.states]
    }

    #[inline]
    pub fn after(&self) -> &[f64] {
        &self.after[..self.states]
    }

    #[inline]
    pub(super) fn collapse(&mut self, time: f64, states: &[f64]) {
        (self.start, self.end) = (time, time);
        crate::copy(&mut self.after, states);
    }

    #[inline]
    pub(super) fn advance(&mut self) {
        (self.start, self.pairs) = (self.end, 0);
        std::mem::swap(&mut self.before, &mut self.after);
    }

    pub(super) fn rewind(&mut self) {
        self.end = self.start;
        std::mem::swap(&mut self.before, &mut self.after);
    }

    /// Room for `pairs` pairs of terms in each of `count` polynomials.
    #[inline]
    pub(super) fn make_terms(&mut self, count: usize, pairs: usize, scale: f64) -> &mut [[f64; 2]] {
        if self.terms.len() < count * pairs {
            self.terms.resize(count * pairs, [0.0; 2]);
        }
        (self.stride, self.pairs, self.scale) = (pairs, pairs, scale);
        &mut self.terms[..count * pairs]
    }

    #[inline]
    pub fn polynomial(&self, at: usize) -> &[[f64; 2]] {
        &self.terms[at * self.stride..][..self.pairs]
    }

    /// That of a state's polynomial, so long after the start.
    pub(super) fn slope(&self, state: usize, elapsed: f64) -> f64 {
        slope(self.polynomial(state).as_flattened(), elapsed * self.scale)
    }

    /// The states at this time, if they are those at one of the ends.
    #[inline]
    fn at_end(&self, time: f64) -> Option<&[f64]> {
        match time == self.end || self.start == self.end {
            true => Some(&self.after),
            false => (time <= self.start).then_some(&self.before),
        }
    }

    #[inline]
    pub(super) fn lacks_terms(&self, time: f64) -> bool {
        self.pairs == 0 && self.at_end(time).is_none()
    }

    #[inline]
    pub fn interpolate(&self, time: f64, states: &mut [f64]) {
        if let Some(end) = self.at_end(time) {
            return crate::copy(states, end);
        }
        let elapsed = time - self.start;
        let part = elapsed * self.scale;
        sized!(self.pairs, sum_terms(self, (elapsed, part), states));
    }

    /// The size of each state, and its error.
    #[inline]
    fn measures(&self) -> impl Iterator<Item = (f64, f64)> {
        itertools::izip!(self.before(), &self.after, &self.errors)
            .map(|(before, after, error)| (larger(before.abs(), after.abs()), error.abs()))
    }

    /// The largest error, relative to the tolerance. It is infinite unless all is finite.
    #[inline(always)]
    pub(super) fn error(&self, settings: &Settings) -> f64 {
        let mut largest = Largest::NONE;
        for (before, after, error) in
            itertools::izip!(blocks(&self.before), blocks(&self.after), blocks(&self.errors))
        {
            let (size, error) = (before.abs().larger(after.abs()), error.abs());
            largest.add(error / size.map(|size| settings.allowed(size)), size + error);
        }
        if largest.is_finite() { largest.value() } else { f64::INFINITY }
    }

    pub(super) fn worst_state(&self, settings: &Settings) -> usize {
        // In this order a NaN comes after all numbers.
        let errors = self
            .measures()
            .map(|(size, error)| (error / settings.allowed(size) + 0.0 * size).abs());
        let infinite = self.before().iter().position(|state| !state.is_finite());
        infinite
            .or(errors.enumerate().max_by(|a, b| a.1.total_cmp(&b.1)).map(|(state, _)| state))
            .unwrap_or(0)
    }

    /// Whether some state is so far below the absolute tolerance that the step may have its sign wrong.
    #[inline]
    pub fn is_coarse(&self) -> bool {
        const COARSEST: f64 = 1e-3;
        self.measures().any(|(size, error)| error > COARSEST * size)
    }
}
