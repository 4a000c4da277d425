//! The system that gives a configuration its first values: its `init` equations, as many of its own as they
//! leave room for, and then the values from before the switch.

use hydra_language::Operation;
use itertools::Itertools;
use rustc_hash::FxHashMap;

use crate::blocks::{Singular, Solution, incidence};
use crate::graph::{Expr, Graph, Leaf, Memo, Node, Unknown};
use crate::index::{Reduced, Row};
use crate::matching::Matching;
use crate::states::Set;

/// How far the sides of a redundant equation may differ, and how much more for their size.
const AGREEMENT: [f64; 2] = [1e-13, 1e-6];

pub struct Start {
    pub solution: Solution,
    /// Where Newton's method starts from, for each tear.
    pub guesses: FxHashMap<Unknown, Expr>,
    /// For each row that the others imply or contradict: whether it holds, the row, and those others.
    pub redundant: Vec<(Expr, Row, Vec<Row>)>,
}

pub struct Problem<'a> {
    pub graph: &'a Graph,
    pub reduced: &'a Reduced,
    pub sets: &'a [Set],
    pub inits: &'a [Row],
    /// In order.
    pub unknowns: &'a [Unknown],
    pub is_old: &'a dyn Fn(Unknown) -> bool,
    /// Zero for one that is not old.
    pub before: &'a dyn Fn(Unknown) -> Expr,
}

impl Problem<'_> {
    pub fn solve(&self) -> Result<Start, Singular> {
        let Problem { graph, reduced, inits, unknowns, .. } = *self;
        let places = unknowns.iter().copied().zip(0..).collect();
        let mut rows = inits.iter().chain(reduced.levels.iter().flatten()).copied().collect_vec();
        let mut columns = incidence(graph, &rows, &places);
        let (mut matching, mut redundant) = (Matching::new(unknowns.len()), Vec::new());
        for (at, &row) in rows.iter().enumerate() {
            if !matching.add(at, |row| columns[row].iter().copied()) {
                redundant.push((
                    holds(graph, row.residual),
                    row,
                    matching.rivals().map(|(_, rival)| rows[rival]).collect(),
                ));
            }
        }

        let hints: FxHashMap<Unknown, Expr> =
            inits.iter().filter_map(|row| hint(graph, row.residual)).collect();
        let guess =
            |unknown| hints.get(&unknown).copied().unwrap_or_else(|| (self.before)(unknown));
        let mut free = matching.owners.iter().filter(|owner| owner.is_none()).count();
        for filling in self.fillings() {
            if free == 0 {
                break;
            }
            let added = match filling {
                Filling::Set(set) => {
                    let (mut memo, mut best) = (Memo::default(), set.best(graph));
                    let guessed = |leaf| {
                        if let Leaf::Unknown(unknown) = leaf { Some(guess(unknown)) } else { None }
                    };
                    best.iter_mut()
                        .flatten()
                        .for_each(|pick| *pick = graph.substitute(*pick, &mut memo, &guessed));
                    set.pin(graph, &best, self.before)
                }
                Filling::One(unknown) => vec![Row {
                    residual: graph.subtract(graph.unknown(unknown), (self.before)(unknown)),
                    origin: None,
                }],
            };
            let (first, saved) = (rows.len(), (added.len() > 1).then(|| matching.clone()));
            columns.extend(incidence(graph, &added, &places));
            rows.extend(added);
            match (
                (first..rows.len())
                    .all(|row| matching.add(row, |row| columns[row].iter().copied())),
                saved,
            ) {
                (true, _) => free -= rows.len() - first,
                (false, Some(saved)) => matching = saved,
                (false, None) => matching.close(),
            }
        }
        let chosen = matching.owners.iter().flatten().map(|&row| rows[row]).collect_vec();
        let solution = Solution::of(graph, &chosen, unknowns)?;
        let tears =
            solution.blocks.iter().flat_map(|block| &block.newton).flat_map(|newton| &newton.tears);
        Ok(Start { guesses: tears.map(|&tear| (tear, guess(tear))).collect(), solution, redundant })
    }

    /// What had a value keeps it before what is new is set to zero, and what the user has differentiated
    /// before what only the constraints have.
    fn fillings(&self) -> impl Iterator<Item = Filling<'_>> {
        let sets = self
            .sets
            .iter()
            .map(|set| ((!set.members.iter().copied().all(self.is_old), false), Filling::Set(set)));
        let lower = self
            .unknowns
            .iter()
            .copied()
            .filter(|unknown| unknown.order < self.reduced.highest[unknown.signal]);
        let ones = lower.map(|unknown| {
            ((!(self.is_old)(unknown), !self.reduced.is_written(unknown)), Filling::One(unknown))
        });
        sets.chain(ones).sorted_by_key(|(rank, _)| *rank).map(|(_, filling)| filling)
    }
}

enum Filling<'a> {
    /// All its states, if they are all still free.
    Set(&'a Set),
    One(Unknown),
}

/// The value that a row plainly gives to its one unknown.
fn hint(graph: &Graph, residual: Expr) -> Option<(Unknown, Expr)> {
    let [unknown] = graph.unknowns(residual)[..] else { return None };
    let slope = graph.value(graph.partial(residual, unknown))?;
    Some((unknown, graph.scaled(-1.0 / slope, graph.without(residual, &|_| true))))
}

fn holds(graph: &Graph, residual: Expr) -> Expr {
    let size =
        graph.fold(residual, &mut Memo::default(), &mut |expr, sizes, _| match graph.node(expr) {
            Node::Apply(Operation::Add | Operation::Subtract, _) => graph.add(sizes[0], sizes[1]),
            Node::Apply(Operation::Negate, _) => sizes[0],
            _ => graph.abs(expr),
        });
    graph.less(
        graph.abs(residual),
        graph.add(graph.constant(AGREEMENT[0]), graph.scaled(AGREEMENT[1], size)),
    )
}
