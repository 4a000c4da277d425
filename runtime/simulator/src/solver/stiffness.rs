//! Decides for `auto` whether the flow is stiff, by comparing the step with the quickest time scale.
//! The implicit method is then tried, and kept while its steps are long enough to pay.

use super::segment::Segment;
use super::{Settings, System};
use crate::Outcome;

/// In steps, between two reviews. The usual one is a prime, so that reviews meet every step of a short cycle.
const LEAST_PATIENCE: u64 = 8;
const USUAL_PATIENCE: u64 = 509;
const IMPLICIT_PATIENCE: u64 = 3;
/// Stability may be what limits a step that is this part of the longest stable one.
const SUSPICIOUS: f64 = 0.45;
/// If the state that limits the step moves by less than so many tolerances, that part is as much smaller.
const WOBBLE: f64 = 8.0;
/// A step that grows this fast has not found its length yet.
const RISING: f64 = 1.5;

#[derive(Clone)]
pub struct Stiffness {
    pub is_stiff: bool,
    wait: u64,
    patience: u64,
    /// The least patience, which doubles with each trial that does not pay.
    caution: u64,
    has_paid: bool,
    /// What an implicit step costs, in explicit ones.
    price: f64,
    /// How many the solver had met at the last review.
    kinks: u64,
    vectors: Vec<f64>,
}

impl Stiffness {
    pub fn new(is_stiff: bool) -> Stiffness {
        let patience = LEAST_PATIENCE;
        Stiffness {
            is_stiff,
            wait: patience,
            patience,
            caution: patience,
            has_paid: false,
            price: 1.0,
            kinks: 0,
            vectors: Vec::new(),
        }
    }

    /// Takes the price of an implicit step. It is tried once the explicit ones have cost about as much.
    pub fn affords(&mut self, price: f64, is_forced: bool) -> bool {
        self.price = price;
        if price.is_infinite() || (!is_forced && !self.has_paid && price > self.caution as f64) {
            (self.is_stiff, self.caution) = (false, (2.0 * price) as u64);
            self.wait = self.caution;
        }
        self.is_stiff
    }

    /// An explicit step that reaches its horizon is no sign of anything.
    #[inline]
    pub fn is_due(&mut self, is_cut: bool) -> bool {
        self.wait -= u64::from(self.is_stiff || !is_cut);
        self.wait == 0
    }

    /// `stride` is the length of the step, divided by the longest stable explicit one on `x' = -x`.
    #[inline(never)]
    pub fn review(
        &mut self,
        system: &mut impl System,
        segment: &Segment,
        settings: &Settings,
        stride: f64,
        growth: f64,
        kinks: u64,
    ) {
        // These states are not the model's own, so a fault among them is none.
        let [a, b] = self.gains(system, segment, settings).unwrap_or([f64::NAN; 2]);
        // They alternate: in an oscillation, and between the two sides of a kink, of which the stiffer counts.
        let has_met_kink = std::mem::replace(&mut self.kinks, kinks) != kinks;
        let rate = if has_met_kink && !self.is_stiff { a.max(b) } else { (a * b).sqrt() };
        let explicit_steps = stride * rate;
        if !self.is_stiff {
            let worst = segment.worst_state(settings);
            let wobbles = segment.after().get(worst).is_some_and(|after| {
                (after - segment.before[worst]).abs() < WOBBLE * settings.allowed(after.abs())
            });
            self.is_stiff = explicit_steps > if wobbles { SUSPICIOUS / WOBBLE } else { SUSPICIOUS };
            self.patience = (2 * self.patience).min(USUAL_PATIENCE).max(self.caution);
            self.has_paid = false;
        } else if explicit_steps > self.price {
            (self.has_paid, self.caution) = (true, LEAST_PATIENCE.max(self.price as u64 + 1));
        } else if growth < RISING && (explicit_steps < self.price / 2.0 || rate.is_nan()) {
            self.caution = self.caution.saturating_mul(if self.has_paid { 1 } else { 2 });
            (self.is_stiff, self.patience) = (false, self.caution);
        }
        let margin = (explicit_steps / self.price) as u64;
        self.wait = if self.is_stiff {
            IMPLICIT_PATIENCE * u64::from(1 + margin.clamp(1, 1000).ilog10())
        } else {
            self.patience
        };
    }

    /// Two estimates of the largest eigenvalue of the Jacobian: by the power method on differences of
    /// the slopes, starting from the error, in which the quickest modes stand out.
    fn gains(
        &mut self,
        system: &mut impl System,
        segment: &Segment,
        settings: &Settings,
    ) -> Outcome<[f64; 2]> {
        let (states, count) = (segment.after(), segment.states);
        self.vectors.resize(3 * count, 0.0);
        let (slopes, rest) = self.vectors.split_at_mut(count);
        let (direction, moved) = rest.split_at_mut(count);
        system.slopes(segment.end, states, slopes)?;
        let floor = settings.absolute / settings.relative;
        let size = |direction: &[f64]| {
            let parts = direction
                .iter()
                .zip(states)
                .map(|(change, state)| change.abs() / (floor + state.abs()));
            parts.fold(0.0, f64::max)
        };
        let (nudge, mut gains) = (settings.precision.sqrt(), [0.0; 4]);
        direction.copy_from_slice(&segment.errors[..count]);
        for gain in &mut gains {
            let scale = nudge / size(direction);
            if !scale.is_normal() {
                return Ok([0.0; 2]);
            }
            itertools::izip!(&mut *moved, states, &*direction)
                .for_each(|(moved, state, change)| *moved = state + scale * change);
            system.slopes(segment.end, moved, direction)?;
            direction.iter_mut().zip(&*slopes).for_each(|(change, slope)| *change -= slope);
            *gain = size(direction) / nudge;
        }
        Ok([gains[2], gains[3]])
    }
}
