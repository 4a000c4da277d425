//! The Flow form: nodes of equations on scalars, each on a clock.

use cranelift_entity::{EntitySet, PrimaryMap, entity_impl};
use hemiola_machine::{Atoms, Constant, External, ExternalId, FaultId, Operator, Scalar};
use hemiola_model::{Cause, Description, Line};
use hemiola_source::{Span, Symbol};
use smallvec::SmallVec;

#[derive(Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct NodeId(u32);
entity_impl!(NodeId, "node");

/// A variable, which is also its one equation. In a loop it has a value in each iteration: seen
/// from outside, it is an array.
#[derive(Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Var(u32);
entity_impl!(Var, "v");

#[derive(Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct ClockId(u32);
entity_impl!(ClockId, "clock");

impl ClockId {
    /// Every instant at which the node runs.
    pub const BASE: ClockId = ClockId(0);
}

pub type Atom = hemiola_machine::Atom<Var>;

#[derive(Clone)]
pub struct Program {
    /// Each after those that it calls.
    pub nodes: PrimaryMap<NodeId, Node>,
    pub main: NodeId,
    /// The other parts of a hybrid model, once it is cut up.
    pub upstream: Vec<NodeId>,
    /// Runs once, before `main`. Its outputs are the globals.
    pub prelude: NodeId,
    pub faults: PrimaryMap<FaultId, (Cause, Span)>,
    /// The notes of sites: for a fault by its number, and for a continuous state by its name.
    pub notes: Vec<(Symbol, String)>,
    pub externals: PrimaryMap<ExternalId, External>,
    /// The ports of `main`, whose scalars are its inputs and outputs. The split adds the rest.
    pub description: Description,
}

impl Program {
    /// The nodes that can run, in their order.
    pub(crate) fn used(&self) -> impl Iterator<Item = &Node> {
        let mut used = EntitySet::new();
        used.extend(self.upstream.iter().copied().chain([self.main, self.prelude]));
        for (id, node) in self.nodes.iter().rev() {
            if used.contains(id) {
                used.extend(node.calls().map(|(_, callee)| callee));
            }
        }
        self.nodes.iter().filter(move |(id, _)| used.contains(*id)).map(|(_, node)| node)
    }

    /// The nodes that act on the world, themselves or through a call.
    pub(crate) fn effects(&self) -> Effects {
        let mut effects = Effects(EntitySet::new());
        for (id, node) in &self.nodes {
            if node.equations.values().any(|equation| effects.has(&equation.definition)) {
                effects.0.insert(id);
            }
        }
        effects
    }
}

pub(crate) struct Effects(EntitySet<NodeId>);

