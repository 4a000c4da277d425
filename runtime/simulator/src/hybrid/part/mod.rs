//! One part as it runs, with its own solver and its own events.

mod delays;
mod flow;
mod smooth;
mod solo;

use hemiola_model::{Function, Hybrid, Source, Width, Word};
use itertools::Itertools;

use super::contact::Contact;
use super::crowding::{Crowding, Firing, History};
use super::doubts::Doubt;
use super::field::Field;
use super::locator::Root;
use super::narrow::Roundings;
use super::reactor::Reactor;
use super::slide::{Slide, Switch};
use super::stops;
use super::world::{Common, World};
use crate::solver::{Settings, Solver};
use crate::{Chatter, Crossings, Model, Outcome, copy};
pub use solo::{Leash, Tally};

#[derive(Clone)]
pub struct Part<'a, M> {
    pub reactor: Reactor<'a, M>,
    pub solver: Solver,
    /// Its flow is known up to this time, where it may have an event.
    pub reached: f64,
    event: Option<Event>,
    /// The parts that it reads, and whether it or they read the inputs.
    pub sources: Vec<usize>,
    pub follows_inputs: bool,
    outputs: Vec<Word>,
    known: Known,
    /// Whether the reactor has its states, and not the solver.
    is_at_event: bool,
    histories: Vec<History>,
    /// A crossing that the last reactions have left at zero, with new states.
    rebound: Option<usize>,
    /// Under the other rules, only during reactions that may turn an argument at zero.
    contact: Option<Box<Contact>>,
    roundings: Option<Roundings>,
    slide: Option<Box<Slide<'a, M>>>,
    /// The surfaces on which it may slide after these reactions.
    switches: Vec<Switch>,
    /// The time of its last reaction.
    departed: f64,
    /// The time at which its pace was last judged, or NaN once it has been found too slow.
    judged: f64,
}

#[derive(Clone, Copy)]
enum Event {
    Tick,
    Root(Root),
}

/// What `outputs` holds.
#[derive(Clone, Copy, PartialEq)]
enum Known {
    Nothing,
    /// Nothing, but the plant has the outputs of its reaction; or a copy of them.
    Reaction,
    Kept,
    Flow {
        time: f64,
        has_left_limits: bool,
    },
}

impl<'a, M: Model> Part<'a, M> {
    pub fn new(
        model: M,
        hybrid: &'a Hybrid,
        copy: usize,
        settings: Settings,
        common: &Common,
        upstream: &[Self],
    ) -> Self {
        let links = || hybrid.held.iter().chain(&hybrid.driven);
        let mut sources: Vec<usize> = links().flat_map(|link| common.sources(link, copy)).collect();
        sources.sort_unstable();
        sources.dedup();
        let (crossings, options) = (hybrid.crossings.count(), common.options);
        Part {
            reactor: Reactor::new(model, hybrid, copy, common),
            solver: Solver::new(hybrid.states.count(), hybrid.series, settings),
            reached: 0.0,
            event: None,
            follows_inputs: hybrid.reads_inputs()
                || sources.iter().any(|&at| upstream[at].follows_inputs),
            sources,
            outputs: vec![0; hybrid.outputs],
            known: Known::Nothing,
            is_at_event: true,
            histories: vec![History::default(); crossings],
            rebound: None,
            contact: (options.crossings == Crossings::Contact && crossings > 0)
                .then(|| Box::new(Contact::new(crossings))),
            roundings: (common.description.widths.float == Width::Bits32)
                .then(|| Roundings::new(hybrid.states.count())),
            slide: None,
            switches: Vec::new(),
            departed: 0.0,
            judged: 0.0,
        }
    }

