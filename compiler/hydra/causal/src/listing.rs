//! Lists every configuration that a model may come to, and makes each a mode of one node. What comes from `pre`
//! stays an expression, so configurations that differ only in that are one.

use hemiola_flow::{Atom, ClockId, Definition, Program};
use hemiola_machine::{Operator, Scalar};
use hemiola_model::{Flaw, Service};
use hemiola_source::{Class, Diagnostic, Sources};
use hydra_language::{Configuration, GuardId, Node, Result, Term};
use itertools::Itertools;
use rustc_hash::FxHashMap;

use crate::Model;
use crate::graph::{Expr, Leaf, ONE, Unknown, ZERO};
use crate::lower::{Builder, Stage};
use crate::plan::{Plan, Slot};
use crate::report::Reporter;
use crate::system::{Structure, System};

const MOST_CONFIGURATIONS: usize = 256;
/// Each way for several switches to fire together counts.
const MOST_TRANSITIONS: usize = 50_000;

struct Mode {
    configuration: Configuration,
    system: System,
    /// One that cannot be solved stops the run only if it is entered.
    plan: Result<Plan>,
    exits: Vec<Exit>,
}

/// Its expressions are in the graph of the mode that it leaves.
struct Exit {
    is_taken: Expr,
    target: usize,
    entry: Vec<Expr>,
}

struct Lister<'a> {
    model: Model<'a>,
    modes: Vec<Mode>,
    known: FxHashMap<(Structure, Vec<Option<u64>>), usize>,
    transitions: usize,
    watches_jumps: bool,
}

/// Only code that the simulator runs has a host to tell of jumps.
pub fn listed(model: Model, watches_jumps: bool) -> Result<Program> {
    let mut lister = Lister {
        model,
        modes: Vec::new(),
        known: FxHashMap::default(),
        transitions: 0,
        watches_jumps,
    };
    lister.find(model.first()?, None)?;
    lister.modes[0].plan.as_ref().map_err(Clone::clone)?;
    let mut at = 0;
    while at < lister.modes.len() {
        lister.modes[at].exits = lister.exits(at)?;
        at += 1;
    }
    Ok(join(&lister.modes, model.sources))
}

fn unlisted(configuration: &Configuration, why: String) -> Box<Diagnostic> {
    let error = Diagnostic::new(
        Class::UNSUPPORTED,
        format!("the configurations of this model cannot be listed before it runs: {why}"),
    );
    let help = "a `when` branch may add signals, or pass on a new constant, each time. `hemiola run` compiles each configuration as it comes";
    error.at(configuration.span).help(help).into()
}