impl Effects {
    pub fn has(&self, definition: &Definition) -> bool {
        match definition {
            Definition::Apply(operator, _) => operator.has_effect(),
            Definition::Call { node, .. } => self.0.contains(*node),
            _ => false,
        }
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum NodeKind {
    /// Has no memory, and may run in continuous time.
    Function,
    Discrete,
    Hybrid,
}

#[derive(Clone)]
pub struct Node {
    pub name: Symbol,
    pub kind: NodeKind,
    pub span: Span,
    /// Whether it is a block of the standard library.
    pub is_standard: bool,
    /// Each after its parent.
    pub clocks: PrimaryMap<ClockId, Clock>,
    /// Effects happen in this order, unless data flows against it.
    pub equations: PrimaryMap<Var, Equation>,
    pub inputs: Vec<Var>,
    /// How many of them, the last, may change in a flow.
    pub driven: usize,
    /// An output is zero where its clock does not tick.
    pub outputs: Vec<Var>,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Clock {
    Base,
    /// The instants of `parent` at which a Boolean, an integer or a tag has this value.
    When {
        parent: ClockId,
        on: Atom,
        value: u32,
    },
    /// `count` iterations at each instant of `parent`.
    Loop {
        parent: ClockId,
        count: u32,
    },
}

#[derive(Clone)]
pub struct Equation {
    /// A part of a variable is named as `p.x`, and a part of none as `.x`.
    pub name: Option<Symbol>,
    pub scalar: Scalar,
    pub clock: ClockId,
    pub span: Span,
    pub definition: Definition,
}

/// In a memory, `resets` are clocks at whose instants it first returns to its initial value.
#[derive(Clone)]
pub enum Definition {
    /// Not defined yet, or on a clock that never ticks. Nothing reads it.
    Void,
    Input,
    /// The number of the iteration, on a loop's clock.
    Index,
    Apply(Operator, Atoms<Var>),
    /// `array` in other iterations of its innermost loops, one for each index.
    Element {
        array: Var,
        indices: Atoms<Var>,
    },
    /// One scalar of an output of the prelude.
    Global {
        slot: usize,
        index: Atom,
    },
    /// The arms' clocks share out the instants of this one.
    Merge(Vec<(ClockId, Atom)>),
    /// `next` at the previous instant.
    Delay {
        initial: Constant,
        next: Atom,
        resets: Vec<ClockId>,
    },
    /// True at the first instant.
    First {
        resets: Vec<ClockId>,
    },
    /// What `next` is in the last iteration of the loop `over`, or `first` if there is none.
    Accumulator {
        first: Atom,
        next: Var,
        over: ClockId,
    },
    /// Inside the loop of an accumulator: its `next` in the iteration before, or its `first`.
    Carried(Var),
    /// An instance. An argument with more loops than the call is an array.
    Call {
        node: NodeId,
        arguments: Vec<Atom>,
        resets: Vec<ClockId>,
    },
    /// All the results of a call follow it, in order.
    Result {
        call: Var,
        position: usize,
    },

    // Continuous time.
    /// True in a reaction, false in a flow.
    Reacting,
    /// The time of a reaction.
    Time,
    /// `of` just before this reaction. In a flow it follows the slope, or else is constant.
    Last {
        initial: Constant,
        of: Atom,
        slope: Option<Atom>,
    },
    /// Whether `argument` has crossed zero. Where `restart` holds, it has no earlier value.
    /// A guard of a noncausal model has the number of its `switch`.
    Up {
        argument: Atom,
        restart: Atom,
        switch: Option<u32>,
    },
    /// Asks for a reaction at `date`. Its first tick comes `phase` after `restart` holds. It has no
    /// value, nor has the next.
    Timer {
        date: Atom,
        due: Atom,
        restart: Atom,
        phase: Atom,
    },
    /// Asks for another reaction at this time.
    Again,

    // Timed automata.
    /// A timer, which a reaction may set. Its value is its number, by which bounds name it.
    Watch {
        is_set: Atom,
        to: Atom,
    },
    /// Whether it has been chosen to fire in this reaction.
    Guard,
    /// `plus - minus` is at most `limit`, or below it: for a guard on the same clock, or else always.
    Bound {
        plus: Atom,
        minus: Atom,
        limit: Atom,
        is_strict: bool,
        guard: Option<Var>,
    },
}

impl Equation {
    /// The variable of the source that this is, or is a part of.
    pub fn variable(&self) -> Option<Symbol> {
        self.name?.split('.').next().filter(|name| !name.is_empty()).map(Symbol::from)
    }
}

impl Definition {
    pub(crate) fn is_state(&self) -> bool {
        matches!(self, Definition::Last { slope: Some(_), .. })
    }

    /// What a memory holds in the next reaction.
    pub(crate) fn kept(&self) -> Option<Atom> {
        match self {
            Definition::Delay { next, .. } | Definition::Last { of: next, .. } => Some(*next),
            _ => None,
        }
    }

    pub fn is_timed(&self) -> bool {
        matches!(self, Definition::Watch { .. } | Definition::Guard | Definition::Bound { .. })
    }

    pub fn copy(value: Atom) -> Definition {
        Definition::Apply(Operator::Copy, [value].into_iter().collect())
    }

    /// Each operand, whether it is read at once or later. An array is no operand.
    pub fn atoms_mut(&mut self, mut visit: impl FnMut(&mut Atom)) {
        use Definition::*;
        match self {
            Apply(_, atoms) | Element { indices: atoms, .. } => atoms.iter_mut().for_each(visit),
            Call { arguments, .. } => arguments.iter_mut().for_each(visit),
            Merge(arms) => arms.iter_mut().for_each(|(_, value)| visit(value)),
            Global { index: atom, .. }
            | Delay { next: atom, .. }
            | Accumulator { first: atom, .. } => visit(atom),
            Last { of, slope, .. } => [of].into_iter().chain(slope).for_each(visit),
            Bound { plus, minus, limit, .. } => [plus, minus, limit].into_iter().for_each(visit),
            Timer { date, due, restart, phase } => {
                [date, due, restart, phase].into_iter().for_each(visit)
            }
            Up { argument: a, restart: b, .. } | Watch { is_set: a, to: b } => {
                [a, b].into_iter().for_each(visit)
            }
            Void
            | Input
            | Index
            | First { .. }
            | Carried(_)
            | Result { .. }
            | Reacting
            | Time
            | Again
            | Guard => {}
        }
    }

    /// Each variable that it names.
    pub fn variables_mut(&mut self, mut visit: impl FnMut(&mut Var)) {
        use Definition::*;
        if let Element { array: named, .. }
        | Accumulator { next: named, .. }
        | Carried(named)
        | Result { call: named, .. }
        | Bound { guard: Some(named), .. } = self
        {
            visit(named);
        }
        self.atoms_mut(|atom| {
            if let Atom::Variable(variable) = atom {
                visit(variable);
            }
        });
    }

    pub fn clocks_mut(&mut self, mut visit: impl FnMut(&mut ClockId)) {
        match self {
            Definition::Merge(arms) => arms.iter_mut().for_each(|(clock, _)| visit(clock)),
            Definition::Accumulator { over, .. } => visit(over),
            other => other.resets_mut().into_iter().flatten().for_each(visit),
        }
    }

    pub fn resets_mut(&mut self) -> Option<&mut Vec<ClockId>> {
        match self {
            Definition::Delay { resets, .. }
            | Definition::First { resets }
            | Definition::Call { resets, .. } => Some(resets),
            _ => None,
        }
    }

    pub fn resets(&self) -> &[ClockId] {
        match self {
            Definition::Delay { resets, .. }
            | Definition::First { resets }
            | Definition::Call { resets, .. } => resets,
            _ => &[],
        }
    }
}

impl Clock {
    pub fn parent(self) -> Option<ClockId> {
        match self {
            Clock::Base => None,
            Clock::When { parent, .. } | Clock::Loop { parent, .. } => Some(parent),
        }
    }
}

impl Node {
    pub fn new(name: Symbol, kind: NodeKind, span: Span) -> Node {
        let clocks = [Clock::Base].into_iter().collect();
        Node {
            name,
            kind,
            span,
            is_standard: false,
            clocks,
            equations: PrimaryMap::new(),
            inputs: Vec::new(),
            driven: 0,
            outputs: Vec::new(),
        }
    }

    pub fn scalar(&self, atom: Atom) -> Scalar {
        match atom {
            Atom::Constant(constant) => constant.scalar,
            Atom::Variable(variable) => self.equations[variable].scalar,
        }
    }

    /// The inputs that only a reaction changes.
    pub fn held(&self) -> &[Var] {
        &self.inputs[..self.inputs.len() - self.driven]
    }

    pub fn driven(&self) -> &[Var] {
        &self.inputs[self.inputs.len() - self.driven..]
    }

    /// Whether an equation is an operation that acts on the world.
    pub fn has_effect(&self, variable: Var) -> bool {
        matches!(self.equations[variable].definition, Definition::Apply(operator, _) if operator.has_effect())
    }

    /// The clock and those around it, innermost first.
    pub fn ancestry(&self, clock: ClockId) -> impl Iterator<Item = ClockId> {
        std::iter::successors(Some(clock), |&clock| self.clocks[clock].parent())
    }

    /// The loops around a clock with their counts, outermost first.
    pub fn loops(&self, clock: ClockId) -> SmallVec<[(ClockId, u32); 2]> {
        let count = |id| {
            if let Clock::Loop { count, .. } = self.clocks[id] { Some((id, count)) } else { None }
        };
        let mut loops: SmallVec<_> = self.ancestry(clock).filter_map(count).collect();
        loops.reverse();
        loops
    }

    pub fn loops_of(&self, variable: Var) -> SmallVec<[(ClockId, u32); 2]> {
        self.loops(self.equations[variable].clock)
    }

    /// How many loops are around a variable.
    pub fn rank(&self, variable: Var) -> usize {
        self.loops_of(variable).len()
    }

    /// How many times a clock ticks in one instant, at most.
    pub fn iterations(&self, clock: ClockId) -> u64 {
        self.loops(clock)
            .iter()
            .fold(1, |product, (_, count)| product.saturating_mul((*count).into()))
    }

    /// What must hold for a clock to tick.
    pub fn conditions(&self, clock: ClockId) -> impl Iterator<Item = (Atom, u32)> {
        self.ancestry(clock).filter_map(|id| match self.clocks[id] {
            Clock::When { on, value, .. } => Some((on, value)),
            _ => None,
        })
    }

    /// Each variable that an equation needs at any time, those of its clocks too.
    pub fn needs(&self, variable: Var, mut visit: impl FnMut(Var)) {
        let Equation { clock, definition, .. } = &self.equations[variable];
        let mut definition = definition.clone();
        definition.variables_mut(|variable| visit(*variable));
        let mut conditions =
            |clock| self.conditions(clock).filter_map(|(on, _)| on.variable()).for_each(&mut visit);
        conditions(*clock);
        definition.clocks_mut(|clock| conditions(*clock));
    }

    /// The results of a call, which are the equations right after it.
    pub fn results(&self, call: Var) -> impl Iterator<Item = Var> {
        let is_result = move |&variable: &Var| matches!(self.equations.get(variable), Some(Equation { definition: Definition::Result { call: own, .. }, .. }) if *own == call);
        (call.0 + 1..).map(Var).take_while(is_result)
    }

    /// The variables with a definition of some kind.
    pub fn select(&self, wanted: fn(&Definition) -> bool) -> Vec<Var> {
        self.equations
            .iter()
            .filter(|(_, equation)| wanted(&equation.definition))
            .map(|(variable, _)| variable)
            .collect()
    }

    /// The states of each delay line.
    pub fn lines(&self) -> Vec<[Var; 4]> {
        let states = self.select(Definition::is_state).into_iter();
        Line::among(states.filter_map(|state| Some((self.equations[state].name?.as_str(), state))))
    }

    /// Each call, with the node that it calls.
    pub fn calls(&self) -> impl Iterator<Item = (Var, NodeId)> {
        self.equations.iter().filter_map(|(variable, equation)| match equation.definition {
            Definition::Call { node, .. } => Some((variable, node)),
            _ => None,
        })
    }
}
