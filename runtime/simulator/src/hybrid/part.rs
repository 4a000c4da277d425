//! One part as it runs, with its own solver and its own events.

use hemiola_model::{Function, Hybrid, Source, TIME_SLACK, Word};

use super::contact::Contact;
use super::crowding::{Crowding, History};
use super::field::{Along, Field};
use super::locator::Root;
use super::reactor::{Rates, Reactor};
use super::slide::{Slide, Switch};
use super::stops;
use super::world::{Common, World};
use crate::solver::{Settings, Solver};
use crate::{Chatter, Crossings, Model, Outcome, copy};

/// A root is doubted this often in a row, if it may be an artefact of a coarse step.
const MOST_RETREATS: u32 = 4;
/// The pace of a flow is judged after so many steps, and is too slow if this many more are needed.
const STEPS_JUDGED: u64 = 1 << 20;
const ENDLESS_STEPS: f64 = 1e9;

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
    histories: Vec<History>,
    /// A crossing that the last reactions have left at zero, with new states.
    rebound: Option<usize>,
    contact: Option<Box<Contact>>,
    slide: Option<Box<Slide<'a, M>>>,
    /// The surfaces on which it may slide after these reactions.
    switches: Vec<Switch>,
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
    Reaction,
    Flow { time: f64, has_left_limits: bool },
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
        let (crossings, options) = (hybrid.crossings.count(), common.session.options);
        Part {
            reactor: Reactor::new(model, hybrid, copy),
            solver: Solver::new(hybrid.states.count(), hybrid.series, settings),
            reached: 0.0,
            event: None,
            follows_inputs: links().any(|link| link.source == Source::Inputs)
                || sources.iter().any(|&at| upstream[at].follows_inputs),
            sources,
            outputs: vec![0; hybrid.outputs],
            known: Known::Nothing,
            histories: vec![History::default(); crossings],
            rebound: None,
            contact: (options.crossings == Crossings::Contact && crossings > 0)
                .then(|| Box::new(Contact::new(crossings))),
            slide: None,
            switches: Vec::new(),
            judged: 0.0,
        }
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
            Known::Reaction => {}
            Known::Flow { time: known, has_left_limits }
                if known == time && has_left_limits >= wants_left_limits => {}
            _ => self.sample(world, time, wants_left_limits)?,
        }
        Ok(&self.outputs)
    }

    fn sample(
        &mut self,
        world: &mut World<'_, '_, 'a, M>,
        time: f64,
        has_left_limits: bool,
    ) -> Outcome<()> {
        self.move_to(world, time)?;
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

    /// Takes a step, and looks for the first event in it. The end of the run neither cuts a step nor
    /// moves a window, so it changes no value.
    #[inline]
    pub fn flow(&mut self, world: &mut World<'_, '_, 'a, M>, end: f64) -> Outcome<()> {
        let (time, mut horizon) = (self.reached, self.reactor.next_tick);
        if self.follows_inputs {
            horizon = horizon.min(world.common.timeline.horizon());
        }
        horizon = self
            .sources
            .iter()
            .fold(horizon, |horizon, &source| horizon.min(world.upstream[source].reached));
        // A source may be behind by rounding.
        horizon = horizon.max(time.next_up());
        self.known = Known::Nothing;
        let mut retreats = 0;
        let root = loop {
            let Reactor { plant, locator, states, .. } = &mut self.reactor;
            let mut field = Field { plant, slide: self.slide.as_deref_mut(), world };
            if let Err(stuck) = self.solver.step(&mut field, horizon)? {
                return Err(stops::stuck(
                    &self.reactor.plant,
                    stuck,
                    world.common.session.options.solver,
                )
                .into());
            }
            let reached = self.solver.segment.end;
            let root = locator.search(
                &mut Along { field, solver: &mut self.solver, states },
                time,
                reached,
                end * (1.0 + TIME_SLACK),
            )?;
            if root.is_none() || retreats == MOST_RETREATS || !self.solver.segment.is_coarse() {
                break root;
            }
            self.solver.retreat();
            locator.retreat();
            retreats += 1;
        };
        self.reached = root.map_or(self.solver.segment.end, |root| root.time);
        self.event = root
            .map(Event::Root)
            .or((self.reached >= self.reactor.next_tick).then_some(Event::Tick));
        if let Some(crossing) = self.rebound.take() {
            self.check_rebound(world, crossing, time)?;
        }
        if self.solver.work.steps.is_multiple_of(STEPS_JUDGED) && !self.judged.is_nan() {
            self.judge_pace(world, end);
        }
        Ok(())
    }

    /// An argument that started downwards, and is now higher without having been negative, has made
    /// an excursion too small to see. The run would go through the surface.
    #[inline]
    fn check_rebound(
        &mut self,
        world: &mut World<'_, '_, 'a, M>,
        crossing: usize,
        time: f64,
    ) -> Outcome<()> {
        let Reactor { plant, locator, .. } = &mut self.reactor;
        if locator.lowest[crossing] < 0.0 || !locator.has_risen(crossing) || self.slide.is_some() {
            return Ok(());
        }
        let mut rates = Rates::default();
        rates.measure(plant, world, time, self.solver.segment.before())?;
        match rates.of(crossing) < 0.0 {
            true => Err(stops::crowding(
                plant,
                Crowding::Zeno { limit: time },
                crossing,
                &self.histories,
            )
            .into()),
            false => Ok(()),
        }
    }

    #[cold]
    fn judge_pace(&mut self, world: &mut World<'_, '_, 'a, M>, end: f64) {
        let step = (self.reached - self.judged) / STEPS_JUDGED as f64;
        self.judged = self.reached;
        if end - self.reached > ENDLESS_STEPS * step {
            world.common.session.pace.clear();
            crate::complain(&stops::crawl(
                &self.reactor.plant,
                self.solver.worst_state(),
                self.reached,
                step,
            ));
            self.judged = f64::NAN;
        }
    }

    /// Ends the flow. The outputs are then its left limits.
    #[inline]
    pub fn arrive(&mut self, world: &mut World<'_, '_, 'a, M>) -> Outcome<()> {
        self.move_to(
            world,
            if let Some(Event::Root(root)) = self.event { root.past } else { self.reached },
        )?;
        self.solver.restart(self.reached, &self.reactor.states);
        self.known = Known::Nothing;
        Ok(())
    }

    /// Sets up the first reaction.
    #[inline]
    pub fn fire(&mut self, world: &mut World<'_, '_, 'a, M>) -> Outcome<()> {
        let (time, is_root) = (self.reached, matches!(self.event.take(), Some(Event::Root(_))));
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
        if let Some(contact) = &mut self.contact {
            contact.arrive(&mut self.reactor, world, time)?;
        }
        let Reactor { plant, states, .. } = &mut self.reactor;
        let arrived = plant.remember(world, time, states)?;
        copy(states, arrived);
        self.solver.restart(time, states);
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
            match history.fire(self.reached, depth, after - before) {
                Some(Crowding::Chatter)
                    if world.common.session.options.chatter == Chatter::Slide
                        && history.may_slide() =>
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

    #[inline]
    pub fn react(&mut self, world: &mut World<'_, '_, 'a, M>) -> Outcome<()> {
        self.reactor.plant.react(world, self.reached, &self.reactor.states)?;
        copy(&mut self.outputs, self.reactor.plant.reaction().outputs);
        self.known = Known::Reaction;
        Ok(())
    }

    /// Says whether another reaction must follow the last.
    #[inline]
    pub fn conclude(&mut self, world: &mut World<'_, '_, 'a, M>) -> Outcome<bool> {
        let again = self.reactor.conclude(world.common.session.options.crossings);
        let touches = self
            .contact
            .as_mut()
            .map_or(Ok(false), |contact| contact.fire(&mut self.reactor, world, self.reached))?;
        Ok(again || touches)
    }

    /// Prepares the flow, and says whether a reaction must come first.
    #[inline]
    pub fn settle(&mut self, world: &mut World<'_, '_, 'a, M>) -> Outcome<bool> {
        let has_jumped =
            self.rebound.is_some() && self.solver.segment.after() != self.reactor.states;
        self.solver.restart(self.reached, &self.reactor.states);
        self.known = Known::Nothing;
        let again = self.reactor.settle(world, self.reached)?;
        self.rebound
            .take_if(|crossing| !has_jumped || self.reactor.locator.current[*crossing] < 0.0);
        Ok(again)
    }

    /// Comes after the last reaction at a time.
    #[inline]
    pub fn depart(&mut self, world: &mut World<'_, '_, 'a, M>) -> Outcome<()> {
        if !self.switches.is_empty() {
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
