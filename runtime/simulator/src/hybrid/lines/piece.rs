//! A stretch of a delayed signal, as one polynomial.
//!
//! Signals rest at limits, and models test for that exactly. So a plateau is a piece of its own, and a
//! piece that ends at its least or greatest value does not pass that by an error of the fit.

use crate::bounds::{Curve, Window};
use crate::solver::Settings;
use crate::{larger, smaller};

/// The parts of the tolerance that a fit may take, and all the merges of a piece.
const SHARES: [f64; 2] = [0.05, 0.5];
/// A fit is no better than so many roundings of the signal, and a piece no shorter than as many of the time.
const ROUNDINGS: f64 = 64.0;
/// A flat piece that is less than this part of the time may only be too short to move.
const SHORTEST_PLATEAU: f64 = 1e-8;

pub type Samples = [f64; Curve::SAMPLES];

/// Its times are those at which it comes out.
#[derive(Clone, Copy)]
pub struct Piece {
    pub start: f64,
    pub end: f64,
    /// The length that has been fitted. Past that it keeps its value.
    span: f64,
    curve: Curve,
    /// Its least and its greatest value, where those lie at an end.
    limits: [f64; 2],
    /// The error allowed in it.
    allowed: f64,
    /// How far merges have moved it, relative to that.
    error: f64,
    pub starts_with_jump: bool,
}

impl Piece {
    pub fn constant([start, end]: Window, value: f64) -> Piece {
        Piece {
            start,
            end,
            span: end - start,
            curve: Curve::straight(value, 0.0),
            limits: [value; 2],
            allowed: 0.0,
            error: 0.0,
            starts_with_jump: false,
        }
    }

    pub fn fit(window @ [start, end]: Window, samples: Samples, settings: &Settings) -> Piece {
        let [first, .., last] = samples;
        let [least, greatest] = [smaller, larger].map(|pick| samples.into_iter().fold(first, pick));
        let size = larger(greatest, -least);
        let rounding = ROUNDINGS * settings.precision * size;
        let allowed = larger(settings.allowed(size), rounding / SHARES[0]);
        let flat = Piece { allowed, ..Piece::constant(window, samples[Curve::SAMPLES / 2]) };
        if greatest - least <= ROUNDINGS * f64::EPSILON * size {
            return flat;
        }
        let limit = |value: f64, none: f64| {
            let is_at_end =
                [first, last].iter().any(|end| (value - end).abs() <= SHARES[0] * allowed);
            if is_at_end { value } else { none }
        };
        // The times of the samples are rounded too.
        let jitter = 4.0 * f64::EPSILON * end * (greatest - least) / (end - start);
        Piece {
            curve: Curve::through(samples, end - start),
            limits: [limit(least, f64::NEG_INFINITY), limit(greatest, f64::INFINITY)],
            allowed: allowed + jitter / SHARES[0],
            ..flat
        }
    }

    fn elapsed(&self, time: f64) -> f64 {
        smaller(larger(time - self.start, 0.0), self.span)
    }

    pub fn at(&self, time: f64) -> f64 {
        let (value, [low, high]) = (self.curve.at(self.elapsed(time), self.span), self.limits);
        // More than the error is a true turn, which must come out with no jump.
        let kept = |excess: f64| smaller(larger(2.0 * (excess - self.allowed), 0.0), excess);
        match value {
            _ if value < low => low - kept(low - value),
            _ if value > high => high + kept(value - high),
            _ => value,
        }
    }

    pub fn slope(&self, time: f64) -> f64 {
        self.curve.slope(self.elapsed(time), self.span)
    }

    fn is_flat(&self) -> bool {
        self.limits[0] == self.limits[1]
    }

    pub fn is_sliver(&self) -> bool {
        self.end - self.start <= ROUNDINGS * f64::EPSILON * self.end
    }

    /// Whether it is off at one of these times, or only a part of its samples lies on a plateau.
    pub fn misses(&self, samples: Samples, mut probes: impl Iterator<Item = (f64, f64)>) -> bool {
        let has_plateau = !self.is_flat() && samples.windows(2).any(|pair| pair[0] == pair[1]);
        let is_off =
            |(time, value): (f64, f64)| (self.at(time) - value).abs() > SHARES[0] * self.allowed;
        !self.is_sliver() && (has_plateau || probes.any(is_off))
    }

    /// Whether the signal jumps between it and the next, by more than their slopes explain.
    pub fn jumps_to(&self, next: &Piece) -> bool {
        let (last, first) = (self.at(self.end), next.at(next.start));
        let slopes = self.slope(self.end).abs() + next.slope(next.start).abs();
        let explained = larger(self.allowed, next.allowed) * larger(self.error, SHARES[0])
            + 2.0 * slopes * (next.start - self.start - self.span).abs();
        last.is_nan() != first.is_nan() || (first - last).abs() > 2.0 * explained
    }

    /// An event that begins a plateau comes just past its level, and that is not to come out.
    pub fn stop_at(&mut self, next: &Piece) {
        let (level, [low, high]) = (next.limits[0], self.limits);
        let is_near = |limit: f64| (limit - level).abs() <= SHARES[0] * self.allowed;
        if next.is_flat() && !self.is_flat() && is_near(low) != is_near(high) {
            self.limits = if is_near(low) { [level, high] } else { [low, level] };
        }
    }

    pub fn merged(&self, next: &Piece, settings: &Settings) -> Option<Piece> {
        let either = |time: f64| if time < next.start { self.at(time) } else { next.at(time) };
        let window = [self.start, next.end];
        let both = Piece::fit(window, Curve::times(window).map(either), settings);
        let misfit = |own: &Piece| {
            let times = Curve::times([own.start, own.end]);
            let misses = times.map(|time| (both.at(time) - own.at(time)).abs());
            let is_plateau = own.is_flat() && own.end - own.start > SHORTEST_PLATEAU * own.end;
            match misses.into_iter().fold(0.0, larger) {
                _ if is_plateau && !both.is_flat() => f64::INFINITY,
                0.0 => own.error,
                miss => miss / own.allowed + own.error,
            }
        };
        let error = larger(misfit(self), misfit(next));
        (error <= SHARES[1]).then_some(Piece {
            error,
            starts_with_jump: self.starts_with_jump,
            ..both
        })
    }
}
