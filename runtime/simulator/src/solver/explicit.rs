//! An explicit Runge-Kutta step, by any tableau.

use std::array::from_fn;

use super::segment::{BLOCK, Segment};
use super::tableaux::Tableau;
use super::{Settings, System};
use crate::Outcome;

type Block = [f64; BLOCK];

const HIGHEST_DEGREE: usize = 8;

#[derive(Clone)]
pub struct Explicit {
    pub tableau: &'static Tableau,
    /// The tableau of the next step.
    pub next: &'static Tableau,
    /// The slopes of each stage in turn, and then the states of a stage that serves the interpolant.
    stages: Vec<Block>,
    blocks: usize,
}

impl Explicit {
    pub fn new(tableau: &'static Tableau) -> Explicit {
        Explicit { tableau, next: tableau, stages: Vec::new(), blocks: 0 }
    }

    /// If it `continues`, the last step ended with the slopes that this one starts with.
    pub fn start(
        &mut self,
        system: &mut impl System,
        segment: &Segment,
        continues: bool,
    ) -> Outcome<()> {
        let last = std::mem::replace(&mut self.tableau, self.next).last;
        self.blocks = segment.before.len() / BLOCK;
        let room = (self.tableau.rows.len() + 2) * self.blocks;
        if self.stages.len() < room {
            self.stages.resize(room, [0.0; BLOCK]);
        }
        if continues {
            self.stages.copy_within(last * self.blocks..(last + 1) * self.blocks, 0);
            return Ok(());
        }
        system.slopes(
            segment.start,
            segment.before(),
            &mut self.stages.as_flattened_mut()[..segment.states],
        )
    }

    /// Gives the error relative to the tolerance.
    pub fn attempt(
        &mut self,
        system: &mut impl System,
        segment: &mut Segment,
        settings: &Settings,
    ) -> Outcome<f64> {
        let mut after = std::mem::take(&mut segment.after);
        let staged = (1..=self.tableau.last).try_for_each(|stage| {
            evaluate(
                self.tableau,
                stage,
                system,
                segment,
                &mut self.stages,
                after.as_chunks_mut().0,
            )
        });
        segment.after = after;
        staged?;
        let mut estimate = |weights: &[f64]| {
            let length = segment.length();
            for (block, errors) in segment.errors.as_chunks_mut::<BLOCK>().0.iter_mut().enumerate()
            {
                let slopes = departure(weights, &self.stages, self.blocks, block);
                *errors = from_fn(|at| length * slopes[at]);
            }
            segment.error(settings)
        };
        Ok(match *self.tableau.errors {
            [fine, coarse] => {
                let (coarse, fine) = (0.1 * estimate(coarse), estimate(fine));
                if (fine * fine + coarse * coarse).is_normal() {
                    fine * (fine / (fine * fine + coarse * coarse).sqrt())
                } else {
                    fine
                }
            }
            [only] => estimate(only),
            _ => estimate(&[]),
        })
    }

