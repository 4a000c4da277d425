//! The states of a symbolic simulation, and the choices that lead on from each (section 5).

use std::rc::Rc;

use itertools::Itertools;

use super::bounds::{Bound, blame, differences};
use super::modes::{Jump, Modes};
use super::sweep::Sweep;
use super::zone::Zone;
use crate::{Outcome, Stop};

pub const WAIT: &str = "wait";

/// The guards that fire together, in order. None is waiting.
pub type Choice = Box<[usize]>;

#[derive(Clone)]
pub struct State {
    pub mode: usize,
    sweep: Sweep,
    pub zone: Zone,
}

/// Applies the settings of a jump to the zone in which it was chosen. Gives what the invariants allow of
/// that, or else those that allow nothing.
pub fn arrive(modes: &Modes, jump: &Jump, trigger: &Zone) -> Result<Zone, Vec<Bound>> {
    let invariants = &modes.all[jump.target].bounds.invariants;
    let mut zone = trigger.projected(jump.sources.len(), |timer| jump.sources[timer]);
    jump.settings.iter().for_each(|&(timer, value)| zone.set(timer, value));
    zone.within(differences(invariants)).ok_or_else(|| conflict(&zone, invariants.clone()))
}

/// Those of some bounds that are needed to leave nothing of a zone.
fn conflict(zone: &Zone, mut bounds: Vec<Bound>) -> Vec<Bound> {
    for at in (0..bounds.len()).rev() {
        let bound = bounds.remove(at);
        if zone.within(differences(&bounds)).is_some() {
            bounds.insert(at, bound);
        }
    }
    bounds
}

pub fn contradiction(modes: &Modes, bounds: &[Bound]) -> Stop {
    let (message, part) = match bounds {
        [_] => ("an invariant cannot hold as it comes into force", "the timers are outside this"),
        _ => ("invariants contradict each other", "this cannot hold with the rest"),
    };
    blame(Stop::new("runtime", message), &modes.hybrid.timing, bounds, part)
}

impl State {
    /// Unless it `is_sliced`, the state has all of its future at once.
    pub fn new(modes: &Modes, mode: usize, zone: &Zone, is_sliced: bool) -> State {
        let bounds = &modes.all[mode].bounds;
        let guards =
            bounds.active_guards().filter(|_| is_sliced).map(|(_, guard)| differences(guard));
        let sweep = Sweep::new(zone, differences(&bounds.invariants), guards);
        State { mode, zone: sweep.slice(), sweep }
    }

    pub fn enabled<'m>(&self, modes: &'m Modes) -> impl Iterator<Item = (usize, &'m [Bound])> {
        modes.all[self.mode]
            .bounds
            .active_guards()
            .filter(|(_, guard)| self.zone.within(differences(guard)).is_some())
    }

    pub fn waited(&self) -> Option<State> {
        let mut sweep = self.sweep.can_wait(&self.zone).then(|| self.sweep.clone())?;
        sweep.wait();
        Some(State { mode: self.mode, zone: sweep.slice(), sweep })
    }

    /// The name of each choice that is enabled, and its guard. Guards that share a name are numbered.
    pub fn offers(&self, modes: &Modes) -> Vec<(String, Option<usize>)> {
        let mut offers: Vec<_> =
            self.waited().map(|_| (WAIT.to_owned(), None)).into_iter().collect();
        let (guards, bounds) = (&modes.hybrid.timing.guards, &modes.all[self.mode].bounds);
        for (at, _) in self.enabled(modes) {
            let name = &guards[at].name;
            let twins = bounds
                .active_guards()
                .take_while(|(other, _)| *other < at)
                .filter(|(other, _)| guards[*other].name == *name)
                .count();
            offers.push((numbered(name, twins + usize::from(name == WAIT)), Some(at)));
        }
        offers
    }

    pub fn name_of(&self, modes: &Modes, choice: &[usize]) -> String {
        let offers = self.offers(modes);
        let chosen = offers
            .iter()
            .filter(|(_, guard)| guard.map_or(choice.is_empty(), |guard| choice.contains(&guard)));
        chosen.map(|(name, _)| name).join("+")
    }

    /// The choice that a text names, which must be enabled.
    pub fn choice_of(&self, modes: &Modes, text: &str) -> Outcome<Choice> {
        let offers = self.offers(modes);
        let help = match offers.iter().map(|(name, _)| name).join(", ") {
            names if names.is_empty() => "nothing is enabled here".to_owned(),
            names => format!("what is enabled here: {names}"),
        };
        let refuse = |message: String| Stop::new("runtime", message).help(&help);
        let find = |name: &str| {
            offers
                .iter()
                .find(|(known, _)| known == name)
                .map(|(_, guard)| *guard)
                .ok_or_else(|| refuse(format!("`{}` is not enabled", name.escape_debug())))
        };
        match text.split('+').map(str::trim).unique().map(find).collect::<Result<Vec<_>, _>>()?[..]
        {
            [None] => Ok([].into()),
            ref guards => Ok(guards
                .iter()
                .copied()
                .sorted()
                .collect::<Option<_>>()
                .ok_or_else(|| refuse(format!("`{WAIT}` goes with no guard")))?),
        }
    }

    /// The state after a choice that is enabled, and its reactions if it has any.
    pub fn after(&self, modes: &mut Modes, choice: &[usize]) -> Outcome<(State, Option<Rc<Jump>>)> {
        if choice.is_empty() {
            return Ok((self.waited().expect("waiting is enabled"), None));
        }
        let guards = &modes.all[self.mode].bounds.guards;
        let bounds: Vec<Bound> =
            choice.iter().flat_map(|&guard| guards[guard].iter().flatten()).copied().collect();
        let Some(trigger) = self.zone.within(differences(&bounds)) else {
            let stop = Stop::new(
                "runtime",
                format!("the guards of `{}` exclude each other", self.name_of(modes, choice)),
            );
            return Err(blame(
                stop,
                &modes.hybrid.timing,
                &conflict(&self.zone, bounds),
                "this cannot hold with the rest",
            )
            .into());
        };
        let jump = modes.jump(self.mode, choice)?;
        Ok((State::entered(modes, &jump, &trigger)?, Some(jump)))
    }

    pub fn entered(modes: &Modes, jump: &Jump, trigger: &Zone) -> Outcome<State> {
        let zone = arrive(modes, jump, trigger).map_err(|bounds| contradiction(modes, &bounds))?;
        Ok(State::new(modes, jump.target, &zone, true))
    }
}

pub fn numbered(name: &str, earlier: usize) -> String {
    if earlier == 0 { name.to_owned() } else { format!("{name}#{}", earlier + 1) }
}
