//! One instant of a run: which parts react, and their reactions until they settle.

use std::cmp::Reverse;

use hemiola_model::TIME_SLACK;

use super::output::Row;
use super::part::Part;
use super::{Run, stops};
use crate::{Chatter, Halt, Model, Outcome};

/// So many of the last reactions of an endless cascade are looked at for its causes.
const REMEMBERED_REACTIONS: u64 = 64;

impl<'s, 'a, M: Model> Run<'s, 'a, M> {
    /// Finds the parts that are due now, and those that react. Says whether there is any reaction.
    #[inline]
    pub(super) fn gather(&mut self) -> Outcome<bool> {
        let (limit, common) = (self.now * (1.0 + TIME_SLACK), &mut self.common);
        let inputs_jump = common.timeline.horizon() <= limit
            && common.timeline.advance(limit, &mut self.inputs, common.host)?;
        if let [only] = &self.parts[..] {
            return Ok(inputs_jump || only.has_event(common));
        }
        self.due.clear();
        self.reacting.clear();
        while self.queue.peek().is_some_and(|Reverse((time, _))| *time <= limit.to_bits()) {
            self.due.extend(self.queue.pop().map(|Reverse((_, at))| at));
        }
        self.due.sort_unstable();
        for &at in &self.due {
            let part = &self.parts[at];
            if part.has_event(common)
                || part.sources.iter().any(|source| self.reacting.binary_search(source).is_ok())
            {
                self.reacting.push(at);
            }
        }
        let reacts = inputs_jump || !self.reacting.is_empty();
        if inputs_jump || (reacts && self.output.shows(self.now)) {
            self.join_main();
        }
        Ok(reacts)
    }

    /// Each counts its own events and reactions, as it does in a leap.
    #[inline]
    pub(super) fn reacting_solvers(&self) -> u64 {
        let has_main = self.reacting.last() == Some(&(self.parts.len() - 1));
        (self.reacting.len() - usize::from(has_main)).max(1) as u64
    }

    fn join_main(&mut self) {
        self.reacting.push(self.parts.len() - 1);
        self.parts.last_mut().expect("there is a main part").reached = self.now;
    }

    #[inline]
    pub(super) fn arrive(&mut self) -> Outcome<()> {
        self.common.is_instant = true;
        self.each(|part, world| part.arrive(world).map(|()| false))?;
        self.show(Row::LeftLimits)?;
        self.each(|part, world| part.fire(world).map(|()| false))?;
        self.common.timeline.enter();
        Ok(())
    }

    /// Runs all the reactions at this time, and prepares the flows that follow.
    #[inline]
    pub(super) fn react(&mut self) -> Outcome<()> {
        let most = self.common.options.max_cascade;
        let remembered = most - REMEMBERED_REACTIONS.min(most.div_ceil(2));
        self.recent.clear();
        for microstep in 0..most {
            self.reactions += self.reacting_solvers();
            self.each(|part, world| part.react(world).map(|()| false))?;
            self.show(Row::Reaction(microstep))?;
            if microstep >= remembered {
                self.remember_causes();
            }
            if self.director.is_some() && self.follow()? {
                continue;
            }
            let again =
                self.each(|part, world| part.conclude(world))? | self.common.timeline.end_pulses();
            self.housekeep()?;
            if !again && !self.each(|part, world| part.settle(world))? {
                self.common.is_instant = false;
                if self.common.options.chatter == Chatter::Slide {
                    self.each_of_many(&|part, world| part.depart(world).map(|()| false))?;
                }
                return Ok(());
            }
        }
        Err(self.endless_cascade(most))
    }

    /// Says whether the director has replaced the model.
    #[cold]
    fn follow(&mut self) -> Outcome<bool> {
        let Some(director) = &mut self.director else { return Ok(false) };
        let outputs = bytemuck::cast_slice(self.parts[0].reactor.plant.outputs());
        let Some((model, hybrid)) = director.follow(outputs)? else { return Ok(false) };
        self.common.entry = director.entry();
        let mut next = Part::new(model, hybrid, 0, self.settings, &self.common, &[]);
        next.succeed(&self.parts[0]);
        self.parts[0] = next;
        self.reset(0)?;
        self.housekeep().map(|()| true)
    }

    #[cold]
    fn remember_causes(&mut self) {
        let causes: Vec<_> = self.causes().map(|(key, _)| key).collect();
        self.recent.extend(causes);
    }

    #[cold]
    fn endless_cascade(&mut self, most: u64) -> Box<Halt> {
        self.recent.sort_unstable();
        self.recent.dedup();
        let members =
            self.recent.iter().copied().filter_map(|(at, source)| {
                stops::sources(&self.parts[at].reactor.plant).nth(source)
            });
        stops::cascade(&self.parts[0].reactor.plant.hybrid.site, most, members.take(100).collect())
            .into()
    }

    /// The crossings and timers that were present in the last reaction: their part and place in it, and their site.
    pub(super) fn causes(
        &self,
    ) -> impl Iterator<Item = ((usize, usize), stops::Member<'a>)> + Clone {
        self.reacting.iter().flat_map(|&at| {
            let plant = &self.parts[at].reactor.plant;
            let present = stops::sources(plant)
                .enumerate()
                .zip(plant.causes())
                .filter(|(_, is_present)| *is_present);
            present.map(move |((source, member), _)| ((at, source), member))
        })
    }
}