    /// Takes over in the middle of another's reactions. A crossing from the same text keeps its history, so
    /// that a Zeno run or chatter is noticed across the change.
    pub fn succeed(&mut self, earlier: &Self) {
        (self.reached, self.solver.work, self.judged) =
            (earlier.reached, earlier.solver.work, earlier.judged);
        copy(&mut self.outputs, earlier.reactor.plant.outputs());
        self.known = Known::Kept;
        let [own, others] = [&*self, earlier].map(|part| {
            let sites = part.reactor.plant.hybrid.crossings.0.iter().map(|(site, _)| site.span);
            sites.zip(0..).sorted().collect_vec()
        });
        let pairs = own
            .into_iter()
            .merge_join_by(others, |(a, _), (b, _)| a.cmp(b))
            .filter_map(|pair| pair.both());
        let (locator, before) = (&mut self.reactor.locator, &earlier.reactor.locator);
        if earlier.contact.is_some() {
            self.contact = Some(Box::new(Contact::new(self.histories.len())));
        }
        for ((_, at), (_, other)) in pairs {
            self.histories[at] = earlier.histories[other].clone();
            (locator.lowest[at], locator.highest[at], locator.largest[at]) =
                (before.lowest[other], before.highest[other], before.largest[other]);
            self.rebound = self.rebound.or((earlier.rebound == Some(other)).then_some(at));
            if let Some((own, earlier)) = self.contact.as_mut().zip(earlier.contact.as_ref()) {
                own.inherit(at, earlier, other);
            }
        }
    }

    /// Roughly what a step costs, in states.
    #[inline]
    pub fn weight(&self) -> u64 {
        (8 + self.reactor.states.len() + self.histories.len()) as u64
    }

    pub fn memory(&self) -> impl Iterator<Item = &[Word]> {
        let sides = self.slide.iter().flat_map(|slide| slide.memory());
        self.reactor.plant.memory().into_iter().chain([&self.outputs[..]]).chain(sides)
    }

    /// Whether it must react at the time that it has reached, whatever the other parts do.
    #[inline]
    pub fn has_event(&self, common: &Common) -> bool {
        let hybrid = self.reactor.plant.hybrid;
        let mut inputs =
            hybrid.held.iter().chain(&hybrid.driven).filter(|link| link.source == Source::Inputs);
        self.event.is_some()
            || (self.follows_inputs
                && inputs
                    .any(|link| common.timeline.changes(link.offset..link.offset + link.words)))
    }

    /// Its outputs in the reaction that it is in, or else at a time in its flow.
    #[inline]
    pub fn outputs(&mut self, world: &mut World<'_, '_, 'a, M>, time: f64) -> Outcome<&[Word]> {
        let wants_left_limits = world.common.is_instant;
        match self.known {
            Known::Reaction => return Ok(self.reactor.plant.outputs()),
            Known::Kept => {}
            Known::Flow { time: known, has_left_limits }
                if known == time && has_left_limits >= wants_left_limits => {}
            _ => self.sample(world, time, wants_left_limits)?,
        }
        Ok(&self.outputs)
    }

    /// Makes its outputs outlast a reaction that fails.
    pub fn keep_outputs(&mut self, world: &mut World<'_, '_, 'a, M>, time: f64) -> Outcome<()> {
        if self.known == Known::Reaction {
            copy(&mut self.outputs, self.reactor.plant.outputs());
            self.known = Known::Kept;
        }
        self.outputs(world, time).map(drop)
    }

    /// Goes back to the outputs that it has kept, as another part has failed in the same reaction.
    pub fn forget_reaction(&mut self) {
        if self.known == Known::Reaction {
            self.known = Known::Kept;
        }
    }

    fn sample(
        &mut self,
        world: &mut World<'_, '_, 'a, M>,
        time: f64,
        has_left_limits: bool,
    ) -> Outcome<()> {
        if !self.is_at_event {
            self.move_to(world, time)?;
        }
        let Reactor { plant, states, .. } = &mut self.reactor;
        if has_left_limits {
            plant.remember(world, time, states)?;
        }
        plant.call(world, Function::Outputs, time, states, &mut self.outputs)?;
        self.known = Known::Flow { time, has_left_limits };
        Ok(())
    }

