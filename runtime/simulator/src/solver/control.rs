//! Chooses the length of each step, and the method that takes it.

use super::radau::{self, Radau};
use super::scrutiny::Verdict;
use super::tableaux::{DOP853, DOPRI5};
use super::taylor::Taylor;
use super::{Settings, Solver, Stepper, Stuck, System, TIGHT_TOLERANCE, Trouble};
use crate::{Method, Outcome, larger, smaller};

const SAFETY: f64 = 0.8;
const MOST_GROWTH: f64 = 5.0;
const MOST_SHRINKING: f64 = 0.1;
/// A step that may hide something is cut to this part.
const REFUSED: f64 = 0.4;
/// The place of a kink is known only as well as the step that shows it, so it may take several cuts.
const MOST_CUTS: u32 = 8;
/// A step is at most this part of the time so far. That keeps a system at rest from striding over what
/// comes, where there are no bounds to do so: in a C function, or in an interpreter.
const LONGEST_PART: f64 = 1.0 / 16.0;
/// At the edge of where a derivative exists, one straight step of so many of the shortest goes over it,
/// since an event may be waiting there, as for a tank that runs dry.
const LAST_RESORT: f64 = 64.0;

impl Solver {
    #[inline]
    pub(super) fn controlled_step(
        &mut self,
        system: &mut impl System,
        horizon: f64,
    ) -> Outcome<Result<(), Stuck>> {
        let start = self.segment.start;
        let shortest = 4.0 * f64::EPSILON * start + f64::MIN_POSITIVE;
        let proposal = self.proposal.map_or_else(|| self.first_step(system), Ok)?;
        let longest = smaller(
            if system.is_plain() {
                f64::MAX
            } else {
                larger(LONGEST_PART * start, self.first / LONGEST_PART)
            },
            self.settings.longest_step.unwrap_or(f64::MAX),
        );
        let mut wanted = larger(smaller(proposal, longest), shortest);
        let stepper = self.prepare(system, &mut wanted, shortest, horizon)?;
        let (mut most_growth, mut cuts) = (MOST_GROWTH, 0);
        let mut kink = std::mem::replace(&mut self.past_jump, f64::INFINITY);
        loop {
            let Solver { settings, segment, explicit, work, .. } = self;
            segment.end = smaller(start + wanted, smaller(kink, horizon));
            let (mut error, power) = match (stepper, &mut self.implicit, &mut self.taylor) {
                (Stepper::Taylor, _, Some(taylor)) => {
                    (taylor.attempt(system, segment, settings)?, taylor.power())
                }
                (Stepper::Implicit, Some(radau), _) => {
                    (radau.attempt(system, segment, settings, work)?, radau::POWER)
                }
                _ => (explicit.attempt(system, segment, settings)?, explicit.tableau.power),
            };
            let (length, is_at_kink) = (segment.length(), segment.end == kink);
            let mut is_refused = false;
            if system.is_bounded() && error.is_finite() {
                // No step could cross a jump more closely.
                if is_at_kink && length <= LAST_RESORT * shortest {
                    error = smaller(error, 1.0);
                }
                match self.scrutinise(system, stepper, error > 1.0, shortest)? {
                    Verdict::Sound => {}
                    Verdict::Cut { end, next } if cuts < MOST_CUTS => {
                        (kink, self.past_jump, cuts) = (end, next, cuts + 1);
                        // The kink may not be all that is wrong with it, or may be made up by its error.
                        if error > 1.0 && !(is_at_kink && end - start > length / 2.0) {
                            wanted = larger(SAFETY * wanted, (end - start).next_up());
                        }
                        self.work.rejections += 1;
                        continue;
                    }
                    Verdict::Cut { .. } | Verdict::MayHide => is_refused = length > 4.0 * shortest,
                }
            }
            if error <= 1.0 && !is_refused {
                // The series itself limits the next step.
                let growth =
                    if stepper == Stepper::Taylor { MOST_GROWTH } else { growth(error, power) };
                let is_cut = self.segment.end == horizon;
                // A step that the horizon or a kink cut short says nothing against the longer one.
                self.proposal = Some(match is_cut || is_at_kink {
                    true => wanted,
                    false => length * smaller(growth, most_growth),
                });
                self.accept(stepper, is_at_kink);
                // At the edge of stability, explicit steps may swing across a kink each time.
                if self.settings.method == Method::Auto
                    && !(is_at_kink && stepper == Stepper::Implicit)
                {
                    self.choose_method(system, stepper, is_cut, is_at_kink, growth);
                }
                return Ok(Ok(()));
            }
            self.work.rejections += 1;
            let shrinking = growth(error, power)
                .clamp(MOST_SHRINKING, if is_refused { REFUSED } else { SAFETY });
            (wanted, most_growth) = (length * shrinking, 1.0);
            if wanted < shortest {
                return self.last_resort(system, stepper, shortest, horizon);
            }
        }
    }

    /// The explicit method asks least of a flow, and shows best what is wrong with it.
    #[cold]
    fn last_resort(
        &mut self,
        system: &mut impl System,
        stepper: Stepper,
        shortest: f64,
        horizon: f64,
    ) -> Outcome<Result<(), Stuck>> {
        (self.stepper, self.segment.pairs) = (None, 0);
        if stepper != Stepper::Explicit {
            self.trouble = Trouble::ExplicitOnly;
            return self.controlled_step(system, horizon);
        }
        let (stuck, end) =
            (self.stuck(), smaller(self.segment.start + LAST_RESORT * shortest, horizon));
        let is_first = std::mem::replace(&mut self.trouble, Trouble::AtEdge) != Trouble::AtEdge;
        Ok(if stuck.is_undefined && is_first && self.explicit.coast(&mut self.segment, end) {
            Ok(())
        } else {
            Err(stuck)
        })
    }

