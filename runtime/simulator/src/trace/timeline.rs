//! The inputs of a hybrid model, at any time. Floats are interpolated between rows, and the rest is
//! held. A signal or an event is present in one reaction, at the time of its row.

use std::ops::Range;

use hemiola_model::{Shape, Word};

use super::Inputs;
use crate::{Host, Outcome};

#[derive(Clone)]
pub struct Timeline {
    start: f64,
    end: f64,
    /// The values at `start`, and just before it.
    values: Vec<Word>,
    left_limits: Vec<Word>,
    /// The row at `end`, unless that is infinite.
    next: Vec<Word>,
    slopes: Vec<f64>,
    interpolated: Vec<usize>,
    /// The words of the signals and the events.
    pulses: Vec<usize>,
    /// A change at `start` is still to be taken in by a reaction.
    is_waiting: bool,
}

impl Timeline {
    /// Before the first row, its values hold.
    pub fn new(inputs: &mut Inputs, host: &mut Host) -> Outcome<Timeline> {
        let (mut interpolated, mut pulses) = (Vec::new(), Vec::new());
        for column in inputs.columns().skip(1) {
            let own = (0..column.shape.words()).map(|word| column.cursor.after(word).word());
            pulses.extend(
                own.chain(column.guards.iter().copied()).filter(|_| column.may_be_absent()),
            );
            interpolated.extend(
                (column.shape == Shape::Float && column.guards.is_empty())
                    .then(|| column.cursor.word()),
            );
        }
        let words = inputs.row().len() - usize::from(inputs.has_rows());
        let mut timeline = Timeline {
            start: f64::NEG_INFINITY,
            end: f64::INFINITY,
            values: vec![0; words],
            left_limits: vec![0; words],
            next: inputs.row()[..words].to_vec(),
            slopes: vec![0.0; words],
            interpolated,
            pulses,
            is_waiting: false,
        };
        if inputs.has_rows() && !timeline.read(inputs, host)? {
            return Err(inputs.fault("there is no row below the header"));
        }
        timeline.values.copy_from_slice(&timeline.next);
        timeline.end_pulses();
        while timeline.end <= 0.0 && timeline.start < 0.0 {
            timeline.next_row(inputs, host)?;
        }
        if timeline.start < 0.0 {
            timeline.end_pulses();
        }
        Ok(timeline)
    }

    /// For a model that reads none of them.
    pub fn ignore(&mut self) {
        self.end = f64::INFINITY;
    }

    /// The next time at which some input may bend or jump.
    #[inline]
    pub fn horizon(&self) -> f64 {
        self.end
    }

    pub fn word(&self, at: usize, time: f64) -> Word {
        match self.slopes[at] {
            _ if self.is_waiting => self.left_limits[at],
            0.0 => self.values[at],
            _ if time >= self.end => self.next[at],
            slope => {
                (f64::from_bits(self.values[at]) + slope * (time - self.start).max(0.0)).to_bits()
            }
        }
    }

    pub fn slope(&self, at: usize) -> f64 {
        self.slopes[at]
    }

    /// Takes the rows up to a time, as far as the first with a signal or an event. Says whether anything
    /// changes at once. Until [`Timeline::enter`], the inputs are then its left limits.
    pub fn advance(&mut self, time: f64, inputs: &mut Inputs, host: &mut Host) -> Outcome<bool> {
        self.left_limits.copy_from_slice(&self.values);
        self.interpolated
            .iter()
            .filter(|&&at| self.slopes[at] != 0.0)
            .for_each(|&at| self.left_limits[at] = self.next[at]);
        while self.end <= time && self.pulses.iter().all(|&at| self.values[at] == 0) {
            self.next_row(inputs, host)?;
        }
        self.is_waiting = self.values != self.left_limits;
        Ok(self.is_waiting)
    }

    /// Whether the waiting change is to any of these words.
    pub fn changes(&self, words: Range<usize>) -> bool {
        self.is_waiting && self.values[words.clone()] != self.left_limits[words]
    }

    #[inline]
    pub fn enter(&mut self) {
        self.is_waiting = false;
    }

    /// Says whether any was present.
    #[inline]
    pub fn end_pulses(&mut self) -> bool {
        self.pulses.iter().fold(false, |any, &at| (std::mem::take(&mut self.values[at]) != 0) | any)
    }

    pub fn memory(&self) -> [&[Word]; 3] {
        [&self.values, &self.left_limits, &self.next]
    }

    fn next_row(&mut self, inputs: &mut Inputs, host: &mut Host) -> Outcome<()> {
        self.values.copy_from_slice(&self.next);
        self.start = self.end;
        let is_sloped = self.read(inputs, host)? && self.start < self.end;
        for &at in &self.interpolated {
            let [from, to] = [self.values[at], self.next[at]].map(f64::from_bits);
            self.slopes[at] = if is_sloped && (to - from).is_finite() {
                (to - from) / (self.end - self.start)
            } else {
                0.0
            };
        }
        Ok(())
    }

    fn read(&mut self, inputs: &mut Inputs, host: &mut Host) -> Outcome<bool> {
        self.end = f64::INFINITY;
        if !inputs.advance(host)? {
            return Ok(false);
        }
        crate::copy(&mut self.next, inputs.row());
        match f64::from_bits(inputs.row()[self.values.len()]) {
            time if !time.is_finite() => {
                return Err(inputs.fault("the time must be a finite number"));
            }
            time if time < self.start => {
                return Err(inputs.fault(&format!(
                    "the time goes back, from {} to {time}; sort the rows",
                    self.start
                )));
            }
            time => self.end = time,
        }
        Ok(true)
    }
}
