//! An event never comes at exactly the same time twice. So a cell that differs is still right if it
//! is found on either side of an event that is near.
//!
//! What is near depends on the events around. Take a square wave at 20 kHz, and a run of a second.
//! A part in 10,000 of the run is two whole periods, within which every value is found. So an event
//! may move by no more than a small part of the way to its neighbours.

use std::collections::VecDeque;

use hemiola_model::TIME_SLACK;

use super::cell::Cell;

/// The part of the way to the nearer neighbour by which an event may move.
const LEEWAY: f64 = 0.1;
/// An event is judged once so many have followed it, and with as many before it.
const NEIGHBOURS: usize = 2;

/// A cell of the reference that the run does not have at that time.
pub struct Difference {
    pub time: f64,
    pub row: usize,
    pub wanted: Cell,
    pub found: Cell,
}

#[derive(Clone, Copy)]
pub struct Tolerance {
    /// As `--tolerance` gives it, and the length of the run.
    pub part: f64,
    pub length: f64,
    /// How far a value may be off.
    pub value: f64,
}

/// The values of one column just before an event, and after each of its reactions.
#[derive(Clone, Default)]
struct Event {
    time: f64,
    values: Vec<Cell>,
}

/// The differences in one column, and the events that may yet explain them.
pub struct Slack {
    pub tolerance: Tolerance,
    /// In order of time.
    differences: VecDeque<Difference>,
    present: Event,
    /// The latest events, and the latest at which this column jumps. Quick events elsewhere in the
    /// model must not take the slack from a slow column.
    events: VecDeque<Event>,
    jumps: VecDeque<Event>,
}

impl Slack {
    pub fn new(tolerance: Tolerance) -> Slack {
        // The start of the run is the neighbour of the first.
        let [events, jumps] = [(); 2].map(|()| VecDeque::from([Event::default()]));
        Slack { tolerance, differences: VecDeque::new(), present: Event::default(), events, jumps }
    }

    pub fn differ(&mut self, difference: Difference) {
        self.differences.push_back(difference);
    }

    /// Sees the value just before an event, and after each of its reactions.
    pub fn see(&mut self, time: f64, value: Cell) {
        if time != self.present.time {
            self.end_event(time);
        }
        if self.present.values.last() != Some(&value) {
            self.present.values.push(value);
        }
    }

    fn end_event(&mut self, next: f64) {
        let event = std::mem::replace(&mut self.present, Event { time: next, values: Vec::new() });
        let Slack { tolerance, differences, events, jumps, .. } = self;
        let mut add = |series: &mut VecDeque<Event>, event: Event| {
            series.push_back(event);
            if series.len() > 2 * NEIGHBOURS + 1 {
                series.pop_front();
            }
            if let Some(at) = series.len().checked_sub(NEIGHBOURS + 1) {
                explain(series, at, *tolerance, differences);
            }
        };
        if event.values.iter().any(|value| !value.is_near(&event.values[0], tolerance.value)) {
            add(jumps, event.clone());
        }
        add(events, event);
    }

    /// The first difference that no event explains.
    pub fn finish(mut self) -> Option<Difference> {
        self.end_event(f64::INFINITY);
        for series in [&self.events, &self.jumps] {
            for at in series.len().saturating_sub(NEIGHBOURS)..series.len() {
                explain(series, at, self.tolerance, &mut self.differences);
            }
        }
        self.differences.pop_front()
    }
}

/// How far the event `at` may be early or late.
fn reach(series: &VecDeque<Event>, at: usize, Tolerance { part, length, .. }: Tolerance) -> f64 {
    let gap = |later: usize| series[later].time - series[later - 1].time;
    let nearest = (at.max(1)..series.len().min(at + 2)).map(gap).fold(f64::INFINITY, f64::min);
    // The edges of a narrow pulse move together, by a part of the pause between two pulses.
    let longest = (1..series.len()).map(gap).fold(0.0, f64::max);
    let local = (LEEWAY * nearest).max(part.min(LEEWAY) * longest);
    local.min(part * length).max(TIME_SLACK * length)
}

/// Drops the differences that the event `at` explains.
fn explain(
    series: &VecDeque<Event>,
    at: usize,
    tolerance: Tolerance,
    differences: &mut VecDeque<Difference>,
) {
    let (Event { time, values }, reach) = (&series[at], reach(series, at, tolerance));
    let first = differences.partition_point(|difference| time - difference.time > reach);
    let later = differences.split_off(first);
    differences.extend(later.into_iter().filter(|difference| {
        difference.time - time > reach
            || !values.iter().any(|value| value.is_near(&difference.wanted, tolerance.value))
    }));
}
