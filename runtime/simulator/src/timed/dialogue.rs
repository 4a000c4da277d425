//! Asks for each choice in turn.

use itertools::Itertools;

use super::modes::Modes;
use super::walk::Walk;
use crate::trace::cells;
use crate::{Halt, Outcome};

const HINT: &str = "Type a choice, `a+b` for guards together, `undo` or `quit`. An empty line takes the only choice.\n";
/// Beyond so many timers, their differences would fill the screen.
const MOST_PAIRED: usize = 5;

pub fn converse(walk: &mut Walk, modes: &mut Modes) -> Outcome<()> {
    let mut text = HINT.to_owned() + &describe(walk, modes);
    loop {
        modes.host.console.print(format!("{text}> ").as_bytes())?;
        let line = modes
            .host
            .console
            .read_line()?
            .map(|line| String::from_utf8_lossy(line).trim().to_owned());
        let offers = walk.last().state.offers(modes);
        let is_offered = |word: &str| offers.iter().any(|(name, _)| name == word);
        let outcome = match line.as_deref() {
            Some("undo") if !is_offered("undo") => {
                walk.steps.truncate((walk.steps.len() - 1).max(1));
                Ok(())
            }
            Some("") if offers.len() == 1 => walk.take_named(modes, &offers[0].0),
            Some("") => Ok(()),
            Some(line) if line != "quit" || is_offered(line) => {
                line.split(',').try_for_each(|choice| walk.take_named(modes, choice))
            }
            _ => {
                return modes
                    .host
                    .console
                    .print(format!("\n{}\n", super::explore::replay(&walk.choices())).as_bytes());
            }
        };
        text = match outcome.map_err(|halt| *halt) {
            Ok(()) => String::new(),
            Err(Halt::Stop(stop)) => stop.describe("error"),
            Err(other) => return Err(other.into()),
        } + &describe(walk, modes);
    }
}

fn describe(walk: &Walk, modes: &Modes) -> String {
    let (step, timers) = (walk.last(), walk.last().timers(modes));
    let (zone, after) = (&step.state.zone, if step.choice.is_empty() { "" } else { ", after " });
    let singles = timers.iter().map(|(name, timer)| format!("{name} {}", zone.interval(*timer, 0)));
    let pairs = timers.iter().tuple_combinations().filter(|_| timers.len() <= MOST_PAIRED);
    let bounds = singles
        .chain(
            pairs
                .map(|((a, plus), (b, minus))| format!("{a}-{b} {}", zone.interval(*plus, *minus))),
        )
        .join("  ");
    let result = |column: &hemiola_model::columns::Column| {
        let mut cell = Vec::new();
        cells::write_row(&mut cell, &modes.host, std::slice::from_ref(column), &step.outputs);
        format!("{} = {}", column.name, String::from_utf8_lossy(&cell[1..]).trim_end())
    };
    let results = modes
        .columns
        .iter()
        .filter(|column| column.is_present(&step.outputs))
        .map(result)
        .join("  ");
    let enabled = Some(step.enabled(modes))
        .filter(|names| !names.is_empty())
        .unwrap_or_else(|| "nothing: this state is stuck".to_owned());
    let lines = [("timers", bounds), ("results", results), ("enabled", enabled)]
        .into_iter()
        .filter(|(_, text)| !text.is_empty());
    format!(
        "\nstep {}{after}{}\n{}",
        walk.steps.len() - 1,
        step.choice,
        lines.map(|(label, text)| format!("  {label:<8} {text}\n")).join("")
    )
}
