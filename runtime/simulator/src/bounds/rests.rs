//! Searches the way of a state for a place where its slope vanishes or turns, with all else held as it is now.

use super::enclosure::Enclosure;
use super::evaluate::{Singularities::Pass, evaluate};
use super::graph::CONSTANT;
use super::interval::Interval;
use super::{Bounds, COARSE};

/// A slope vanishes where it is this part of what it is at both ends of the way.
const VANISHING: f64 = 1e-9;
const MOST_STRETCHES: usize = 256;

/// What the slope in the direction of the way is at most where it vanishes, by what it is at the ends.
/// None if the state is being sent back, or has started at its rest.
pub fn vanishing([first, last]: [f64; 2]) -> Option<f64> {
    (last > 0.0 && first != 0.0).then(|| VANISHING * first.clamp(0.0, last))
}

impl Bounds<'_> {
    /// Between the value `from` and that at the end of the step.
    pub fn stall(&mut self, state: usize, from: f64) -> Option<f64> {
        let slope = Some(self.graph.results[state]).filter(|&at| at != CONSTANT)?;
        let graph = self.graph.part(&[], vec![slope]);
        let (curves, all) = (&self.curves, &mut self.scratch.coarse);
        let to = curves.last(state);
        let mut least_onward = |[a, b]: [f64; 2]| {
            let input = |word| match word == state {
                true => Enclosure::<COARSE>::flat(Interval::between(a, b), f64::INFINITY),
                false => Enclosure::constant(curves.last(word)),
            };
            all.clear();
            let slope = evaluate(&graph.nodes, input, Pass, all).all[graph.results[0] as usize];
            if from < to { slope.range.low } else { -slope.range.high }
        };
        let level = vanishing([from, to].map(|end| least_onward([end; 2])))?;
        let mut stretches = vec![[from.min(to), from.max(to)]];
        for _ in 0..MOST_STRETCHES {
            let [low, high] = stretches.pop()?;
            // Halving would not come to zero, around which the floats are so dense.
            let middle = if low < 0.0 && 0.0 < high { 0.0 } else { low.midpoint(high) };
            if least_onward([middle; 2]) <= level {
                return Some(middle);
            }
            if low < middle && middle < high {
                let mut halves =
                    [[low, middle], [middle, high]].map(|own| (least_onward(own), own));
                halves.sort_by(|a, b| b.0.total_cmp(&a.0));
                stretches.extend(halves.iter().filter(|own| own.0 <= level).map(|own| own.1));
            }
        }
        None
    }
}
