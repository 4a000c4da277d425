//! One plan, on the clock on which it is active.

use hemiola_flow::{Atom, ClockId, Definition};
use hemiola_machine::{Constant, Operator, Scalar};
use hemiola_source::{Span, Symbol};
use hydra_language::{Direction, Operation};

use super::{Builder, newton};
use crate::blocks::{self, Solution};
use crate::graph::{Expr, Leaf, Memo, Node, Unknown};
use crate::plan::{Kept, Plan};

/// A guess is integrated at this scale, so that the solver spends no steps on making it exact.
const GUESS_SCALE: f64 = 1.0 / 8192.0;

/// Writes the equations of an expression when it is first asked for.
pub struct Stage<'p> {
    pub plan: &'p Plan,
    /// Whether unknowns have their first values, or those of the flow.
    pub is_start: bool,
    pub clock: ClockId,
    pub atoms: Memo<Atom>,
    /// The size and the scale of each jump of the plan. They are 0 once it has been entered.
    pub jumps: Vec<[Atom; 2]>,
}

impl<'p> Stage<'p> {
    /// `is_entered` holds in its first reaction. `entry` has a value for each of its slots.
    pub fn new(
        builder: &mut Builder,
        plan: &'p Plan,
        is_entered: Atom,
        entry: &[Atom],
    ) -> Stage<'p> {
        let graph = &plan.graph;
        let given = || {
            entry
                .iter()
                .enumerate()
                .map(|(at, &atom)| (graph.leaf(Leaf::Entry(at)), atom))
                .collect()
        };
        let (entering, staying) = (builder.when(is_entered, 1), builder.when(is_entered, 0));
        let mut start =
            Stage { plan, is_start: true, clock: entering, atoms: given(), jumps: Vec::new() };
        let mut flow = Stage {
            plan,
            is_start: false,
            clock: builder.clock,
            atoms: given(),
            jumps: Vec::new(),
        };
        start.set(Leaf::Time, builder.emit(Scalar::Float, Definition::Time));
        for check in &plan.checks {
            let holds = start.atom(builder, check.holds);
            builder.on(entering, |builder| {
                let holds = builder.holds(holds);
                builder.check(holds, check.flaw, check.span, check.message.clone());
            });
        }
        let mut starting = |builder: &mut Builder, first: Expr, later: Atom| {
            let first = start.atom(builder, first);
            builder
                .emit(Scalar::Float, Definition::Merge(vec![(entering, first), (staying, later)]))
        };

        for jump in &plan.jumps {
            flow.jumps
                .push([jump.size, jump.scale].map(|expr| starting(builder, expr, Atom::of(0.0))));
        }

        // When the states are chosen again, all that is integrated takes the value that the constraints gave it.
        let rechosen = builder.memory(false);
        let is_rechosen =
            if plan.alarms.is_empty() { Atom::of(false) } else { builder.at_event(rechosen) };
        let mut integrals = Vec::new();
        for kept in &plan.kept {
            let (state, corrected) =
                (builder.state(kept.name.as_str().into(), kept.span), builder.memory(0.0));
            builder
                .notes
                .extend(kept.trouble.clone().map(|trouble| (kept.name.as_str().into(), trouble)));
            let later = builder.select(is_rechosen, corrected, state);
            let value = starting(builder, kept.stored(plan, graph.unknown(kept.unknown)), later);
            flow.set(
                Leaf::Kept(kept.unknown),
                if kept.is_guess {
                    builder.apply(Operator::Divide, &[value, Atom::of(GUESS_SCALE)])
                } else {
                    value
                },
            );
            integrals.push((state, corrected, value));
        }
        let clock = builder.state("time".into(), builder.span);
        let time = starting(builder, graph.leaf(Leaf::Time), clock);
        builder.integrate(clock, time, Atom::of(1.0));
        flow.set(Leaf::Time, time);
        let mut choices = Vec::new();
        for (at, &choice) in plan.choices.iter().enumerate() {
            let memory = builder.memory(0.0);
            flow.set(Leaf::Choice(at), starting(builder, choice, memory));
            choices.push(memory);
        }

