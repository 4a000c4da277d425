//! Follows a run from one configuration to the next, and plans each that it has not met before.

use hemiola_flow::{Atom, ClockId, Definition, Program};
use hemiola_machine::Scalar;
use hemiola_model::Site;
use hydra_language::{Configuration, Result, Term};
use itertools::Itertools;
use rustc_hash::FxHashMap;

use crate::Model;
use crate::blocks;
use crate::graph::{Expr, Graph, Leaf, Memo, Unknown, ZERO};
use crate::lower::{Builder, Stage};
use crate::plan::{Plan, Slot};
use crate::report::{Reporter, Step};
use crate::system::{Structure, System};

pub struct Changing<'a> {
    model: Model<'a>,
    configuration: Configuration,
    system: System,
    plans: Plans,
    /// The number of the present plan, and what it has been entered with.
    pub plan: usize,
    pub entry: Vec<f64>,
}

#[derive(Default)]
struct Plans {
    /// Each with the leaves that its code gives after the columns, from the guards that fire
    /// to the time. All else can be computed from those.
    all: Vec<(Plan, Vec<Expr>)>,
    /// The latest for each structure, with the numbers that are compiled into it.
    latest: FxHashMap<Structure, (usize, Vec<Option<f64>>)>,
}

impl Plans {
    /// A number is compiled in until it has been seen with another value.
    fn find(&mut self, system: &System, model: &Model) -> Result<usize> {
        let mut values = system.values();
        if let Some((known, compiled)) = self.latest.get(&system.structure) {
            values
                .iter_mut()
                .zip(compiled)
                .for_each(|(value, compiled)| _ = value.take_if(|value| *compiled != Some(*value)));
            if values == *compiled {
                return Ok(*known);
            }
        }
        let plan = Plan::of(system, &values, model.sources, true)?;
        let guards = 0..plan.guards.len();
        let memories =
            guards.clone().map(Leaf::Zero).chain((0..plan.choices.len()).map(Leaf::Choice));
        let flowing = plan.kept.iter().map(|kept| Leaf::Unknown(kept.unknown)).chain([Leaf::Time]);
        let shown = guards
            .clone()
            .map(Leaf::Fired)
            .chain(memories)
            .chain(flowing)
            .filter(|_| !guards.is_empty());
        let shown = shown.map(|leaf| plan.graph.leaf(leaf)).collect();
        self.latest.insert(system.structure.clone(), (self.all.len(), values));
        self.all.push((plan, shown));
        Ok(self.all.len() - 1)
    }
}

impl<'a> Changing<'a> {
    pub fn new(model: Model<'a>) -> Result<Self> {
        let (configuration, mut plans) = (model.first()?, Plans::default());
        let system = System::of(&configuration, None);
        let plan = plans.find(&system, &model)?;
        let entry = plans.all[plan].0.slots.iter().map(|slot| slot.first()).collect();
        Ok(Changing { model, configuration, system, plans, plan, entry })
    }

    /// Which equation gives which signal at present, in order.
    pub fn causality(&self) -> Vec<Step> {
        self.reporter().causality(&self.plans.all[self.plan].0)
    }

    /// The present plan. Its inputs are the entry, and its outputs are the columns what `follow` needs, and the jumps.
    pub fn flow(&self) -> Program {
        let ((plan, shown), mut builder) =
            (&self.plans.all[self.plan], Builder::new(&self.configuration));
        builder.node.inputs =
            plan.slots.iter().map(|_| builder.push(Scalar::Float, Definition::Input)).collect();
        let entry = builder.node.inputs.iter().copied().map(Atom::Variable).collect_vec();
        let is_entered = builder.emit(Scalar::Bool, Definition::First { resets: Vec::new() });
        let mut stage = Stage::new(&mut builder, plan, is_entered, &entry);
        let mut outputs = plan
            .columns
            .iter()
            .chain(shown)
            .map(|&expr| stage.atom(&mut builder, expr))
            .collect_vec();
        outputs.extend(stage.jumps.as_flattened());
        builder.finish(&[ClockId::BASE], is_entered, &outputs)
    }

