//! The delay lines of a part, by the method of steps (Bellen and Zennaro, "Numerical methods for delay
//! differential equations", 2003).
//!
//! After each step, the signal is fitted by polynomial *pieces*. No step reads more than one piece, so the
//! delayed signal is a polynomial within it, as a state is, and a jump between two pieces comes back as a
//! reaction. Neighbours that one polynomial fits are merged, or else the end of every step would come back
//! for ever.

use std::collections::VecDeque;

use hemiola_model::{Line, TIME_SLACK};

use crate::bounds::{Curve, Window};
use crate::solver::Settings;
use crate::{Outcome, larger};

/// The parts of the tolerance that a fit may take, and all the merges of a piece.
const SHARES: [f64; 2] = [0.05, 0.5];
/// A fit is tested at these parts of its window, which lie between its samples.
const PROBES: [f64; 2] = [0.4, 0.91];
/// A step is halved at most so often for a fit.
const MOST_HALVINGS: u32 = 40;
const MOST_PIECES: usize = 256;
/// A fit is no better than so many roundings of the signal, and a piece no shorter than as many of the time.
const ROUNDINGS: f64 = 64.0;

/// Its times are those at which it comes out.
#[derive(Clone, Copy)]
struct Piece {
    start: f64,
    end: f64,
    curve: Curve,
    /// How far merges have moved it, relative to the tolerance.
    error: f64,
    starts_with_jump: bool,
}

#[derive(Clone)]
pub struct Delay {
    pub line: Line,
    lag: f64,
    pieces: VecDeque<Piece>,
    /// The piece that the present flow reads. There is none in a reaction, or while the block is not active.
    reading: Option<Piece>,
    /// Since when it has not been active.
    paused: Option<f64>,
}

impl Piece {
    fn fit([start, end]: Window, samples: [f64; Curve::SAMPLES]) -> Piece {
        let curve = Curve::through(samples, end - start);
        Piece { start, end, curve, error: 0.0, starts_with_jump: false }
    }

    fn at(&self, time: f64) -> f64 {
        self.curve.at(time - self.start, self.end - self.start)
    }

    fn times(&self) -> [f64; Curve::SAMPLES] {
        Curve::times([self.start, self.end])
    }

    /// The error allowed in it.
    fn allowed(&self, settings: &Settings) -> f64 {
        let size =
            [self.start, (self.start + self.end) / 2.0, self.end].map(|time| self.at(time).abs());
        let size = size.into_iter().fold(0.0, larger);
        larger(settings.allowed(size), ROUNDINGS * settings.precision * size / SHARES[0])
    }

    fn merged(&self, next: &Piece, settings: &Settings) -> Option<Piece> {
        let either = |time: f64| if time < next.start { self.at(time) } else { next.at(time) };
        let window = [self.start, next.end];
        let both = Piece::fit(window, Curve::times(window).map(either));
        let misfit = |own: &Piece| {
            let misses = own.times().map(|time| (both.at(time) - own.at(time)).abs());
            misses.into_iter().fold(0.0, larger) / own.allowed(settings) + own.error
        };
        let error = larger(misfit(self), misfit(next));
        (error <= SHARES[1]).then_some(Piece {
            error,
            starts_with_jump: self.starts_with_jump,
            ..both
        })
    }
}

impl Delay {
    pub fn new(line: Line) -> Delay {
        Delay { line, lag: 0.0, pieces: VecDeque::new(), reading: None, paused: None }
    }

    /// A copy that knows only the piece that it is reading.
    pub fn reader(&self) -> Delay {
        Delay { pieces: VecDeque::new(), ..*self }
    }

    /// Comes after the reactions at a time, with the slopes of the flow that follows.
    pub fn depart(&mut self, time: f64, states: &[f64], slopes: &[f64]) {
        let Line { output, lag, age, .. } = self.line;
        if states[age] == 0.0 {
            (self.lag, self.paused) = (states[lag], None);
            let curve = Curve::straight(states[output], 0.0);
            let end = time + self.lag;
            self.pieces =
                [Piece { start: time, end, curve, error: 0.0, starts_with_jump: false }].into();
        }
        if slopes[age] == 0.0 {
            self.paused.get_or_insert(time);
        } else if let Some(since) = self.paused.take() {
            for piece in &mut self.pieces {
                (piece.start, piece.end) =
                    (piece.start + (time - since), piece.end + (time - since));
            }
        }
    }

    /// A delay of 0 is the signal itself, which the block sees to.
    fn is_active(&self) -> bool {
        self.paused.is_none() && self.lag > 0.0
    }

    /// Whether its delay is none that a run can have.
    pub fn is_wrong(&self) -> bool {
        self.paused.is_none() && !(0.0..f64::INFINITY).contains(&self.lag)
    }

