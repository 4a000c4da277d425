//! Whether a window can hide a crossing. It cannot if each argument stays clear of zero or is monotonic,
//! for then the values at its two ends tell all.

use std::array::from_fn;

use hemiola_model::Operation::{Add, Divide, Multiply};

use super::evaluate::{Singularities::Seek, Values};
use super::kinks::Sought;
use super::{Bounds, Graph, Scratch, Window};

/// Of the powers of time from 1 on. Only a series has more.
pub(super) type Terms = [f64; 8];

/// What the bounds show of a window.
pub struct Survey {
    /// It ends sooner if the graph does, at a comparison that changes.
    pub end: f64,
    /// A crossing that it may hide.
    pub unclear: Option<usize>,
}

impl Graph {
    /// The terms of a result, after [`Bounds::expand`].
    #[inline]
    pub fn polynomial<'s>(&self, result: usize, scratch: &'s Scratch) -> &'s [[f64; 2]] {
        scratch.polynomials.get(self.results[result] as usize).unwrap_or(&[0.0; 8]).as_chunks().0
    }
}

impl Bounds<'_> {
    /// Finds each node of a linear graph as a polynomial of the time since the start, if all inputs are short ones.
    pub fn expand(&mut self) -> bool {
        let all = &mut self.scratch.polynomials;
        all.clear();
        for node in &self.graph.nodes {
            let [a, b] = node.operands.map(|at| all.get(at as usize).copied());
            let ([x, y], none) = (node.constants, Terms::default());
            all.push(match (node.operation, a, b) {
                (None, ..) => {
                    let (_, slopes, scale) = self.curves.polynomial(node.origin as usize);
                    if slopes.len() > none.len() {
                        return false;
                    }
                    let mut power = 1.0;
                    from_fn(|at| {
                        let next = power * scale;
                        slopes
                            .get(at)
                            .map_or(0.0, |term| term * std::mem::replace(&mut power, next))
                    })
                }
                (Some(Multiply), Some(a), _) => a.map(|term| term * y),
                (Some(Multiply), _, b) => b.unwrap_or(none).map(|term| term * x),
                (Some(Divide), a, _) => a.unwrap_or(none).map(|term| term / y),
                (operation, a, b) => {
                    let sign = if operation == Some(Add) { 1.0 } else { -1.0 };
                    let (a, b) = (a.unwrap_or(none), b.unwrap_or(none));
                    from_fn(|at| a[at] + sign * b[at])
                }
            });
        }
        true
    }

    /// `current` has the arguments at its start. Of each that it settles, `note` gets a value that it is
    /// at or below at some time.
    pub fn survey(
        &mut self,
        [start, mut end]: Window,
        current: &[f64],
        is_heeded: impl Fn(usize) -> bool,
        mut note: impl FnMut(usize, f64),
    ) -> Survey {
        let (graph, curves) = (self.graph, self.curves);
        if graph.has_comparisons
            && let Some(kink) = self.first_kink([start, end], Sought::Comparisons)
        {
            if kink.before <= start {
                return Survey { end: kink.after.max(start.next_up()).min(end), unclear: None };
            }
            end = kink.before;
        }
        let (scratch, window) = (&mut *self.scratch, [start, end]);
        let results = (0..).zip(&graph.results).filter(|&(crossing, _)| is_heeded(crossing));
        let coarse = curves.evaluate(&graph.nodes, window, Seek, &mut scratch.coarse);
        let is_open =
            |&(crossing, &at): &(usize, &u32)| !coarse.settles(at, current[crossing], 0.0);
        let mut open = results.clone().filter(is_open).peekable();
        let mut unclear = None;
        if open.peek().is_some() {
            let fine = curves.evaluate(&graph.nodes, window, Seek, &mut scratch.fine);
            fine.rounding(&curves, end, |_| 0.0, &mut scratch.errors);
            for (crossing, &at) in open {
                if !fine.settles(at, current[crossing], scratch.errors[at as usize]) {
                    unclear = Some(crossing);
                    break;
                }
                note(crossing, fine.all[at as usize].terms[0] + fine.all[at as usize].remainder);
            }
        }
        Survey { end, unclear }
    }
}

impl<const N: usize> Values<'_, N> {
    #[inline]
    fn settles(&self, at: u32, first: f64, rounding: f64) -> bool {
        let Some(argument) = self.all.get(at as usize) else { return true };
        if argument.range.is_undefined() {
            return first.is_nan();
        }
        let range = argument.tightened().range;
        range.high < 0.0 || range.low >= 0.0 || argument.backtracking() <= rounding
    }
}
