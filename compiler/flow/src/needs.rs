//! The graph from each variable of a node to those that it needs, at once or through a memory.

use cranelift_entity::{EntityRef, EntitySet};
use petgraph::Direction;
use petgraph::algo::kosaraju_scc;
use petgraph::graph::{DiGraph, NodeIndex};

use crate::*;

pub struct Needs(DiGraph<(), ()>);

impl Needs {
    pub fn of(node: &Node) -> Needs {
        let mut needs = Needs(DiGraph::new());
        node.equations.keys().for_each(|_| _ = needs.0.add_node(()));
        node.equations
            .keys()
            .for_each(|variable| node.needs(variable, |needed| needs.add(variable, needed)));
        needs
    }

    pub fn add(&mut self, from: Var, to: Var) {
        self.0.add_edge(NodeIndex::new(from.index()), NodeIndex::new(to.index()), ());
    }

    pub fn neighbours(&self, variable: Var, direction: Direction) -> impl Iterator<Item = Var> {
        self.0
            .neighbors_directed(NodeIndex::new(variable.index()), direction)
            .map(|node| Var::new(node.index()))
    }

    pub fn closure(&self, mut waiting: Vec<Var>, direction: Direction) -> EntitySet<Var> {
        let mut reached = EntitySet::new();
        while let Some(variable) = waiting.pop() {
            if reached.insert(variable) {
                waiting.extend(self.neighbours(variable, direction));
            }
        }
        reached
    }

    /// The groups of variables that need each other, each after those that it needs.
    pub fn groups(&self) -> impl Iterator<Item = Vec<Var>> + use<> {
        let variables =
            |group: Vec<NodeIndex>| group.iter().map(|member| Var::new(member.index())).collect();
        kosaraju_scc(&self.0).into_iter().map(variables)
    }
}
