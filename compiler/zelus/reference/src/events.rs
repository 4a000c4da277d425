//! States, crossings and timers: what an instant takes from the solver, and gives to it.

use hemiola_model::{Cause, TIME_SLACK};
use hemiola_simulator::Stop;
use hemiola_source::Span;
use zelus_typing::tree::{Expr, ExprKind, Variable};

use crate::instant::{Instant, Phase, Place};
use crate::memory::{MemoryId, Record};
use crate::value::Value;

/// Where the floats of a state, or of an array of states, lie in their record.
#[derive(Clone)]
pub struct StateSlot {
    start: usize,
    dimensions: Vec<usize>,
}

impl StateSlot {
    fn element(&self, index: usize) -> StateSlot {
        StateSlot {
            start: self.start + index * self.dimensions[1..].iter().product::<usize>(),
            dimensions: self.dimensions[1..].to_vec(),
        }
    }

    fn read(&self, record: &[f64]) -> Value {
        match self.dimensions.first() {
            Some(&length) => {
                Value::members((0..length).map(|index| self.element(index).read(record)))
            }
            None => record.get(self.start).map_or(Value::Nil, |&x| Value::Float(x)),
        }
    }

    /// Leaves the record alone where the value is `()`, as the slope of a state without `der` is.
    pub fn write(&self, value: &Value, record: &mut [u64]) {
        match value {
            Value::Float(x) => record[self.start] = x.to_bits(),
            array => array
                .parts()
                .iter()
                .enumerate()
                .for_each(|(index, part)| self.element(index).write(part, record)),
        }
    }
}

#[derive(Default)]
pub struct Continuous {
    pub time: f64,
    pub before: Vec<f64>,
    pub fired: Vec<bool>,
    /// Another reaction must follow.
    pub again: bool,
    /// Of those that are active: each state's next value and slope, each crossing's argument and
    /// whether it starts afresh, and each timer's date and whether it is due.
    pub states: Vec<(StateSlot, Span, Value, Value)>,
    pub crossings: Vec<(usize, Span, Value, bool)>,
    pub timers: Vec<(usize, f64, bool)>,
}

/// The time from the start of a period to its first tick that is not before it, but for rounding.
fn first_wait(phase: f64, period: f64) -> f64 {
    let (overdue, rounding) = (-phase % period, -phase * TIME_SLACK);
    match phase < 0.0 {
        false => phase,
        true if overdue > rounding && period - overdue > rounding => period - overdue,
        true => 0.0,
    }
}

impl<'a> Instant<'a> {
    /// Whether this is the first instant of a block. A flow cannot be one, and asks for a reaction.
    pub fn is_starting(&mut self, place: &Place) -> bool {
        self.continuous.again |= place.first && self.is_flowing();
        place.first && !self.is_flowing()
    }

    /// The slot of a state, and its value before this instant.
    pub fn state(
        &mut self,
        place: &Place<'a>,
        memory: MemoryId,
        variable: &Variable,
        span: Span,
    ) -> (StateSlot, Value) {
        let dimensions = self.dimensions(place, variable.ty);
        let slot = StateSlot {
            start: self.store.slot(memory, Record::States, span, dimensions.iter().product()),
            dimensions,
        };
        self.store.names.resize(self.store.records[Record::States as usize].1, variable.name);
        let before = slot.read(&self.continuous.before);
        (slot, before)
    }

    pub fn event(&mut self, place: &Place<'a>, event: &'a Expr) -> Value {
        let (memory, starts, span) =
            (self.store.child(place.memory, event, 0), self.is_starting(place), event.span);
        let may_fire = self.phase == Phase::Reaction && !starts;
        match &*event.kind {
            ExprKind::Up(argument) => {
                let (slot, argument) = (
                    self.store.slot(memory, Record::Crossings, span, 1),
                    self.expression(&place.regardless(), argument),
                );
                self.continuous.crossings.push((slot, span, argument, starts));
                Value::Bool(may_fire && self.continuous.fired[slot])
            }
            ExprKind::Disc(argument) => {
                let (before, now) =
                    (self.store.get(memory).filter(|_| may_fire), self.defined(place, argument));
                self.updates.push((memory, now.clone()));
                let Some(before) = before else { return Value::Bool(false) };
                self.strictly(span, vec![before, now], |_, values| {
                    Value::Bool(
                        values[0].order(&values[1], true).is_some_and(|order| order.is_ne()),
                    )
                })
            }
            ExprKind::Period { phase, period } => {
                let slot = self.store.slot(memory, Record::Timers, span, 1);
                let mut number = |expression: &'a Expr| {
                    let value = self.expression(place, expression);
                    self.compute(&value).floats().first().copied().unwrap_or(f64::NAN)
                };
                let (phase, period, time) =
                    (phase.as_ref().map_or(0.0, &mut number), number(period), self.continuous.time);
                let (wait, kept) =
                    (first_wait(phase, period), self.store.get(memory).map(|kept| kept.floats()));
                let is_waiting = kept.is_none() && wait > 0.0;
                let (origin, ticks) = kept.map_or((time + wait, 0.0), |kept| (kept[0], kept[1]));
                let date = if ticks > 0.0 { origin + ticks * period } else { origin };
                let due = self.phase == Phase::Reaction && date <= time * (1.0 + TIME_SLACK);
                let next = origin + (ticks + 1.0) * period;
                if due && (is_waiting || next <= date * (1.0 + TIME_SLACK)) {
                    let fault = self.fail(Stop::of(Cause::Period, 0).into(), span);
                    self.raise(&fault);
                }
                self.remember(
                    memory,
                    Value::members([origin, ticks + f64::from(due)].map(Value::Float)),
                );
                self.continuous.timers.push((slot, date, due));
                Value::Bool(due)
            }
            _ => Value::Bool(starts),
        }
    }
}
