//! Writes plans as one hybrid node of Flow.

mod newton;
mod stage;

use cranelift_entity::PrimaryMap;
use hemiola_flow::{Atom, Clock, ClockId, Definition, Equation, Node, NodeKind, Program, Var};
use hemiola_machine::{Constant, FaultId, Operator, Scalar};
use hemiola_model::{Cause, Description, Flaw, Port, Service, Shape, Site};
use hemiola_source::{Span, Symbol};
use hydra_language::Configuration;
use itertools::Itertools;
use rustc_hash::FxHashMap;

pub use stage::Stage;

pub struct Builder {
    pub node: Node,
    pub clock: ClockId,
    pub span: Span,
    faults: PrimaryMap<FaultId, (Cause, Span)>,
    notes: Vec<(Symbol, String)>,
    description: Description,
    crossings: FxHashMap<Span, Vec<Crossing>>,
}

/// Modes share the crossing of a guard, so that the simulator knows its history.
struct Crossing {
    fired: Var,
    switch: u32,
    /// Its argument in each mode that has it.
    arms: Vec<(ClockId, Atom)>,
}

impl Builder {
    pub fn new(configuration: &Configuration) -> Builder {
        let Configuration { name, span, ref columns, results, .. } = *configuration;
        let outputs = columns.iter().map(|column| {
            let shape = match &column.terms[..] {
                [(place, _)] if place.is_empty() => Shape::Float,
                terms => Shape::Record(
                    terms.iter().map(|(place, _)| (place[1..].to_owned(), Shape::Float)).collect(),
                ),
            };
            Port { name: column.name.to_string(), shape }
        });
        let description = Description {
            name: name.to_string(),
            outputs: outputs.collect(),
            results,
            ..Description::default()
        };
        Builder {
            node: Node::new(name, NodeKind::Hybrid, span),
            clock: ClockId::BASE,
            span,
            faults: PrimaryMap::new(),
            notes: Vec::new(),
            description,
            crossings: FxHashMap::default(),
        }
    }

    /// Whether a guard of the mode at hand crosses zero upwards.
    pub fn guard(&mut self, argument: Atom, span: Span, switch: u32) -> Atom {
        let (clock, twins) = (self.clock, self.crossings.entry(span).or_default());
        let at =
            twins.partition_point(|twin| twin.arms.last().is_some_and(|(last, _)| *last == clock));
        if at == twins.len() {
            let equation = Equation {
                name: None,
                scalar: Scalar::Bool,
                clock: ClockId::BASE,
                span,
                definition: Definition::Void,
            };
            twins.push(Crossing {
                fired: self.node.equations.push(equation),
                switch,
                arms: Vec::new(),
            });
        }
        twins[at].arms.push((clock, argument));
        let fired = Atom::Variable(twins[at].fired);
        self.at_event(fired)
    }

    /// `modes` are the clocks of the stages, and `restart` holds as one is entered. `outputs` are the columns,
    /// and may be more.
    pub fn finish(mut self, modes: &[ClockId], restart: Atom, outputs: &[Atom]) -> Program {
        let crossings = std::mem::take(&mut self.crossings).into_values().flatten();
        for Crossing { fired, switch, arms } in crossings.sorted_by_key(|crossing| crossing.fired) {
            let arm = |&mode| {
                arms.iter()
                    .find(|(own, _)| *own == mode)
                    .copied()
                    .unwrap_or((mode, Atom::of(hemiola_model::UNWATCHED)))
            };
            let argument = match modes {
                [ClockId::BASE] => arms[0].1,
                _ => self.emit(Scalar::Float, Definition::Merge(modes.iter().map(arm).collect())),
            };
            self.node.equations[fired].definition =
                Definition::Up { argument, restart, switch: Some(switch) };
        }
        self.node.outputs = outputs
            .iter()
            .map(|&output| self.push(Scalar::Float, Definition::copy(output)))
            .collect();
        let unnamed = |count: usize| {
            (count > 0).then(|| Port {
                name: String::new(),
                shape: Shape::Tuple(vec![Shape::Float; count].into()),
            })
        };
        let Builder { node, faults, notes, mut description, span, .. } = self;
        description.inputs.extend(unnamed(node.inputs.len()));
        description.outputs.extend(unnamed(outputs.len() - Port::words(&description.outputs)));
        let mut nodes = PrimaryMap::new();
        let (main, prelude) =
            (nodes.push(node), nodes.push(Node::new("prelude".into(), NodeKind::Discrete, span)));
        Program {
            nodes,
            main,
            upstream: Vec::new(),
            prelude,
            faults,
            notes,
            externals: PrimaryMap::new(),
            description,
        }
    }

