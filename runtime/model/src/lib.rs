//! What a compiled model and the simulator agree on: a description, and a few functions over
//! records of 64-bit words.

pub mod columns;
mod graph;
mod hybrid;
mod line;
mod native;
mod program;
mod service;
mod shape;
mod timing;
mod widths;

use serde::{Deserialize, Serialize};

pub use graph::{Graph, Operation, PLAIN_DEGREE};
pub use hybrid::{Hybrid, Link, Series, Source, Tape};
pub use line::Line;
pub use native::{Code, Context, Entry, ServiceCall};
pub use program::{Defaults, MOST_ROUNDS, Misstep, Program};
pub use service::{RANDOM_STREAM, Service};
pub use shape::{Constructor, Cursor, Enumeration, Leaf, Shape, Variant};
pub use timing::{Bound, Named, Timing};
pub use widths::{Width, Widths};

/// One scalar: an integer, the bits of a float, 0 or 1, or a handle into the heap.
pub type Word = u64;

/// Times that differ by less than this fraction differ by rounding alone, and count as one.
pub const TIME_SLACK: f64 = 4.0 * f64::EPSILON;

/// The argument of a crossing that is not watched. No computation gives this NaN.
pub const UNWATCHED: f64 = f64::from_bits(0x7ffc << 48);

/// The stack of a thread that runs a model, and so may compile some of it.
pub const STACK_BYTES: usize = 128 << 20;

/// The functions of a model. Each reads one record and writes another. A node has the first two.
/// Where a function takes `states`, the [driven inputs](Hybrid::driven) follow them.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Function {
    /// Puts the model before its first reaction. It takes the open parameters.
    Reset,
    /// One reaction. For a node, from its inputs to its outputs. For a hybrid model, from
    /// `inputs, time, states, fired` to `outputs, again, states, crossings, restarted, ticked`.
    Step,
    /// Prepares a flow, from `states` to `again, dates`: computes what stays constant in it, and
    /// when each timer is next due.
    Settle,
    /// From `states` to their slopes.
    Derivatives,
    /// From `states` to the argument of each crossing, or [`UNWATCHED`].
    Crossings,
    /// From `states` to the outputs between reactions.
    Outputs,
    /// Ends a flow, from `states` to `states`: remembers left limits for the next reaction.
    Arrive,
    /// [`LEAP_STEPS`] steps of a node on the same inputs, with no outputs. Only some nodes have it.
    Leap,
    /// From `inputs`: changes them within a flow. `Settle` must follow.
    Hold,
    /// `Derivatives` and `Crossings` again, from `states` to `results, operands, partials`: a tape of
    /// their operations. Each has two operands, and its partial derivative by each. In results and
    /// operands, 0 is a constant, the words of the input count from 1, and the operations follow.
    DerivativesTape,
    CrossingsTape,
    /// From `states`, the slopes of the driven inputs and an even order, to the Taylor coefficients
    /// from 1 to that order: of each state, and then of the argument of each crossing.
    Series,
    /// `Derivatives`, `Crossings` and `Outputs` once more, from `states` to the record of their [`Graph`].
    DerivativesGraph,
    CrossingsGraph,
    OutputsGraph,
}

pub const LEAP_STEPS: u32 = 4096;

