//! `--chatter slide`: the flow along the surfaces on which a part would chatter, by Filippov's rule.
//!
//! The part stays on one side of each surface, and keeps a copy of itself that has switched to the other.
//! Each copy pushes the flow by its own weight, and the weights keep every surface's argument still.
//! A surface is left when its weight reaches 0 or 1.

use hemiola_model::{Function, UNWATCHED, Word};

use super::plant::Plant;
use super::reactor::{Pin, Rates, Reactor};
use super::world::World;
use crate::{Model, Outcome};

const JUST_PAST: f64 = f64::MIN_POSITIVE;

/// The crossings of a surface: those that switch to the other side, and those that switch back.
/// The first of `ahead` stands for the surface.
#[derive(Clone)]
pub struct Switch {
    pub ahead: Vec<usize>,
    pub behind: Vec<usize>,
}

#[derive(Clone)]
struct Surface<'a, M> {
    switch: Switch,
    other: Reactor<'a, M>,
    /// What the switch adds to the states, and to their slopes.
    jump: Vec<f64>,
    push: Vec<f64>,
}

#[derive(Clone)]
pub struct Slide<'a, M> {
    surfaces: Vec<Surface<'a, M>>,
    rates: Rates,
    /// The equations for the weights, by rows. Once they are solved, each ends in its weight.
    equations: Vec<f64>,
    values: Vec<f64>,
}

impl Switch {
    fn crossings(&self) -> impl Iterator<Item = usize> {
        self.ahead.iter().chain(&self.behind).copied()
    }

    /// Makes the reactions see the part just short of the surface. `arguments` are the real ones.
    pub fn pin<M>(&self, reactor: &mut Reactor<M>, arguments: &[f64]) {
        for crossing in self.crossings().filter(|&crossing| !arguments[crossing].is_nan()) {
            let counted = if self.ahead.contains(&crossing) { -JUST_PAST } else { JUST_PAST };
            reactor.pins.push(Pin { crossing, real: arguments[crossing], counted });
            (reactor.locator.current[crossing], reactor.locator.past[crossing]) =
                (counted, counted);
        }
    }
}

impl<'a, M: Model> Surface<'a, M> {
    /// None if the reactions have moved the part off it, or if it no longer switches both ways.
    fn new(
        mut switch: Switch,
        reactor: &mut Reactor<'a, M>,
        world: &mut World<'_, '_, 'a, M>,
        time: f64,
    ) -> Outcome<Option<Self>> {
        let guide = switch.ahead[0];
        if reactor.locator.current[guide] != -JUST_PAST {
            return Ok(None);
        }
        let Some(mut other) = reactor.switched(world, time, &switch.ahead)? else {
            return Ok(None);
        };
        let [mut here, mut there] = [(); 2].map(|()| Rates::default());
        here.measure(&mut reactor.plant, world, time, &reactor.states)?;
        there.measure(&mut other.plant, world, time, &other.states)?;
        // Other surfaces may be chattering too. The crossings of this one rise less on this side.
        let rise_here = |crossing| there.gradients.rate(crossing, |column| here.velocity[column]).0;
        switch.behind.retain(|&crossing| {
            there.gradients.rate(crossing, |column| there.velocity[column]).0 > rise_here(crossing)
        });
        let Some(mut back) = other.switched(world, time, &switch.behind)? else { return Ok(None) };
        let mut returned = here.velocity.clone();
        back.plant.call(
            world,
            Function::Derivatives,
            time,
            &back.states,
            &mut returned[..back.states.len()],
        )?;
        let rise = |velocity: &[f64]| here.gradients.rate(guide, |column| velocity[column]).0;
        let jump: Vec<f64> =
            other.states.iter().zip(&reactor.states).map(|(there, here)| there - here).collect();
        Ok((rise(&returned) > rise(&there.velocity)).then(|| Surface {
            switch,
            other,
            push: jump.clone(),
            jump,
        }))
    }

    fn call(
        &mut self,
        world: &mut World<'_, '_, 'a, M>,
        function: Function,
        time: f64,
        states: &[f64],
        output: &mut [f64],
    ) -> Outcome<()> {
        itertools::izip!(&mut self.other.states, states, &self.jump)
            .for_each(|(there, here, jump)| *there = here + jump);
        self.other.plant.call(world, function, time, &self.other.states, output)
    }
}

