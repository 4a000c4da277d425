//! From the typed tree to Flow.
//!
//! This is a partial evaluator. What is static (types, sizes, functions, static parameters) it
//! computes, and for the rest it writes equations. A definition becomes one node for each choice of
//! its types and static arguments.

mod arrays;
mod automata;
mod branches;
mod builder;
mod calls;
mod compare;
mod compound;
mod equations;
mod events;
mod expressions;
mod external;
mod forall;
mod patterns;
mod primitives;
mod statics;
mod tables;
mod timers;
mod top;
mod value;
mod variables;

use cranelift_entity::PrimaryMap;
use hemiola_flow::{self as flow, NodeId, NodeKind};
use hemiola_machine::{External, ExternalId, FaultId};
use hemiola_model::{Cause, Description};
use hemiola_source::{Class, Diagnostic, Span, limits};
use rustc_hash::FxHashMap;
use zelus_typing::interface::{Refusal, Request, Shapes};
use zelus_typing::tree::{GlobalId, Program};

use builder::Builder;

type Result<T> = std::result::Result<T, Box<Diagnostic>>;

/// `program` has passed every check.
pub fn lower(program: &Program, request: Request) -> std::result::Result<flow::Program, Refusal> {
    let span = program.globals[request.main].span;
    let mut lowerer = Lowerer {
        program,
        build: Builder::new("main".into(), NodeKind::Discrete, span),
        frame: variables::Frame::default(),
        statics: statics::Statics::new(span),
        shapes: Shapes::default(),
        specialised: calls::Specialised::default(),
        nodes: PrimaryMap::new(),
        faults: PrimaryMap::new(),
        externals: PrimaryMap::new(),
        external_ids: FxHashMap::default(),
        description: Description { widths: request.wishes.widths, ..Description::default() },
        text_handles: FxHashMap::default(),
        work: Work::default(),
        tables: tables::Tables::default(),
        forgets: request.wishes.forgets,
        open_size: request.wishes.open_size,
    };
    let main = lowerer.top(request)?;
    let Lowerer { mut nodes, statics, faults, externals, mut description, shapes, .. } = lowerer;
    (description.boxed, description.enumerations) = (shapes.boxed, shapes.enumerations);
    let prelude = nodes.push(statics.into_prelude());
    Ok(flow::Program {
        nodes,
        main,
        upstream: Vec::new(),
        prelude,
        faults,
        notes: Vec::new(),
        externals,
        description,
    })
}

struct Lowerer<'a> {
    program: &'a Program,
    /// The node being written.
    build: Builder,
    /// The definition being read.
    frame: variables::Frame<'a>,
    statics: statics::Statics,
    shapes: Shapes,
    specialised: calls::Specialised,
    nodes: PrimaryMap<NodeId, flow::Node>,
    faults: PrimaryMap<FaultId, (Cause, Span)>,
    externals: PrimaryMap<ExternalId, External>,
    external_ids: FxHashMap<GlobalId, ExternalId>,
    description: Description,
    text_handles: FxHashMap<Vec<u8>, u64>,
    work: Work,
    tables: tables::Tables,
    forgets: bool,
    open_size: Option<i64>,
}

/// What the limits count.
#[derive(Default)]
struct Work {
    steps: u64,
    equations: u64,
    /// Expressions being lowered, through all the calls under way.
    depth: u32,
    calls: u32,
}

impl Lowerer<'_> {
    fn within_limits(&mut self, span: Span) -> Result<()> {
        self.work.steps += 1;
        let title = if self.work.steps + self.shapes.parts / 8 > limits::STATIC_STEPS {
            format!(
                "evaluating the static part of the program takes more than {} steps",
                limits::STATIC_STEPS
            )
        } else if self.work.equations > limits::EQUATIONS {
            format!("the program expands to more than {} elementary equations", limits::EQUATIONS)
        } else if self.work.calls > limits::CALL_DEPTH {
            format!("calls are nested more than {} deep", limits::CALL_DEPTH)
        } else if self.work.depth > 2 * limits::NESTING {
            format!(
                "expressions and the calls in them are nested more than {} deep",
                2 * limits::NESTING
            )
        } else {
            return Ok(());
        };
        Err(Diagnostic::limit(title, span).into())
    }
}

/// For a program that passes the checks but cannot run.
fn unsupported(title: impl Into<String>, span: Span, help: &str) -> Box<Diagnostic> {
    Box::new(Diagnostic::new(Class::UNSUPPORTED, title).at(span).help(help))
}
