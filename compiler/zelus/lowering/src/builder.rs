//! Writes scalar equations into a node, on the clock of the block at hand.

use std::mem;

use hemiola_flow::{Atom, Clock, ClockId, Definition, Equation, Node, NodeKind, Var};
use hemiola_machine::{Atoms, Constant, Operator, Scalar, fold};
use hemiola_model::{Cause, Service};
use hemiola_source::{Span, Symbol};
use rustc_hash::FxHashMap;

use crate::Lowerer;

pub struct Builder {
    pub node: Node,
    pub clock: ClockId,
    pub block: Block,
    /// What the equations being written point at.
    pub span: Span,
    /// The conditions under which the value at hand is picked. If it is not, it must not fail.
    pub demand: Vec<Demand>,
    /// Whether running the node may fail or have an effect.
    pub is_impure: bool,
    clocks: FxHashMap<Clock, ClockId>,
    indices: FxHashMap<ClockId, Var>,
    /// For each block, its clock and whether this is its first instant, if that has been asked.
    firsts: Vec<(ClockId, Option<Var>)>,
}

#[derive(Clone)]
pub struct Block {
    id: usize,
    /// The clocks that restart the memories written here.
    pub resets: Vec<ClockId>,
    pub continuous: bool,
    /// Whether it may be left, and later go on without a restart.
    pub may_resume: bool,
}

pub struct Demand {
    condition: Atom,
    holds: bool,
    clock: ClockId,
    /// This and all the conditions before it, once that has been needed.
    all: Option<Atom>,
}

impl Builder {
    pub fn new(name: Symbol, kind: NodeKind, span: Span) -> Builder {
        Builder {
            node: Node::new(name, kind, span),
            clock: ClockId::BASE,
            block: Builder::root(kind),
            span,
            demand: Vec::new(),
            is_impure: false,
            clocks: FxHashMap::default(),
            indices: FxHashMap::default(),
            firsts: vec![(ClockId::BASE, None)],
        }
    }

    pub fn root(kind: NodeKind) -> Block {
        Block { id: 0, resets: Vec::new(), continuous: kind == NodeKind::Hybrid, may_resume: false }
    }

    fn shared(&mut self, clock: Clock) -> ClockId {
        *self.clocks.entry(clock).or_insert_with(|| self.node.clocks.push(clock))
    }

    pub fn when(&mut self, on: Atom, value: u32) -> ClockId {
        self.shared(Clock::When { parent: self.clock, on, value })
    }

    /// The loop that all element-wise operations of this length share.
    pub fn each(&mut self, count: u32) -> ClockId {
        self.shared(Clock::Loop { parent: self.clock, count })
    }
}

