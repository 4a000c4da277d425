//! A part that goes on by itself, while nothing looks at it.

use super::Part;
use crate::hybrid::world::World;
use crate::{Chatter, Model};

/// What it has done.
#[derive(Clone, Copy, Default)]
pub struct Tally {
    pub steps: u64,
    pub events: u64,
    pub reactions: u64,
    /// The start of its last step.
    pub latest: f64,
}

/// How far it may go.
#[derive(Clone, Copy)]
pub struct Leash {
    pub limit: f64,
    pub most_steps: u64,
    pub allows_events: bool,
}

impl<'a, M: Model> Part<'a, M> {
    /// Goes on until its step passes the limit. None if it meets what must be handled in the order of
    /// time, such as a stop. It is then of no more use.
    pub fn solo(&mut self, world: &mut World<'_, '_, 'a, M>, leash: Leash) -> Option<Tally> {
        let (mut tally, end) = (Tally::default(), world.common.options.end_time());
        while self.reached < leash.limit {
            if tally.steps == leash.most_steps || (self.event.is_some() && !leash.allows_events) {
                return None;
            }
            (tally.steps, tally.latest) = (tally.steps + 1, self.reached);
            world.common.pace.attend(self.reached, world.common.host).ok()?;
            if self.event.is_some() {
                tally.reactions += self.cascade(world)?;
                tally.events += 1;
            }
            self.flow(world, end).ok()?;
        }
        (!world.common.doubts.any_waits()).then_some(tally)
    }

    /// Runs the reactions to its event, and counts them.
    fn cascade(&mut self, world: &mut World<'_, '_, 'a, M>) -> Option<u64> {
        let options = world.common.options;
        self.arrive(world).and_then(|()| self.fire(world)).ok()?;
        let mut is_idle = false;
        for reactions in 1..=options.max_cascade {
            world.common.pace.attend(self.reached, world.common.host).ok()?;
            let again = !is_idle && self.react(world).and_then(|()| self.conclude(world)).ok()?;
            is_idle = again && self.is_idle();
            if !again && !self.settle(world).ok()? {
                if options.chatter == Chatter::Slide {
                    self.depart(world).ok()?;
                }
                return Some(reactions);
            }
        }
        None
    }

    /// Whether the next reaction would change only its outputs. Those after a root also tell a rebound,
    /// a contact or a slide.
    #[inline]
    fn is_idle(&mut self) -> bool {
        self.reactor.plant.hybrid.rests
            && self.rebound.is_none()
            && self.contact.is_none()
            && self.switches.is_empty()
            && self.reactor.plant.fired().iter().all(|&fired| fired == 0)
    }
}
