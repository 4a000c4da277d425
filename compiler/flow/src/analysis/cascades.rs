//! Which crossings may trigger which at one time (Benveniste, Bourke, Caillaud and Pouzet,
//! "Non-standard semantics of hybrid systems modelers", section 9.2.1).

use hemiola_source::{Class, Diagnostic, Span};
use itertools::Itertools;
use petgraph::algo::{astar, kosaraju_scc, toposort};
use petgraph::graph::{DiGraph, NodeIndex};
use rustc_hash::{FxHashMap, FxHashSet};

use super::changes::{Change, Model};
use crate::*;

#[derive(Clone, Copy, Default)]
pub struct Crossing {
    pub span: Span,
    /// Which instance of that text it is, from 1, if there are several.
    pub instance: Option<usize>,
}

pub struct Cascades(DiGraph<Crossing, ()>);

impl Cascades {
    pub fn of(program: &Program) -> Cascades {
        let node = &program.nodes[program.main];
        let crossings = node.select(|definition| matches!(definition, Definition::Up { .. }));
        let (counts, mut seen) = (
            crossings.iter().map(|&crossing| node.equations[crossing].span).counts(),
            FxHashMap::default(),
        );
        let mut graph = DiGraph::new();
        let add = |&crossing: &Var| {
            let span = node.equations[crossing].span;
            let instance = *seen.entry(span).and_modify(|count| *count += 1).or_insert(1);
            (
                crossing,
                graph
                    .add_node(Crossing { span, instance: (counts[&span] > 1).then_some(instance) }),
            )
        };
        let nodes: FxHashMap<Var, NodeIndex> = crossings.iter().map(add).collect();
        if crossings
            .iter()
            .map(|&crossing| node.iterations(node.equations[crossing].clock))
            .sum::<u64>()
            < 2
        {
            return Cascades(graph);
        }

        let model = Model::of(program);
        for &cause in &crossings {
            let triggers = |(effect, changes): &(Var, Vec<Change>)| {
                changes.iter().any(|change| match change {
                    Change::Elsewhere => {
                        *effect != cause || node.iterations(node.equations[cause].clock) > 1
                    }
                    Change::Unknown => *effect != cause,
                    Change::To(constant) => {
                        *effect != cause
                            && f64::from_bits(constant.bits).partial_cmp(&0.0)
                                != Some(std::cmp::Ordering::Less)
                    }
                    Change::Same => false,
                })
            };
            let effects = model
                .effects(cause)
                .into_iter()
                .filter(triggers)
                .map(|(effect, _)| effect)
                .sorted()
                .dedup();
            graph.extend_with_edges(effects.map(|effect| (nodes[&cause], nodes[&effect])));
        }
        Cascades(graph)
    }

    /// Each crossing, with the numbers of those that it may trigger.
    pub fn crossings(&self) -> impl Iterator<Item = (Crossing, Vec<usize>)> {
        self.0.node_indices().map(|node| {
            (self.0[node], self.0.neighbors(node).map(NodeIndex::index).sorted().collect())
        })
    }

    /// The numbers of the crossings of a longest cascade, unless there is a cycle.
    pub fn longest(&self) -> Option<Vec<usize>> {
        let mut best: Vec<(usize, Option<usize>)> = vec![(0, None); self.0.node_count()];
        for node in toposort(&self.0, None).ok()?.into_iter().rev() {
            let next =
                self.0.neighbors(node).map(NodeIndex::index).max_by_key(|&next| best[next].0);
            best[node.index()] = (1 + next.map_or(0, |next| best[next].0), next);
        }
        let first = (0..best.len()).rev().max_by_key(|&at| best[at].0);
        Some(std::iter::successors(first, |&at| best[at].1).collect())
    }

    /// One for each group of crossings that may trigger each other.
    pub fn warnings(&self) -> Vec<Diagnostic> {
        let groups = kosaraju_scc(&self.0)
            .into_iter()
            .filter(|group| group.len() > 1 || self.0.contains_edge(group[0], group[0]));
        let cycles = groups.filter_map(|group| {
            let start = group.into_iter().min()?;
            let before = FxHashSet::from_iter(self.0.neighbors_directed(start, petgraph::Incoming));
            Some(astar(&self.0, start, |node| before.contains(&node), |_| 1, |_| 0)?.1)
        });
        cycles.sorted().map(|cycle| self.warning(&cycle)).collect()
    }

    fn warning(&self, cycle: &[NodeIndex]) -> Diagnostic {
        const MOST_LINKS: usize = 40;
        let mut warning = Diagnostic::new(
            Class::Warning("cascade"),
            "these crossings may trigger each other for ever, with no time passing",
        );
        for (at, &node) in cycle.iter().enumerate().take(MOST_LINKS) {
            let Crossing { span, instance } = self.0[node];
            let instance =
                instance.map(|instance| format!(" (instance {instance})")).unwrap_or_default();
            let next = if cycle.len() == 1 {
                "itself in another iteration".to_owned()
            } else {
                ((at + 1) % cycle.len() + 1).to_string()
            };
            warning = warning
                .label(span, format!("{}{instance}: what this sets may fire {next}", at + 1));
        }
        warning
            .help("let a `der` lie between two of them, or add a condition that ends the exchange")
    }
}
