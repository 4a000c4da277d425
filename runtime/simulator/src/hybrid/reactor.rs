//! The reactions of one part at one time, and which crossings they make fire.

use hemiola_model::{Function, Hybrid, TIME_SLACK, UNWATCHED, Word};

use super::locator::{Locator, crosses};
use super::plant::Plant;
use super::world::{Common, World};
use crate::solver::Rows;
use crate::{Crossings, Model, Outcome, copy, smaller};

#[derive(Clone)]
pub struct Reactor<'a, M> {
    pub plant: Plant<'a, M>,
    pub locator: Locator,
    pub states: Vec<f64>,
    /// When the next timer is due.
    pub next_tick: f64,
    pub pins: Vec<Pin>,
    /// The output of `Settle`, and where its dates end.
    settled: Vec<Word>,
    dates_end: usize,
}

/// While a run slides, rounding decides the sign of an argument on the surface. As long as it keeps
/// its `real` value, it counts as the other.
#[derive(Clone, Copy)]
pub struct Pin {
    pub crossing: usize,
    pub real: f64,
    pub counted: f64,
}

/// How fast the arguments of the crossings change along some flow.
#[derive(Clone, Default)]
pub struct Rates {
    pub gradients: Rows,
    /// The slopes of the states, and then of the driven inputs.
    pub velocity: Vec<f64>,
}

impl Rates {
    pub fn measure<'a, M: Model>(
        &mut self,
        plant: &mut Plant<'a, M>,
        world: &mut World<'_, '_, 'a, M>,
        time: f64,
        states: &[f64],
    ) -> Outcome<()> {
        self.velocity.resize(states.len(), 0.0);
        plant.call(world, Function::Derivatives, time, states, &mut self.velocity)?;
        plant.delays.iter().for_each(|delay| self.velocity[delay.line.output] = delay.slope(time));
        self.velocity.extend(plant.driven_slopes(world));
        plant.linearise(world, Function::Crossings, time, states, &mut self.gradients)
    }

    /// It is 0 if rounding could explain it.
    pub fn of(&self, crossing: usize) -> f64 {
        let (rate, rounding) = self.gradients.rate(crossing, |column| self.velocity[column]);
        if rate.abs() <= rounding { 0.0 } else { rate }
    }
}

impl<'a, M: Model> Reactor<'a, M> {
    pub fn new(model: M, hybrid: &'a Hybrid, copy: usize, common: &Common) -> Self {
        Reactor {
            plant: Plant::new(model, hybrid, copy, common.options.seed.unwrap_or_default()),
            locator: Locator::new(hybrid.crossings.count(), common.description.widths.float),
            states: vec![0.0; hybrid.states.count()],
            next_tick: f64::MAX,
            pins: Vec::new(),
            dates_end: 1 + hybrid.timers.count(),
            settled: vec![0; hybrid.records(Function::Settle).1],
        }
    }

    /// Takes in the reaction that the plant has just run. Says whether another must follow.
    #[inline(always)]
    pub fn conclude(&mut self, rule: Crossings) -> bool {
        copy(&mut self.states, self.plant.next_states());
        if self.locator.current.is_empty() {
            return self.plant.asks_again();
        }
        copy(&mut self.locator.past, self.plant.arguments());
        for (earlier, _) in self
            .locator
            .current
            .iter_mut()
            .zip(self.plant.flags())
            .filter(|(_, restarted)| **restarted != 0)
        {
            *earlier = UNWATCHED;
        }
        self.plant.asks_again() | self.fire(rule != Crossings::Continuous)
    }

    /// Says whether the flow cannot start yet: a block or a timer is waiting, or starting would be a jump.
    #[inline(always)]
    pub fn settle(&mut self, world: &mut World<'_, '_, 'a, M>, time: f64) -> Outcome<bool> {
        let is_due = |tick: f64| tick <= time * (1.0 + TIME_SLACK);
        if self.prepare_flow(world, time)?
            || is_due(self.next_tick)
            || (!self.locator.past.is_empty() && self.would_jump(world, time)?)
        {
            return Ok(true);
        }
        let Some(schedule) = &mut self.plant.schedule else { return Ok(false) };
        self.next_tick =
            smaller(schedule.plan(&self.plant.hybrid.timing, time, &self.settled)?, self.next_tick);
        Ok(is_due(self.next_tick))
    }

    #[inline]
    fn would_jump(&mut self, world: &mut World<'_, '_, 'a, M>, time: f64) -> Outcome<bool> {
        self.plant.call(world, Function::Crossings, time, &self.states, &mut self.locator.past)?;
        Ok(self.fire(world.common.options.crossings != Crossings::Continuous))
    }

    /// Says whether a block is waiting to start.
    #[inline(always)]
    pub fn prepare_flow(&mut self, world: &mut World<'_, '_, 'a, M>, time: f64) -> Outcome<bool> {
        if let Some(graphs) = &mut self.plant.graphs {
            graphs.forget();
        }
        self.plant.call(world, Function::Settle, time, &self.states, &mut self.settled)?;
        let earlier = |next, date: &Word| smaller(f64::from_bits(*date), next);
        self.next_tick = match &self.settled[1..self.dates_end] {
            [only] => earlier(f64::MAX, only),
            dates => dates.iter().fold(f64::MAX, earlier),
        };
        Ok(self.settled[0] != 0)
    }

    /// Moves the arguments on to `locator.past`. Those that cross zero are present in the next reaction, if `enabled`.
    #[inline]
    pub fn fire(&mut self, enabled: bool) -> bool {
        let Locator { current, past, .. } = &mut self.locator;
        for pin in &self.pins {
            if past[pin.crossing] == pin.real {
                past[pin.crossing] = pin.counted;
            }
        }
        let mut any = false;
        for (fired, current, &past) in itertools::izip!(self.plant.fired(), current, &*past) {
            *fired = Word::from(enabled & crosses(*current, past));
            *current = past;
            any |= *fired != 0;
        }
        any
    }

    /// A copy in which these crossings have fired, and all the reactions that follow are done.
    pub fn switched(
        &self,
        world: &mut World<'_, '_, 'a, M>,
        time: f64,
        crossings: &[usize],
    ) -> Outcome<Option<Self>> {
        let (mut other, options) = (self.clone(), world.common.options);
        for pin in other.pins.iter_mut().filter(|pin| crossings.contains(&pin.crossing)) {
            pin.counted = pin.counted.abs();
            other.locator.current[pin.crossing] = pin.counted;
        }
        crossings.iter().for_each(|&crossing| other.plant.fired()[crossing] = 1);
        for _ in 0..options.max_cascade {
            other.plant.react(world, time, &other.states)?;
            if !other.conclude(options.crossings) && !other.settle(world, time)? {
                return Ok(Some(other));
            }
        }
        Ok(None)
    }
}
