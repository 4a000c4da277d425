//! Puts actions in order, and nests them under their clocks. It does all it can on one clock before
//! it turns to another, so that each test and each loop is opened as few times as possible.

use std::cmp::Reverse;
use std::collections::{BTreeSet, BinaryHeap};

use cranelift_entity::SecondaryMap;
use petgraph::Incoming;
use petgraph::graph::NodeIndex;
use petgraph::visit::EdgeRef;

use super::dependencies::Graph;
use super::routine::{Action, Routine};
use crate::*;

pub enum Task {
    Do(Action),
    Switch { on: Atom, cases: Vec<(u32, Vec<Task>)> },
    Loop { count: u32, body: Vec<Task> },
}

#[derive(Clone, Default)]
struct Queue {
    ready: BinaryHeap<Reverse<NodeIndex>>,
    /// The inner clocks with something ready.
    inner: BTreeSet<ClockId>,
    /// While this loop is open, what waits for its end.
    held: Option<Vec<NodeIndex>>,
}

struct Scheduler<'a> {
    routine: &'a Routine<'a>,
    graph: &'a Graph,
    /// For each node, the edges that still hold it back.
    waiting: Vec<usize>,
    queues: SecondaryMap<ClockId, Queue>,
}

pub fn schedule(routine: &Routine, graph: &Graph) -> Vec<Task> {
    let waiting =
        graph.node_indices().map(|node| graph.edges_directed(node, Incoming).count() + 1).collect();
    let mut scheduler = Scheduler { routine, graph, waiting, queues: SecondaryMap::new() };
    scheduler.release(graph.node_indices().collect());
    let tasks = scheduler.drain(ClockId::BASE);
    assert!(
        scheduler.waiting.iter().all(|&edges| edges == 0),
        "a graph without cycles is scheduled whole"
    );
    tasks
}

impl Scheduler<'_> {
    /// Lifts one edge from each of these nodes.
    fn release(&mut self, mut nodes: Vec<NodeIndex>) {
        while let Some(node) = nodes.pop() {
            self.waiting[node.index()] -= 1;
            if self.waiting[node.index()] > 0 {
                continue;
            }
            match self.graph[node].filter(|&action| !self.routine.is_marker(action)) {
                Some(action) => self.enqueue(node, self.routine.clock(action)),
                None => self.finish(node, &mut nodes),
            }
        }
    }

    fn enqueue(&mut self, node: NodeIndex, mut clock: ClockId) {
        self.queues[clock].ready.push(Reverse(node));
        while let Some(parent) = self.routine.node.clocks[clock]
            .parent()
            .filter(|&parent| self.queues[parent].inner.insert(clock))
        {
            clock = parent;
        }
    }

    fn finish(&mut self, node: NodeIndex, released: &mut Vec<NodeIndex>) {
        for edge in self.graph.edges(node) {
            let held = edge.weight().and_then(|barrier| self.queues[barrier].held.as_mut());
            held.unwrap_or(released).push(edge.target());
        }
    }

    fn drain(&mut self, clock: ClockId) -> Vec<Task> {
        let mut tasks = Vec::new();
        loop {
            if let Some(Reverse(node)) = self.queues[clock].ready.pop() {
                tasks.extend(self.graph[node].map(Task::Do));
                let mut released = Vec::new();
                self.finish(node, &mut released);
                self.release(released);
            } else if let Some(&inner) = self.queues[clock].inner.first() {
                tasks.push(self.open(clock, inner));
            } else {
                return tasks;
            }
        }
    }

    fn open(&mut self, parent: ClockId, clock: ClockId) -> Task {
        let clocks = &self.routine.node.clocks;
        match clocks[clock] {
            Clock::When { on, .. } => {
                // The cases exclude each other, so each may rely on the actions of those before it.
                let (mut cases, mut next) = (Vec::<(u32, Vec<Task>)>::new(), Some(clock));
                let case_of = |id| {
                    if let Clock::When { on: other, value, .. } = clocks[id] {
                        (other == on).then_some(value)
                    } else {
                        None
                    }
                };
                while let Some((case, value)) = next.and_then(|case| Some((case, case_of(case)?))) {
                    let body = self.drain_inner(parent, case);
                    match cases.binary_search_by_key(&value, |(value, _)| *value) {
                        Ok(at) => cases[at].1.extend(body),
                        Err(at) => cases.insert(at, (value, body)),
                    }
                    next = self.queues[parent].inner.range(case..).next().copied();
                }
                Task::Switch { on, cases }
            }
            Clock::Loop { count, .. } => {
                self.queues[clock].held = Some(Vec::new());
                let body = self.drain_inner(parent, clock);
                let held = self.queues[clock].held.take().unwrap_or_default();
                self.release(held);
                Task::Loop { count, body }
            }
            Clock::Base => unreachable!("the base clock has no parent"),
        }
    }

    fn drain_inner(&mut self, parent: ClockId, clock: ClockId) -> Vec<Task> {
        let tasks = self.drain(clock);
        self.queues[parent].inner.remove(&clock);
        tasks
    }
}
