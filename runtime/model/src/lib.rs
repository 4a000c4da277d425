//! What a compiled model and the simulator agree on: a description, and a few functions over
//! records of 64-bit words.

pub mod columns;
mod native;
mod service;
mod shape;
mod widths;

use serde::{Deserialize, Serialize};

pub use native::{Code, Context, Entry, ServiceCall};
pub use service::{RANDOM_STREAM, Service};
pub use shape::{Constructor, Cursor, Enumeration, Leaf, Shape, Variant};
pub use widths::{Width, Widths};

/// One scalar: an integer, the bits of a float, 0 or 1, or a handle into the heap.
pub type Word = u64;

/// Times that differ by less than this fraction differ by rounding alone, and count as one.
pub const TIME_SLACK: f64 = 4.0 * f64::EPSILON;

/// The functions of a model. Each reads one record and writes another. A node has the first two.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Function {
    /// Puts the model before its first reaction.
    Reset,
    /// One reaction. For a node, from its inputs to its outputs. For a hybrid model, from
    /// `inputs, time, states, fired` to `outputs, again, states, crossings, restarted, ticked`.
    Step,
    /// Prepares a flow, from `states` to `again, dates`: computes what stays constant in it, and
    /// when each timer is next due.
    Settle,
    /// From `states` to their slopes.
    Derivatives,
    /// From `states` to the argument of each crossing, NaN for one that is not watched.
    Crossings,
    /// From `states` to the outputs between reactions.
    Outputs,
    /// Ends a flow, from `states` to `states`: remembers left limits for the next reaction.
    Arrive,
    /// [`LEAP_STEPS`] steps of a node on the same inputs, with no outputs. Only some nodes have it.
    Leap,
    /// From `inputs`: changes them within a flow. `Settle` must follow.
    Hold,
}

pub const LEAP_STEPS: u32 = 4096;

impl Function {
    pub const ALL: [Function; 9] = [
        Function::Reset,
        Function::Step,
        Function::Settle,
        Function::Derivatives,
        Function::Crossings,
        Function::Outputs,
        Function::Arrive,
        Function::Leap,
        Function::Hold,
    ];
}

/// Everything about a model but its code.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Description {
    pub name: String,
    /// The names of the static parameters, whose values are compiled in.
    pub parameters: Vec<String>,
    /// The static parameters that are given at each reset instead, with their usual values.
    pub open_parameters: Vec<(Port, Vec<Word>)>,
    pub inputs: Vec<Port>,
    /// The results, then the other variables that a trace may show.
    pub outputs: Vec<Port>,
    /// How many of the outputs are results.
    pub results: usize,
    pub hybrid: Option<Hybrid>,
    pub faults: Vec<Fault>,
    /// The string literals. The handle of the first is 1; handle 0 is the empty string.
    pub texts: Vec<Vec<u8>>,
    /// The contents of each [`Shape::Boxed`].
    pub boxed: Vec<Shape>,
    pub enumerations: Vec<Enumeration>,
    pub widths: Widths,
}

impl Description {
    /// The words in the input and the output record of a function.
    pub fn records(&self, function: Function) -> (usize, usize) {
        let (inputs, outputs) = (Port::words(&self.inputs), Port::words(&self.outputs));
        let Some(hybrid) = &self.hybrid else {
            return match function {
                Function::Step => (inputs, outputs),
                Function::Leap => (inputs, 0),
                _ => (0, 0),
            };
        };
        let (states, crossings, timers) =
            (hybrid.states.count(), hybrid.crossings.count(), hybrid.timers.count());
        match function {
            Function::Reset | Function::Leap => (0, 0),
            Function::Step => {
                (inputs + 1 + states + crossings, outputs + 1 + states + 2 * crossings + timers)
            }
            Function::Settle => (states, 1 + timers),
            Function::Hold => (inputs, 0),
            Function::Derivatives | Function::Arrive => (states, states),
            Function::Crossings => (states, crossings),
            Function::Outputs => (states, outputs),
        }
    }
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Port {
    pub name: String,
    pub shape: Shape,
}

impl Port {
    pub fn words(ports: &[Port]) -> usize {
        ports.iter().map(|port| port.shape.words()).sum()
    }
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Hybrid {
    /// The top definition.
    pub site: Site,
    pub states: Sites,
    pub crossings: Sites,
    pub timers: Sites,
}

/// Where the members of a record were written. In a loop, one site has many members.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Sites(pub Vec<(Site, usize)>);

impl Sites {
    pub fn count(&self) -> usize {
        self.0.iter().map(|(_, count)| count).sum()
    }

    /// The site of each member in turn, with the member's iteration if the site is in a loop.
    pub fn members(&self) -> impl Iterator<Item = (&Site, Option<usize>)> + Clone {
        self.0
            .iter()
            .flat_map(|(site, count)| (0..*count).map(move |k| (site, (*count > 1).then_some(k))))
    }
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Site {
    /// `file:line:column`
    pub position: String,
    /// The start of the text there.
    pub excerpt: String,
    /// The compiler's own offsets, with which it shows the source.
    pub span: (u32, u32),
}

/// An operation that may stop the run.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Fault {
    pub cause: Cause,
    pub site: Site,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub enum Cause {
    Division,
    Index {
        length: u32,
    },
    Character,
    /// The service that failed says why.
    Service,
}
