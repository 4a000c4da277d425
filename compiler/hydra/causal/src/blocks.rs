//! Sorts a square system into blocks, each after those that it reads. A linear block becomes formulas. Another
//! is torn: a few of its unknowns are left to Newton's method, and formulas give the rest from them.

use std::cell::RefCell;

use itertools::Itertools;
use petgraph::graph::DiGraph;
use rustc_hash::FxHashMap;

use crate::graph::{Expr, Graph, Leaf, Memo, Unknown};
use crate::index::Row;
use crate::linear::{Elimination, Line, RIGHT};
use crate::matching::Matching;

/// Errors may grow at each formula, so a chain of them is torn again after so many.
const LONGEST_CHAIN: u32 = 12;

/// Rows that do not determine these unknowns.
pub struct Singular {
    pub rows: Vec<Row>,
    pub unknowns: Vec<Unknown>,
}

#[derive(Clone, Copy)]
pub enum Definition {
    Formula(Expr),
    /// One of the tears of this block.
    Root(usize),
}

pub struct Block {
    pub rows: Vec<Row>,
    pub unknowns: Vec<Unknown>,
    pub newton: Option<Newton>,
    /// Whether it has a solution whatever the values.
    pub is_sure: bool,
}

pub struct Newton {
    pub tears: Vec<Unknown>,
    pub residuals: Vec<Expr>,
    /// What to take from each tear, and the size of the Jacobian.
    pub steps: Vec<Expr>,
    pub steepness: Expr,
}

#[derive(Default)]
pub struct Solution {
    pub blocks: Vec<Block>,
    definitions: RefCell<FxHashMap<Unknown, Definition>>,
}

pub fn jacobian(
    graph: &Graph,
    residuals: impl Iterator<Item = Expr>,
    unknowns: &[Unknown],
) -> Vec<Line> {
    let columns: FxHashMap<Unknown, usize> = unknowns.iter().copied().zip(0..).collect();
    let line = |residual| {
        let entry = |unknown| Some((*columns.get(&unknown)?, graph.partial(residual, unknown)));
        graph.unknowns(residual).into_iter().filter_map(entry).collect()
    };
    residuals.map(line).collect()
}

fn eliminate(
    graph: &Graph,
    mut lines: Vec<Line>,
    rights: impl Iterator<Item = Expr>,
) -> Option<Elimination<'_>> {
    lines.iter_mut().zip(rights).for_each(|(line, right)| _ = line.insert(RIGHT, right));
    Elimination::complete(graph, lines)
}

/// Which unknowns each row has, by their place.
pub fn incidence(
    graph: &Graph,
    rows: &[Row],
    places: &FxHashMap<Unknown, usize>,
) -> Vec<Vec<usize>> {
    let columns = |row: &Row| {
        graph
            .unknowns(row.residual)
            .iter()
            .filter_map(|unknown| places.get(unknown))
            .copied()
            .collect()
    };
    rows.iter().map(columns).collect()
}

impl Solution {
    pub fn of(graph: &Graph, rows: &[Row], unknowns: &[Unknown]) -> Result<Solution, Singular> {
        let columns = incidence(graph, rows, &unknowns.iter().copied().zip(0..).collect());
        let mut matching = Matching::new(unknowns.len());
        if let Some(row) =
            (0..rows.len()).find(|&row| !matching.add(row, |row| columns[row].iter().copied()))
        {
            let (unknowns, rivals): (_, Vec<_>) =
                matching.rivals().map(|(column, rival)| (unknowns[column], rows[rival])).unzip();
            return Err(Singular {
                rows: [rows[row]].into_iter().chain(rivals).collect(),
                unknowns,
            });
        }
        let owners = matching.owners.iter().zip(unknowns).map(|(owner, &unknown)| {
            owner.ok_or(Singular { rows: Vec::new(), unknowns: vec![unknown] })
        });
        let owners: Vec<usize> = owners.try_collect()?;
        let reads = owners.iter().enumerate().flat_map(|(column, &row)| {
            columns[row].iter().map(move |&read| (column as u32, read as u32))
        });
        let mut solution = Solution::default();
        for members in petgraph::algo::kosaraju_scc(&DiGraph::<(), ()>::from_edges(reads)) {
            let members = members.iter().map(|member| member.index()).sorted();
            let (rows, unknowns) =
                members.map(|column| (rows[owners[column]], unknowns[column])).unzip();
            let mut block = Block { rows, unknowns, newton: None, is_sure: false };
            if solution.solve(graph, &mut block).is_none() {
                return Err(Singular { rows: block.rows, unknowns: block.unknowns });
            }
            solution.blocks.push(block);
        }
        Ok(solution)
    }