    /// The cubic through both ends, and the lifts, nested in `x` and `1 - x` by turns.
    /// A stage of theirs may lie where the flow has no slope.
    #[inline(never)]
    pub fn interpolant(&mut self, system: &mut impl System, segment: &mut Segment) -> Outcome<()> {
        let (tableau, blocks) = (self.tableau, self.blocks);
        let (stages, spare) = self.stages.split_at_mut((tableau.rows.len() + 1) * blocks);
        for stage in tableau.last + 1..=tableau.rows.len() {
            evaluate(tableau, stage, system, segment, stages, &mut spare[..blocks])?;
        }
        let pairs = tableau.degree.div_ceil(2);
        let terms = segment.make_terms(blocks * BLOCK, pairs, segment.length().recip());
        for (block, terms) in terms.chunks_exact_mut(BLOCK * pairs).enumerate() {
            let sum = |weights| departure(weights, stages, blocks, block);
            let (first, last) = (stages[block], stages[tableau.last * blocks + block]);
            let bend = sum(tableau.rows[tableau.last - 1]);
            let cubic = [
                bend,
                from_fn(|at| -bend[at]),
                from_fn(|at| 2.0 * bend[at] - (last[at] - first[at])),
            ];
            let mut levels = [[0.0; BLOCK]; HIGHEST_DEGREE];
            levels[..cubic.len()].copy_from_slice(&cubic);
            levels[cubic.len()..].iter_mut().zip(tableau.lifts).for_each(|(level, lift)| {
                *level = sum(lift).map(|lift| if lift.is_nan() { 0.0 } else { lift })
            });
            let mut powers = [[0.0; BLOCK]; HIGHEST_DEGREE];
            for level in (0..HIGHEST_DEGREE).rev() {
                for power in (1..HIGHEST_DEGREE - level).rev() {
                    let (own, lower) = (powers[power], powers[power - 1]);
                    powers[power] =
                        if level % 2 == 0 { from_fn(|at| own[at] - lower[at]) } else { lower };
                }
                let (own, added) = (powers[0], levels[level]);
                powers[0] = if level % 2 == 0 { from_fn(|at| own[at] + added[at]) } else { added };
            }
            powers[0] = first;
            powers[tableau.degree] = [0.0; BLOCK];
            for (at, terms) in terms.chunks_exact_mut(pairs).enumerate() {
                terms
                    .as_flattened_mut()
                    .iter_mut()
                    .zip(&powers)
                    .for_each(|(term, power)| *term = power[at]);
            }
        }
        Ok(())
    }

    /// A straight step along the first slopes, if those are finite.
    pub fn coast(&self, segment: &mut Segment, end: f64) -> bool {
        segment.end = end;
        let (length, slopes) = (segment.length(), &self.stages.as_flattened()[..segment.states]);
        segment
            .make_terms(slopes.len(), 1, 1.0)
            .iter_mut()
            .zip(slopes)
            .for_each(|(terms, slope)| *terms = [*slope, 0.0]);
        itertools::izip!(&mut segment.after, &segment.before, slopes)
            .for_each(|(after, before, slope)| *after = before + length * slope);
        segment.errors.fill(0.0);
        slopes.iter().all(|slope| slope.is_finite())
    }

    /// The first state whose slope is NaN, in the earliest stage that has one.
    pub fn undefined_slope(&self, segment: &Segment) -> Option<usize> {
        let slopes = self.stages[..(self.tableau.last + 1) * self.blocks].as_flattened();
        let (at, slope) = slopes.iter().enumerate().find(|(_, slope)| !slope.is_finite())?;
        slope.is_nan().then(|| at % segment.before.len())
    }
}

/// Writes the states of a stage, and then its slopes.
#[inline(always)]
fn evaluate(
    tableau: &Tableau,
    stage: usize,
    system: &mut impl System,
    segment: &Segment,
    stages: &mut [Block],
    states: &mut [Block],
) -> Outcome<()> {
    let (node, length, blocks) = (tableau.nodes[stage - 1], segment.length(), states.len());
    for (block, (states, before)) in
        states.iter_mut().zip(segment.before.as_chunks::<BLOCK>().0).enumerate()
    {
        let (first, bend) =
            (stages[block], departure(tableau.rows[stage - 1], stages, blocks, block));
        *states = from_fn(|at| before[at] + length * (node * first[at] + bend[at]));
    }
    let time = if node == 1.0 { segment.end } else { segment.start + node * length };
    let slopes = &mut stages[stage * blocks..].as_flattened_mut()[..segment.states];
    system.slopes(time, &states.as_flattened()[..segment.states], slopes)
}

/// A weighted sum of the stages, each taken relative to the first. A constant slope then gives
/// exactly 0, so that a clock stays exact.
#[inline(always)]
fn departure(weights: &[f64], stages: &[Block], blocks: usize, block: usize) -> Block {
    let (first, mut sum) = (stages[block], [0.0; BLOCK]);
    for (stage, weight) in weights.iter().enumerate().skip(1) {
        let slopes = stages[stage * blocks + block];
        sum = from_fn(|at| sum[at] + weight * (slopes[at] - first[at]));
    }
    sum
}