    #[inline]
    fn move_to(&mut self, world: &mut World<'_, '_, 'a, M>, time: f64) -> Outcome<()> {
        let Reactor { plant, states, .. } = &mut self.reactor;
        self.solver.interpolate(
            &mut Field { plant, slide: self.slide.as_deref_mut(), world },
            time,
            states,
        )
    }

    /// Ends the flow. The outputs are then its left limits.
    #[inline(always)]
    pub fn arrive(&mut self, world: &mut World<'_, '_, 'a, M>) -> Outcome<()> {
        self.move_to(
            world,
            if let Some(Event::Root(root)) = self.event { root.past } else { self.reached },
        )?;
        (self.known, self.is_at_event) = (Known::Nothing, true);
        Ok(())
    }

    /// Sets up the first reaction.
    #[inline(always)]
    pub fn fire(&mut self, world: &mut World<'_, '_, 'a, M>) -> Outcome<()> {
        let (time, is_root) = (self.reached, matches!(self.event.take(), Some(Event::Root(_))));
        if !self.histories.is_empty() {
            self.fire_crossings(world, is_root)?;
        }
        let Reactor { plant, states, .. } = &mut self.reactor;
        if let Some(roundings) = &mut self.roundings {
            for state in roundings.arrive(plant, world, time, states, &self.solver.segment)? {
                let member = stops::members(plant, &plant.hybrid.states).nth(state);
                world.common.doubts.raise(Doubt::Frozen, member, time);
            }
        }
        let arrived = plant.remember(world, time, states)?;
        copy(states, arrived);
        if self.rebound.is_some() {
            self.solver.restart(time, states);
        }
        Ok(())
    }

    #[inline]
    fn fire_crossings(&mut self, world: &mut World<'_, '_, 'a, M>, is_root: bool) -> Outcome<()> {
        let time = self.reached;
        let chattering = if is_root { self.check_crowding(world)? } else { None };
        if !is_root {
            copy(&mut self.reactor.locator.past, &self.reactor.locator.current);
        }
        if let Some(slide) = self.slide.take() {
            self.switches = slide.end(&mut self.reactor, world, time, is_root)?;
        }
        if let Some(switch) = chattering {
            let mut arguments = self.reactor.locator.past.clone();
            self.reactor.plant.call(
                world,
                Function::Crossings,
                time,
                &self.reactor.states,
                &mut arguments,
            )?;
            switch.pin(&mut self.reactor, &arguments);
            self.switches.push(switch);
        }
        self.reactor.fire(true);
        if self.contact.is_none() && Contact::is_possible(&mut self.reactor, world.common) {
            self.contact = Some(Box::new(Contact::new(self.histories.len())));
        }
        if let Some(contact) = &mut self.contact {
            contact.arrive(&mut self.reactor, world, time)?;
        }
        Ok(())
    }

    /// Gives the surface to slide on, if there is one.
    #[inline]
    fn check_crowding(&mut self, world: &World<'_, '_, 'a, M>) -> Outcome<Option<Switch>> {
        let (Reactor { plant, locator, .. }, mut slides) = (&mut self.reactor, false);
        let is_free =
            |crossing: &usize| self.slide.as_ref().is_none_or(|slide| !slide.has(*crossing));
        for crossing in (0..self.histories.len()).filter(is_free) {
            let (before, after) = (locator.current[crossing], locator.past[crossing]);
            if !super::locator::crosses(before, after) {
                continue;
            }
            self.rebound = Some(crossing);
            let (depth, history) =
                (-std::mem::take(&mut locator.lowest[crossing]), &mut self.histories[crossing]);
            let firing = Firing {
                time: self.reached,
                depth,
                height: std::mem::take(&mut locator.highest[crossing]),
                rounding: after - before,
                step: self.solver.segment.length(),
            };
            match history.fire(firing, locator.largest[crossing]) {
                Some(Crowding::Chatter)
                    if world.common.options.chatter == Chatter::Slide && history.may_slide() =>
                {
                    slides |= history.is_time_to_slide();
                }
                Some(crowding) => {
                    return Err(stops::crowding(plant, crowding, crossing, &self.histories).into());
                }
                None => {}
            }
        }
        Ok(slides.then(|| {
            let ahead: Vec<usize> = locator
                .crossing()
                .filter(is_free)
                .filter(|&at| self.histories[at].is_chattering())
                .collect();
            let chattering = (0..self.histories.len())
                .filter(is_free)
                .filter(|&at| self.histories[at].is_chattering());
            Switch { behind: chattering.filter(|at| !ahead.contains(at)).collect(), ahead }
        }))
    }

