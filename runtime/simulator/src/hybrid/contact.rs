//! `--crossings contact`: a crossing fires when its argument is at zero, and a reaction makes it rise.
//! Under the other rules it does not, and gets a warning.

use hemiola_model::{Site, Word};
use itertools::Itertools;

use super::doubts::Doubt;
use super::plant::Plant;
use super::reactor::{Rates, Reactor};
use super::stops;
use super::world::{Common, World};
use crate::{Crossings, Model, Outcome, larger};

/// Bodies at rest against each other drift by some roundings between impacts.
const ROUNDINGS: f64 = 64.0;
/// Slopes are measured for a warning only if an argument is within so many roundings of the largest state.
const NEAR: f64 = 1e5;
/// Two opposite guards watch one surface if they are within this part of their range.
const ONE_SURFACE: f64 = 1e-8;

/// Whether a crossing is the user's own `up`, or a guard. One in a standard block has the site of the block's call, and
/// the block is right without contact.
pub fn is_own(site: &Site) -> bool {
    site.switch.is_some() || site.excerpt.trim_start_matches(['(', ' ']).starts_with("up")
}

/// Whether the last reaction has started a crossing's mode. Any switch starts all guards, which says nothing of one.
fn is_afresh<M: Model>(plant: &Plant<M>, crossing: usize) -> bool {
    plant.flags()[crossing] != 0
        && plant.hybrid.crossings.of(crossing).is_none_or(|site| site.switch.is_none())
}

#[derive(Clone)]
pub struct Contact {
    rates: Rates,
    /// For each crossing, the slope of its argument before this reaction, and how far past zero it last fired.
    earlier: Vec<f64>,
    overshoots: Vec<f64>,
    /// Whether a guard has fired in the last reaction, so that the next one enters its branch.
    is_switching: bool,
}

impl Contact {
    pub fn new(crossings: usize) -> Contact {
        Contact {
            rates: Rates::default(),
            earlier: vec![f64::NAN; crossings],
            overshoots: vec![0.0; crossings],
            is_switching: false,
        }
    }

    /// At the end of a flow: whether a crossing that has not fired may be at zero, or a guard may lose to another.
    #[inline]
    pub fn is_possible<M: Model>(reactor: &mut Reactor<M>, common: &Common) -> bool {
        let Reactor { plant, locator, states, .. } = reactor;
        if plant.fired().iter().sum::<Word>() > 1
            && plant.hybrid.crossings.0.iter().any(|(site, _)| site.switch.is_some())
        {
            return true;
        }
        let unfired = locator.current.iter().zip(&*plant.fired());
        if !unfired.fold(false, |any, (&argument, &fired)| any | (fired == 0) & (argument >= 0.0)) {
            return false;
        }
        // Sizes are in the order of their bits, which are quicker to compare.
        let size =
            f64::from_bits(states.iter().fold(0, |most, state| state.abs().to_bits().max(most)));
        let (sites, near) = (&plant.hybrid.crossings, NEAR * common.description.widths.precision());
        let mut all = itertools::izip!(0.., &locator.current, &locator.largest, &*plant.fired());
        all.any(|(crossing, &argument, &largest, &fired)| {
            // One branch, which is seldom taken.
            (fired == 0) & (argument >= 0.0) & (argument <= near * larger(size, largest))
                && sites.of(crossing).is_some_and(|site| {
                    is_own(site) && !common.doubts.has_told(Doubt::Unfired, site)
                })
        })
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

    /// Comes before a reaction, for the guards of the switches that fire in it.
    pub fn note_switches<'a, M: Model>(
        &mut self,
        reactor: &mut Reactor<'a, M>,
        world: &mut World<'_, '_, 'a, M>,
        time: f64,
    ) -> Outcome<()> {
        let sites = &reactor.plant.hybrid.crossings;
        let switches = stops::members(&reactor.plant, sites).map(|(site, _)| site.switch);
        let guards = switches.zip(0..).filter_map(|(switch, at)| Some((switch?, at)));
        let mut switching = guards.into_group_map().into_values().collect_vec();
        switching.retain(|guards| guards.iter().any(|&at| reactor.plant.fired()[at] != 0));
        self.is_switching = !switching.is_empty();
        if self.is_switching {
            self.rates.measure(&mut reactor.plant, world, time, &reactor.states)?;
        }
        for guards in switching {
            self.rest_losers(reactor, &guards);
            self.excuse_two_sided(reactor, &guards);
        }
        Ok(())
    }