    /// Picks the stepper, and gets it ready. It may shorten the step.
    #[inline]
    pub(super) fn prepare(
        &mut self,
        system: &mut impl System,
        wanted: &mut f64,
        shortest: f64,
        horizon: f64,
    ) -> Outcome<Stepper> {
        if self.trouble != Trouble::None {
            return self.start_explicit(system).map(|()| Stepper::Explicit);
        }
        if self.stiffness.is_stiff && self.start_implicit(system, wanted)? {
            return Ok(Stepper::Implicit);
        }
        let Solver { settings, segment, work, .. } = self;
        let gap = horizon - segment.start;
        if let Some(taylor) = self.taylor.as_mut().filter(|taylor| work.steps >= taylor.patience) {
            let reach = taylor.expand(
                system,
                segment,
                settings,
                smaller(*wanted, gap),
                self.stepper.is_none(),
            )?;
            if reach >= shortest {
                (*wanted, self.stepper) = (smaller(*wanted, reach), Some(Stepper::Taylor));
                return Ok(Stepper::Taylor);
            }
        }
        self.start_explicit(system)?;
        Ok(Stepper::Explicit)
    }

    pub(super) fn start_explicit(&mut self, system: &mut impl System) -> Outcome<()> {
        let continues = self.stepper.replace(Stepper::Explicit) == Some(Stepper::Explicit);
        self.explicit.start(system, &self.segment, continues)
    }

    /// Whether an implicit step is possible, and worth its price.
    #[inline(never)]
    fn start_implicit(&mut self, system: &mut impl System, wanted: &mut f64) -> Outcome<bool> {
        let radau = self.implicit.get_or_insert_with(|| Box::new(Radau::new(self.segment.states)));
        let price = radau.start(system, &self.segment, self.stepper == Some(Stepper::Implicit))?;
        let is_forced = self.settings.method == Method::Radau;
        if self.stiffness.affords(price, is_forced) {
            (self.stepper, *wanted) = (Some(Stepper::Implicit), radau.held(*wanted, price));
        }
        Ok(self.stiffness.is_stiff)
    }

    /// A small part of the time in which the quickest state changes by its own size.
    #[cold]
    fn first_step(&mut self, system: &mut impl System) -> Outcome<f64> {
        let Settings { relative, absolute, .. } = self.settings;
        let (before, mut slopes) = (self.segment.before(), vec![0.0; self.segment.states]);
        system.slopes(self.segment.start, before, &mut slopes)?;
        let times = before
            .iter()
            .zip(slopes)
            .map(|(value, slope)| (value.abs() + absolute / relative) / slope.abs());
        self.first = 1e-3 * times.filter(|time| *time > 1e-200).fold(1.0, f64::min);
        Ok(self.first)
    }

    #[inline]
    fn accept(&mut self, stepper: Stepper, is_at_kink: bool) {
        self.work.taylor_steps += u64::from(stepper == Stepper::Taylor);
        if let (Stepper::Implicit, Some(radau)) = (stepper, &mut self.implicit) {
            radau.accept(&mut self.segment);
            self.work.implicit_steps += 1;
        }
        if is_at_kink {
            self.work.kinks += u64::from(self.past_jump.is_infinite());
        } else {
            self.past_jump = f64::INFINITY;
        }
    }

    /// Lets `auto` pick the method of the next step.
    #[inline]
    fn choose_method(
        &mut self,
        system: &mut impl System,
        stepper: Stepper,
        is_cut: bool,
        is_at_kink: bool,
        growth: f64,
    ) {
        if stepper == Stepper::Explicit && self.settings.relative < TIGHT_TOLERANCE {
            // Where timers keep the steps far shorter than they need be, a low order does.
            let is_low = std::ptr::eq(self.explicit.tableau, &DOPRI5);
            self.explicit.next =
                if is_cut && (is_low || growth > MOST_GROWTH) { &DOPRI5 } else { &DOP853 };
        }
        if self.stiffness.is_due(is_cut) {
            let boundary = self
                .taylor
                .as_ref()
                .filter(|taylor| self.work.steps >= taylor.patience)
                .map_or(self.explicit.tableau.boundary, Taylor::boundary);
            let length = self.proposal.filter(|_| is_at_kink).unwrap_or(self.segment.length());
            self.stiffness.review(
                system,
                &self.segment,
                &self.settings,
                length / boundary,
                if is_cut { 1.0 } else { growth },
                self.work.kinks,
            );
        }
    }
}

/// How much longer a step may be than one that had this error.
#[inline]
fn growth(error: f64, power: f64) -> f64 {
    SAFETY * rough_exp2(-rough_log2(error) / power)
}

const ONE: f64 = (1023_u64 << 52) as f64;
const OCTAVE: f64 = (1_u64 << 52) as f64;

/// Of a number that is not negative. It is linear between the powers of two. That is quick, and the same on every machine.
#[inline]
pub(super) fn rough_log2(x: f64) -> f64 {
    (x.to_bits().cast_signed() as f64 - ONE) / OCTAVE
}

#[inline]
pub(super) fn rough_exp2(x: f64) -> f64 {
    f64::from_bits(((x * OCTAVE + ONE) as i64).cast_unsigned())
}
