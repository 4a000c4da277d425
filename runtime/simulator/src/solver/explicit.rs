//! An explicit Runge-Kutta step, by any tableau.

use std::ops::Range;

use bytemuck::{cast_slice, cast_slice_mut};

use super::lanes::{LANES, Lanes, blocks, blocks_mut, widest};
use super::segment::Segment;
use super::tableaux::Tableau;
use super::{Settings, System};
use crate::Outcome;

const HIGHEST_DEGREE: usize = 8;

#[derive(Clone)]
pub struct Explicit {
    pub tableau: &'static Tableau,
    /// The tableau of the next step.
    pub next: &'static Tableau,
    /// The slopes of each stage in turn, and then the states of a stage that serves the interpolant.
    stages: Vec<Lanes>,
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
        self.blocks = segment.before.len() / LANES;
        let room = (self.tableau.rows.len() + 2) * self.blocks;
        if self.stages.len() < room {
            self.stages.resize(room, Lanes::ZERO);
        }
        if continues {
            self.stages.copy_within(last * self.blocks..(last + 1) * self.blocks, 0);
            return Ok(());
        }
        system.slopes(
            segment.start,
            segment.before(),
            &mut cast_slice_mut(&mut self.stages)[..segment.states],
        )
    }

    /// Gives the error relative to the tolerance.
    pub fn attempt(
        &mut self,
        system: &mut impl System,
        segment: &mut Segment,
        settings: &Settings,
    ) -> Outcome<f64> {
        segment.pairs = 0;
        let mut after = std::mem::take(&mut segment.after);
        let Explicit { tableau, stages, .. } = self;
        let staged =
            evaluate(tableau, 1..tableau.last + 1, system, segment, stages, blocks_mut(&mut after));
        segment.after = after;
        staged?;
        let mut estimate = |weights: &[f64]| {
            widest(
                #[inline(always)]
                || {
                    let length = segment.length();
                    for (block, errors) in blocks_mut(&mut segment.errors).iter_mut().enumerate() {
                        *errors = length * departure(weights, &self.stages, self.blocks, block);
                    }
                    segment.error(settings)
                },
            )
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
        let extra = tableau.last + 1..tableau.rows.len() + 1;
        evaluate(tableau, extra, system, segment, stages, &mut spare[..blocks])?;
        let pairs = tableau.degree.div_ceil(2);
        let terms = segment.make_terms(blocks * LANES, pairs, segment.length().recip());
        widest(
            #[inline(always)]
            || {
                for (block, terms) in terms.chunks_exact_mut(LANES * pairs).enumerate() {
                    let powers = powers(tableau, stages, blocks, block);
                    for (pair, [even, odd]) in powers.as_chunks().0[..pairs].iter().enumerate() {
                        (0..LANES).for_each(|lane| {
                            terms[lane * pairs + pair] = [even.0[lane], odd.0[lane]]
                        });
                    }
                }
            },
        );
        Ok(())
    }

    /// Those of a state in the stages of the last step.
    #[inline]
    pub fn slopes(&self, state: usize) -> impl Iterator<Item = f64> {
        let stages: &[f64] = cast_slice(&self.stages[..(self.tableau.last + 1) * self.blocks]);
        stages[state..].iter().copied().step_by(self.blocks * LANES)
    }

    /// A straight step along the first slopes, if those are finite.
    pub fn coast(&self, segment: &mut Segment, end: f64) -> bool {
        segment.end = end;
        let (length, slopes) =
            (segment.length(), &cast_slice::<_, f64>(&self.stages)[..segment.states]);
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
        let slopes: &[f64] = cast_slice(&self.stages[..(self.tableau.last + 1) * self.blocks]);
        let (at, slope) = slopes.iter().enumerate().find(|(_, slope)| !slope.is_finite())?;
        slope.is_nan().then(|| at % segment.before.len())
    }
}

/// For each of these stages, writes its states and then its slopes.
fn evaluate(
    tableau: &Tableau,
    range: Range<usize>,
    system: &mut impl System,
    segment: &Segment,
    stages: &mut [Lanes],
    states: &mut [Lanes],
) -> Outcome<()> {
    widest(
        #[inline(always)]
        || {
            let (length, count) = (segment.length(), states.len());
            for stage in range {
                let (node, weights) = (tableau.nodes[stage - 1], tableau.rows[stage - 1]);
                for (block, (states, before)) in
                    states.iter_mut().zip(blocks(&segment.before)).enumerate()
                {
                    *states = *before
                        + length
                            * (node * stages[block] + departure(weights, stages, count, block));
                }
                let time = if node == 1.0 { segment.end } else { segment.start + node * length };
                let slopes = &mut cast_slice_mut(&mut stages[stage * count..])[..segment.states];
                system.slopes(time, &cast_slice(states)[..segment.states], slopes)?;
            }
            Ok(())
        },
    )
}

/// The mean slope along the interpolant, in powers of the part of the step.
#[inline(always)]
fn powers(
    tableau: &Tableau,
    stages: &[Lanes],
    blocks: usize,
    block: usize,
) -> [Lanes; HIGHEST_DEGREE] {
    let (first, last) = (stages[block], stages[tableau.last * blocks + block]);
    let bend = departure(tableau.rows[tableau.last - 1], stages, blocks, block);
    let mut levels = [Lanes::ZERO; HIGHEST_DEGREE];
    levels[..3].copy_from_slice(&[bend, -bend, 2.0 * bend - (last - first)]);
    for (level, lift) in levels[3..].iter_mut().zip(tableau.lifts) {
        *level = departure(lift, stages, blocks, block)
            .map(|lift| if lift.is_nan() { 0.0 } else { lift });
    }
    let mut powers = [Lanes::ZERO; HIGHEST_DEGREE];
    for level in (0..HIGHEST_DEGREE).rev() {
        for power in (1..HIGHEST_DEGREE - level).rev() {
            powers[power] =
                if level % 2 == 0 { powers[power] - powers[power - 1] } else { powers[power - 1] };
        }
        powers[0] = if level % 2 == 0 { powers[0] + levels[level] } else { levels[level] };
    }
    (powers[0], powers[tableau.degree]) = (first, Lanes::ZERO);
    powers
}

/// A weighted sum of the stages, each taken relative to the first. A constant slope then gives
/// exactly 0, so that a clock stays exact.
#[inline(always)]
fn departure(weights: &[f64], stages: &[Lanes], blocks: usize, block: usize) -> Lanes {
    let (first, mut sum) = (stages[block], Lanes::ZERO);
    for (stage, &weight) in weights.iter().enumerate().skip(1) {
        sum = sum + weight * (stages[stage * blocks + block] - first);
    }
    sum
}
