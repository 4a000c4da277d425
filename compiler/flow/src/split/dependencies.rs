//! What must run before what.

use cranelift_entity::SecondaryMap;
use petgraph::Incoming;
use petgraph::algo::kosaraju_scc;
use petgraph::graph::{DiGraph, NodeIndex};
use petgraph::visit::EdgeRef;
use rustc_hash::{FxHashMap, FxHashSet};

use super::routine::{Access, Action, Routine};
use crate::*;

/// A node without an action only gathers edges. An edge that holds a loop's clock waits for the
/// end of that loop.
pub type Graph = DiGraph<Option<Action>, Option<ClockId>>;

/// The variables on a cycle.
pub type Knot = Vec<Var>;

struct Builder<'a> {
    routine: &'a Routine<'a>,
    graph: Graph,
    nodes: FxHashMap<Action, NodeIndex>,
    clocks: SecondaryMap<ClockId, Option<NodeIndex>>,
    /// From an action to one that follows it in the next iteration of a loop.
    carried: Vec<(NodeIndex, NodeIndex, ClockId)>,
}

/// `effects` are pairs of equations that must keep their order.
pub fn graph(
    routine: &Routine,
    actions: &[Action],
    effects: &[(Var, Var)],
) -> Result<Graph, Vec<Knot>> {
    let mut graph = Graph::with_capacity(actions.len(), 2 * actions.len());
    let nodes = actions.iter().map(|&action| (action, graph.add_node(Some(action)))).collect();
    let mut builder =
        Builder { routine, graph, nodes, clocks: SecondaryMap::new(), carried: Vec::new() };
    actions.iter().for_each(|&action| builder.action(action));
    effects.iter().for_each(|&(earlier, later)| builder.order(earlier, later));

    let mut knots = kosaraju_scc(&builder.graph);
    knots.retain(|knot| knot.len() > 1 || builder.graph.contains_edge(knot[0], knot[0]));
    if !knots.is_empty() {
        return Err(knots.iter().map(|knot| builder.variables(knot)).collect());
    }
    let depth = |over| routine.node.loops(over).len();
    let deepest = builder.carried.iter().map(|(.., over)| depth(*over)).max().unwrap_or(0);
    (1..=deepest).rev().try_for_each(|depth| builder.keep_together(depth))?;
    Ok(builder.graph)
}

impl Builder<'_> {
    fn edge(&mut self, from: Action, to: NodeIndex, barrier: Option<ClockId>) {
        self.graph.add_edge(self.nodes[&from], to, barrier);
    }

    fn read(&mut self, Access { variable, shared }: Access, reader: NodeIndex) {
        if !self.routine.is_given(variable) {
            let barrier = self.routine.node.loops_of(variable).get(shared).map(|(clock, _)| *clock);
            self.edge(Action::Compute(variable), reader, barrier);
        }
    }

    /// The moment from which it is known whether a clock ticks.
    fn clock(&mut self, id: ClockId) -> Option<NodeIndex> {
        let clock = self.routine.node.clocks[id];
        if self.clocks[id].is_none() {
            let (parent, known) = (self.clock(clock.parent()?), self.graph.add_node(None));
            self.graph.extend_with_edges(parent.map(|parent| (parent, known)));
            if let Clock::When { on: Atom::Variable(on), .. } = clock {
                self.read(self.routine.access(on, 0), known);
            }
            self.clocks[id] = Some(known);
        }
        self.clocks[id]
    }

    fn action(&mut self, action: Action) {
        let (routine, node) = (self.routine, self.nodes[&action]);
        if let Some(known) = self.clock(routine.clock(action)) {
            self.graph.add_edge(known, node, None);
        }
        match action {
            Action::Compute(variable)
                if let Definition::Carried(accumulator) = *routine.definition(variable) =>
            {
                let advance = self.nodes[&Action::Advance(accumulator)];
                self.edge(Action::Start(accumulator), node, None);
                self.edge(action, advance, None);
                return self.carried.push((advance, node, self.loop_of(accumulator)));
            }
            Action::Arm(variable, _) | Action::Restart(variable, _) => {
                self.edge(action, self.nodes[&Action::Compute(variable)], None)
            }
            Action::Advance(accumulator) => {
                self.edge(Action::Start(accumulator), node, None);
                self.edge(
                    action,
                    self.nodes[&Action::Compute(accumulator)],
                    Some(self.loop_of(accumulator)),
                );
            }
            Action::Write(at) => routine.writes[at]
                .after
                .into_iter()
                .for_each(|old| self.edge(Action::Compute(old), node, None)),
            Action::Compute(_) | Action::Start(_) => {}
        }
        routine.reads(action).into_iter().for_each(|access| self.read(access, node));
    }

    fn loop_of(&self, accumulator: Var) -> ClockId {
        let Definition::Accumulator { over, .. } = self.routine.definition(accumulator) else {
            unreachable!("only an accumulator is carried")
        };
        *over
    }

    fn order(&mut self, earlier: Var, later: Var) {
        let (first, second) =
            (self.nodes[&Action::Compute(earlier)], self.nodes[&Action::Compute(later)]);
        self.graph.add_edge(first, second, None);
        let (these, those) =
            (self.routine.node.loops_of(earlier), self.routine.node.loops_of(later));
        if let Some(((common, _), _)) = these.iter().zip(&those).take_while(|(a, b)| a == b).last()
        {
            self.carried.push((second, first, *common));
        }
    }

    /// A loop may be cut in several, but not between actions that pass a value from one iteration to
    /// the next. Each such group waits until it can run whole.
    fn keep_together(&mut self, depth: usize) -> Result<(), Vec<Knot>> {
        let node = self.routine.node;
        let carried: Vec<_> =
            self.carried.iter().filter(|(.., over)| node.loops(*over).len() == depth).collect();
        let loops: FxHashMap<NodeIndex, ClockId> =
            carried.iter().map(|(from, _, over)| (*from, *over)).collect();
        let mut closed = self.graph.clone();
        closed.extend_with_edges(carried.iter().map(|(from, to, _)| (*from, *to)));
        for group in kosaraju_scc(&closed).into_iter().filter(|group| group.len() > 1) {
            let members: FxHashSet<NodeIndex> = group.iter().copied().collect();
            let over = group.iter().find_map(|member| loops.get(member));
            let is_inside =
                |clock| node.loops(clock).get(depth - 1).map(|(clock, _)| clock) == over;
            let edges =
                group.iter().flat_map(|&member| self.graph.edges_directed(member, Incoming));
            let (inner, outer): (Vec<_>, Vec<_>) = edges
                .map(|edge| (edge.source(), *edge.weight()))
                .partition(|(source, _)| members.contains(source));
            let leaves = group
                .iter()
                .filter_map(|&member| self.graph[member])
                .any(|action| !is_inside(self.routine.clock(action)));
            if leaves
                || inner
                    .iter()
                    .filter_map(|(_, barrier)| *barrier)
                    .any(|barrier| node.loops(barrier).len() <= depth)
            {
                return Err(vec![self.variables(&group)]);
            }
            let gate = self.graph.add_node(None);
            self.graph.extend_with_edges(
                outer.into_iter().map(|(source, barrier)| (source, gate, barrier)),
            );
            self.graph.extend_with_edges(group.iter().map(|&member| (gate, member)));
        }
        Ok(())
    }

    fn variables(&self, knot: &[NodeIndex]) -> Knot {
        knot.iter()
            .filter_map(|&node| {
                if let Some(Action::Compute(variable)) = self.graph[node] {
                    Some(variable)
                } else {
                    None
                }
            })
            .collect()
    }
}