    /// The first in the text wins. One that has lost on another surface is left at zero, like one at rest.
    fn rest_losers<M: Model>(&mut self, reactor: &mut Reactor<M>, guards: &[usize]) {
        let sites = &reactor.plant.hybrid.crossings;
        let rivals = guards.iter().copied().filter(|&at| reactor.plant.fired()[at] != 0);
        let rivals = rivals.sorted_by_key(|&at| sites.of(at).map(|site| site.span)).collect_vec();
        for &at in &rivals[1..] {
            if self.tilt(at) != self.tilt(rivals[0]) {
                self.earlier[at] = 0.0;
            }
        }
    }

    /// A switch may release what it has held at zero, as a clutch does. That is no contact, and shows in a
    /// guard that an equation holds, or that is watched from both sides.
    fn excuse_two_sided<M: Model>(&mut self, reactor: &Reactor<M>, guards: &[usize]) {
        let Reactor { locator, states, .. } = reactor;
        for (&at, &other) in guards.iter().cartesian_product(guards) {
            let range = larger(locator.largest[at], self.size(at, states));
            let is_near =
                (locator.current[at] + locator.current[other]).abs() <= ONE_SURFACE * range;
            if is_near && self.tilt(at) == -self.tilt(other) {
                self.earlier[at] = f64::NAN;
            }
        }
    }

    /// The slope of an argument along a direction that has no pattern, which tells two gradients apart.
    fn tilt(&self, crossing: usize) -> f64 {
        self.rates.gradients.rate(crossing, |column| (column as f64 + 2.0).ln()).0
    }

    /// The scale of the rounding error of an argument, by the sizes of its terms.
    fn size(&self, crossing: usize, states: &[f64]) -> f64 {
        let state = |column: usize| states.get(column).copied().unwrap_or(0.0);
        self.rates.gradients.rate(crossing, state).1 / f64::EPSILON
    }

    /// Takes over what another configuration knew of a crossing.
    pub fn inherit(&mut self, crossing: usize, earlier: &Contact, other: usize) {
        self.earlier[crossing] = earlier.earlier[other];
        self.overshoots[crossing] = earlier.overshoots[other];
    }

    /// Comes after a reaction. Says whether it fires any crossing.
    pub fn conclude<'a, M: Model>(
        &mut self,
        reactor: &mut Reactor<'a, M>,
        world: &mut World<'_, '_, 'a, M>,
        time: f64,
    ) -> Outcome<bool> {
        if self.is_switching {
            return Ok(false);
        }
        if world.common.options.crossings != Crossings::Contact {
            for (crossing, earlier) in self.earlier.iter_mut().enumerate() {
                if reactor.plant.fired()[crossing] != 0 || is_afresh(&reactor.plant, crossing) {
                    *earlier = f64::NAN;
                }
            }
            return Ok(false);
        }
        reactor.prepare_flow(world, time)?;
        let turned = self.turned(reactor, world, time)?;
        turned.iter().for_each(|&crossing| reactor.plant.fired()[crossing] = 1);
        Ok(!turned.is_empty())
    }

    /// Under the other rules, comes after the last reaction.
    pub fn warn<'a, M: Model>(
        &mut self,
        reactor: &mut Reactor<'a, M>,
        world: &mut World<'_, '_, 'a, M>,
        time: f64,
    ) -> Outcome<()> {
        for crossing in self.turned(reactor, world, time)? {
            let member = stops::crossing(&reactor.plant, crossing).filter(|(site, _)| is_own(site));
            world.common.doubts.raise(Doubt::Unfired, member, time);
        }
        Ok(())
    }

    /// The crossings whose arguments are at zero, and have begun to rise since it last looked.
    fn turned<'a, M: Model>(
        &mut self,
        reactor: &mut Reactor<'a, M>,
        world: &mut World<'_, '_, 'a, M>,
        time: f64,
    ) -> Outcome<Vec<usize>> {
        self.rates.measure(&mut reactor.plant, world, time, &reactor.states)?;
        let mut turned = Vec::new();
        for (crossing, &argument) in reactor.locator.current.iter().enumerate() {
            let rate = if argument.is_nan() { f64::NAN } else { self.rates.of(crossing) };
            let earlier = std::mem::replace(&mut self.earlier[crossing], rate);
            // Just below zero, it fires as soon as time passes.
            let precision = world.common.description.widths.precision();
            let rounding = ROUNDINGS * precision * self.size(crossing, &reactor.states);
            let touches = (0.0..=rounding + 4.0 * self.overshoots[crossing]).contains(&argument);
            if touches && earlier <= 0.0 && rate > 0.0 && !is_afresh(&reactor.plant, crossing) {
                turned.push(crossing);
            }
        }
        Ok(turned)
    }
}
