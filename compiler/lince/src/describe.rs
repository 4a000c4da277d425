//! A program as the simulator sees it, under either engine.

use hemiola_model::{Description, Hybrid, Link, Port, Shape, Site, Sites, Source};
use hemiola_source::{Sources, Span};
use itertools::Itertools;

use crate::ast::Program;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Target {
    /// It takes first values and options when it starts, and reports its conditions.
    Simulator,
    Embedded,
}

/// Where the variables and the tests are in the records.
pub struct Layout {
    /// The variables that have an equation somewhere, each with the first.
    pub states: Vec<(usize, Span)>,
    /// The first crossing of each flow.
    pub first_crossings: Vec<usize>,
    pub crossings: Vec<Span>,
}

impl Layout {
    pub fn of(program: &Program) -> Layout {
        let equations = program.flows.iter().flat_map(|flow| &flow.equations);
        let states = equations
            .map(|(variable, slope)| (*variable, slope.span))
            .unique_by(|state| state.0)
            .sorted()
            .collect();
        let (mut first_crossings, mut crossings) = (Vec::new(), Vec::new());
        for flow in &program.flows {
            first_crossings.push(crossings.len());
            if let Some(test) = program.until(flow) {
                crossings.extend(test.gaps().map(|(at, _)| test.comparisons[at].span));
            }
        }
        Layout { states, first_crossings, crossings }
    }

    pub fn state(&self, variable: usize) -> Option<usize> {
        self.states.binary_search_by_key(&variable, |state| state.0).ok()
    }
}

/// The outputs are the variables, whether it has finished and, for the simulator, whether its flow is linear.
pub fn describe(
    program: &Program,
    name: String,
    first_values: &[f64],
    target: Target,
    sources: &Sources,
) -> Description {
    let (layout, count, is_simulated) =
        (Layout::of(program), program.variables.len(), target == Target::Simulator);
    let port = |name: &str, shape| Port { name: name.to_owned(), shape };
    let variables = program.variables.iter().map(|(name, _)| port(name, Shape::Float));
    let flags = if is_simulated { &["", ""][..] } else { &["finished"] };
    let outputs =
        variables.clone().chain(flags.iter().map(|name| port(name, Shape::Bool))).collect_vec();
    let sites = |spans: &[Span]| Sites(spans.iter().map(|&span| (sources.site(span), 1)).collect());
    let hybrid = Hybrid {
        site: sources.site(program.body.first().map_or_else(Span::default, |first| first.span)),
        states: sites(&layout.states.iter().map(|state| state.1).collect_vec()),
        crossings: sites(&layout.crossings),
        timers: Sites(vec![(Site::default(), 1)]),
        held: is_simulated
            .then_some(Link { source: Source::Options, offset: 0, words: 2 })
            .into_iter()
            .collect(),
        outputs: outputs.len(),
        ..Hybrid::default()
    };
    let usual = first_values.iter().map(|value| vec![value.to_bits()]);
    Description {
        name,
        open_parameters: variables.zip(usual).filter(|_| is_simulated).collect(),
        results: if is_simulated { count } else { outputs.len() },
        outputs,
        hybrid: Some(hybrid),
        program: Some(hemiola_model::Program {
            finished: count,
            is_linear: is_simulated.then_some(count + 1),
            conditions: program.tests.iter().map(|test| sources.site(test.span)).collect(),
            defaults: program.defaults.clone(),
        }),
        ..Description::default()
    }
}