impl Function {
    pub const ALL: [Function; 15] = [
        Function::Reset,
        Function::Step,
        Function::Settle,
        Function::Derivatives,
        Function::Crossings,
        Function::Outputs,
        Function::Arrive,
        Function::Leap,
        Function::Hold,
        Function::DerivativesTape,
        Function::CrossingsTape,
        Function::Series,
        Function::DerivativesGraph,
        Function::CrossingsGraph,
        Function::OutputsGraph,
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
    /// Where the outputs that may be properties are declared.
    pub declarations: Vec<(String, Site)>,
    /// Which of those outputs rest on the crossings and comparisons at each place, if that is known.
    pub reliance: Option<Vec<Reliance>>,
    /// How many of the outputs are results.
    pub results: usize,
    /// The main part of a hybrid model, whose outputs are the trace.
    pub hybrid: Option<Hybrid>,
    /// Its other parts. If there are any, the main one only reads them, and has no states or events.
    pub upstream: Vec<Hybrid>,
    /// Whether the node has [`Function::Leap`].
    pub can_leap: bool,
    /// Whether code with timers may be left, and later go on without a restart.
    pub may_resume: bool,
    pub faults: Vec<Fault>,
    /// The guards and the states of a noncausal model that may jump, each with its name as the note.
    pub switching: Vec<Site>,
    /// The string literals. The handle of the first is 1; handle 0 is the empty string.
    pub texts: Vec<Vec<u8>>,
    /// The contents of each [`Shape::Boxed`].
    pub boxed: Vec<Shape>,
    pub enumerations: Vec<Enumeration>,
    pub widths: Widths,
    pub program: Option<Program>,
}

impl Description {
    /// What the first column of its trace is called.
    pub fn axis(&self) -> &'static str {
        if self.hybrid.is_some() { "time" } else { "step" }
    }

    /// The words in the input and the output record of a function of the main part.
    pub fn records(&self, function: Function) -> (usize, usize) {
        let (inputs, outputs) = (Port::words(&self.inputs), Port::words(&self.outputs));
        match (&self.hybrid, function) {
            (_, Function::Reset) => {
                (self.open_parameters.iter().map(|(_, usual)| usual.len()).sum(), 0)
            }
            (Some(hybrid), _) => hybrid.records(function),
            (None, Function::Step) => (inputs, outputs),
            (None, Function::Leap) => (inputs, 0),
            (None, _) => (0, 0),
        }
    }

    /// The parts of a hybrid model, each after those that it reads. The main one is last.
    pub fn parts(&self) -> impl Iterator<Item = &Hybrid> + Clone {
        self.upstream.iter().chain(&self.hybrid)
    }

    pub fn parts_mut(&mut self) -> impl Iterator<Item = &mut Hybrid> {
        self.upstream.iter_mut().chain(&mut self.hybrid)
    }

    /// The records of each function, for each part or for a node.
    pub fn all_records(&self) -> Vec<[(usize, usize); Function::ALL.len()]> {
        let upstream =
            self.upstream.iter().map(|part| Function::ALL.map(|function| part.records(function)));
        upstream.chain([Function::ALL.map(|function| self.records(function))]).collect()
    }
}

/// The Boolean outputs whose values depend on a crossing or a comparison, at once or later.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Reliance {
    /// That of its [`Site`].
    pub span: (u32, u32),
    /// A bit for each of the [declarations](Description::declarations).
    pub properties: Vec<u64>,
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

/// Where the members of a record were written. In a loop, one site has many members.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Sites(pub Vec<(Site, usize)>);

impl Sites {
    pub fn count(&self) -> usize {
        self.0.iter().map(|(_, count)| count).sum()
    }

    pub fn of(&self, mut member: usize) -> Option<&Site> {
        let mut sites = self.0.iter();
        let holds = |(_, count): &&(Site, usize)| {
            member.checked_sub(*count).map(|rest| member = rest).is_none()
        };
        sites.find(holds).map(|(site, _)| site)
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
    /// What to say if the run stops here, where the text alone would not explain it. Mostly empty.
    pub note: String,
    /// For a guard of a noncausal model, the number of its switch.
    pub switch: Option<u32>,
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
    /// These two are of the axis of a table.
    PointOutOfOrder,
    PointIsNan,
    /// What `Tables.stairs` looks up.
    KeyIsNan,
    /// A period, or its phase, is too small to advance time.
    Period,
    /// The service that failed says why.
    Service,
    Program(Misstep),
    /// The note of its site says why. The compiler knows that by this number.
    Equation {
        flaw: Flaw,
        note: usize,
    },
}

/// What can be wrong with undirected equations.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub enum Flaw {
    Unsolved,
    Clash,
    Unbalanced,
}
