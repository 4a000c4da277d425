//! An implicit step: collocation at the five Radau points, of order 9, by a simplified Newton method.
//!
//! Events and rows of the trace come from the interpolant, so it is the error of that which is
//! controlled: how far it is from satisfying the equations, less what the stiff modes damp out.

use std::array::from_fn;

use super::collocation::{EIGENVALUES, FROM_STAGES, NODES, STAGES, TO_POWERS, TO_STAGES, apply};
use super::lanes::{LANES, Lanes, Largest, blocks, blocks_mut, widest};
use super::linear::{Factors, Triple};
use super::segment::Segment;
use super::{Rows, Settings, System, Work};
use crate::{Outcome, larger};

/// The error of the interpolant grows as this power of the step.
pub const POWER: f64 = 6.0;
const MOST_ITERATIONS: i32 = 10;
/// The part of the tolerance that is left to Newton's method.
const NEWTON_SHARE: f64 = 0.03;
/// The Jacobian is kept while each iteration shrinks the next by this factor.
const QUICK: f64 = 1e-3;
/// The steps stop growing where that factor reaches this.
const SLOW: f64 = 0.3;
/// An error that cuts the step to 0.4 of its length.
const NO_CONVERGENCE: f64 = 64.0;
/// Where in the step the interpolant is furthest off, and what brings its defect at the start to that scale.
const PROBE: f64 = 0.73;
const START_WEIGHT: f64 = 0.3;
/// In roundings. The change of variables costs a few digits.
const FINEST_TOLERANCE: f64 = 256.0;

#[derive(Clone)]
pub struct Radau {
    jacobian: Rows,
    previous: Rows,
    /// Whether the Jacobian is that of this step's start.
    is_current: bool,
    factors: Factors,
    /// The length of the step that the factors are for.
    factored: f64,
    contraction: f64,
    /// For each block of states: its increments in the eigenvectors, their corrections, and one over its tolerance.
    increments: Vec<Triple<Lanes>>,
    corrections: Vec<[Triple; LANES]>,
    weights: Vec<Lanes>,
    /// For each stage.
    states: [Vec<f64>; STAGES],
    slopes: [Vec<f64>; STAGES],
    first_slopes: Vec<f64>,
    /// The last step's increments as polynomials, and its length, which is 0 after a restart.
    last: Vec<[Lanes; STAGES]>,
    last_length: f64,
    /// Those of the last attempt, if it has converged.
    powers: Vec<[Lanes; STAGES]>,
    has_converged: bool,
}

/// The polynomial with these coefficients of the powers 1 to 5, and its derivative.
#[inline(always)]
fn evaluate([a, b, c, d, e]: [Lanes; STAGES], x: f64) -> (Lanes, Lanes) {
    let (mut mean, mut rate) = (e, Lanes::ZERO);
    for power in [d, c, b, a] {
        (mean, rate) = (x * mean + power, x * rate + mean);
    }
    (x * mean, mean + x * rate)
}

/// The tolerances that rounding leaves within reach.
#[inline]
fn narrowed(settings: &Settings, segment: &Segment) -> Settings {
    // With narrow floats, the rounding of the large states reaches the small ones.
    let is_narrow = settings.precision > f64::EPSILON;
    let floor = if is_narrow {
        16.0 * settings.precision
            * segment.before().iter().fold(0.0, |most, state| larger(state.abs(), most))
    } else {
        0.0
    };
    Settings {
        relative: larger(settings.relative, FINEST_TOLERANCE * settings.precision),
        absolute: larger(settings.absolute, floor),
        ..*settings
    }
}

impl Radau {
    pub fn new(states: usize) -> Radau {
        let count = states.div_ceil(LANES);
        let zeros = || vec![0.0; count * LANES];
        Radau {
            jacobian: Rows::default(),
            previous: Rows::default(),
            is_current: false,
            factors: Factors::new(states),
            factored: 0.0,
            contraction: 1.0,
            increments: vec![Triple([Lanes::ZERO; STAGES]); count],
            corrections: vec![[Triple::ZERO; LANES]; count],
            weights: vec![Lanes::ZERO; count],
            states: from_fn(|_| zeros()),
            slopes: from_fn(|_| zeros()),
            first_slopes: zeros(),
            last: vec![[Lanes::ZERO; STAGES]; count],
            last_length: 0.0,
            powers: vec![[Lanes::ZERO; STAGES]; count],
            has_converged: false,
        }
    }

