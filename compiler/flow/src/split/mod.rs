//! From Flow to Machine.

mod dependencies;
mod emit;
mod feedback;
mod hybrid;
mod rest;
mod routine;
mod schedule;
mod state;
mod storage;
mod timing;

use cranelift_entity::{PrimaryMap, SecondaryMap};
use hemiola_machine::{Instance, Machine, MachineId};
use hemiola_model::{Cause, Fault, Function, Hybrid, Site};
use hemiola_source::{Class, Diagnostic, Sources};
use itertools::Itertools;
use rustc_hash::FxHashSet;

use crate::normalise::expand_calls;
use crate::*;
use dependencies::Knot;
pub(crate) use hybrid::Phases;
use routine::{Action, Routine};
use schedule::Task;
use state::State;

/// Takes a normalised program. Leaves it as the machines were made from it, and completes its description.
pub fn split(
    program: &mut Program,
    sources: &Sources,
    inspect: Inspect,
) -> Result<hemiola_machine::Program, Diagnostic> {
    let (prelude, main) = (program.prelude, program.main);
    let mut splitter = Splitter {
        effects: program.effects(),
        program,
        sources,
        inspect,
        machines: PrimaryMap::new(),
        made: SecondaryMap::new(),
    };
    let prelude = splitter.machine(prelude)?;
    let upstream = splitter
        .program
        .upstream
        .clone()
        .into_iter()
        .map(|part| splitter.machine(part))
        .try_collect()?;
    let main = splitter.machine(main)?;
    let machines = hemiola_machine::Program {
        machines: splitter.machines,
        main,
        upstream,
        prelude,
        externals: program.externals.clone(),
        widths: program.description.widths,
    };
    program.description.faults = program
        .faults
        .values()
        .map(|&(cause, span)| {
            let note = if let Cause::Equation { note, .. } = cause {
                program.notes[note].1.clone()
            } else {
                String::new()
            };
            Fault { cause, site: Site { note, ..sources.site(span) } }
        })
        .collect();
    let copies = program.description.upstream.iter().map(Hybrid::copies).chain([1]);
    limits::check_memory(&machines, copies, program.nodes[program.main].span)?;
    Ok(machines)
}

struct Splitter<'a> {
    program: &'a mut Program,
    sources: &'a Sources,
    inspect: Inspect<'a>,
    machines: PrimaryMap<MachineId, Machine>,
    made: SecondaryMap<NodeId, Option<MachineId>>,
    effects: Effects,
}

/// Why the equations of a node have no order.
enum Obstacle {
    /// Feedback crosses these calls.
    Calls(FxHashSet<Var>),
    Error(Diagnostic),
}