        for (kept, (state, corrected, value)) in plan.kept.iter().zip(integrals) {
            let [exact, slope] = [kept.unknown, kept.unknown.next()]
                .map(|unknown| flow.atom(builder, kept.stored(plan, graph.unknown(unknown))));
            let slope = if kept.is_guess { builder.tamed(slope, exact) } else { slope };
            builder.integrate(state, value, slope);
            builder.remember(corrected, exact);
        }
        flow.watch_choice(builder, is_entered, rechosen, &choices);
        flow.watch_guards(builder, is_entered);
        flow
    }

    fn watch_choice(
        &mut self,
        builder: &mut Builder,
        is_entered: Atom,
        rechosen: Atom,
        memories: &[Atom],
    ) {
        let (plan, mut is_worn) = (self.plan, Atom::of(false));
        let restart = builder.apply(Operator::Or, &[is_entered, rechosen]);
        for &(alarm, span) in &plan.alarms {
            let argument = self.atom(builder, alarm);
            let fired = builder.up(argument, restart, span);
            is_worn = builder.apply(Operator::Or, &[is_worn, fired]);
        }
        builder.again_if(is_worn);
        builder.remember(rechosen, is_worn);
        for (at, (&memory, &choice)) in memories.iter().zip(&plan.choices).enumerate() {
            let [new, old] =
                [choice, plan.graph.leaf(Leaf::Choice(at))].map(|expr| self.atom(builder, expr));
            let next = builder.select(is_worn, new, old);
            builder.remember(memory, next);
        }
    }

    fn watch_guards(&mut self, builder: &mut Builder, is_entered: Atom) {
        for (at, guard) in self.plan.guards.iter().enumerate() {
            let (memory, first) = (builder.memory(0.0), self.atom(builder, guard.zero));
            let zero = builder.select(is_entered, first, memory);
            builder.remember(memory, zero);
            self.set(Leaf::Zero(at), zero);
            let (value, mut crosses) = (self.atom(builder, guard.value), Atom::of(false));
            for (other, sides) in [(Direction::Down, [value, zero]), (Direction::Up, [zero, value])]
            {
                if guard.direction != other {
                    let argument = builder.apply(Operator::Subtract, &sides);
                    let fired = builder.guard(argument, guard.span, guard.switch);
                    crosses = builder.apply(Operator::Or, &[crosses, fired]);
                }
            }
            let (has_jumped, crosses) = (
                self.atom(builder, guard.has_jumped),
                builder.select(crosses, Atom::of(1.0), Atom::of(0.0)),
            );
            self.set(Leaf::Fired(at), builder.select(is_entered, has_jumped, crosses));
        }
    }

    pub fn set(&mut self, leaf: Leaf, atom: Atom) {
        self.atoms.insert(self.plan.graph.leaf(leaf), atom);
    }

    pub fn solution(&self) -> &'p Solution {
        if self.is_start { &self.plan.start.solution } else { &self.plan.flow }
    }

    pub fn atom(&mut self, builder: &mut Builder, expr: Expr) -> Atom {
        if let Some(&known) = self.atoms.get(&expr) {
            return known;
        }
        let atom = hemiola_source::limits::deeper(|| {
            builder.on(self.clock, |builder| match self.plan.graph.node(expr) {
                Node::Constant(bits) => Atom::of(f64::from_bits(bits)),
                Node::Leaf(Leaf::Unknown(unknown)) => self.unknown(builder, unknown),
                Node::Leaf(_) => unreachable!("the other leaves are set before they are read"),
                Node::Apply(operation, operands) => {
                    let operands = operands.map(|operand| self.atom(builder, operand));
                    // Potentials are often measured from one that turns out to be zero.
                    match (operation, operands.map(|operand| operand == Atom::of(0.0))) {
                        (Operation::Add | Operation::Subtract, [_, true]) => return operands[0],
                        (Operation::Add, [true, _]) => return operands[1],
                        _ => {}
                    }
                    builder.apply(
                        operation.operator().expect("the graph has made a choice of it"),
                        &operands[..operation.arity()],
                    )
                }
                Node::IfLess(operands) => {
                    let [a, b, yes, no] = operands.map(|operand| self.atom(builder, operand));
                    let is_less = builder.apply(Operator::Less, &[a, b]);
                    builder.select(is_less, yes, no)
                }
            })
        });
        self.atoms.insert(expr, atom);
        atom
    }

    fn unknown(&mut self, builder: &mut Builder, unknown: Unknown) -> Atom {
        match self.solution().definition(&self.plan.graph, unknown) {
            blocks::Definition::Formula(formula) => self.atom(builder, formula),
            blocks::Definition::Root(block) => {
                newton::solve(self, builder, self.solution().newton(block));
                self.atoms[&self.plan.graph.unknown(unknown)]
            }
        }
    }
}

impl Kept {
    fn stored(&self, plan: &Plan, value: Expr) -> Expr {
        plan.graph.scaled(if self.is_guess { GUESS_SCALE } else { 1.0 }, value)
    }
}

impl Builder {
    fn state(&mut self, name: Symbol, span: Span) -> Atom {
        let state = self.push(Scalar::Float, Definition::Void);
        let equation = &mut self.node.equations[state];
        (equation.name, equation.span) = (Some(name), span);
        Atom::Variable(state)
    }

    fn integrate(&mut self, state: Atom, value: Atom, slope: Atom) {
        *self.definition(state) = Definition::Last {
            initial: Constant::zero(Scalar::Float),
            of: value,
            slope: Some(slope),
        };
    }

    /// At a singular point a guess may stand still, but it must not hide that its block has no solution.
    fn tamed(&mut self, slope: Atom, solution: Atom) -> Atom {
        let (is_finite, still) =
            (newton::is_finite(self, slope), self.apply(Operator::Subtract, &[solution, solution]));
        self.select(is_finite, slope, still)
    }

    fn up(&mut self, argument: Atom, restart: Atom, span: Span) -> Atom {
        let fired = self.push(Scalar::Bool, Definition::Up { argument, restart, switch: None });
        self.node.equations[fired].span = span;
        self.at_event(Atom::Variable(fired))
    }
}
