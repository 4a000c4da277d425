//! Shows that every cascade ends, by an induction over the events: one that needs any of a set of
//! *causes* within a few reactions stops a few reactions after those have stopped.
//!
//! The groups of the model are taken in order. In each, the causes of the events make a graph. What
//! is on no cycle ends. A cycle is tried again with all that has ended left out, then over longer
//! windows, and then with each iteration of its loops on its own. What remains is reported. Last, the
//! group's variables are shown to be steady, so that later groups see one term for each.

use itertools::Itertools;
use petgraph::Direction::{Incoming, Outgoing};
use petgraph::algo::{astar, kosaraju_scc};
use petgraph::graph::{DiGraph, NodeIndex};
use rustc_hash::{FxHashMap, FxHashSet};

use super::events::Way;
use super::model::{Model, may_ask};
use super::search::{MOST_EFFORT, Verdict};
use super::terms::{Step, Term};
use super::window::{Purpose, Window};
use crate::*;

/// The last step of any window.
const LAST_STEP: Step = 6;
/// The most iterations that are taken one by one, and what each adds to the budget.
const MOST_ITERATIONS: u64 = 50_000;
const BUDGET_PER_ITERATION: u64 = 2000;

/// Why some reactions may not end.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Doubt {
    /// Each event may trigger the next.
    Cycle,
    /// It may go on happening with no event at all.
    Restless,
    Resumed,
    OverBudget,
}

#[derive(Default)]
pub struct Proof {
    pub doubts: Vec<(Doubt, Vec<Var>)>,
    /// If there is no doubt, the most reactions at one time.
    pub reactions: u64,
    /// The order in which the events end. Those that stay on a cycle have one number.
    pub order: FxHashMap<Var, usize>,
    pub cyclic: FxHashSet<Var>,
}

/// An event in one iteration, or in all.
pub type Instance = (Var, Option<Term>);

/// One of them is present at most `steps` before the event, unless there is a doubt.
#[derive(Default)]
pub struct Causes {
    pub positions: Vec<usize>,
    steps: Step,
    doubt: Option<Doubt>,
}

pub struct Prover<'a> {
    window: Window<'a>,
    ended: FxHashSet<Instance>,
    proof: Proof,
}

pub fn prove(model: &Model) -> Proof {
    let (mut prover, mut resumption) =
        (Prover::new(model, Purpose::Proof), Window::new(model, Purpose::Resumption));
    // For each group, the number of the reaction from which it is at rest. The first has the events of the flow.
    let mut rests: Vec<u64> = Vec::new();
    for (at, group) in model.groups.iter().enumerate() {
        let needed = group.iter().flat_map(|&member| model.needs.neighbours(member, Outgoing));
        let start = needed.filter_map(|needed| rests.get(model.group(needed))).max();
        let start = start.copied().unwrap_or(1);
        let mut events = Vec::new();
        for &event in group.iter().filter(|&&member| model.events.contains(member)) {
            let resumes = resumption.resumes(event);
            match resumption.search(resumes, MOST_EFFORT, &|_, _| false) {
                Verdict::Impossible => events.push((event, None)),
                verdict => {
                    prover.proof.doubts.push((doubt(&verdict, Doubt::Resumed), vec![event]));
                    prover.note_ended(&[(event, None)]);
                }
            }
        }
        let quiet = prover.end(&events, 0, start).expect("only iterations give up");
        prover.window.quiet_groups = at + 1;
        rests.push(quiet + u64::from(prover.settle(group)));
    }
    Proof { reactions: 1 + rests.into_iter().max().unwrap_or(1), ..prover.proof }
}

fn doubt(verdict: &Verdict, if_possible: Doubt) -> Doubt {
    if let Verdict::OverBudget = verdict { Doubt::OverBudget } else { if_possible }
}