impl Lowerer<'_> {
    pub fn on<T>(&mut self, clock: ClockId, write: impl FnOnce(&mut Self) -> T) -> T {
        let outer = mem::replace(&mut self.build.clock, clock);
        let result = write(self);
        self.build.clock = outer;
        result
    }

    /// Writes a block with a first instant of its own. `change` says how it differs from this one.
    pub fn block_on<T>(
        &mut self,
        clock: ClockId,
        change: impl FnOnce(&mut Block),
        write: impl FnOnce(&mut Self) -> T,
    ) -> T {
        let mut block = Block { id: self.build.firsts.len(), ..self.build.block.clone() };
        change(&mut block);
        self.build.firsts.push((clock, None));
        let outer = mem::replace(&mut self.build.block, block);
        let result = self.on(clock, write);
        self.build.block = outer;
        result
    }

    /// Writes a block that restarts when `condition` holds.
    pub fn restarting<T>(&mut self, condition: Atom, write: impl FnOnce(&mut Self) -> T) -> T {
        let reset = (condition != Atom::of(false)).then(|| self.build.when(condition, 1));
        self.block_on(self.build.clock, |block| block.resets.extend(reset), write)
    }

    pub fn push(&mut self, scalar: Scalar, definition: Definition) -> Var {
        self.work.equations += 1;
        let Builder { node, clock, span, .. } = &mut self.build;
        node.equations.push(Equation { name: None, scalar, clock: *clock, span: *span, definition })
    }

    pub fn emit(&mut self, scalar: Scalar, definition: Definition) -> Atom {
        Atom::Variable(self.push(scalar, definition))
    }

    pub fn scalar(&self, atom: Atom) -> Scalar {
        self.build.node.scalar(atom)
    }

    pub fn apply(&mut self, operator: Operator, operands: &[Atom]) -> Atom {
        let widths = self.description.widths;
        let operands: &Atoms<Var> =
            &operands.iter().map(|operand| operand.narrow(widths)).collect();
        fold(widths, operator, operands).unwrap_or_else(|| {
            let scalars: Vec<Scalar> =
                operands.iter().map(|&operand| self.scalar(operand)).collect();
            self.call_host(
                operator,
                operands,
                operator.result(&scalars).expect("the program is well typed"),
            )
        })
    }

    pub fn call_host(&mut self, operator: Operator, operands: &[Atom], result: Scalar) -> Atom {
        self.build.is_impure |= !operator.is_pure();
        self.emit(result, Definition::Apply(operator, operands.into()))
    }

    pub fn service(&mut self, service: Service, operands: &[Atom], result: Scalar) -> Atom {
        let fault = service.may_fail().then(|| self.faults.push((Cause::Service, self.build.span)));
        self.call_host(Operator::Service(service, fault), operands, result)
    }

    pub fn not(&mut self, a: Atom) -> Atom {
        self.apply(Operator::Not, &[a])
    }

    pub fn and(&mut self, a: Atom, b: Atom) -> Atom {
        self.apply(Operator::And, &[a, b])
    }

    pub fn or(&mut self, a: Atom, b: Atom) -> Atom {
        self.apply(Operator::Or, &[a, b])
    }

    pub fn pick(&mut self, condition: Atom, yes: Atom, no: Atom) -> Atom {
        self.apply(Operator::Select, &[condition, yes, no])
    }

    pub fn text(&mut self, bytes: &[u8]) -> Atom {
        let texts = &mut self.description.texts;
        let add = || {
            texts.push(bytes.to_vec());
            texts.len() as u64
        };
        let bits = if bytes.is_empty() {
            0
        } else {
            *self.text_handles.entry(bytes.to_vec()).or_insert_with(add)
        };
        Atom::Constant(Constant { scalar: Scalar::Handle, bits })
    }

    /// The number of the iteration, on a loop's clock.
    pub fn index(&mut self) -> Atom {
        let clock = self.build.clock;
        if !self.build.indices.contains_key(&clock) {
            let index = self.push(Scalar::Int, Definition::Index);
            self.build.indices.insert(clock, index);
        }
        Atom::Variable(self.build.indices[&clock])
    }

    /// Whether this is the first instant of the block.
    pub fn first(&mut self) -> Atom {
        let (id, resets) = (self.build.block.id, self.build.block.resets.clone());
        let (clock, known) = self.build.firsts[id];
        let first = known.unwrap_or_else(|| {
            self.on(clock, |this| this.push(Scalar::Bool, Definition::First { resets }))
        });
        self.build.firsts[id].1 = Some(first);
        Atom::Variable(first)
    }

    /// Writes a value that is picked only if `condition` is `holds`.
    pub fn picked_if<T>(
        &mut self,
        condition: Atom,
        holds: bool,
        write: impl FnOnce(&mut Self) -> T,
    ) -> T {
        self.build.demand.push(Demand { condition, holds, clock: self.build.clock, all: None });
        let result = write(self);
        self.build.demand.pop();
        result
    }

    /// Writes a value that counts whether or not the expression around it is picked.
    pub fn regardless<T>(&mut self, write: impl FnOnce(&mut Self) -> T) -> T {
        let outer = mem::take(&mut self.build.demand);
        let result = write(self);
        self.build.demand = outer;
        result
    }

    pub fn is_picked(&mut self) -> Atom {
        let known = self
            .build
            .demand
            .iter()
            .enumerate()
            .rev()
            .find_map(|(at, demand)| Some((at + 1, demand.all?)));
        let (start, mut all) = known.unwrap_or((0, Atom::of(true)));
        for at in start..self.build.demand.len() {
            let Demand { condition, holds, clock, .. } = self.build.demand[at];
            all = self.on(clock, |this| {
                let condition = if holds { condition } else { this.not(condition) };
                this.and(all, condition)
            });
            self.build.demand[at].all = Some(all);
        }
        all
    }

    /// `value`, after a check that stops the run unless `valid` holds or the value is not picked.
    pub fn checked(&mut self, valid: Atom, value: Atom, cause: Cause) -> Atom {
        if valid == Atom::of(true) {
            return value;
        }
        let picked = self.is_picked();
        let ignored = self.not(picked);
        let (passes, fault) = (self.or(valid, ignored), self.faults.push((cause, self.build.span)));
        self.apply(Operator::Check(fault), &[passes, value])
    }

    /// `value` if it is from 0 to `bound - 1`. Otherwise the run stops, or the result is 0.
    pub fn below(&mut self, value: Atom, bound: u32, cause: Cause) -> Atom {
        let not_negative = self.apply(Operator::LessOrEqual, &[Atom::of(0), value]);
        let small = self.apply(Operator::Less, &[value, Atom::of(i64::from(bound))]);
        let valid = self.and(not_negative, small);
        let value = self.checked(valid, value, cause);
        self.pick(valid, value, Atom::of(0))
    }
}
