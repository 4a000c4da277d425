//! The warnings of a hybrid run. A part meets them as it steps ahead, and they wait until the run has
//! come so far. Each place in the source gets one of a kind.

use std::collections::BTreeSet;

use hemiola_model::{Site, TIME_SLACK};

use super::Run;
use super::stops::{self, Member};
use crate::{Model, Outcome, Stop};

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Doubt {
    /// The argument of a crossing is NaN, or its bounds have not decided.
    Undefined,
    Undecided,
    /// A reaction has turned an argument at zero upward, or has brought it to rest there, and it rises.
    Unfired,
    Unheld,
    /// The steps of a narrow state are lost in its rounding.
    Frozen,
    /// A state has gone over a pole of its slope, or past a rest.
    Pole,
    Rest,
}

type Key = (Doubt, (u32, u32));

#[derive(Default)]
pub struct Doubts {
    waiting: Vec<(f64, Doubt, Site, Stop)>,
    told: BTreeSet<Key>,
}

impl Doubts {
    /// For a leap, which is undone if it meets a new one.
    pub fn fork(&self) -> Doubts {
        Doubts { waiting: Vec::new(), told: self.told.clone() }
    }

    #[inline]
    pub fn any_waits(&self) -> bool {
        !self.waiting.is_empty()
    }

    pub fn has_told(&self, doubt: Doubt, site: &Site) -> bool {
        self.told.contains(&(doubt, site.span))
    }

    #[cold]
    pub fn raise(&mut self, doubt: Doubt, member: Option<Member>, time: f64) {
        let Some(member @ (site, _)) = member else { return };
        if !self.has_told(doubt, site) {
            self.waiting.push((time, doubt, site.clone(), stops::warning(doubt, member, time)));
        }
    }
}

impl<M: Model> Run<'_, '_, M> {
    /// Gives the warnings up to a time. A property that rests on a NaN crossing fails there.
    #[inline]
    pub(super) fn warn_until(&mut self, limit: f64) -> Outcome<()> {
        if self.common.doubts.any_waits() { self.warn(limit * (1.0 + TIME_SLACK)) } else { Ok(()) }
    }

    #[cold]
    fn warn(&mut self, limit: f64) -> Outcome<()> {
        let waiting = &mut self.common.doubts.waiting;
        let mut due: Vec<_> = waiting.extract_if(.., |(time, ..)| *time <= limit).collect();
        due.sort_by(|a, b| a.0.total_cmp(&b.0));
        for (time, doubt, site, warning) in due {
            if !self.common.doubts.told.insert((doubt, site.span)) {
                continue;
            }
            self.common.pace.clear();
            warning.warn();
            if doubt == Doubt::Undefined
                && let Some(failure) = self.checks.resting_on(self.common.description, &site)
            {
                self.sample_before(time)?;
                self.now = self.now.max(time);
                return Err(failure.into());
            }
        }
        Ok(())
    }
}