    /// Gives the price of a step, in explicit ones. It is infinite if the matrix is too large.
    pub fn start(
        &mut self,
        system: &mut impl System,
        segment: &Segment,
        continues: bool,
    ) -> Outcome<f64> {
        self.is_current = false;
        if !continues {
            self.last_length = 0.0;
            system.slopes(
                segment.start,
                segment.before(),
                &mut self.first_slopes[..segment.states],
            )?;
        }
        if !continues || self.contraction > QUICK {
            self.linearise(system, segment)?;
        }
        Ok(2.0
            + self.factors.operations() / (3 * (segment.states + self.jacobian.operations)) as f64)
    }

    /// The step that the factors are for, if `wanted` is too little more to be worth new ones.
    pub fn held(&self, wanted: f64, price: f64) -> f64 {
        let least_growth = (0.85 * price.sqrt()).min(3.0);
        if (self.factored..least_growth * self.factored).contains(&wanted) {
            self.factored
        } else {
            wanted
        }
    }

    /// The factors outlive a restart that leaves the Jacobian as it was.
    fn linearise(&mut self, system: &mut impl System, segment: &Segment) -> Outcome<()> {
        std::mem::swap(&mut self.jacobian, &mut self.previous);
        system.jacobian(segment.start, segment.before(), &mut self.jacobian)?;
        if self.jacobian != self.previous {
            self.factors.fit(&self.jacobian);
            self.factored = 0.0;
        }
        self.is_current = true;
        Ok(())
    }

    /// Gives the error relative to the tolerance.
    #[inline(never)]
    pub fn attempt(
        &mut self,
        system: &mut impl System,
        segment: &mut Segment,
        settings: &Settings,
        work: &mut Work,
    ) -> Outcome<f64> {
        let settings = &narrowed(settings, segment);
        let length = segment.length();
        (self.has_converged, segment.pairs) = (false, 0);
        loop {
            if self.factors.operations().is_infinite() {
                return Ok(f64::INFINITY);
            }
            // Steps that were meant to be equal differ by the rounding of time.
            if (self.factored / length - 1.0).abs() > 1e-6 {
                self.factors.factorise(&self.jacobian, EIGENVALUES.scaled(length.recip()));
                self.factored = length;
                work.factorisations += 1;
            }
            let converges = widest(
                #[inline(always)]
                || {
                    self.predict(segment, settings);
                    self.converge(system, segment)
                },
            );
            self.has_converged = converges?;
            if self.has_converged {
                break;
            } else if self.is_current {
                return Ok(NO_CONVERGENCE);
            }
            self.linearise(system, segment)?;
        }
        let error = widest(
            #[inline(always)]
            || self.estimate_error(system, segment, settings),
        )?;
        Ok(error.max((self.contraction / SLOW).powi(POWER as i32).min(1.0)))
    }

    /// Starts from the last step's polynomial, unless that would be followed too far.
    #[inline(always)]
    fn predict(&mut self, segment: &Segment, settings: &Settings) {
        let (length, ratio) = (segment.length(), segment.length() / self.last_length);
        let (mut onwards, mut powers) = ([[0.0; STAGES]; STAGES], [1.0; STAGES]);
        for column in onwards.iter_mut().filter(|_| ratio < 3.0) {
            powers = from_fn(|stage| powers[stage] * (1.0 + NODES[stage] * ratio));
            *column = apply(&FROM_STAGES, from_fn(|stage| powers[stage] - 1.0));
        }
        for (block, (&before, &slope)) in
            blocks(&segment.before).iter().zip(blocks(&self.first_slopes)).enumerate()
        {
            self.increments[block] = Triple(apply(&onwards, self.last[block]));
            // A state that starts at 0 is measured against where it is heading.
            let heading = before
                .zip(length * slope.abs(), |before, way| if before == 0.0 { way } else { 0.0 });
            self.weights[block] =
                1.0 / before.abs().larger(heading).map(|size| settings.allowed(size));
        }
    }

