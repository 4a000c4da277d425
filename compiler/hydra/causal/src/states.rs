//! Chooses which unknowns the solver integrates. The rest are dummy derivatives, which the constraints give
//! (Mattsson and Söderlind, "Index reduction in differential-algebraic equations using dummy derivatives", 1993).
//! Where no one choice suits all values, the code chooses as it runs.

use hemiola_machine::Math;
use hydra_language::Operation;
use itertools::Itertools;
use petgraph::unionfind::UnionFind;
use rustc_hash::FxHashSet;

use crate::blocks::{Singular, jacobian};
use crate::graph::{Expr, Graph, ONE, Unknown, ZERO};
use crate::index::{Reduced, Row};
use crate::linear::{Elimination, Line};

pub struct States {
    pub fixed: Vec<Unknown>,
    pub sets: Vec<Set>,
}

/// Unknowns of which some are states, and the others follow from them.
pub struct Set {
    pub members: Vec<Unknown>,
    /// Of each constraint, by the members.
    gradients: Vec<Vec<Expr>>,
    pub constraint: Row,
}

impl Reduced {
    /// Whether the user has differentiated it, and so thinks of it as a state.
    pub fn is_written(&self, unknown: Unknown) -> bool {
        unknown.order < self.written[unknown.signal]
    }

    /// The unknowns of a signal that may be states.
    pub fn lower(&self, signal: usize) -> impl Iterator<Item = Unknown> + use<> {
        (0..self.highest[signal]).map(move |order| Unknown { signal, order })
    }
}

pub fn choose(graph: &Graph, reduced: &Reduced, signals: &[usize]) -> Result<States, Singular> {
    let (mut taken, mut sets) = (FxHashSet::default(), Vec::new());
    for (level, rows) in reduced.levels.iter().enumerate().skip(1) {
        let read = rows.iter().flat_map(|row| graph.unknowns(row.residual));
        let candidates =
            read.filter(|unknown| unknown.order + level as u32 == reduced.highest[unknown.signal]);
        // Later signals become dummies first.
        let candidates = candidates.sorted().rev().dedup().collect_vec();
        let mut elimination = Elimination::new(
            graph,
            jacobian(graph, rows.iter().map(|row| row.residual), &candidates),
            candidates.len(),
        );
        elimination.take_constants(|column| reduced.is_written(candidates[column]).into());
        taken.extend(elimination.pivots.iter().map(|(column, _)| candidates[*column]));

        let mut joined = UnionFind::new(rows.len());
        elimination
            .users
            .iter()
            .flat_map(|users| users.iter().tuple_windows())
            .for_each(|(a, b)| _ = joined.union(*a, *b));
        let left = elimination
            .lines
            .iter()
            .enumerate()
            .filter_map(|(row, line)| Some((joined.find_mut(row), row, line.as_ref()?)));
        for group in
            left.sorted_by_key(|(root, ..)| *root).collect_vec().chunk_by(|a, b| a.0 == b.0)
        {
            let columns = group
                .iter()
                .flat_map(|(.., line)| line.keys().copied())
                .sorted()
                .dedup()
                .collect_vec();
            let members = columns.iter().map(|&column| candidates[column]).collect_vec();
            taken.extend(&members);
            if members.len() < group.len() {
                return Err(Singular {
                    rows: group.iter().map(|(_, row, _)| rows[*row]).collect(),
                    unknowns: members,
                });
            } else if members.len() > group.len() {
                let dense = |line: &Line| {
                    columns.iter().map(|column| line.get(column).copied().unwrap_or(ZERO)).collect()
                };
                sets.push(Set {
                    members,
                    gradients: group.iter().map(|(.., line)| dense(line)).collect(),
                    constraint: rows[group[0].1],
                });
            }
        }
    }
    Ok(States {
        fixed: signals
            .iter()
            .flat_map(|&signal| reduced.lower(signal))
            .filter(|unknown| !taken.contains(unknown))
            .collect(),
        sets,
    })
}

/// For each state of a set, 1 for the member that it is and 0 for the others.
pub type Selection = Vec<Vec<Expr>>;

fn dot(graph: &Graph, a: &[Expr], b: &[Expr]) -> Expr {
    graph.sum(a.iter().zip(b).map(|(&a, &b)| graph.multiply(a, b)))
}

impl Set {
    /// Each constraint takes the member that it depends on most, and the others are the states.
    pub fn best(&self, graph: &Graph) -> Selection {
        let (mut gradients, mut is_state) = (self.gradients.clone(), vec![ONE; self.members.len()]);
        while let Some(gradient) = gradients.pop().filter(|_| !graph.is_full()) {
            let sizes = gradient
                .iter()
                .zip(&is_state)
                .map(|(&entry, &is_free)| graph.multiply(is_free, graph.abs(entry)))
                .collect_vec();
            let (largest, mut is_open) = (
                sizes.iter().fold(ZERO, |most, &size| graph.apply(Operation::Max, most, size)),
                ONE,
            );
            let mut picks = Vec::new();
            for (&size, is_state) in sizes.iter().zip(&mut is_state) {
                let pick = graph.if_less(size, largest, ZERO, graph.multiply(is_open, *is_state));
                (is_open, *is_state) =
                    (graph.subtract(is_open, pick), graph.subtract(*is_state, pick));
                picks.push(pick);
            }
            let pivot = dot(graph, &picks, &gradient);
            for other in &mut gradients {
                let factor = graph.divide(dot(graph, &picks, other), pivot);
                other.iter_mut().zip(&gradient).for_each(|(entry, &own)| {
                    *entry = graph.subtract(*entry, graph.multiply(factor, own))
                });
            }
        }
        let earlier = is_state
            .iter()
            .scan(ZERO, |count, &is_state| {
                Some(std::mem::replace(count, graph.add(*count, is_state)))
            })
            .collect_vec();
        let state = |place: usize| {
            let distance = |count| graph.abs(graph.subtract(count, graph.constant(place as f64)));
            earlier
                .iter()
                .zip(&is_state)
                .map(|(&count, &is_state)| graph.if_less(distance(count), ONE, is_state, ZERO))
                .collect()
        };
        (0..self.members.len() - self.gradients.len()).map(state).collect()
    }

    /// From 1 for a selection that is square to the constraints, to 0 for one that is singular.
    pub fn quality(&self, graph: &Graph, selection: &Selection) -> Expr {
        let lines = self
            .gradients
            .iter()
            .chain(selection)
            .map(|line| line.iter().copied().enumerate().collect())
            .collect();
        let volume = Elimination::complete(graph, lines)
            .map_or(ZERO, |elimination| graph.abs(elimination.determinant()));
        self.gradients.iter().fold(volume, |volume, gradient| {
            graph.divide(volume, graph.math(Math::Sqrt, dot(graph, gradient, gradient)))
        })
    }

    /// Rows that give the selected members these values.
    pub fn pin(
        &self,
        graph: &Graph,
        selection: &Selection,
        value: impl Fn(Unknown) -> Expr,
    ) -> Vec<Row> {
        let offsets = self
            .members
            .iter()
            .map(|&member| graph.subtract(graph.unknown(member), value(member)))
            .collect_vec();
        selection
            .iter()
            .map(|picks| Row { residual: dot(graph, picks, &offsets), origin: None })
            .collect()
    }
}
