//! Searches the way of a state for a place where its slope vanishes or turns, with all else held as it is now.

use super::enclosure::Enclosure;
use super::evaluate::{Singularities::Pass, evaluate};
use super::graph::CONSTANT;
use super::interval::Interval;
use super::{Bounds, COARSE};

/// A slope vanishes where it is this part of what it is at one end of the way, and well below the other.
const VANISHING: f64 = 1e-3;
const SLOWING: f64 = 1e-2;
const MOST_STRETCHES: usize = 256;

pub enum Course {
    Free,
    /// Its slope has fallen so far that it may be in a rest now.
    Slows,
    Stalls(f64),
}

/// What the slope in the direction of the way is at most where it vanishes, by what it is at the ends.
/// None if the state is being sent back, or has started at its rest.
pub fn vanishing([first, last]: [f64; 2]) -> Option<f64> {
    (last > 0.0 && first != 0.0)
        .then(|| (VANISHING * first.max(last)).min(first.clamp(0.0, last) / 2.0))
}

impl Bounds<'_> {
    /// Of the graph of a state's slope alone, between the value `from` and that at the end of the step.
    pub fn course(&mut self, state: usize, from: f64) -> Course {
        let graph = self.graph;
        if graph.results[0] == CONSTANT {
            return Course::Free;
        }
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
        let ends @ [first, last] = [from, to].map(|end| least_onward([end; 2]));
        if 0.0 < last && last < SLOWING * first {
            return Course::Slows;
        }
        let Some(level) = vanishing(ends) else { return Course::Free };
        let mut stretches = vec![[from.min(to), from.max(to)]];
        for _ in 0..MOST_STRETCHES {
            let Some([low, high]) = stretches.pop() else { break };
            // Halving would not come to zero, around which the floats are so dense.
            let middle = if low < 0.0 && 0.0 < high { 0.0 } else { low.midpoint(high) };
            if least_onward([middle; 2]) <= level {
                return Course::Stalls(middle);
            }
            if low < middle && middle < high {
                let mut halves =
                    [[low, middle], [middle, high]].map(|own| (least_onward(own), own));
                halves.sort_by(|a, b| b.0.total_cmp(&a.0));
                stretches.extend(halves.iter().filter(|own| own.0 <= level).map(|own| own.1));
            }
        }
        Course::Free
    }
}