    #[inline(always)]
    fn converge(&mut self, system: &mut impl System, segment: &Segment) -> Outcome<bool> {
        let (length, mut earlier) = (segment.length(), f64::NAN);
        let (shift, count) = (EIGENVALUES.scaled(length.recip()).map(Lanes::all), segment.states);
        for iteration in 0..MOST_ITERATIONS {
            for (block, (increment, &before)) in
                self.increments.iter().zip(blocks(&segment.before)).enumerate()
            {
                for (states, added) in self.states.iter_mut().zip(&apply(&TO_STAGES, increment.0)) {
                    blocks_mut(states)[block] = before + *added;
                }
            }
            for (node, states, slopes) in itertools::izip!(NODES, &self.states, &mut self.slopes) {
                system.slopes(
                    segment.start + node * length,
                    &states[..count],
                    &mut slopes[..count],
                )?;
            }
            let stages = Triple(self.slopes.each_ref()).map(|slopes| blocks(slopes));
            for (block, (correction, increment)) in
                self.corrections.iter_mut().zip(&self.increments).enumerate()
            {
                let slopes = stages.map(|slopes| slopes[block]);
                *correction = (Triple(apply(&FROM_STAGES, slopes.0)) - shift * *increment).split();
            }
            self.factors.solve(self.corrections.as_flattened_mut());
            let mut largest = Largest::NONE;
            for (increment, correction, weight) in
                itertools::izip!(&mut self.increments, &self.corrections, &self.weights)
            {
                let correction = Triple::join(correction);
                *increment = *increment + correction;
                largest.add(correction.size() * *weight, correction.size());
            }
            let size = largest.value();
            // With an old Jacobian, only a second iteration shows that a small correction is enough.
            let contraction = size / earlier;
            self.contraction = if iteration == 0 { 0.0 } else { contraction };
            if !largest.is_finite() {
                break;
            } else if size == 0.0
                || system.is_linear()
                || (self.is_current && size < 0.1 * NEWTON_SHARE)
            {
                self.contraction = self.contraction.min(SLOW / 10.0);
                return Ok(true);
            } else if contraction < 1.0 && contraction * size <= NEWTON_SHARE * (1.0 - contraction)
            {
                return Ok(true);
            } else if iteration > 1
                && contraction.powi(MOST_ITERATIONS - iteration) * size
                    > NEWTON_SHARE * (1.0 - contraction)
            {
                break;
            }
            earlier = size;
        }
        Ok(false)
    }

    /// Two defects go through one solution: that inside the step, and that at its start, where a kink
    /// before the first node shows.
    #[inline(always)]
    fn estimate_error(
        &mut self,
        system: &mut impl System,
        segment: &mut Segment,
        settings: &Settings,
    ) -> Outcome<f64> {
        let (length, [probed, ..], [slopes, ..]) =
            (segment.length(), &mut self.states, &mut self.slopes);
        let (rate, count) = (length.recip(), segment.states);
        for (block, (increment, &before)) in
            self.increments.iter().zip(blocks(&segment.before)).enumerate()
        {
            let powers = apply(&TO_POWERS, increment.0);
            self.powers[block] = powers;
            let (added, slope) = evaluate(powers, PROBE);
            blocks_mut(probed)[block] = before + added;
            blocks_mut(&mut segment.after)[block] =
                before + apply(&TO_STAGES, increment.0)[STAGES - 1];
            let at_start = START_WEIGHT * (rate * powers[0] - blocks(&self.first_slopes)[block]);
            let zero = Lanes::ZERO;
            self.corrections[block] = Triple([at_start, zero, zero, zero, rate * slope]).split();
        }
        system.slopes(segment.start + PROBE * length, &probed[..count], &mut slopes[..count])?;
        let defects = self.corrections.as_flattened_mut();
        defects.iter_mut().zip(slopes).for_each(|(defect, slope)| defect.0[4] -= *slope);
        self.factors.solve(defects);
        for (error, Triple([re, _, im, _, inside])) in segment.errors.iter_mut().zip(&*defects) {
            *error = larger(re.abs() + im.abs(), inside.abs());
        }
        Ok(segment.error(settings))
    }