    fn solve(&mut self, graph: &Graph, block: &mut Block) -> Option<()> {
        let (definitions, residuals) =
            (self.definitions.get_mut(), block.rows.iter().map(|row| row.residual));
        let (lines, is_own) = (jacobian(graph, residuals.clone(), &block.unknowns), |unknown| {
            block.unknowns.binary_search(&unknown).is_ok()
        });
        let varies = |entry: &Expr| graph.unknowns(*entry).into_iter().any(is_own);
        if !lines.iter().flat_map(Line::values).any(varies) {
            let elimination = eliminate(
                graph,
                lines,
                residuals.map(|residual| graph.negate(graph.without(residual, &is_own))),
            )?;
            definitions.extend(
                block
                    .unknowns
                    .iter()
                    .copied()
                    .zip(elimination.solution().into_iter().map(Definition::Formula)),
            );
            block.is_sure = elimination.is_sure();
            return Some(());
        }

        let (tears, assignments) = tear(graph, &lines);
        let (mut is_left, mut memo) = (vec![true; lines.len()], Memo::default());
        for (row, column) in assignments {
            let unknown = block.unknowns[column];
            let formula = graph.divide(
                graph.negate(graph.without(block.rows[row].residual, &|other| other == unknown)),
                lines[row][&column],
            );
            definitions.insert(unknown, Definition::Formula(formula));
            let from_tears = graph.substitute(formula, &mut memo, &|_| None);
            memo.insert(graph.unknown(unknown), from_tears);
            is_left[row] = false;
        }
        let left = residuals.zip(is_left).filter(|(_, is_left)| *is_left);
        let residuals = left
            .map(|(residual, _)| graph.substitute(residual, &mut memo, &|_| None))
            .collect_vec();
        let tears = tears.into_iter().map(|column| block.unknowns[column]).collect_vec();
        let lines = jacobian(graph, residuals.iter().copied(), &tears);
        let steepness =
            graph.sum(lines.iter().flat_map(Line::values).map(|&entry| graph.abs(entry)));
        let steps = eliminate(graph, lines, residuals.iter().copied())?.solution();
        definitions.extend(tears.iter().map(|&tear| (tear, Definition::Root(self.blocks.len()))));
        block.newton = Some(Newton { tears, residuals, steps, steepness });
        Some(())
    }

    /// A derivative that the system has no need of is made when it is asked for.
    pub fn definition(&self, graph: &Graph, unknown: Unknown) -> Definition {
        if let Some(&known) = self.definitions.borrow().get(&unknown) {
            return known;
        }
        let found = match self.definition(graph, Unknown { order: unknown.order - 1, ..unknown }) {
            Definition::Formula(formula) => vec![(unknown, graph.rate(formula))],
            Definition::Root(block) => {
                let Newton { tears, residuals, .. } = self.newton(block);
                let rates = tears.iter().map(|tear| tear.next()).collect_vec();
                let rights = residuals.iter().map(|&residual| {
                    graph.negate(
                        graph.without(graph.rate(residual), &|other| rates.contains(&other)),
                    )
                });
                let elimination =
                    eliminate(graph, jacobian(graph, residuals.iter().copied(), tears), rights);
                let formulas = elimination.map_or_else(
                    || vec![graph.constant(f64::NAN); rates.len()],
                    |elimination| elimination.solution(),
                );
                rates.into_iter().zip(formulas).collect()
            }
        };
        let mut definitions = self.definitions.borrow_mut();
        for (unknown, formula) in found {
            definitions.entry(unknown).or_insert(Definition::Formula(formula));
        }
        definitions[&unknown]
    }

    pub fn newton(&self, block: usize) -> &Newton {
        self.blocks[block].newton.as_ref().expect("a root is one of a torn block")
    }
}

impl Newton {
    /// What it reads beside its tears.
    pub fn given(&self, graph: &Graph) -> Vec<Leaf> {
        let mut leaves =
            graph.leaves(self.residuals.iter().chain(&self.steps).copied().chain([self.steepness]));
        leaves
            .retain(|leaf| !matches!(leaf, Leaf::Unknown(unknown) if self.tears.contains(unknown)));
        leaves
    }
}

/// The columns to tear, and the row that gives each of the others, in order. A row gives only a column
/// whose entry is a constant, so that it never divides by zero.
fn tear(graph: &Graph, lines: &[Line]) -> (Vec<usize>, Vec<(usize, usize)>) {
    let is_solvable = |row: usize, column: usize| {
        graph.value(lines[row][&column]).is_some_and(|entry| entry != 0.0)
    };
    let users = (0..lines.len())
        .flat_map(|row| lines[row].keys().map(move |&column| (column, row)))
        .into_group_map();
    let awkwardness = |column: &usize| {
        (
            users[column].iter().filter(|&&row| !is_solvable(row, *column)).count(),
            users[column].len(),
        )
    };
    let mut candidates = (0..lines.len()).rev().sorted_by_cached_key(awkwardness).collect_vec();
    let (mut chains, mut open) =
        (vec![None; lines.len()], lines.iter().map(Line::len).collect_vec());
    let (mut tears, mut assignments, mut ready) =
        (Vec::new(), Vec::new(), std::collections::VecDeque::new());
    loop {
        let column = if let Some(row) = ready.pop_front() {
            let line: &Line = &lines[row];
            let chain = 1 + line.keys().filter_map(|&column| chains[column]).max().unwrap_or(0);
            let last = line.keys().copied().find(|&column| chains[column].is_none());
            let Some(column) =
                last.filter(|&column| is_solvable(row, column) && chain <= LONGEST_CHAIN)
            else {
                continue;
            };
            assignments.push((row, column));
            chains[column] = Some(chain);
            column
        } else if let Some(column) =
            std::iter::from_fn(|| candidates.pop()).find(|&column| chains[column].is_none())
        {
            tears.push(column);
            chains[column] = Some(0);
            column
        } else {
            return (tears, assignments);
        };
        for &row in &users[&column] {
            open[row] -= 1;
            ready.extend((open[row] == 1).then_some(row));
        }
    }
}
