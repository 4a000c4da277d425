//! Picks the columns of a trace.

use hemiola_model::Description;
pub use hemiola_model::columns::*;
use itertools::Itertools;

use crate::{Halt, Outcome, RunOptions};

/// Those of `--xy`, or else those of the trace.
pub fn plotted(description: &Description, options: &RunOptions) -> Outcome<Vec<Column>> {
    if options.xy.is_empty() {
        return chosen(description, "--vars", &options.vars);
    }
    let columns = chosen(description, "--xy", &options.xy)?;
    match columns.len() >= 2 {
        true => Ok(columns),
        false => Err(Halt::usage("--xy takes two variables, as in --xy position,speed")),
    }
}

/// The columns that an option names, or else those of the results.
pub fn chosen(description: &Description, option: &str, names: &[String]) -> Outcome<Vec<Column>> {
    if names.is_empty() {
        return Ok(columns_of(&description.outputs[..description.results]));
    }
    let mut chosen = Vec::new();
    for name in names.iter().map(|name| name.trim()) {
        // The name of a port may have dots and brackets of its own.
        let holds = |port: &Column| {
            name.strip_prefix(&port.name)
                .is_some_and(|rest| rest.is_empty() || rest.starts_with(['.', '[']))
        };
        let ports = whole(&description.outputs).filter(|port| !port.name.is_empty());
        let mut columns = split(
            ports
                .filter(|port| holds(port) || port.is_within(name))
                .unique_by(|port| port.name.clone()),
        );
        let known = match columns.is_empty() {
            true => listing(
                description
                    .outputs
                    .iter()
                    .filter(|port| port.shape.words() > 0 && !port.name.is_empty())
                    .map(|port| port.name.as_str()),
            ),
            false => listing(columns.iter().map(|column| column.name.as_str())),
        };
        columns.retain(|column| column.is_within(name));
        if columns.is_empty() {
            return Err(Halt::usage(format!(
                "{option}: `{}` has no variable `{name}` to show; it has {known}",
                description.name
            )));
        }
        chosen.extend(columns);
    }
    Ok(chosen)
}

/// Names for a message.
pub fn listing<'a>(names: impl Iterator<Item = &'a str>) -> String {
    const MOST: usize = 30;
    let names = names.unique().take(MOST + 1).enumerate().map(|(at, name)| {
        if at < MOST {
            format!("`{}`", name.escape_debug()).replace("\\'", "'")
        } else {
            "…".to_owned()
        }
    });
    Some(names.collect_vec().join(", "))
        .filter(|list| !list.is_empty())
        .unwrap_or_else(|| "none".to_owned())
}
