//! Turns the tape that compiled code writes into partial derivatives. Each result is followed back
//! through only the operations that it depends on, so a sparse matrix costs its entries.

use std::collections::BinaryHeap;

use bytemuck::cast_slice;
use hemiola_model::Word;

use crate::solver::Rows;

#[derive(Clone, Default)]
pub struct Tape {
    record: Vec<Word>,
    variables: usize,
    results: usize,
    /// For each variable and operation that the current result depends on, its derivative by that.
    derivatives: Vec<Option<f64>>,
    waiting: BinaryHeap<usize>,
    reached: Vec<usize>,
}

impl Tape {
    /// The record for [`hemiola_model::Function::DerivativesTape`] to write.
    pub fn blank(&mut self, variables: usize, results: usize, operations: usize) -> &mut [Word] {
        (self.variables, self.results) = (variables, results);
        self.record.resize(results + 4 * operations, 0);
        self.derivatives.resize(1 + variables + operations, None);
        &mut self.record
    }

    pub fn read(&mut self, rows: &mut Rows) {
        let Tape { record, variables, derivatives, waiting, reached, .. } = self;
        let (results, rest) = record.split_at(self.results);
        let (operands, partials) = rest.split_at(rest.len() / 2);
        let (operands, partials) =
            (operands.as_chunks::<2>().0, cast_slice::<_, f64>(partials).as_chunks::<2>().0);
        rows.clear();
        rows.operations = operands.len();
        for &result in results {
            let mut next = [(if rows.is_full() { 0 } else { result }, 1.0), (0, 0.0)];
            loop {
                for (node, added) in next.map(|(node, added)| (node as usize, added)) {
                    let sum = derivatives[node].unwrap_or(0.0) + added;
                    match derivatives[node].replace(sum) {
                        None if node > *variables => waiting.push(node),
                        None if node > 0 => reached.push(node),
                        _ => {}
                    }
                }
                let Some(node) = waiting.pop() else { break };
                let (derivative, at) =
                    (derivatives[node].take().unwrap_or(0.0), node - *variables - 1);
                // A branch that is not chosen keeps its place in the pattern, but none of its NaNs.
                let through = |partial: f64| {
                    if derivative == 0.0 || partial == 0.0 { 0.0 } else { derivative * partial }
                };
                next = [0, 1].map(|side| (operands[at][side], through(partials[at][side])));
            }
            reached
                .drain(..)
                .for_each(|node| rows.push(node - 1, derivatives[node].take().unwrap_or(0.0)));
            rows.end_row();
        }
    }
}
