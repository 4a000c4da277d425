//! The delay lines of a part, by the method of steps (Bellen and Zennaro, "Numerical methods for delay
//! differential equations", 2003).
//!
//! After each step, the signal is fitted by polynomial *pieces*. No step reads more than one piece, so the
//! delayed signal is a polynomial within it, as a state is, and a jump between two pieces comes back as a
//! reaction. Neighbours that one polynomial fits are merged, or else the end of every step would come back
//! for ever.

mod piece;

use std::collections::VecDeque;

use hemiola_model::{Line, TIME_SLACK};

use crate::bounds::{Curve, Window};
use crate::solver::Settings;
use crate::{Outcome, larger};
use piece::Piece;

/// A fit is tested at these parts of its window, which lie between its samples.
const PROBES: [f64; 2] = [0.4, 0.91];
/// A step is halved at most so often for a fit.
const MOST_HALVINGS: u32 = 60;
const MOST_PIECES: usize = 256;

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
            self.pieces = [Piece::constant([time, time + self.lag], states[output])].into();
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

    pub fn curve(&self, step @ [start, end]: Window) -> Option<Curve> {
        self.reading
            .map(|piece| Curve::through(Curve::times(step).map(|time| piece.at(time)), end - start))
    }

    /// That of what comes out next.
    pub fn slope(&self, time: f64) -> f64 {
        let piece = self.reading.or(self.pieces.front().copied().filter(|_| self.is_active()));
        piece.map_or(0.0, |piece| piece.slope(time))
    }

    fn push(&mut self, mut piece: Piece, settings: &Settings) {
        let last = self.pieces.back_mut().expect("a line starts with a piece");
        if piece.is_sliver() {
            // It may be the step across a jump, which then lies between its neighbours.
            last.end = larger(piece.end, last.end);
            return;
        }
        piece.starts_with_jump = last.jumps_to(&piece);
        last.stop_at(&piece);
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
        let samples = |delay: &Delay| std::array::from_fn(|at| signal(delay, at));
        let fit = |delay: &Delay| {
            Piece::fit(window.map(|time| time + delay.lag), samples(delay), settings)
        };
        let misses = |delay: &Delay| {
            let probe = |(at, time): (usize, f64)| (time + delay.lag, signal(delay, at));
            fit(delay).misses(samples(delay), (Curve::SAMPLES..).zip(probes).map(probe))
        };
        let middle = start + (end - start) / 2.0;
        let may_halve = halvings < MOST_HALVINGS && pieces < MOST_PIECES && start < middle;
        if may_halve && delays.iter().filter(|delay| delay.is_active()).any(misses) {
            waiting.extend([([middle, end], halvings + 1), ([start, middle], halvings + 1)]);
            continue;
        }
        pieces += 1;
        for delay in delays.iter_mut().filter(|delay| delay.is_active()) {
            delay.push(fit(delay), settings);
        }
    }
    Ok(())
}
