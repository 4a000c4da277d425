//! Bounds on what a model computes over a stretch of time, where samples could be fooled.
//!
//! Compiled code records the *graph* of the derivatives, or of the crossings, in the present mode. The
//! states are polynomials of time within a step, and the graph is evaluated on those in an arithmetic of
//! *enclosures*. That tells whether a step may hide a feature of its derivatives (`step`), where the first
//! kink lies (`kinks`), whether a window of time may hide a crossing (`arguments`), whether it may hide
//! an extreme (`results`), and whether a state has gone over a pole (`poles`) or a place where it stalls (`rests`).
//!
//! A question is first put to plain intervals (`screen`) or to coarse enclosures, which are straight bands
//! and cost little. Fine ones are asked only if those leave it open.

mod arguments;
mod curves;
mod enclosure;
mod evaluate;
mod functions;
mod graph;
mod interval;
mod kinks;
mod poles;
mod rests;
mod results;
mod screen;
mod step;
#[cfg(test)]
mod tests;

pub use arguments::Survey;
use arguments::Terms;
pub use curves::{Curve, Curves};
use enclosure::Enclosure;
pub use graph::Graph;
use interval::Interval;
pub use kinks::{Kink, Sought};
pub use rests::{Course, vanishing};
pub use step::{JITTER, Suspicion};

/// The terms in the polynomial of an enclosure.
const COARSE: usize = 2;
const FINE: usize = 8;

/// The first and the last time of a part of a step.
pub type Window = [f64; 2];

/// A value for each node of the graph at hand.
#[derive(Default)]
pub struct Scratch {
    ranges: Vec<Interval>,
    polynomials: Vec<Terms>,
    coarse: Vec<Enclosure<COARSE>>,
    fine: Vec<Enclosure<FINE>>,
    errors: Vec<f64>,
    noise: Vec<f64>,
}

/// A graph along one step.
pub struct Bounds<'b> {
    pub graph: &'b Graph,
    pub curves: Curves<'b>,
    pub scratch: &'b mut Scratch,
}

impl Bounds<'_> {
    /// Along the same step.
    pub fn within<'p>(&'p mut self, part: &'p Graph) -> Bounds<'p> {
        Bounds { graph: part, curves: self.curves, scratch: self.scratch }
    }
}

/// The shortest window that is worth halving, at this time in a step of this length.
#[inline]
pub fn narrowest(time: f64, step: f64) -> f64 {
    (16.0 * f64::EPSILON * time).max(1e-30 * step).max(f64::MIN_POSITIVE)
}