impl<'a> Prover<'a> {
    pub fn new(model: &'a Model, purpose: Purpose) -> Prover<'a> {
        let window = Window::new(model, purpose);
        Prover { window, ended: FxHashSet::default(), proof: Proof::default() }
    }

    /// The causes of each of these among them all. Each degree of effort adds a step to the windows.
    pub fn causes(&mut self, instances: &[Instance], effort: Step) -> Vec<Causes> {
        let positions = instances.iter().copied().zip(0..).collect();
        instances.iter().map(|&instance| self.causes_of(instance, &positions, effort)).collect()
    }

    /// Finds a way for it to be present without the causes so far, and adds the latest events of
    /// that way, until there is none. If there are too many cases, it adds all that it reads.
    fn causes_of(
        &mut self,
        (event, iteration): Instance,
        positions: &FxHashMap<Instance, usize>,
        effort: Step,
    ) -> Causes {
        let (mut causes, mut blamed) = (Causes::default(), FxHashSet::default());
        let instances = |event, iteration| [(event, None), (event, Some(iteration))];
        for &way in Way::all(&self.window.model.node.equations[event].definition) {
            let mut step = way.first_step() + effort;
            while causes.doubt.is_none() {
                let goal = self.window.way(event, way, step, iteration);
                let is_absent = |event, iteration| {
                    let is_absent = |own| self.ended.contains(own) || blamed.contains(own);
                    instances(event, iteration).iter().any(is_absent)
                };
                let (present, is_way) = match self.window.search(goal, effort, &is_absent) {
                    Verdict::Impossible => break,
                    Verdict::Possible(present) => (present, true),
                    Verdict::OverBudget => (self.window.events_in(goal), false),
                };
                let candidates = present.into_iter().flat_map(|(event, step, iteration)| {
                    instances(event, iteration).map(|instance| (step, instance))
                });
                let added = candidates
                    .filter(|(_, own)| positions.contains_key(own) && !blamed.contains(own))
                    .max_set_by_key(|&(step, _)| is_way.then_some(step));
                match (added.is_empty(), is_way) {
                    (false, _) => blamed.extend(added.into_iter().map(|(_, instance)| instance)),
                    (true, true) if step < LAST_STEP => step += 1,
                    (true, true) => causes.doubt = Some(Doubt::Restless),
                    (true, false) => causes.doubt = Some(Doubt::OverBudget),
                }
            }
            causes.steps = causes.steps.max(step);
        }
        causes.positions = blamed.iter().map(|instance| positions[instance]).sorted().collect();
        causes
    }

    /// The number of the reaction from which these are absent, if what has ended is absent from
    /// `start` on. None if they are single iterations, and stay on a cycle.
    fn end(&mut self, instances: &[Instance], effort: Step, start: u64) -> Option<u64> {
        if instances.is_empty() {
            return Some(start);
        }
        let causes = self.causes(instances, effort);
        // One more vertex stands for all the events, as the cause of each that has a doubt.
        let (mut graph, all) = (DiGraph::<(), ()>::new(), instances.len() as u32);
        for (effect, own) in (0..).zip(&causes) {
            let sources = own.positions.iter().map(|&at| at as u32).chain(own.doubt.map(|_| all));
            graph.extend_with_edges(sources.map(|source| (source, effect)).chain([(effect, all)]));
        }
        let (mut ends, mut latest) = (vec![start; graph.node_count()], start);
        for mut component in kosaraju_scc(&graph).into_iter().rev() {
            let is_cyclic = component.len() > 1 || graph.contains_edge(component[0], component[0]);
            component.retain(|&vertex| vertex != all.into());
            component.sort_unstable();
            let Some(&first) = component.first() else { continue };
            let members = component.iter().map(|vertex| instances[vertex.index()]).collect_vec();
            let end = if !is_cyclic {
                let own = &causes[first.index()];
                own.positions.iter().map(|&at| ends[at]).max().unwrap_or(start)
                    + u64::from(own.steps)
            } else if members.len() < instances.len() {
                self.end(&members, effort, latest)?
            } else if effort < MOST_EFFORT {
                self.end(&members, effort + 1, latest)?
            } else if members.iter().any(|(_, iteration)| iteration.is_some()) {
                return None;
            } else {
                self.end_iterations(&members, latest).unwrap_or_else(|| {
                    self.report(&members, &causes, &graph);
                    latest
                })
            };
            component.iter().for_each(|vertex| ends[vertex.index()] = end);
            latest = latest.max(end);
            self.note_ended(&members);
        }
        Some(latest)
    }

    fn note_ended(&mut self, instances: &[Instance]) {
        let number = self.proof.order.len();
        for &(event, _) in instances.iter().filter(|(_, iteration)| iteration.is_none()) {
            self.proof.order.entry(event).or_insert(number);
        }
        self.ended.extend(instances);
    }

    /// As `end`, with each iteration on its own, which tells a chain along a loop from a ring.
    fn end_iterations(&mut self, events: &[Instance], start: u64) -> Option<u64> {
        let Model { node, has_open_sizes, .. } = self.window.model;
        let counts = events.iter().map(|&(event, _)| node.iterations(node.equations[event].clock));
        let count = counts.fold(0, u64::saturating_add);
        if *has_open_sizes || count == events.len() as u64 || count > MOST_ITERATIONS {
            return None;
        }
        self.window.budget += BUDGET_PER_ITERATION * count;
        let mut instances = Vec::new();
        for &(event, _) in events {
            instances
                .extend(self.window.iterations(event).into_iter().map(|own| (event, Some(own))));
        }
        self.end(&instances, 0, start)
    }

    /// Notes an event that has a doubt, or else a shortest cycle through the first.
    fn report(&mut self, events: &[Instance], causes: &[Causes], graph: &DiGraph<(), ()>) {
        let doubtful = causes.iter().zip(0..).find_map(|(own, at)| Some((own.doubt?, vec![at])));
        let (doubt, shown) = doubtful.unwrap_or_else(|| {
            let closes =
                |vertex: NodeIndex| causes[0].positions.binary_search(&vertex.index()).is_ok();
            let (_, cycle) =
                astar(graph, 0.into(), closes, |_| 1, |_| 0).expect("it is on a cycle");
            (Doubt::Cycle, cycle.into_iter().map(NodeIndex::index).collect())
        });
        self.proof.doubts.push((doubt, shown.into_iter().map(|at| events[at].0).collect()));
        self.proof.cyclic.extend(events.iter().map(|&(event, _)| event));
    }

    /// How many more reactions a group with no events takes to come to rest.
    fn settle(&mut self, group: &[Var]) -> Step {
        let (model, mut steps) = (self.window.model, 0);
        let has_memory = group.iter().any(|&member| {
            let definition = &model.node.equations[member].definition;
            definition.kept().is_some() || matches!(definition, Definition::First { .. })
        });
        for &member in group {
            let mut readers = model.needs.neighbours(member, Incoming);
            if has_memory && readers.any(|reader| model.group_of[reader] > model.group_of[member]) {
                // If it is not steady, the later groups follow its changes.
                self.window.steady[member] = self.stops(member, Window::changes).ok();
                steps = steps.max(self.window.steady[member].unwrap_or(0));
            }
            if may_ask(&model.node, member) {
                match self.stops(member, Window::asks) {
                    Ok(step) => steps = steps.max(step),
                    Err(doubt) => self.proof.doubts.push((doubt, vec![member])),
                }
            }
        }
        steps
    }

    /// The first step at which a condition on a variable cannot hold.
    fn stops(
        &mut self,
        variable: Var,
        condition: fn(&mut Window<'a>, Var, Step) -> Term,
    ) -> Result<Step, Doubt> {
        let mut step = 0;
        loop {
            let goal = condition(&mut self.window, variable, step);
            match self.window.search(goal, MOST_EFFORT, &|_, _| true) {
                Verdict::Impossible => return Ok(step),
                Verdict::Possible(_) if step < LAST_STEP => step += 1,
                verdict => return Err(doubt(&verdict, Doubt::Restless)),
            }
        }
    }
}