impl<'a, M: Model> Slide<'a, M> {
    /// After the reactions at some time: a slide on those of the surfaces that both sides point at.
    pub fn start(
        switches: Vec<Switch>,
        reactor: &mut Reactor<'a, M>,
        world: &mut World<'_, '_, 'a, M>,
        time: f64,
    ) -> Outcome<Option<Box<Self>>> {
        let mut slide = Slide {
            surfaces: Vec::new(),
            rates: Rates::default(),
            equations: Vec::new(),
            values: Vec::new(),
        };
        for switch in switches {
            slide.surfaces.extend(Surface::new(switch, reactor, world, time)?);
        }
        reactor.pins.clear();
        while !slide.surfaces.is_empty() {
            slide.weigh(&mut reactor.plant, world, time, &reactor.states)?;
            let is_inside = |at: usize| slide.weight(at) > 0.0 && slide.weight(at) < 1.0;
            let Some(left) = (0..slide.surfaces.len()).find(|&at| !is_inside(at)) else {
                let mut arguments = reactor.locator.current.clone();
                slide.arguments(
                    &mut reactor.plant,
                    world,
                    time,
                    &reactor.states,
                    &mut arguments,
                )?;
                // A surface that is left keeps the sign that it was pinned to.
                for (at, current) in reactor.locator.current.iter_mut().enumerate() {
                    if current.is_nan() || slide.has(at) {
                        *current = arguments[at];
                    }
                }
                return Ok(Some(Box::new(slide)));
            };
            slide.surfaces.remove(left);
        }
        Ok(None)
    }

    /// Ends the slide at an event, and gives the surfaces to try again after it. If a crossing has
    /// fired that only the other side of one watches, the part goes over to that side.
    pub fn end(
        self,
        reactor: &mut Reactor<'a, M>,
        world: &mut World<'_, '_, 'a, M>,
        time: f64,
        is_root: bool,
    ) -> Outcome<Vec<Switch>> {
        let mut arguments = reactor.locator.current.clone();
        let (mut switches, mut may_cross) = (Vec::new(), is_root);
        reactor.plant.call(world, Function::Crossings, time, &reactor.states, &mut arguments)?;
        let is_free = |crossing: &usize| {
            self.surfaces
                .iter()
                .all(|surface| surface.switch.crossings().all(|own| own != *crossing))
        };
        let foreign: Vec<usize> = reactor
            .locator
            .crossing()
            .filter(is_free)
            .filter(|&at| arguments[at].is_nan())
            .collect();
        for mut surface in self.surfaces {
            let mut theirs = arguments.clone();
            surface.call(world, Function::Crossings, time, &reactor.states, &mut theirs)?;
            if may_cross
                && foreign.iter().any(|&at| !theirs[at].is_nan())
                && !surface.switch.behind.is_empty()
            {
                (reactor.plant, reactor.states, arguments, may_cross) =
                    (surface.other.plant, surface.other.states, theirs, false);
                std::mem::swap(&mut surface.switch.ahead, &mut surface.switch.behind);
            }
            switches.push(surface.switch);
        }
        for (at, _) in arguments.iter().enumerate().filter(|(_, argument)| argument.is_nan()) {
            (reactor.locator.current[at], reactor.locator.past[at]) = (UNWATCHED, UNWATCHED);
        }
        switches.iter().for_each(|switch| switch.pin(reactor, &arguments));
        Ok(switches)
    }

    pub fn has(&self, crossing: usize) -> bool {
        self.surfaces.iter().any(|surface| surface.switch.crossings().any(|own| own == crossing))
    }

