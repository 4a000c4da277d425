//! Finds the cycles, and tells each link by link.

use hemiola_source::{Class, Diagnostic, Span};
use petgraph::algo::{astar, kosaraju_scc};
use petgraph::visit::NodeFiltered;
use rustc_hash::FxHashSet;
use zelus_typing::tree::{Definition, Kind, Var};

use super::{Point, Unit};
use crate::graph::{Graph, Node};

const MOST_LINKS: usize = 40;

pub(super) fn cycles(graph: &Graph<Point>, definition: &Definition) -> Vec<Diagnostic> {
    let mut knots = kosaraju_scc(&graph.0);
    knots.retain(|knot| knot.len() > 1);
    let mut errors: Vec<Diagnostic> = knots
        .iter()
        .filter_map(|knot| describe(&shortest_cycle(graph, knot)?, definition))
        .collect();
    errors.sort_by_key(|error| error.labels[0].span);
    errors
}

/// The points of a cycle, each computed from the one before, from the first read in the text.
fn shortest_cycle(graph: &Graph<Point>, knot: &[Node]) -> Option<Vec<Point>> {
    let rank = |&node: &Node| match graph.0[node] {
        Point::Read { span, .. } => (0, span),
        Point::Call(span) => (1, span),
        _ => (2, Span::default()),
    };
    let (start, members) = (knot.iter().copied().min_by_key(rank)?, FxHashSet::from_iter(knot));
    let inside = NodeFiltered::from_fn(&graph.0, |node| members.contains(&node));
    let before = FxHashSet::from_iter(graph.0.neighbors_directed(start, petgraph::Incoming));
    let (_, path) = astar(&inside, start, |node| before.contains(&node), |_| 1, |_| 0)?;
    Some(path.into_iter().map(|node| graph.0[node]).collect())
}

fn describe(cycle: &[Point], definition: &Definition) -> Option<Diagnostic> {
    let name = |variable: Var, last: bool| {
        format!("`{}{}`", if last { "last " } else { "" }, definition.variables[variable].name)
    };
    let reads: Vec<(String, Var, Span)> = cycle
        .iter()
        .filter_map(|point| match *point {
            Point::Read { variable, last, span } => Some((name(variable, last), variable, span)),
            _ => None,
        })
        .collect();
    let mut calls: Vec<Span> = cycle
        .iter()
        .filter_map(|point| if let Point::Call(span) = point { Some(*span) } else { None })
        .collect();
    calls.dedup();
    let Some((subject, subject_id, _)) = reads.get(1).or(reads.first()) else {
        let error = Diagnostic::new(
            Class::CAUSALITY,
            "a function passed here closes an instantaneous cycle",
        )
        .at(*calls.first()?);
        return Some(
            error.help("its result is fed back to its argument, so it must delay that argument"),
        );
    };

    let mut error = Diagnostic::new(
        Class::CAUSALITY,
        format!("{subject} depends on itself in the same instant"),
    );
    let readers = reads.iter().cycle().skip(1);
    for ((read, _, span), (reader, ..)) in reads.iter().zip(readers).take(MOST_LINKS) {
        let link = if reads.len() == 1 {
            format!("{reader} needs its own new value")
        } else {
            format!("{reader} needs {read}")
        };
        error = error.label(*span, link);
    }
    if reads.len() > MOST_LINKS {
        error = error.note(format!("the cycle has {} more links", reads.len() - MOST_LINKS));
    }
    for span in calls.into_iter().take(MOST_LINKS) {
        error = error.label(span, "this passes its argument on without delay");
    }
    let unit = cycle.iter().find_map(|point| {
        if let Point::Unit(unit, span) = point { Some((*unit, *span)) } else { None }
    });
    Some(advise(error, unit, &definition.variables[*subject_id].name, definition.kind))
}

fn advise(error: Diagnostic, unit: Option<(Unit, Span)>, name: &str, kind: Kind) -> Diagnostic {
    let keyword = |span: Span| Span::new(span.start, span.start + 1);
    match unit {
        Some((Unit::Jumps, span)) => error
            .label(keyword(span), "the state is reset here")
            .help(format!("write `last {name}` for its value just before the reset")),
        Some((Unit::InitialValue, _)) => {
            error.help("an initial value cannot use the state that it starts")
        }
        Some((Unit::Lets, _)) => error
            .help("a `let` runs before its branch: move the equation after `do`, or use `last`"),
        Some((Unit::StrongAutomaton, span)) => error
            .label(keyword(span), "each output of this automaton waits for all that it mentions")
            .help("an `unless` guard is tested before the body runs: use `last`, or `until`"),
        Some((Unit::Structure, span)) => error
            .label(keyword(span), "each output of this structure waits for all that it mentions")
            .help(match kind {
                Kind::Continuous => {
                    "use `last`, or name the event outside the structure, as in `z = up (…)`"
                }
                _ => "use `last`, or put the delay outside the structure",
            }),
        None => error.help(match kind {
            Kind::Continuous => {
                "a loop must pass through a `der`, or through `last` in a handler".to_owned()
            }
            Kind::Discrete => format!(
                "break the loop with a delay: `pre {name}`, `… fby {name}` or `last {name}`"
            ),
            _ => "equations without memory cannot form a loop".to_owned(),
        }),
    }
}