    pub fn push(&mut self, scalar: Scalar, definition: Definition) -> Var {
        self.node.equations.push(Equation {
            name: None,
            scalar,
            clock: self.clock,
            span: self.span,
            definition,
        })
    }

    pub fn emit(&mut self, scalar: Scalar, definition: Definition) -> Atom {
        Atom::Variable(self.push(scalar, definition))
    }

    pub fn apply(&mut self, operator: Operator, operands: &[Atom]) -> Atom {
        let scalars: Vec<Scalar> =
            operands.iter().map(|&operand| self.node.scalar(operand)).collect();
        self.emit(
            operator.result(&scalars).expect("the operands suit it"),
            Definition::Apply(operator, operands.into()),
        )
    }

    pub fn select(&mut self, condition: Atom, yes: Atom, no: Atom) -> Atom {
        self.apply(Operator::Select, &[condition, yes, no])
    }

    /// A condition of the graph is a number.
    pub fn holds(&mut self, condition: Atom) -> Atom {
        self.apply(Operator::Less, &[Atom::of(0.0), condition])
    }

    pub fn when(&mut self, on: Atom, value: u32) -> ClockId {
        self.node.clocks.push(Clock::When { parent: self.clock, on, value })
    }

    pub fn on<T>(&mut self, clock: ClockId, write: impl FnOnce(&mut Self) -> T) -> T {
        let outer = std::mem::replace(&mut self.clock, clock);
        let result = write(self);
        self.clock = outer;
        result
    }

    /// A memory, which keeps its first value until [`Builder::remember`] says otherwise.
    pub fn memory(&mut self, initial: impl Into<Constant>) -> Atom {
        let initial = initial.into();
        self.emit(
            initial.scalar,
            Definition::Delay { initial, next: Atom::Constant(initial), resets: Vec::new() },
        )
    }

    pub fn remember(&mut self, memory: Atom, value: Atom) {
        if let Definition::Delay { next, .. } = self.definition(memory) {
            *next = value;
        }
    }

    fn definition(&mut self, atom: Atom) -> &mut Definition {
        &mut self.node.equations[atom.variable().expect("it has an equation")].definition
    }

    /// It is false in a flow, where what it guards then costs nothing.
    pub fn at_event(&mut self, condition: Atom) -> Atom {
        let reacting = self.emit(Scalar::Bool, Definition::Reacting);
        self.apply(Operator::And, &[reacting, condition])
    }

    pub fn again_if(&mut self, condition: Atom) {
        let clock = self.when(condition, 1);
        self.on(clock, |this| this.push(Scalar::Bool, Definition::Again));
    }

    /// Tells the host of a guard or a state, with these numbers, in each reaction where `condition` holds.
    pub fn report(&mut self, condition: Atom, service: Service, site: Site, numbers: &[Atom]) {
        let condition = self.at_event(condition);
        let (clock, place) = (self.when(condition, 1), self.description.switching.len());
        self.description.switching.push(site);
        let operands = [Atom::of(place as i64)].into_iter().chain(numbers.iter().copied());
        let call = Definition::Apply(Operator::Service(service, None), operands.collect());
        self.on(clock, |this| this.push(Scalar::Bool, call));
    }

    pub fn check(&mut self, holds: Atom, flaw: Flaw, span: Span, message: String) {
        let fault = self.faults.push((Cause::Equation { flaw, note: self.notes.len() }, span));
        self.notes.push((Symbol::default(), message));
        self.apply(Operator::Check(fault), &[holds, Atom::of(false)]);
    }
}