impl Lister<'_> {
    /// The mode that is like this configuration, and the configuration's own system.
    fn find(
        &mut self,
        configuration: Configuration,
        from: Option<usize>,
    ) -> Result<(usize, System)> {
        let flatten = || {
            let mut system = System::of(&configuration, from.map(|from| &self.modes[from].system));
            system
                .add_future(&configuration)
                .then_some(system)
                .ok_or_else(|| unlisted(&configuration, "one is too large".to_owned()))
        };
        let system = flatten()?;
        let (values, next) = (system.values(), self.modes.len());
        let key = (
            system.structure.clone(),
            values.iter().map(|value| value.map(f64::to_bits)).collect(),
        );
        if let Some(&known) = self.known.get(&key) {
            return Ok((known, system));
        } else if next == MOST_CONFIGURATIONS {
            return Err(unlisted(
                &configuration,
                format!("there are more than {MOST_CONFIGURATIONS}"),
            ));
        }
        let (own, plan) =
            (flatten()?, Plan::of(&system, &values, self.model.sources, self.watches_jumps));
        self.known.insert(key, next);
        self.modes.push(Mode { configuration, system: own, plan, exits: Vec::new() });
        Ok((next, system))
    }

    fn exits(&mut self, from: usize) -> Result<Vec<Exit>> {
        let Mode { configuration, plan: Ok(_), .. } = &self.modes[from] else {
            return Ok(Vec::new());
        };
        let switches = configuration.groups().into_iter().flat_map(|group| &group.switches);
        let switches: Vec<Vec<GuardId>> =
            switches.map(|switch| switch.guards.iter().map(|guard| guard.id).collect()).collect();
        let mut exits: Vec<Exit> = Vec::new();
        // For each switch, how many of its guards do not fire before the first that does.
        for outcome in
            switches.iter().map(|guards| (0..=guards.len()).rev()).multi_cartesian_product().skip(1)
        {
            let mut next = self.modes[from].configuration.clone();
            self.transitions += 1;
            if self.transitions > MOST_TRANSITIONS {
                return Err(unlisted(
                    &next,
                    format!("its switches can fire together in more than {MOST_TRANSITIONS} ways"),
                ));
            }
            let fired = switches
                .iter()
                .zip(&outcome)
                .filter_map(|(guards, &at)| guards.get(at))
                .collect_vec();
            next.switch(self.model.program, &|id| fired.contains(&&id), &mut |term| {
                Term::new(Node::Held(term.clone()))
            })?;
            let (target, system) = self.find(next, Some(from))?;

            let Mode { system: own, plan: Ok(plan), .. } = &self.modes[from] else {
                unreachable!("it had a plan")
            };
            let (graph, mut place, mut is_taken) = (&plan.graph, 0, ONE);
            for (guards, &first) in switches.iter().zip(&outcome) {
                for at in 0..guards.len().min(first + 1) {
                    let fires = graph.leaf(Leaf::Fired(place + at));
                    is_taken = graph
                        .multiply(is_taken, if at == first { fires } else { graph.not(fires) });
                }
                place += guards.len();
            }
            let entry =
                self.modes[target].plan.iter().flat_map(|plan| &plan.slots).map(
                    |&slot| match slot {
                        Slot::Number(at) => express(plan, own, &system.numbers[at]),
                        _ => plan.bequest(own, &system, slot),
                    },
                );
            let entry = entry.collect_vec();
            match exits.iter_mut().find(|exit| exit.target == target && exit.entry == entry) {
                Some(same) => same.is_taken = graph.add(same.is_taken, is_taken),
                None => exits.push(Exit { is_taken, target, entry }),
            }
        }
        Ok(exits)
    }
}

/// A number of the next configuration, from what this one has.
fn express(plan: &Plan, system: &System, number: &Term) -> Expr {
    let is_it = |slot: &Slot| matches!(slot, Slot::Number(at) if system.numbers[*at].address() == number.address());
    let graph = &plan.graph;
    match (plan.slots.iter().position(is_it), number.node()) {
        (Some(slot), _) => graph.leaf(Leaf::Entry(slot)),
        (None, Node::Held(term)) => {
            let own = System::of_term(term);
            let signal = |at| {
                system.place(own.signal(at)).map_or(ZERO, |signal| {
                    plan.aliases.express(graph, Unknown { signal, order: 0 })
                })
            };
            let items = hemiola_source::limits::deeper(|| {
                own.express(graph, &|at| express(plan, system, &own.numbers[at]), &signal)
            });
            items[items.len() - 1]
        }
        (None, Node::Number(value)) => graph.constant(*value),
        _ => unreachable!("it is a number"),
    }
}

/// The host hears of the jumps into a mode, and then of the guards by which it is left.
fn report_jumps(builder: &mut Builder, stage: &mut Stage, is_entered: Atom, reporter: &Reporter) {
    let (plan, time) = (stage.plan, builder.emit(Scalar::Float, Definition::Time));
    for (jump, numbers) in plan.jumps.iter().zip(&stage.jumps) {
        builder.report(is_entered, Service::Jump, reporter.state(jump), numbers);
    }
    for guard in 0..plan.guards.len() {
        let fired = stage.atom(builder, plan.graph.leaf(Leaf::Fired(guard)));
        let fired = builder.holds(fired);
        builder.report(fired, Service::Fire, reporter.guard(guard), &[time]);
    }
}

