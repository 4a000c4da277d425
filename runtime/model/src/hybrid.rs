//! A part of a hybrid model: what has a solver and events of its own.

use serde::{Deserialize, Serialize};

use crate::{Description, Function, Graph, Line, Port, Shape, Site, Sites, Timing, Word};

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Hybrid {
    /// The top definition.
    pub site: Site,
    pub states: Sites,
    pub crossings: Sites,
    pub timers: Sites,
    pub timing: Timing,
    pub lines: Vec<Line>,
    /// The counts of the loops that it was taken out of. Each iteration runs a copy of it.
    pub iterations: Vec<u32>,
    /// The inputs that only a reaction changes, and those that a flow may change too.
    pub held: Vec<Link>,
    pub driven: Vec<Link>,
    /// The input of its `Reset`: what sets it apart from the other parts that run the same code.
    pub numbers: Vec<Word>,
    /// In words.
    pub outputs: usize,
    /// Of the derivatives, and of the crossings.
    pub tapes: Option<[Tape; 2]>,
    /// Of those two, and of the outputs.
    pub graphs: [Graph; 3],
    /// Whether no reaction changes the shape of the first, or what its nonlinear operations are applied to.
    pub has_lasting_arguments: bool,
    pub series: Option<Series>,
    /// Whether it calls neither the host nor the user's C, so that it may run anywhere, and twice.
    pub is_pure: bool,
    /// Whether a reaction to no event changes nothing but its outputs.
    pub rests: bool,
}

/// Some words of an input record.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Link {
    pub source: Source,
    pub offset: usize,
    pub words: usize,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Source {
    /// The inputs of the top definition.
    Inputs,
    /// What the director of the run gives.
    Director,
    /// The most loop rounds at one time, and whether conditions are to be reported.
    Options,
    /// The time itself, exactly.
    Time,
    /// This copy's index in each of its loops.
    Iteration,
    /// The outputs of a part: an equal share of the words from each of its copies.
    Part(usize),
    /// The outputs of a part's copy for the same iteration.
    Twin(usize),
}

#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub struct Tape {
    /// At most.
    pub operations: usize,
    /// Whether the partial derivatives are constant in a flow.
    pub is_linear: bool,
}

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Series {
    /// The highest order, which is even. Each series has room for this many terms.
    pub order: usize,
    /// How many series there are. The crossings have theirs only if they are linear.
    pub count: usize,
    /// In statements.
    pub size: usize,
}

impl Link {
    pub fn words(links: &[Link]) -> usize {
        links.iter().map(|link| link.words).sum()
    }
}

impl Hybrid {
    /// The one part of a model that is not cut up, as yet without sites. With `drives_floats`, these
    /// inputs may change in a flow.
    pub fn whole(description: &Description, drives_floats: bool) -> Hybrid {
        let scalars = description.inputs.iter().flat_map(|port| port.shape.scalars());
        let (mut held, mut driven) = (Vec::new(), Vec::new());
        for (offset, scalar) in scalars.enumerate() {
            let links =
                if drives_floats && scalar == Shape::Float { &mut driven } else { &mut held };
            links.push(Link { source: Source::Inputs, offset, words: 1 });
        }
        Hybrid { held, driven, outputs: Port::words(&description.outputs), ..Hybrid::default() }
    }

    pub fn reads_inputs(&self) -> bool {
        self.held.iter().chain(&self.driven).any(|link| link.source == Source::Inputs)
    }

    pub fn copies(&self) -> usize {
        self.iterations.iter().map(|&count| count as usize).product()
    }

    /// The words in the input and the output record of a function.
    pub fn records(&self, function: Function) -> (usize, usize) {
        let (states, crossings, timers) =
            (self.states.count(), self.crossings.count(), self.timers.count());
        let (held, driven) = (Link::words(&self.held), Link::words(&self.driven));
        let (flow, [derivatives_tape, crossings_tape]) =
            (states + driven, self.tapes.unwrap_or_default());
        let (guards, watches) = (self.timing.guards.len(), self.timing.watches.len());
        match function {
            Function::Reset => (self.numbers.len(), 0),
            Function::Leap => (0, 0),
            Function::Step => (
                held + 1 + flow + crossings + guards,
                self.outputs + 1 + states + 2 * crossings + timers + 2 * watches,
            ),
            Function::Settle => (flow, 1 + timers + watches + 3 * self.timing.bounds.len()),
            Function::Hold => (held, 0),
            Function::Derivatives | Function::Arrive => (flow, states),
            Function::Crossings => (flow, crossings),
            Function::Outputs => (flow, self.outputs),
            Function::DerivativesTape => (flow, states + 4 * derivatives_tape.operations),
            Function::CrossingsTape => (flow, crossings + 4 * crossings_tape.operations),
            Function::DerivativesGraph => (flow, self.graphs[0].words(states)),
            Function::CrossingsGraph => (flow, self.graphs[1].words(crossings)),
            Function::OutputsGraph => (flow, self.graphs[2].words(self.outputs)),
            Function::Series => {
                (flow + driven + 1, self.series.map_or(0, |series| series.count * series.order))
            }
        }
    }
}