    /// Drops the pieces that have come out by a time. Gives the next one if it starts with a jump then.
    fn advance(&mut self, time: f64) -> Option<f64> {
        let mut has_jumped = false;
        while self.pieces.len() > 1 && self.pieces[0].end <= time * (1.0 + TIME_SLACK) {
            self.pieces.pop_front();
            has_jumped |= self.pieces[0].starts_with_jump;
        }
        has_jumped.then(|| self.pieces[0].at(time))
    }

    /// Comes before a step, and gives the time that this must not pass.
    pub fn enter(&mut self, time: f64) -> f64 {
        self.reading = self.is_active().then(|| {
            self.advance(time);
            self.pieces[0]
        });
        self.reading.map_or(f64::MAX, |piece| piece.end)
    }

    /// Whether the step has come to a jump.
    pub fn jumps_at(&self, time: f64) -> bool {
        let mut next =
            self.pieces.iter().skip(1).take_while(|next| next.start <= time * (1.0 + TIME_SLACK));
        self.reading.is_some() && next.any(|next| next.starts_with_jump)
    }

    /// Ends the flow, and gives the reaction the value after a jump.
    pub fn arrive(&mut self, time: f64, states: &mut [f64]) {
        if self.reading.take().is_some()
            && let Some(value) = self.advance(time)
        {
            states[self.line.output] = value;
        }
    }

    /// The delayed signal, in a flow.
    #[inline]
    pub fn at(&self, time: f64) -> Option<f64> {
        self.reading.map(|piece| piece.at(time))
    }

    pub fn curve(&self, step: Window) -> Option<Curve> {
        self.reading
            .map(|piece| Piece::fit(step, Curve::times(step).map(|time| piece.at(time))).curve)
    }

    /// That of what comes out next.
    pub fn slope(&self, time: f64) -> f64 {
        let piece = self.reading.or(self.pieces.front().copied().filter(|_| self.is_active()));
        piece.map_or(0.0, |piece| piece.curve.slope(time - piece.start, piece.end - piece.start))
    }

    fn push(&mut self, mut piece: Piece, settings: &Settings) {
        let last = self.pieces.back_mut().expect("a line starts with a piece");
        if piece.end - piece.start <= ROUNDINGS * f64::EPSILON * piece.end {
            // It may be the step across a jump, which then lies between its neighbours.
            let window = [last.start, larger(piece.end, last.end)];
            let longer = Piece::fit(window, Curve::times(window).map(|time| last.at(time)));
            (last.end, last.curve) = (longer.end, longer.curve);
            return;
        }
        let gap = (piece.at(piece.start) - last.at(last.end)).abs();
        piece.starts_with_jump = gap.is_nan() != last.at(last.end).is_nan()
            || gap
                > 2.0
                    * larger(piece.allowed(settings), last.allowed(settings))
                    * larger(last.error, SHARES[0]);
        match last.merged(&piece, settings).filter(|_| !piece.starts_with_jump) {
            Some(both) => *last = both,
            None => self.pieces.push_back(piece),
        }
    }
}

/// Notes the signals over a step. `sample` writes the slopes of the states at a time.
pub fn record(
    delays: &mut [Delay],
    step: Window,
    (states, settings): (usize, &Settings),
    mut sample: impl FnMut(f64, &mut [f64]) -> Outcome<()>,
) -> Outcome<()> {
    let mut slopes = vec![0.0; states * (Curve::SAMPLES + PROBES.len())];
    let (mut waiting, mut pieces) = (vec![(step, 0)], 0);
    while let Some((window @ [start, end], halvings)) = waiting.pop() {
        let probes = PROBES.map(|part| start + part * (end - start));
        let times = Curve::times(window).into_iter().chain(probes);
        times
            .zip(slopes.chunks_exact_mut(states))
            .try_for_each(|(time, slopes)| sample(time, slopes))?;
        let signal = |delay: &Delay, at: usize| slopes[at * states + delay.line.input];
        let fit = |delay: &Delay| Piece::fit(window, std::array::from_fn(|at| signal(delay, at)));
        let misses = |delay: &Delay| {
            let piece = fit(delay);
            let mut errors =
                (Curve::SAMPLES..).zip(probes).map(|(at, time)| piece.at(time) - signal(delay, at));
            errors.any(|error| error.abs() > SHARES[0] * piece.allowed(settings))
        };
        let middle = start + (end - start) / 2.0;
        let may_halve = halvings < MOST_HALVINGS && pieces < MOST_PIECES && start < middle;
        if may_halve && delays.iter().filter(|delay| delay.is_active()).any(misses) {
            waiting.extend([([middle, end], halvings + 1), ([start, middle], halvings + 1)]);
            continue;
        }
        pieces += 1;
        for delay in delays.iter_mut().filter(|delay| delay.is_active()) {
            let piece = Piece { start: start + delay.lag, end: end + delay.lag, ..fit(delay) };
            delay.push(piece, settings);
        }
    }
    Ok(())
}
