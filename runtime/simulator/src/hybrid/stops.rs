//! What to tell the user when a hybrid run cannot go on.

use hemiola_model::{Site, Sites};
use itertools::Itertools;

use super::crowding::{Crowding, History};
use super::doubts::Doubt;
use super::plant::Plant;
use crate::solver::Stuck;
use crate::{Method, Stop};

const MOST_SITES: usize = 12;

/// A site, and the iteration if it is in a loop.
pub type Member<'a> = (&'a Site, Option<usize>);

/// The members of a record in one copy of a part.
pub fn members<'a, M>(
    plant: &Plant<'a, M>,
    sites: &'a Sites,
) -> impl Iterator<Item = Member<'a>> + Clone + use<'a, M> {
    let (copy, is_copied) = (plant.copy, !plant.hybrid.iterations.is_empty());
    sites.0.iter().flat_map(move |(site, count)| {
        (0..*count).map(move |k| (site, (is_copied || *count > 1).then_some(copy * count + k)))
    })
}

pub fn crossing<'a, M>(plant: &Plant<'a, M>, at: usize) -> Option<Member<'a>> {
    members(plant, &plant.hybrid.crossings).nth(at)
}

/// Its crossings, its timers and then its guards.
pub fn sources<'a, M>(
    plant: &Plant<'a, M>,
) -> impl Iterator<Item = Member<'a>> + Clone + use<'a, M> {
    members(plant, &plant.hybrid.crossings)
        .chain(members(plant, &plant.hybrid.timers))
        .chain(plant.hybrid.timing.guards.iter().map(|guard| (&guard.site, None)))
}

fn blame<'a>(stop: Stop, members: impl IntoIterator<Item = Member<'a>>, part: &str) -> Stop {
    let places = members.into_iter().unique_by(|(site, iteration)| (site.span, *iteration));
    places.take(MOST_SITES).fold(stop, |stop, (site, iteration)| {
        stop.at(
            site,
            format!(
                "{part}{}",
                iteration.map(|k| format!(", in iteration {k}")).unwrap_or_default()
            ),
        )
    })
}

pub fn stuck<M>(plant: &Plant<M>, Stuck { state, is_undefined }: Stuck, method: Method) -> Stop {
    let (message, part, help) = match method {
        _ if is_undefined => (
            "a derivative is not a number",
            "its derivative is NaN",
            "look for `sqrt` or `log` of a negative value, or 0/0; an event can switch modes before that",
        ),
        Method::Euler | Method::Rk4 => (
            "a state has become infinite",
            "this state has no bound",
            "a fixed step is unstable if it is too long: lower --max-step, or use --solver auto",
        ),
        _ => (
            "no step is small enough",
            "this state changes too fast to follow",
            "it may grow without bound: check the signs in its feedback, and divisors near zero",
        ),
    };
    match members(plant, &plant.hybrid.states).nth(state) {
        Some((site, _)) if !site.note.is_empty() => {
            Stop::new("solver", &site.note).at(site, "").help("its solution may end here, or turn back; a switch can change the equations before that")
        }
        member => blame(Stop::new("solver", message).help(help), member, part),
    }
}

/// A warning, since the flow may yet get easier.
pub fn crawl<M>(plant: &Plant<M>, state: usize, time: f64, step: f64) -> Stop {
    let stop = Stop::new("solver", format!("steps are {step:.0e} long at time {time}, so this run may never end"))
        .help("look for a derivative that jumps with no event, or a stiff one under an explicit solver; Ctrl-C keeps the rows so far");
    blame(stop, members(plant, &plant.hybrid.states).nth(state), "limits the steps")
}

pub fn warning(doubt: Doubt, member: Member, time: f64) -> Stop {
    let (class, message, part, help) = match doubt {
        Doubt::Undefined => (
            "crossing",
            "the argument of a crossing is not a number",
            "cannot fire while it is NaN",
            "look for `sqrt` or `log` of a negative value, or 0/0; `max` can keep a value in its domain",
        ),
        Doubt::Undecided => (
            "crossing",
            "bounds cannot tell whether a crossing is missed",
            "varies too fast, or stays too near zero",
            "write its argument without terms that cancel, or set --max-step to some thousands of its swings",
        ),
        Doubt::Unfired => (
            "contact",
            "a reaction turns an argument upward from zero, so a body may pass through another",
            "does not fire, since it has not been below zero",
            "with `--crossings contact` it fires",
        ),
        Doubt::Unheld => (
            "contact",
            "a reaction leaves an argument at rest at zero, and it rises, so a body may pass through another",
            "does not fire again, since it has not been below zero",
            "add a mode that holds the body there; `--crossings contact` serves only for one that is pushed by a reaction",
        ),
        Doubt::Pole => (
            "solver",
            "a divisor has gone through zero, and what follows may be wrong",
            "has a derivative that is infinite there",
            "if the divisor should keep its sign, write that: `x /. (k +. abs_float x)` has no pole",
        ),
        Doubt::Rest => (
            "solver",
            "a state has slipped past a point of rest, and what follows may be wrong",
            "should have stayed or lingered where its derivative all but vanishes; an error within its tolerance took it over",
            "lower `--rtol` and `--atol`, widen the feature, or stop the state there with an event",
        ),
        Doubt::Frozen => (
            "solver",
            "the steps of a 32-bit state are lost in its rounding",
            "changes by too little between two events",
            "count it from a nearer zero, let the events come less often, or use `--float 64`",
        ),
    };
    blame(Stop::new(class, format!("{message}, at time {time}")).help(help), [member], part)
}

pub fn wrong_delay<M>(plant: &Plant<M>, lag: usize, states: &[f64]) -> Stop {
    let stop = Stop::new("runtime", format!("a signal is delayed by {}", states[lag]));
    blame(stop, members(plant, &plant.hybrid.states).nth(lag), "needs a finite delay of 0 or more")
}

/// `recent` are the crossings and timers that were present in the last reactions.
pub fn cascade(top: &Site, most: u64, recent: Vec<Member>) -> Stop {
    let stop = blame(
        Stop::new("cascade", format!("more than {most} reactions follow each other")),
        recent,
        "keeps firing",
    );
    match stop.sites.is_empty() {
        true => stop.at(top, "keeps reacting").help("look for modes that leave each other at once, by `init` or `disc`; if it does end, raise --max-cascade"),
        false => stop.help("each reaction triggers the next, a guard leaves its timer at the end of an invariant, or a period resumed by `continue` is catching up; if it does end, raise --max-cascade"),
    }
}

pub fn crowding<M>(
    plant: &Plant<M>,
    crowding: Crowding,
    crossing: usize,
    histories: &[History],
) -> Stop {
    let mut crossings = members(plant, &plant.hybrid.crossings);
    match crowding {
        Crowding::Zeno { limit } => {
            let limit = format!("{limit:.8e}").parse().unwrap_or(limit);
            let stop = Stop::new("zeno", format!("infinitely many events lie before time {limit}"))
                .help("add a mode that ends them, such as coming to rest below some speed");
            blame(stop, crossings.nth(crossing), "fires at ever shorter intervals")
        }
        Crowding::Chatter => {
            let involved = crossings.zip(histories).filter(|(_, history)| history.is_chattering());
            let stop = Stop::new("chatter", "the flows on both sides of a surface point at it").help(match histories[crossing].may_slide() {
                true => "add hysteresis, with a threshold for each direction, or go on along the surface with --chatter slide",
                false => "no mixture of two flows stays here; add hysteresis, or a mode that stays on the surface",
            });
            blame(stop, involved.map(|(member, _)| member), "fires again with no time between")
        }
    }
}
