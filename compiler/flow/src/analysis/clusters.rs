//! The groups of variables that depend on each other, and so must share a solver (Benveniste,
//! Bourke, Caillaud and Pouzet, "Non-standard semantics of hybrid systems modelers", section 9.2.2).

use std::collections::BTreeSet;

use cranelift_entity::EntityRef;
use hemiola_source::Symbol;
use itertools::Itertools;
use petgraph::Direction::Outgoing;

use crate::needs::Needs;
use crate::*;

pub struct Cluster {
    /// Its continuous states, then its other named variables.
    pub states: Vec<Symbol>,
    pub others: Vec<Symbol>,
    /// The positions of the clusters that it reads directly.
    pub after: Vec<usize>,
}

/// Each comes after those that it reads. A variable with no memory around it is in none.
pub fn clusters(node: &Node) -> Vec<Cluster> {
    let needs = Needs::of(node);
    let (mut clusters, mut upstream) = (Vec::new(), vec![BTreeSet::new(); node.equations.len()]);
    for group in needs.groups() {
        let mut reads: BTreeSet<usize> = group
            .iter()
            .flat_map(|&member| needs.neighbours(member, Outgoing))
            .flat_map(|needed| upstream[needed.index()].clone())
            .collect();
        let equations = group.iter().sorted().map(|&member| &node.equations[member]);
        if equations.clone().any(|equation| matches!(equation.definition, Definition::Last { .. }))
        {
            let is_state = |equation: &&Equation| equation.definition.is_state();
            let states =
                equations.clone().filter(is_state).filter_map(Equation::variable).collect_vec();
            let in_source =
                |equation: &&Equation| !matches!(equation.definition, Definition::Delay { .. });
            let others = equations
                .filter(in_source)
                .filter_map(Equation::variable)
                .unique()
                .filter(|name| !states.contains(name))
                .collect_vec();
            if !states.is_empty() || !others.is_empty() {
                let after = std::mem::replace(&mut reads, BTreeSet::from([clusters.len()]))
                    .into_iter()
                    .collect();
                clusters.push(Cluster { states, others, after });
            }
        }
        group.iter().for_each(|member| upstream[member.index()].clone_from(&reads));
    }
    clusters
}
