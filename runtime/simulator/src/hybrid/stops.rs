//! What to tell the user when a hybrid run cannot go on.

use hemiola_model::{Hybrid, Site, Sites};

use super::crowding::{Crowding, History};
use super::solver::Stuck;
use crate::Stop;

const MOST_SITES: usize = 12;

fn member(sites: &Sites, index: usize) -> impl Iterator<Item = (&Site, String)> {
    sites
        .members()
        .nth(index)
        .map(|(site, iteration)| {
            (site, iteration.map(|k| format!(", in iteration {k}")).unwrap_or_default())
        })
        .into_iter()
}

fn blame<'a>(stop: Stop, sites: impl Iterator<Item = (&'a Site, String)>, part: &str) -> Stop {
    sites
        .take(MOST_SITES)
        .fold(stop, |stop, (site, iteration)| stop.at(site, format!("{part}{iteration}")))
}

pub fn stuck(hybrid: &Hybrid, Stuck { state, slope }: Stuck) -> Stop {
    let (message, part, help) = if slope.is_nan() {
        (
            "a derivative is not a number",
            "its derivative is NaN",
            "look for `sqrt` or `log` of a negative value, or 0/0; an event can switch modes before that",
        )
    } else {
        (
            "no step is small enough",
            "this state changes too fast to follow",
            "it may grow without bound: check the signs in its feedback, and divisors near zero",
        )
    };
    blame(Stop::new("solver", message).help(help), member(&hybrid.states, state), part)
}

/// `recent` says which crossings, and then which timers, were present in the last reactions.
pub fn cascade(hybrid: &Hybrid, most: u64, recent: &[bool]) -> Stop {
    let sources = hybrid
        .crossings
        .members()
        .chain(hybrid.timers.members())
        .zip(recent)
        .filter(|(_, recent)| **recent);
    let sites = sources.map(|((site, iteration), _)| {
        (site, iteration.map(|k| format!(", in iteration {k}")).unwrap_or_default())
    });
    let stop = blame(
        Stop::new("cascade", format!("more than {most} reactions follow each other")),
        sites,
        "keeps firing",
    );
    match stop.sites.is_empty() {
        true => stop.at(&hybrid.site, "keeps reacting").help("look for modes that leave each other at once, by `init` or `disc`; if it does end, raise --max-cascade"),
        false => stop.help("each reaction triggers the next, a period is not above 0, or a timer resumed by `continue` is catching up; if it does end, raise --max-cascade"),
    }
}

pub fn crowding(
    hybrid: &Hybrid,
    crowding: Crowding,
    crossing: usize,
    histories: &[History],
) -> Stop {
    match crowding {
        Crowding::Zeno { limit } => {
            let stop = Stop::new(
                "zeno",
                format!(
                    "infinitely many events lie before time {}",
                    format!("{limit:.8e}").parse().unwrap_or(limit)
                ),
            );
            let stop =
                stop.help("add a mode that ends them, such as coming to rest below some speed");
            blame(stop, member(&hybrid.crossings, crossing), "fires at ever shorter intervals")
        }
        Crowding::Chatter => {
            let involved = (0..histories.len())
                .filter(|&at| histories[at].is_chattering())
                .flat_map(|at| member(&hybrid.crossings, at));
            let stop = Stop::new("chatter", "the flows on both sides of a surface point at it");
            blame(stop.help("add hysteresis, with a threshold for each direction, or a mode that stays on the surface"), involved, "fires again with no time between")
        }
    }
}