    /// The other side of each surface.
    pub fn plants(&mut self) -> impl Iterator<Item = &mut Plant<'a, M>> {
        self.surfaces.iter_mut().map(|surface| &mut surface.other.plant)
    }

    pub fn memory(&self) -> impl Iterator<Item = &[Word]> {
        self.surfaces.iter().flat_map(|surface| surface.other.plant.memory())
    }

    #[inline(never)]
    pub fn slopes(
        &mut self,
        plant: &mut Plant<'a, M>,
        world: &mut World<'_, '_, 'a, M>,
        time: f64,
        states: &[f64],
        slopes: &mut [f64],
    ) -> Outcome<()> {
        self.weigh(plant, world, time, states)?;
        crate::copy(slopes, &self.rates.velocity);
        for (at, surface) in self.surfaces.iter().enumerate() {
            slopes
                .iter_mut()
                .zip(&surface.push)
                .for_each(|(slope, push)| *slope += self.weight(at) * push);
        }
        Ok(())
    }

    /// The crossings of every side are watched. Those of a surface give way to one that fires as it is left.
    #[inline(never)]
    pub fn arguments(
        &mut self,
        plant: &mut Plant<'a, M>,
        world: &mut World<'_, '_, 'a, M>,
        time: f64,
        states: &[f64],
        arguments: &mut [f64],
    ) -> Outcome<()> {
        self.weigh(plant, world, time, states)?;
        plant.call(world, Function::Crossings, time, states, arguments)?;
        self.values.resize(arguments.len(), 0.0);
        for surface in &mut self.surfaces {
            surface.call(world, Function::Crossings, time, states, &mut self.values)?;
            arguments
                .iter_mut()
                .zip(&self.values)
                .filter(|(own, _)| own.is_nan())
                .for_each(|(own, other)| *own = *other);
        }
        for (at, Surface { switch, .. }) in self.surfaces.iter().enumerate() {
            switch.crossings().for_each(|crossing| arguments[crossing] = UNWATCHED);
            arguments[switch.ahead[0]] = self.weight(at) * (self.weight(at) - 1.0);
        }
        Ok(())
    }

    fn weight(&self, surface: usize) -> f64 {
        self.equations[(surface + 1) * (self.surfaces.len() + 1) - 1]
    }

    fn weigh(
        &mut self,
        plant: &mut Plant<'a, M>,
        world: &mut World<'_, '_, 'a, M>,
        time: f64,
        states: &[f64],
    ) -> Outcome<()> {
        self.rates.measure(plant, world, time, states)?;
        self.values.resize(states.len(), 0.0);
        for surface in &mut self.surfaces {
            surface.call(world, Function::Derivatives, time, states, &mut self.values)?;
            itertools::izip!(&mut surface.push, &self.values, &self.rates.velocity)
                .for_each(|(push, there, here)| *push = there - here);
        }
        self.solve(|rates, guide| rates.gradients.rate(guide, |column| rates.velocity[column]).0);
        Ok(())
    }

    /// Puts the states back on the surfaces, from which the errors of the steps have moved them.
    #[inline(never)]
    pub fn project(
        &mut self,
        plant: &mut Plant<'a, M>,
        world: &mut World<'_, '_, 'a, M>,
        time: f64,
        states: &mut [f64],
    ) -> Outcome<()> {
        self.weigh(plant, world, time, states)?;
        let mut arguments = std::mem::take(&mut self.values);
        arguments.resize(plant.hybrid.crossings.count(), 0.0);
        plant.call(world, Function::Crossings, time, states, &mut arguments)?;
        self.solve(|_, guide| arguments[guide]);
        self.values = arguments;
        for (at, surface) in
            self.surfaces.iter().enumerate().filter(|(at, _)| self.weight(*at).is_finite())
        {
            states
                .iter_mut()
                .zip(&surface.push)
                .for_each(|(state, push)| *state += self.weight(at) * push);
        }
        Ok(())
    }

    /// Finds the weights of the pushes that cancel some quantity of each surface's argument.
    fn solve(&mut self, excess: impl Fn(&Rates, usize) -> f64) {
        self.equations.clear();
        for guide in self.surfaces.iter().map(|surface| surface.switch.ahead[0]) {
            let rise = |velocity: &[f64]| {
                self.rates
                    .gradients
                    .rate(guide, |column| velocity.get(column).copied().unwrap_or(0.0))
                    .0
            };
            self.equations.extend(
                self.surfaces
                    .iter()
                    .map(|surface| rise(&surface.push))
                    .chain([-excess(&self.rates, guide)]),
            );
        }
        // Each switch acts on its own surface, so the diagonal serves for the pivots.
        let (count, equations) = (self.surfaces.len(), &mut self.equations);
        let width = count + 1;
        for pivot in 0..count {
            let divisor = equations[pivot * width + pivot];
            equations[pivot * width..][..width].iter_mut().for_each(|entry| *entry /= divisor);
            for row in (0..count).filter(|&row| row != pivot) {
                let factor = equations[row * width + pivot];
                (0..width).for_each(|column| {
                    equations[row * width + column] -= factor * equations[pivot * width + column]
                });
            }
        }
    }
}
