//! A part between its events.

use hemiola_model::TIME_SLACK;

use super::{Event, Known, Part};
use crate::hybrid::contact::is_own;
use crate::hybrid::crowding::Crowding;
use crate::hybrid::doubts::Doubt;
use crate::hybrid::field::{Along, Field};
use crate::hybrid::locator::Root;
use crate::hybrid::reactor::{Rates, Reactor};
use crate::hybrid::stops;
use crate::hybrid::world::World;
use crate::solver::Passed;
use crate::{Halt, Model, Outcome, copy, smaller};

/// A root is doubted this often in a row, if it may be an artefact of a coarse step.
const MOST_RETREATS: u32 = 4;
/// The pace of a flow is judged after so many steps, and is too slow if this many more are needed.
const STEPS_JUDGED: u64 = 1 << 20;
const ENDLESS_STEPS: f64 = 1e9;

impl<'a, M: Model> Part<'a, M> {
    /// Takes a step, and looks for the first event in it. The end of the run neither cuts a step nor
    /// moves a window, so it changes no value.
    #[inline(always)]
    pub fn flow(&mut self, world: &mut World<'_, '_, 'a, M>, end: f64) -> Outcome<()> {
        let (time, mut horizon) = (self.reached, self.reactor.next_tick);
        if self.is_at_event && time >= end {
            self.reached = f64::INFINITY;
            return Ok(());
        }
        if self.follows_inputs {
            horizon = smaller(horizon, world.common.timeline.horizon());
        }
        horizon = self
            .sources
            .iter()
            .fold(horizon, |horizon, &source| smaller(horizon, world.upstream[source].reached));
        let delays = self.reactor.plant.delays.iter_mut();
        horizon = delays.fold(horizon, |horizon, delay| smaller(horizon, delay.enter(time)));
        // A source may be behind by rounding.
        if horizon <= time {
            horizon = time.next_up();
        }
        (self.known, self.is_at_event) = (Known::Nothing, false);
        if let Some(slide) = self.slide.as_mut().filter(|_| self.solver.segment.length() > 0.0) {
            let Reactor { plant, states, .. } = &mut self.reactor;
            copy(states, self.solver.segment.after());
            slide.project(plant, world, time, states)?;
            self.solver.restart(time, states);
        }
        let mut retreats = 0;
        let root = loop {
            let Reactor { plant, locator, states, .. } = &mut self.reactor;
            let mut field = Field { plant, slide: self.slide.as_deref_mut(), world };
            if let Err(stuck) = self.solver.step(&mut field, horizon)? {
                return Err(
                    stops::stuck(&self.reactor.plant, stuck, world.common.options.solver).into()
                );
            }
            let reached = self.solver.segment.end;
            let limit = end * (1.0 + TIME_SLACK);
            let mut root = locator.search(
                &mut Along { field, solver: &mut self.solver, states },
                time,
                reached,
                limit,
            )?;
            while let Some(found) = root
                && self.is_noise(world, found)?
            {
                let Reactor { plant, locator, states, .. } = &mut self.reactor;
                let field = Field { plant, slide: None, world };
                root = locator.resume(
                    &mut Along { field, solver: &mut self.solver, states },
                    found,
                    reached,
                    limit,
                )?;
            }
            if root.is_none() || retreats == MOST_RETREATS || !self.solver.segment.is_coarse() {
                break root;
            }
            self.solver.retreat();
            self.reactor.locator.retreat();
            retreats += 1;
        };
        self.reached = root.map_or(self.solver.segment.end, |root| root.time);
        self.event = match root {
            Some(root) => Some(Event::Root(root)),
            None => (self.reached >= self.reactor.next_tick).then_some(Event::Tick),
        };
        self.pass_on_doubts(world);
        if let Some((passed, state)) = self.solver.passed.take() {
            let doubt = match passed {
                Passed::Pole => Doubt::Pole,
                Passed::Rest => Doubt::Rest,
            };
            let plant = &self.reactor.plant;
            let member = stops::members(plant, &plant.hybrid.states).nth(state);
            world.common.doubts.raise(doubt, member, self.solver.segment.end);
        }
        if !self.reactor.plant.delays.is_empty() {
            self.feed_delays(world, time)?;
        }
        if let Some(crossing) = self.rebound.take() {
            self.check_rebound(world, crossing, time)?;
        }
        if self.solver.work.steps.is_multiple_of(STEPS_JUDGED) && !self.judged.is_nan() {
            self.judge_pace(world, end)?;
        }
        Ok(())
    }

    #[inline]
    pub(super) fn pass_on_doubts(&mut self, world: &mut World<'_, '_, 'a, M>) {
        let Reactor { plant, locator, .. } = &mut self.reactor;
        while let Some((crossing, doubt, time)) = locator.doubts.pop() {
            world.common.doubts.raise(doubt, stops::crossing(plant, crossing), time);
        }
    }

    /// Near a flat root, rounding can make an argument change sign many times. Such a change is not the
    /// flow's if the argument is falling, or has not fallen since it last fired.
    #[inline]
    fn is_noise(&mut self, world: &mut World<'_, '_, 'a, M>, root: Root) -> Outcome<bool> {
        let locator = &self.reactor.locator;
        if self.slide.is_some() || !locator.crossing().all(|crossing| locator.is_faint(crossing)) {
            return Ok(false);
        }
        let [mut before, mut now] = [(); 2].map(|()| Rates::default());
        self.move_to(world, root.time)?;
        let (Reactor { plant, locator, states, .. }, segment) =
            (&mut self.reactor, &self.solver.segment);
        before.measure(plant, world, segment.start, segment.before())?;
        now.measure(plant, world, root.time, states)?;
        let is_repeat = |crossing: usize| {
            self.histories[crossing].last_time() == self.departed && before.of(crossing) >= 0.0
        };
        Ok(locator.crossing().all(|crossing| now.of(crossing) < 0.0 || is_repeat(crossing)))
    }

    /// An argument that started downwards, and is now higher without having been negative, has made
    /// an excursion too small to see. The run would go through the surface. So does one that started at rest.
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
        let member = stops::crossing(plant, crossing).filter(|(site, _)| is_own(site));
        if rates.of(crossing) == 0.0 {
            world.common.doubts.raise(Doubt::Unheld, member, time);
        }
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
    fn judge_pace(&mut self, world: &mut World<'_, '_, 'a, M>, end: f64) -> Outcome<()> {
        let step = (self.reached - self.judged) / STEPS_JUDGED as f64;
        self.judged = self.reached;
        if end - self.reached > ENDLESS_STEPS * step {
            // A warning cannot be taken back.
            if world.common.is_tentative {
                return Err(Halt::Interrupted.into());
            }
            world.common.pace.clear();
            stops::crawl(&self.reactor.plant, self.solver.worst_state(), self.reached, step).warn();
            self.judged = f64::NAN;
        }
        Ok(())
    }
}