impl Splitter<'_> {
    fn machine(&mut self, id: NodeId) -> Result<MachineId, Diagnostic> {
        /// Expanding one level at a time keeps the most calls, but would be slow on a deep nest.
        const SHALLOW_ROUNDS: usize = 4;
        if let Some(machine) = self.made[id] {
            return Ok(machine);
        }
        let mut round = 0;
        let mut machine = loop {
            round += 1;
            match self.functions(id) {
                Ok(machine) => break machine,
                Err(Obstacle::Error(error)) => return Err(error),
                Err(Obstacle::Calls(calls)) => {
                    let policy = |call: Option<Var>, _: &Node| {
                        call.map_or(round > SHALLOW_ROUNDS, |call| calls.contains(&call))
                    };
                    expand_calls(self.program, id, &policy, self.inspect)?;
                }
            }
        };
        for (call, callee) in self.program.nodes[id].calls().collect_vec() {
            let count = Routine::slot(&self.program.nodes[id], call, "").length;
            machine.instances.push(Instance { machine: self.machine(callee)?, count });
        }
        self.made[id] = Some(self.machines.next_key());
        Ok(self.machines.push(machine))
    }

    /// A machine that lacks only its instances, which are the node's calls in order.
    fn functions(&mut self, id: NodeId) -> Result<Machine, Obstacle> {
        let mut phases = (self.program.nodes[id].kind == NodeKind::Hybrid)
            .then(|| Phases::of(&self.program.nodes[id]));
        if let Some(phases) = &mut phases {
            for node in [&mut phases.reacting, &mut phases.flowing] {
                simplify::simplify(self.program, node);
                (self.inspect)("specialise", self.program, node);
            }
            let rests = rest::rests(self.program, &phases.reacting);
            let Program { description, upstream, nodes, notes, .. } = &mut *self.program;
            let whole = description.hybrid.is_none().then(|| Hybrid::whole(description, false));
            let part = match upstream.binary_search(&id) {
                Ok(at) => &mut description.upstream[at],
                Err(_) => description.hybrid.get_or_insert(whole.unwrap_or_default()),
            };
            phases.describe(&nodes[id], part, notes, |span| self.sources.site(span));
            part.rests = rests;
        }
        let (nodes, node) = (&self.program.nodes, &self.program.nodes[id]);
        let mut state = State::of(node);
        let routines = match &phases {
            None => vec![(Function::Step, state.reaction(nodes, node))],
            Some(phases) => {
                let (step, held) = phases.step(nodes, &mut state);
                [(Function::Step, step)]
                    .into_iter()
                    .chain(phases.flows(nodes, &mut state, &held).map_err(Obstacle::Error)?)
                    .collect()
            }
        };

        let mut instances = SecondaryMap::new();
        for (position, (call, _)) in node.calls().enumerate() {
            instances[call] = Some(cranelift_entity::EntityRef::new(position));
        }
        let restarted = state
            .memories
            .iter()
            .map(|(variable, _)| *variable)
            .chain(node.calls().map(|(call, _)| call));
        let restarts = restarted
            .map(|variable| Task::Do(Action::Restart(variable, ClockId::BASE)))
            .collect_vec();
        let mut machine = Machine { name: node.name, span: node.span, ..Machine::default() };
        machine.functions.insert(
            Function::Reset,
            emit::emit(&state.routine(nodes, node, true), &restarts, &instances),
        );
        for (function, mut routine) in routines {
            let tasks = self.schedule(&mut routine)?;
            machine.functions.insert(function, emit::emit(&routine, &tasks, &instances));
        }
        Ok(Machine { fields: state.fields, ..machine })
    }

    fn schedule(&self, routine: &mut Routine) -> Result<Vec<Task>, Obstacle> {
        let (actions, node) = (routine.actions(|_, _| ()), routine.node);
        let effects = routine
            .roots
            .iter()
            .copied()
            .filter(|&root| self.effects.has(routine.definition(root)));
        let mut order = effects.tuple_windows().collect_vec();
        loop {
            let knots = match dependencies::graph(routine, &actions, &order) {
                Ok(graph) => return Ok(schedule::schedule(routine, &graph)),
                Err(knots) => knots,
            };
            let knotted: FxHashSet<Var> = knots.iter().flatten().copied().collect();
            let calls = feedback::calls_to_expand(routine.nodes, node, &knotted);
            if !calls.is_empty() {
                return Err(Obstacle::Calls(calls));
            }
            // Where data flows against the text, the data decides the order of effects.
            let before = order.len();
            order
                .retain(|(earlier, later)| !(knotted.contains(earlier) && knotted.contains(later)));
            if order.len() == before {
                return Err(Obstacle::Error(cycle(node, &knots[0])));
            }
        }
    }
}

/// A cycle that the signatures of the source language were too coarse to show.
fn cycle(node: &Node, knot: &Knot) -> Diagnostic {
    const MOST_SHOWN: usize = 20;
    let equations = knot.iter().map(|&variable| &node.equations[variable]);
    let named = equations
        .filter_map(|equation| Some((equation.span, equation.variable()?)))
        .sorted()
        .dedup()
        .take(MOST_SHOWN);
    let error = Diagnostic::new(
        Class::CAUSALITY,
        format!("the equations of `{}` have no order in which to be computed", node.name),
    );
    let error = named
        .fold(error, |error, (span, name)| error.label(span, format!("`{name}` is on the cycle")));
    error.label(node.span, "").note(
        "in a flow `last x` is `x`, and an accumulator cannot wait for the end of its own loop",
    )
}