    #[inline(always)]
    pub fn react(&mut self, world: &mut World<'_, '_, 'a, M>) -> Outcome<()> {
        if let Some(contact) = &mut self.contact {
            contact.note_switches(&mut self.reactor, world, self.reached)?;
        }
        let Reactor { plant, states, .. } = &mut self.reactor;
        plant.delays.iter_mut().for_each(|delay| delay.arrive(self.reached, states));
        plant.react(world, self.reached, states)?;
        self.known = Known::Reaction;
        Ok(())
    }

    /// Says whether another reaction must follow the last.
    #[inline(always)]
    pub fn conclude(&mut self, world: &mut World<'_, '_, 'a, M>) -> Outcome<bool> {
        let again = self.reactor.conclude(world.common.options.crossings);
        let touches = match &mut self.contact {
            Some(contact) => contact.conclude(&mut self.reactor, world, self.reached)?,
            None => false,
        };
        Ok(again || touches)
    }

    /// Prepares the flow, and says whether a reaction must come first.
    #[inline(always)]
    pub fn settle(&mut self, world: &mut World<'_, '_, 'a, M>) -> Outcome<bool> {
        let has_jumped =
            self.rebound.is_some() && self.solver.segment.after() != self.reactor.states;
        self.solver.restart(self.reached, &self.reactor.states);
        (self.known, self.departed) = (Known::Nothing, self.reached);
        let again = self.reactor.settle(world, self.reached)?;
        self.rebound
            .take_if(|crossing| !has_jumped || self.reactor.locator.current[*crossing] < 0.0);
        if !again {
            if !self.reactor.plant.delays.is_empty() {
                self.start_delays(world)?;
            }
            self.audit(world)?;
        }
        Ok(again)
    }

    /// Looks for what the reactions have left in doubt.
    #[inline(always)]
    fn audit(&mut self, world: &mut World<'_, '_, 'a, M>) -> Outcome<()> {
        if let Some(roundings) = &mut self.roundings {
            roundings.depart(&self.reactor.states);
        }
        if self.histories.is_empty() {
            return Ok(());
        }
        self.reactor.locator.note_undefined(self.reached);
        self.pass_on_doubts(world);
        match self.contact.take_if(|_| world.common.options.crossings != Crossings::Contact) {
            Some(mut contact) => contact.warn(&mut self.reactor, world, self.reached),
            None => Ok(()),
        }
    }

    /// Comes after the last reaction at a time, if the run may slide.
    pub fn depart(&mut self, world: &mut World<'_, '_, 'a, M>) -> Outcome<()> {
        if !self.switches.is_empty() {
            // The crossings of a surface have been counted, but have not fired.
            self.departed = f64::NAN;
            self.slide = Slide::start(
                std::mem::take(&mut self.switches),
                &mut self.reactor,
                world,
                self.reached,
            )?;
            let is_sliding = |at: &usize| self.slide.as_ref().is_some_and(|slide| slide.has(*at));
            (0..self.histories.len())
                .filter(is_sliding)
                .for_each(|at| self.histories[at] = History::default());
        }
        Ok(())
    }
}