    /// Newton's method and the estimate both trust the Jacobian. Past a kink it may be far stiffer than the
    /// flow, and then it shrinks any error out of sight. So the end of the step must satisfy the equations
    /// by the Jacobian there, of which the diagonal serves. The next step gets a new one.
    pub fn holds_across_kink(
        &mut self,
        system: &mut impl System,
        segment: &Segment,
        settings: &Settings,
    ) -> Outcome<bool> {
        let (length, after, slopes) = (segment.length(), segment.after(), &mut self.slopes[0]);
        system.slopes(segment.end, after, &mut slopes[..after.len()])?;
        system.jacobian(segment.end, after, &mut self.previous)?;
        self.contraction = 1.0;
        let mut states = itertools::izip!(segment.before(), after, slopes).enumerate();
        let settings = narrowed(settings, segment);
        Ok(states.all(|(at, (before, after, slope))| {
            let defect = evaluate(self.powers[at / LANES], 1.0).1.0[at % LANES] - length * *slope;
            let (damping, _) =
                self.previous.rate(at, |column| if column == at { length } else { 0.0 });
            defect.abs()
                <= (1.0 + damping.abs()) * settings.allowed(larger(before.abs(), after.abs()))
        }))
    }

    /// A feature that is narrower than the tolerance makes the Jacobian too stiff at both ends. So each state whose
    /// slope is well off is moved by its tolerance. Where the Jacobian says that this more than mends the slope, it must
    /// mend half of it.
    pub fn holds_when_nudged(
        &mut self,
        system: &mut impl System,
        segment: &Segment,
        settings: &Settings,
    ) -> Outcome<bool> {
        let (length, after, settings) =
            (segment.length(), segment.after(), narrowed(settings, segment));
        let ([nudged, ..], [slopes, again, ..]) = (&mut self.states, &mut self.slopes);
        let (nudged, count) = (&mut nudged[..after.len()], after.len());
        system.slopes(segment.end, after, &mut slopes[..count])?;
        let lack = |at: usize| {
            slopes[at] - evaluate(self.powers[at / LANES], 1.0).1.0[at % LANES] / length
        };
        for (at, nudged) in nudged.iter_mut().enumerate() {
            let allowed = settings.allowed(larger(segment.before[at].abs(), after[at].abs()));
            let is_off = length * lack(at).abs() > allowed;
            *nudged = after[at] + if is_off { allowed.copysign(lack(at)) } else { 0.0 };
        }
        // These states are not the model's own, so a fault among them is none.
        if nudged == after || system.slopes(segment.end, nudged, &mut again[..count]).is_err() {
            return Ok(true);
        }
        let nudge = |at: usize| nudged.get(at).map_or(0.0, |own| own - after[at]);
        let fails = (0..count).filter(|&at| nudge(at) != 0.0).any(|at| {
            let (expected, _) = self.jacobian.rate(at, nudge);
            -expected / lack(at) > 2.0 && (slopes[at] - again[at]) / lack(at) < 0.5
        });
        if fails {
            self.contraction = 1.0;
        }
        Ok(!fails)
    }

    /// Gives the segment its terms, if the last attempt has come so far.
    pub fn interpolant(&mut self, segment: &mut Segment) -> bool {
        if self.has_converged && segment.pairs == 0 {
            let rate = segment.length().recip();
            let terms = segment.make_terms(self.last.len() * LANES, 3, rate).as_chunks_mut::<3>().0;
            widest(
                #[inline(always)]
                || {
                    for (terms, powers) in
                        terms.as_chunks_mut::<LANES>().0.iter_mut().zip(&self.powers)
                    {
                        for (terms, &Triple([a, b, c, d, e])) in
                            terms.iter_mut().zip(&Triple(*powers).map(|power| rate * power).split())
                        {
                            *terms = [[a, b], [c, d], [e, 0.0]];
                        }
                    }
                },
            );
        }
        self.has_converged
    }

    pub fn accept(&mut self, segment: &mut Segment) {
        self.interpolant(segment);
        self.last_length = segment.length();
        std::mem::swap(&mut self.last, &mut self.powers);
        let rate = self.last_length.recip();
        widest(
            #[inline(always)]
            || {
                for (slopes, &last) in blocks_mut(&mut self.first_slopes).iter_mut().zip(&self.last)
                {
                    *slopes = rate * evaluate(last, 1.0).1;
                }
            },
        );
    }
}
