//! How far the results are as smooth as a polynomial, so that a few samples of them tell all.

use super::evaluate::Singularities::Pass;
use super::kinks::Sought;
use super::{Bounds, Scratch, narrowest};

/// The remainder of a smooth result is below this part of its range, or within so many roundings.
const CLOSE_FIT: f64 = 1e-3;
const ROUNDINGS: f64 = 1e3;

impl Bounds<'_> {
    /// From the start of its step. It stops on both sides of a kink.
    pub fn smooth_until(&mut self) -> f64 {
        let (graph, curves) = (self.graph, self.curves);
        let [start, mut end] = curves.step();
        let least = narrowest(start, end - start);
        if !graph.switches.is_empty()
            && let Some(kink) = self.first_kink([start, end], Sought::All)
        {
            end = if kink.before > start + least {
                kink.before
            } else {
                kink.after.max(start + least).min(end)
            };
        }
        let Scratch { fine, errors, .. } = &mut *self.scratch;
        while end - start > 2.0 * least {
            let values = curves.evaluate(&graph.nodes, [start, end], Pass, fine);
            values.rounding(&curves, end, |_| 0.0, errors);
            let is_rough = |&at: &u32| {
                values.all.get(at as usize).is_some_and(|own| {
                    let rounding = errors[at as usize].max(f64::EPSILON * own.range.abs().high);
                    own.remainder.is_infinite()
                        || own.remainder > CLOSE_FIT * own.range.width() + ROUNDINGS * rounding
                })
            };
            if !graph.results.iter().any(is_rough) {
                break;
            }
            end = start + (end - start) / 2.0;
        }
        end
    }
}