    /// From the outputs of a reaction: each state that it has moved, with the size and the scale of the jump.
    pub fn jumps(&self, outputs: &[f64]) -> impl Iterator<Item = (Site, f64, f64)> {
        let (plan, shown) = &self.plans.all[self.plan];
        let numbers = outputs[plan.columns.len() + shown.len()..].as_chunks().0;
        let moved = plan.jumps.iter().zip(numbers).filter(|(_, [size, _])| *size != 0.0);
        moved.map(|(jump, &[size, scale])| (self.reporter().state(jump), size, scale))
    }

    /// From the outputs of a reaction: each guard that fires, with the time.
    pub fn fired(&self, outputs: &[f64]) -> impl Iterator<Item = (Site, f64)> {
        let (plan, shown) = &self.plans.all[self.plan];
        let values = &outputs[plan.columns.len()..][..shown.len()];
        let fired = (0..plan.guards.len()).filter(|&guard| values[guard] != 0.0);
        fired.map(|guard| (self.reporter().guard(guard), values[values.len() - 1]))
    }

    fn reporter(&self) -> Reporter<'_> {
        Reporter { system: &self.system, sources: self.model.sources }
    }

    /// Takes the outputs of a reaction, and says whether it has switched.
    pub fn follow(&mut self, outputs: &[f64]) -> Result<bool> {
        let Changing { model, configuration, system, plans, entry, .. } = self;
        let (plan, shown) = &plans.all[self.plan];
        let values = &outputs[plan.columns.len()..];
        let fired = system
            .guards
            .iter()
            .zip(values)
            .filter(|(_, fired)| **fired != 0.0)
            .map(|(id, _)| *id)
            .collect_vec();
        if fired.is_empty() {
            return Ok(false);
        }
        let mut memo: Memo<f64> = shown.iter().copied().zip(values.iter().copied()).collect();
        let mut past =
            |term: &Term| Term::number(value_of_term(plan, system, entry, term, &mut memo));
        configuration.switch(model.program, &|id| fired.contains(&id), &mut past)?;

        let next = System::of(configuration, Some(system));
        let found = plans.find(&next, model)?;
        let (plan, numbers) = (&plans.all[self.plan].0, next.values());
        let inherited = |&slot: &Slot| match slot {
            Slot::Number(at) => numbers[at].expect("in a run, every number is known"),
            _ => value(plan, entry, plan.bequest(system, &next, slot), &mut memo),
        };
        (self.entry, self.plan) = (plans.all[found].0.slots.iter().map(inherited).collect(), found);
        self.system = next;
        Ok(true)
    }
}

/// `memo` starts with what the code has given.
fn value(plan: &Plan, entry: &[f64], expr: Expr, memo: &mut Memo<f64>) -> f64 {
    plan.graph.evaluate(expr, memo, &|leaf, memo| match leaf {
        Leaf::Entry(at) => entry[at],
        Leaf::Kept(unknown) => memo[&plan.graph.unknown(unknown)],
        Leaf::Unknown(unknown)
            if let blocks::Definition::Formula(formula) =
                plan.flow.definition(&plan.graph, unknown) =>
        {
            value(plan, entry, formula, memo)
        }
        _ => unreachable!("the code gives all that has no formula"),
    })
}

/// The term has a graph of its own, so that its numbers do not pile up in the plan's.
fn value_of_term(
    plan: &Plan,
    system: &System,
    entry: &[f64],
    term: &Term,
    memo: &mut Memo<f64>,
) -> f64 {
    let (own, graph) = (System::of_term(term), Graph::new());
    let numbers = own.values();
    let items = own.express(&graph, &|at| graph.constant(numbers[at].unwrap_or(f64::NAN)), &|at| {
        system
            .place(own.signal(at))
            .map_or(ZERO, |signal| graph.unknown(Unknown { signal, order: 0 }))
    });
    let root = items[items.len() - 1];
    let known = graph.leaves([root]).into_iter().map(|leaf| {
        let there = if let Leaf::Unknown(unknown) = leaf {
            plan.aliases.express(&plan.graph, unknown)
        } else {
            plan.graph.leaf(leaf)
        };
        (graph.leaf(leaf), value(plan, entry, there, memo))
    });
    graph.evaluate(root, &mut known.collect(), &|_, _| unreachable!("each leaf has its value"))
}
