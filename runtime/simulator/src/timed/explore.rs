//! `hemiola explore`.

use std::path::{Path, PathBuf};
use std::time::Instant;

use clap::Args;
use hemiola_model::{Description, Hybrid, Shape};
use itertools::Itertools;

use super::bounds::blame;
use super::modes::{Jump, Modes};
use super::picture::Picture;
use super::search::{Finding, Search, Strategy};
use super::step::{Choice, contradiction};
use super::walk::Walk;
use crate::pace::Pace;
use crate::trace::{Destination, Inputs};
use crate::{Halt, Host, Native, Outcome, Setting, Stop, complain};

/// A zone has the square of this many limits.
const MOST_TIMERS: usize = 200;
/// Once a property is known to fail, so many zones are spent on finding the very shortest path.
const SHORTENING_ZONES: u64 = 500_000;

#[derive(Args, Clone, Debug)]
pub struct ExploreOptions {
    /// Follows these choices, as in wait,c1,c1+c2 [default: asks for each]
    #[arg(long, value_name = "CHOICES", conflicts_with_all = ["always", "stuck"])]
    pub path: Option<String>,
    /// Proves that this Boolean result is always true, or gives a shortest path to where it is not
    #[arg(long, value_name = "NAME")]
    pub always: Option<String>,
    /// Looks for a state in which no choice is enabled
    #[arg(long)]
    pub stuck: bool,
    /// Gives up a search after so many zones
    #[arg(long, value_name = "N", default_value_t = 2_000_000)]
    pub max_zones: u64,
    /// Holds an input or a static parameter constant; may repeat
    #[arg(long, value_name = "NAME=VALUE")]
    pub set: Vec<Setting>,
    /// Writes the table of the path here. That of --path goes to standard output otherwise
    #[arg(short, long, value_name = "FILE")]
    pub output: Option<PathBuf>,
    /// Draws the zones along the path, as .svg, .png or .html
    #[arg(long, value_name = "FILE")]
    pub plot: Option<PathBuf>,
    /// The two timers of the plot [default: the first two]
    #[arg(long, value_name = "A,B", value_delimiter = ',', requires = "plot")]
    pub timers: Vec<String>,
    /// Prints counts of zones and the time spent to standard error
    #[arg(long)]
    pub stats: bool,
}

/// The table and the plot of the path so far are written, however it ends.
pub fn explore(model: Native, description: &Description, options: &ExploreOptions) -> Outcome<()> {
    let hybrid = timed_part(description)?;
    let mut host = Host::new(description, 0);
    let inputs = Inputs::held_only(description, &options.set, &mut host)?;
    let mut modes = Modes::new(description, hybrid, host, inputs.row());
    modes.property = options.always.as_deref().map(|name| property(&modes, name)).transpose()?;
    let table = options.output.as_deref().or(options.path.as_ref().map(|_| Path::new("-")));
    let table = table.map(|path| Destination::open(path, false)).transpose()?;
    let picture = options
        .plot
        .as_deref()
        .map(|path| Picture::new(path, &options.timers, description, &modes))
        .transpose()?;

    let mut walk = Walk::default();
    let outcome = modes.start(model).and_then(|start| match &options.path {
        _ if options.always.is_some() || options.stuck => {
            search(&mut walk, &mut modes, &start, options)
        }
        None => walk
            .start(&modes, &start)
            .and_then(|()| super::dialogue::converse(&mut walk, &mut modes)),
        Some(path) => {
            let mut choices = path.split(',').filter(|_| !path.trim().is_empty());
            let outcome = walk
                .start(&modes, &start)
                .and_then(|()| choices.try_for_each(|choice| walk.take_named(&mut modes, choice)));
            outcome.map_err(|halt| halt.when(format_args!("step {}", walk.steps.len())))
        }
    });
    let mut written = Ok(());
    if !walk.steps.is_empty() {
        let bytes = walk.table(&modes);
        let table = table
            .map(|mut table| table.write(&mut modes.host, &bytes).and_then(|()| table.close()));
        written = table
            .into_iter()
            .chain(picture.map(|picture| picture.draw(&walk, &mut modes)))
            .collect();
    }
    outcome.and(written).and(modes.host.console.flush())
}

fn timed_part(description: &Description) -> Outcome<&Hybrid> {
    let name = &description.name;
    match description.hybrid.as_ref().filter(|hybrid| !hybrid.timing.is_empty()) {
        None => Err(Halt::usage(format!(
            "`{name}` has no timer to explore; name another definition with --main, or use `hemiola run`"
        ))),
        Some(hybrid) if hybrid.timing.watches.len() > MOST_TIMERS => {
            Err(Stop::new("limit", format!("`{name}` has more than {MOST_TIMERS} timers"))
                .at(&hybrid.site, "")
                .into())
        }
        Some(hybrid) => Ok(hybrid),
    }
}

