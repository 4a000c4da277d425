//! Whether a window can hide a crossing. It cannot if each argument stays clear of zero or is monotonic,
//! for then the values at its two ends tell all.

use super::evaluate::{Singularities::Seek, Values};
use super::kinks::Sought;
use super::{Bounds, Window};

/// What the bounds show of a window.
pub struct Survey {
    /// It ends sooner if the graph does, at a comparison that changes.
    pub end: f64,
    /// A crossing that it may hide.
    pub unclear: Option<usize>,
}

impl Bounds<'_> {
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