/// The reaction in which guards fire leaves the next mode and its entry in memory, and asks for another.
fn join(modes: &[Mode], sources: &Sources) -> Program {
    let mut builder = Builder::new(&modes[0].configuration);
    let slots = |mode: &Mode| {
        mode.plan.iter().flat_map(|plan| &plan.slots).map(|slot| slot.first()).collect_vec()
    };
    let (firsts, most) =
        (slots(&modes[0]), modes.iter().map(|mode| slots(mode).len()).max().unwrap_or(0));
    let entry =
        (0..most).map(|at| builder.memory(firsts.get(at).copied().unwrap_or(0.0))).collect_vec();
    let (number, has_switched) = (builder.memory(0), builder.memory(true));
    let is_entered = builder.at_event(has_switched);
    let columns = modes[0].system.structure.columns.len();
    let may_jump = modes.iter().flat_map(|mode| &mode.plan).any(|plan| !plan.jumps.is_empty());

    // Each mode gives whether it is left, the next mode, the next entry and the columns.
    let mut arms: Vec<(ClockId, Vec<Atom>)> = Vec::new();
    for (at, mode) in modes.iter().enumerate() {
        let clock = builder.when(if modes.len() == 1 { Atom::of(0) } else { number }, at as u32);
        let results = builder.on(clock, |builder| match &mode.plan {
            Ok(plan) => {
                let (graph, mut stage) =
                    (&plan.graph, Stage::new(builder, plan, is_entered, &entry));
                if may_jump {
                    let reporter = Reporter { system: &mode.system, sources };
                    report_jumps(builder, &mut stage, is_entered, &reporter);
                }
                let taken = |stays: Expr, value: &dyn Fn(&Exit) -> Option<Expr>| {
                    let choices =
                        mode.exits.iter().filter_map(|exit| Some((exit.is_taken, value(exit)?)));
                    choices.fold(stays, |otherwise, (is_taken, value)| {
                        graph.choose(is_taken, value, otherwise)
                    })
                };
                let is_left =
                    graph.sum((0..plan.guards.len()).map(|guard| graph.leaf(Leaf::Fired(guard))));
                let target = taken(graph.constant(at as f64), &|exit| {
                    Some(graph.constant(exit.target as f64))
                });
                let next = (0..most).map(|slot| {
                    taken(graph.leaf(Leaf::Entry(slot)), &|exit| exit.entry.get(slot).copied())
                });
                [is_left, target]
                    .into_iter()
                    .chain(next)
                    .chain(plan.columns.iter().copied())
                    .map(|expr| stage.atom(builder, expr))
                    .collect()
            }
            Err(error) => {
                let entering = builder.when(is_entered, 1);
                builder.on(entering, |builder| {
                    builder.check(
                        Atom::of(false),
                        Flaw::Unbalanced,
                        error.labels[0].span,
                        error.title.clone(),
                    )
                });
                vec![Atom::of(0.0); 2 + most + columns]
            }
        });
        arms.push((clock, results));
    }
    let merge = |at| {
        builder.emit(
            Scalar::Float,
            Definition::Merge(
                arms.iter().map(|(clock, results): &(_, Vec<_>)| (*clock, results[at])).collect(),
            ),
        )
    };
    let results = (0..2 + most + columns).map(merge).collect_vec();
    let (is_left, target) =
        (builder.holds(results[0]), builder.apply(Operator::ToInt, &[results[1]]));
    builder.again_if(is_left);
    builder.remember(has_switched, is_left);
    builder.remember(number, target);
    entry.iter().zip(&results[2..]).for_each(|(&memory, &next)| builder.remember(memory, next));
    builder.finish(
        &arms.iter().map(|(clock, _)| *clock).collect_vec(),
        is_entered,
        &results[2 + most..],
    )
}
