//! Covers a step by windows, each so short that it can hide no crossing.

use std::mem::swap;

use super::samples::{FINEST_WINDOW, NODES};
use super::{Arguments, Bounded, Locator, Root, any_crosses, is_watched};
use crate::bounds::narrowest;
use crate::hybrid::doubts::Doubt;
use crate::{Outcome, larger, smaller};

/// The bounds may leave so many windows open in one search, before they give up on a crossing. One on
/// which they have given up before gets fewer.
const PATIENCE: [u32; 2] = [1 << 19, 1 << 7];
/// A window is so many times as wide as the last: if that had to be halved, and if not.
const GROWTH: [f64; 2] = [2.0, 8.0];

impl Locator {
    #[inline(never)]
    pub(super) fn cover(
        &mut self,
        arguments: &mut impl Arguments,
        mut start: f64,
        end: f64,
        limit: f64,
    ) -> Outcome<Option<Root>> {
        let (step, finest) =
            (end - start, FINEST_WINDOW * smaller(self.sampler.width, end - start));
        let (mut failures, mut has_failed, mut abandoned) = (0, false, Vec::new());
        while start < end && start <= limit {
            let narrowest = narrowest(start, step);
            self.width = larger(self.width, narrowest);
            self.sampler.width = larger(self.sampler.width, larger(finest, narrowest));
            let width = if self.sampler.is_on {
                smaller(self.width, self.sampler.width)
            } else {
                self.width
            };
            let mut stop = if start + 1.2 * width >= end { end } else { start + width };
            let (lowest, is_heeded) = (&mut self.lowest, |at| !abandoned.contains(&at));
            let note = |at: usize, value| lowest[at] = smaller(value, lowest[at]);
            let bounded = arguments.survey([start, stop], &self.current, is_heeded, note)?;
            let is_sampled = bounded.as_ref().is_none_or(|bounded| !bounded.tells_all);
            if !std::mem::replace(&mut self.sampler.is_on, is_sampled) && is_sampled {
                continue;
            }
            if let Some(Bounded { survey, .. }) = bounded {
                stop = survey.end;
                if let Some(crossing) = survey.unclear {
                    failures += 1;
                    if failures
                        > PATIENCE
                            [usize::from(self.doubted.contains(&(crossing, Doubt::Undecided)))]
                    {
                        self.note(crossing, Doubt::Undecided, start);
                        abandoned.push(crossing);
                        (failures, self.width) = (0, f64::MAX);
                        continue;
                    } else if smaller(width, stop - start) > narrowest {
                        (self.width, has_failed) = ((stop - start) / 2.0, true);
                        continue;
                    }
                }
                let growth = GROWTH[usize::from(!std::mem::take(&mut has_failed))];
                self.width = larger(self.width, growth * (stop - start));
            }
            let times =
                NODES.map(|node| if node == 1.0 { stop } else { start + node * (stop - start) });
            let nodes = if is_sampled { 0 } else { self.samples.len() - 1 }..self.samples.len();
            nodes
                .clone()
                .try_for_each(|node| arguments.at(times[node + 1], &mut self.samples[node]))?;
            let narrowest = larger(finest, narrowest);
            if is_sampled
                && !self.sampler.accepts(&self.current, &self.samples, stop - start, narrowest)
            {
                continue;
            }
            for node in nodes {
                self.note_extremes();
                if any_crosses(&self.current, &self.samples[node]) {
                    swap(&mut self.past, &mut self.samples[node]);
                    let time = self.narrow(arguments, start, times[node + 1])?;
                    return Ok(Some(Root { time, past: self.nudge(arguments, time)? }));
                }
                swap(&mut self.current, &mut self.samples[node]);
                start = times[node + 1];
                self.note_undefined(start);
            }
        }
        Ok(None)
    }

    /// Looks for NaN among the arguments at the time reached.
    #[inline]
    pub fn note_undefined(&mut self, time: f64) {
        for crossing in 0..self.current.len() {
            let argument = self.current[crossing];
            if argument.is_nan() && is_watched(argument) {
                self.note(crossing, Doubt::Undefined, time);
            }
        }
    }

    #[cold]
    fn note(&mut self, crossing: usize, doubt: Doubt, time: f64) {
        if self.doubted.insert((crossing, doubt)) {
            self.doubts.push((crossing, doubt, time));
        }
    }
}
