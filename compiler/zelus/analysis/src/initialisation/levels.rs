//! Carries demands backwards to the values that may be undefined.

use hemiola_source::{Class, Diagnostic, Span};
use petgraph::Incoming;
use petgraph::visit::EdgeRef;
use rustc_hash::FxHashSet;
use zelus_typing::tree::{Definition, Var};

use crate::graph::{Graph, Node};

/// How undefined a value may be.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Level {
    Defined,
    /// A left limit, which exists only at discrete instants.
    AtEvents,
    /// Only as a demand, on what a handler gives: anything from outside the handler will do.
    Inherited,
    /// Perhaps undefined at the first instant.
    Undefined,
}

/// Where the source shows a value on its way.
#[derive(Clone, Copy, Default)]
pub enum Point {
    #[default]
    Plain,
    Pre(Span),
    Last(Var, Span),
    Next(Var),
    Call(Span),
}

pub struct Demand {
    pub node: Node,
    pub bound: Level,
    pub span: Span,
    pub what: &'static str,
}

/// The tightest demand on a node, and the next node on the way to it.
#[derive(Clone, Copy)]
pub struct Bound {
    pub level: Level,
    demand: usize,
    towards: Option<Node>,
}

pub fn bounds(graph: &Graph<Point>, demands: &[Demand]) -> Vec<Bound> {
    let mut bounds =
        vec![Bound { level: Level::Undefined, demand: 0, towards: None }; graph.0.node_count()];
    let starts = demands.iter().enumerate().map(|(at, demand)| {
        (demand.node, Bound { level: demand.bound, demand: at, towards: None })
    });
    let mut waiting: std::collections::VecDeque<(Node, Bound)> = starts.collect();
    while let Some((node, bound)) = waiting.pop_front() {
        if bound.level >= bounds[node.index()].level {
            continue;
        }
        bounds[node.index()] = bound;
        for edge in graph.0.edges_directed(node, Incoming) {
            let enters_handler = !*edge.weight();
            let level = match bound.level {
                Level::Defined if enters_handler => Level::AtEvents,
                Level::Inherited if enters_handler => Level::Undefined,
                level => level,
            };
            waiting.push_back((edge.source(), Bound { level, towards: Some(node), ..bound }));
        }
    }
    bounds
}

/// The level of each node, as far as the definition's own sources raise it.
pub fn levels(graph: &Graph<Point>, sources: &[(Node, Level)]) -> Vec<Level> {
    let mut levels = vec![Level::Defined; graph.0.node_count()];
    let mut waiting = sources.to_vec();
    while let Some((node, level)) = waiting.pop() {
        if level > levels[node.index()] {
            levels[node.index()] = level;
            waiting.extend(
                graph
                    .0
                    .edges(node)
                    .filter(|edge| *edge.weight())
                    .map(|edge| (edge.target(), level)),
            );
        }
    }
    levels
}

pub fn faults(
    graph: &Graph<Point>,
    definition: &Definition,
    sources: &[(Node, Level)],
    demands: &[Demand],
    bounds: &[Bound],
) -> Vec<Diagnostic> {
    let mut reported = FxHashSet::default();
    let mut errors = Vec::new();
    for &(source, level) in
        sources.iter().filter(|(source, level)| *level > bounds[source.index()].level)
    {
        let demand = &demands[bounds[source.index()].demand];
        let way = std::iter::successors(Some(source), |node| bounds[node.index()].towards);
        let origin = way.map(|node| graph.0[node]).find(|point| !matches!(point, Point::Plain));
        let error = describe(origin.unwrap_or(Point::Call(demand.span)), level, definition);
        if reported.insert(error.labels[0].span) {
            errors
                .push(error.label(demand.span, format!("{} must always be defined", demand.what)));
        }
    }
    errors
}

fn describe(origin: Point, level: Level, definition: &Definition) -> Diagnostic {
    let error = |title: String, span| {
        Diagnostic::new(Class::INIT, title).label(span, "this may have no value")
    };
    let name = |variable: Var| definition.variables[variable].name;
    match origin {
        Point::Pre(span) => error("`pre` has no value at the first instant".to_owned(), span)
            .help("give it one: `a -> pre x`, or `a fby x`"),
        Point::Last(variable, span) if level == Level::AtEvents => {
            let name = name(variable);
            error(format!("`last {name}` has no value between events, as an equation defines `{name}` there"), span)
                .help(format!("use `{name}` itself, or read `last {name}` in a handler"))
        }
        Point::Last(variable, span) => {
            let name = name(variable);
            error(format!("`last {name}` has no value at the first instant"), span)
                .help(format!("add the equation `init {name} = …`"))
        }
        Point::Next(variable) => {
            let name = name(variable);
            error(
                format!("`{name}` has no value at the first instant"),
                definition.variables[variable].span,
            )
            .help(format!("write `next {name} = … init …`"))
        }
        Point::Call(span) => error("the result of this call may be undefined".to_owned(), span)
            .help("give it a first value with `->`"),
        Point::Plain => unreachable!("a plain point is never an origin"),
    }
}
