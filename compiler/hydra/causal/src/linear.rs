//! Sparse Gaussian elimination on expressions. Constant pivots are chosen here, and the rest by the code as it runs.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BTreeSet, BinaryHeap};

use crate::graph::{Expr, Graph, ONE, ZERO};

/// A pivot is at least this part of the largest that it could be.
const THRESHOLD: f64 = 0.1;
/// A difference this small beside its operands is rounding.
const CANCELLED: f64 = 1e-14;

/// The entries of a row that are not zero, by their column. [`RIGHT`] holds the right-hand side.
pub type Line = BTreeMap<usize, Expr>;
pub const RIGHT: usize = usize::MAX;

pub struct Elimination<'a> {
    graph: &'a Graph,
    /// None once it is a pivot's.
    pub lines: Vec<Option<Line>>,
    /// For each column, the lines that still have it.
    pub users: Vec<BTreeSet<usize>>,
    pub pivots: Vec<(usize, Line)>,
}

impl<'a> Elimination<'a> {
    pub fn new(graph: &'a Graph, lines: Vec<Line>, columns: usize) -> Self {
        let mut elimination = Elimination {
            graph,
            lines: vec![Some(Line::new()); lines.len()],
            users: vec![BTreeSet::new(); columns],
            pivots: Vec::new(),
        };
        for (row, line) in lines.into_iter().enumerate() {
            line.into_iter().for_each(|(column, entry)| elimination.set(row, column, entry));
        }
        elimination
    }

    fn get(&self, row: usize, column: usize) -> Expr {
        self.lines[row].as_ref().and_then(|line| line.get(&column)).copied().unwrap_or(ZERO)
    }

    fn set(&mut self, row: usize, column: usize, entry: Expr) {
        let (line, users) =
            (self.lines[row].as_mut().expect("it is no pivot's"), self.users.get_mut(column));
        match entry {
            ZERO => drop((line.remove(&column), users.map(|users| users.remove(&row)))),
            _ => drop((line.insert(column, entry), users.map(|users| users.insert(row)))),
        }
    }

    fn pivot(&mut self, row: usize, column: usize) {
        let (graph, line) = (self.graph, self.lines[row].take().expect("it is no pivot's"));
        line.range(..RIGHT).for_each(|(&column, _)| _ = self.users[column].remove(&row));
        for other in self.users[column].clone() {
            let factor = graph.divide(self.get(other, column), line[&column]);
            for (&at, &entry) in &line {
                let (old, new) = (
                    self.get(other, at),
                    graph.subtract(self.get(other, at), graph.multiply(factor, entry)),
                );
                let is_lost = graph
                    .value(old)
                    .zip(graph.value(new))
                    .is_some_and(|(old, new)| new.abs() <= CANCELLED * old.abs());
                self.set(other, at, if at == column || is_lost { ZERO } else { new });
            }
        }
        self.pivots.push((column, line));
    }

    /// Takes every pivot that is a constant: columns of low rank first, and then those that fill least.
    pub fn take_constants(&mut self, rank: impl Fn(usize) -> u8) {
        let graph = self.graph;
        let size = |entry: Expr| graph.value(entry).map_or(0.0, f64::abs);
        let largest = |line: &Line| {
            line.range(..RIGHT).map(|(_, entry)| size(*entry)).fold(f64::MIN_POSITIVE, f64::max)
        };
        let scales: Vec<f64> = self.lines.iter().flatten().map(largest).collect();
        let key =
            |this: &Self, column: usize| Reverse((rank(column), this.users[column].len(), column));
        let mut queue: BinaryHeap<_> =
            (0..self.users.len()).map(|column| key(self, column)).collect();
        while let Some(entry @ Reverse((.., column))) = queue.pop() {
            if entry != key(self, column) {
                continue;
            }
            let (weight, rows) = (
                |row: usize| size(self.get(row, column)) / scales[row],
                self.users[column].iter().copied(),
            );
            let least = THRESHOLD * rows.clone().map(weight).fold(0.0, f64::max);
            if let Some(row) = rows
                .filter(|&row| weight(row) > least)
                .min_by_key(|&row| self.lines[row].as_ref().map(Line::len))
            {
                self.pivot(row, column);
                queue.extend(
                    self.pivots[self.pivots.len() - 1]
                        .1
                        .range(..RIGHT)
                        .map(|(&column, _)| key(self, column)),
                );
            }
        }
    }

    /// Before each of the other pivots, the code brings the largest entry of its column to the first line.
    fn take_rest(&mut self) {
        let graph = self.graph;
        let mut columns: Vec<usize> = (0..self.users.len()).collect();
        loop {
            columns.retain(|&column| !self.users[column].is_empty() && !graph.is_full());
            let Some(&column) = columns.iter().min_by_key(|&&column| self.users[column].len())
            else {
                return;
            };
            let rows: Vec<usize> = self.users[column].iter().copied().collect();
            for &other in &rows[1..] {
                let [first, second] = [rows[0], other].map(|row| graph.abs(self.get(row, column)));
                let touched: BTreeSet<usize> = [rows[0], other]
                    .iter()
                    .flat_map(|&row| &self.lines[row])
                    .flat_map(Line::keys)
                    .copied()
                    .collect();
                for at in touched {
                    let (a, b) = (self.get(rows[0], at), self.get(other, at));
                    self.set(rows[0], at, graph.if_less(first, second, b, a));
                    self.set(other, at, graph.if_less(first, second, a, b));
                }
            }
            if self.users[column].contains(&rows[0]) {
                self.pivot(rows[0], column);
            }
        }
    }

    /// Of a square system. None if it is singular whatever the values.
    pub fn complete(graph: &'a Graph, lines: Vec<Line>) -> Option<Self> {
        let size = lines.len();
        let mut elimination = Elimination::new(graph, lines, size);
        elimination.take_constants(|_| 0);
        elimination.take_rest();
        (elimination.pivots.len() == size).then_some(elimination)
    }

    fn diagonal(&self) -> impl Iterator<Item = Expr> {
        self.pivots.iter().map(|(column, line)| line[column])
    }

    /// Up to its sign.
    pub fn determinant(&self) -> Expr {
        self.diagonal().fold(ONE, |product, pivot| self.graph.multiply(product, pivot))
    }

    /// Whether no values can make it singular.
    pub fn is_sure(&self) -> bool {
        self.diagonal().all(|pivot| self.graph.value(pivot).is_some())
    }

    pub fn solution(&self) -> Vec<Expr> {
        let (graph, mut values) = (self.graph, vec![ZERO; self.users.len()]);
        for (column, line) in self.pivots.iter().rev() {
            let known = graph.sum(
                line.range(..RIGHT).map(|(&other, &entry)| graph.multiply(entry, values[other])),
            );
            values[*column] = graph.divide(
                graph.subtract(line.get(&RIGHT).copied().unwrap_or(ZERO), known),
                line[column],
            );
        }
        values
    }
}
