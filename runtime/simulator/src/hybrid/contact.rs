//! `--crossings contact`: a crossing fires when its argument is at zero, and a reaction makes it rise.

use super::reactor::{Rates, Reactor};
use super::world::World;
use crate::{Model, Outcome};

/// Bodies at rest against each other drift by some roundings between impacts.
const ROUNDINGS: f64 = 64.0;

#[derive(Clone)]
pub struct Contact {
    rates: Rates,
    /// For each crossing, the slope of its argument before this reaction, and how far past zero it last fired.
    earlier: Vec<f64>,
    overshoots: Vec<f64>,
}

impl Contact {
    pub fn new(crossings: usize) -> Contact {
        Contact {
            rates: Rates::default(),
            earlier: vec![f64::NAN; crossings],
            overshoots: vec![0.0; crossings],
        }
    }

    /// Notes the slopes at the end of a flow.
    pub fn arrive<'a, M: Model>(
        &mut self,
        reactor: &mut Reactor<'a, M>,
        world: &mut World<'_, '_, 'a, M>,
        time: f64,
    ) -> Outcome<()> {
        self.rates.measure(&mut reactor.plant, world, time, &reactor.states)?;
        for (crossing, &argument) in reactor.locator.current.iter().enumerate() {
            self.earlier[crossing] =
                if argument.is_nan() { f64::NAN } else { self.rates.of(crossing) };
            if reactor.plant.fired()[crossing] != 0 {
                self.overshoots[crossing] = argument;
            }
        }
        Ok(())
    }

    /// Comes after a reaction. Says whether it fires any crossing.
    pub fn fire<'a, M: Model>(
        &mut self,
        reactor: &mut Reactor<'a, M>,
        world: &mut World<'_, '_, 'a, M>,
        time: f64,
    ) -> Outcome<bool> {
        reactor.prepare_flow(world, time)?;
        self.rates.measure(&mut reactor.plant, world, time, &reactor.states)?;
        let mut any = false;
        for (crossing, &argument) in reactor.locator.current.iter().enumerate() {
            let rate = if argument.is_nan() { f64::NAN } else { self.rates.of(crossing) };
            let earlier = std::mem::replace(&mut self.earlier[crossing], rate);
            let (_, rounding) = self
                .rates
                .gradients
                .rate(crossing, |column| reactor.states.get(column).copied().unwrap_or(0.0));
            // Just below zero, it fires as soon as time passes.
            let rounding =
                ROUNDINGS * rounding * world.common.description.widths.precision() / f64::EPSILON;
            let touches = (0.0..=rounding + 4.0 * self.overshoots[crossing]).contains(&argument);
            if touches && earlier <= 0.0 && rate > 0.0 && reactor.plant.flags()[crossing] == 0 {
                reactor.plant.fired()[crossing] = 1;
                any = true;
            }
        }
        Ok(any)
    }
}