fn property(modes: &Modes, name: &str) -> Outcome<usize> {
    let booleans = || {
        modes.columns.iter().filter(|column| column.shape == Shape::Bool && !column.may_be_absent())
    };
    booleans().find(|column| column.name == name).map(|column| column.cursor.word()).ok_or_else(
        || {
            let known = crate::trace::listing(booleans().map(|column| column.name.as_str()));
            Halt::usage(format!(
                "--always: no Boolean result is named `{}`; those are: {known}",
                name.escape_debug()
            ))
        },
    )
}

/// The option that follows a path, as a shell takes it.
pub fn replay(choices: &[String]) -> String {
    let path = choices.join(",");
    match path.contains(['[', '#', '\'']) || path.is_empty() {
        true => format!("--path \"{path}\""),
        false => format!("--path {path}"),
    }
}

fn search(
    walk: &mut Walk,
    modes: &mut Modes,
    start: &Jump,
    options: &ExploreOptions,
) -> Outcome<()> {
    let (started, mut pace) = (Instant::now(), Pace::new("zones:", None, None, false));
    let mut search = Search::new(modes, &mut pace);
    let exact = Strategy {
        is_sliced: true,
        prunes: false,
        seeks_stuck: options.stuck,
        most_zones: options.max_zones,
    };
    let mut finding = search
        .run(start, Strategy { is_sliced: options.stuck, prunes: !options.stuck, ..exact })?;
    if !options.stuck && matches!(finding, Finding::Unsafe(_) | Finding::Fault(..)) {
        finding = match search.run(start, Strategy { most_zones: SHORTENING_ZONES, ..exact })? {
            Finding::TooMany => {
                search.run(start, Strategy { prunes: true, most_zones: u64::MAX, ..exact })?
            }
            shortest => shortest,
        };
    }
    let Search { zones, all_zones, contradiction: contradicted, .. } = search;
    drop(pace);
    if options.stats {
        complain(&format!(
            "zones: {all_zones}\ndiscrete states: {}\nseconds: {:.6}\n",
            modes.all.len(),
            started.elapsed().as_secs_f64()
        ));
    }
    let name = options.always.as_deref().unwrap_or_default();
    let (path, verdict) = match finding {
        Finding::Nothing => {
            if let Some(bounds) = contradicted {
                contradiction(modes, &bounds)
                    .help("some paths end there; --stuck finds one")
                    .warn();
            }
            let claims = [
                options.always.as_ref().map(|_| format!("`{name}` is always true")),
                options.stuck.then(|| "no state is stuck".to_owned()),
            ];
            return modes.host.console.print(
                format!(
                    "{}: {zones} zones searched\n",
                    claims.into_iter().flatten().join(", and ")
                )
                .as_bytes(),
            );
        }
        Finding::TooMany => {
            let stop = Stop::new(
                "limit",
                format!(
                    "the search has met {zones} zones, in {} discrete states, and has not ended",
                    modes.all.len()
                ),
            );
            return Err(stop.help("it cannot end if some variable takes ever new values, as a counter does; else raise --max-zones").into());
        }
        Finding::Unsafe(path) => {
            (path, Some(Stop::new("property", format!("`{name}` can be false"))))
        }
        Finding::Stuck(path) => (path, None),
        Finding::Fault(path, halt) => match *halt {
            Halt::Stop(stop) => (path, Some(stop)),
            other => return Err(other.into()),
        },
    };
    let (choices, end) = retrace(walk, modes, start, &path);
    let stop = match (verdict, end.map_err(|halt| *halt)) {
        (Some(stop), _) => stop,
        (None, Err(Halt::Stop(stop))) => Stop {
            class: "property",
            message: format!("a state is stuck: {}", stop.message),
            ..stop
        },
        (None, _) => stuck(walk, modes),
    };
    Err(stop.help(format!("replay it with {}", replay(&choices))).into())
}

/// Gives the names of the choices too, since the last may lead to no step.
fn retrace(
    walk: &mut Walk,
    modes: &mut Modes,
    start: &Jump,
    path: &[Choice],
) -> (Vec<String>, Outcome<()>) {
    let mut names = Vec::new();
    let outcome = walk.start(modes, start).and_then(|()| {
        path.iter().try_for_each(|choice| {
            names.push(walk.last().state.name_of(modes, choice));
            walk.take(modes, choice)
        })
    });
    (names, outcome)
}

fn stuck(walk: &Walk, modes: &Modes) -> Stop {
    let state = &walk.last().state;
    let mut invariants = modes.all[state.mode].bounds.invariants.clone();
    invariants.retain(|bound| {
        bound.difference.minus == 0
            && state.zone.limit(bound.difference.plus, 0) == bound.difference.limit
    });
    let why = if invariants.is_empty() {
        "no guard will ever be enabled"
    } else {
        "no guard is enabled before time must stop"
    };
    blame(
        Stop::new("property", format!("a state is stuck: {why}")),
        &modes.hybrid.timing,
        &invariants,
        "this invariant comes to its end",
    )
}
