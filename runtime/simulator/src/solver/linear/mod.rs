//! Solves `(shift - J) x = b` for the three shifts of an implicit step at once.
//!
//! No rows are exchanged, so the three share one structure. That is safe here: poor factors only slow
//! Newton's method, the step is then cut, and a shorter step makes the diagonal dominate.

mod dense;
mod sparse;
mod triple;

use super::Rows;
use super::lanes::widest;
use dense::Dense;
use sparse::Sparse;
pub use triple::Triple;

const LARGEST_DENSE: usize = 10;

#[derive(Clone)]
pub enum Factors {
    Dense(Dense),
    Sparse(Box<Sparse>),
}

impl Factors {
    pub fn new(size: usize) -> Factors {
        if size <= LARGEST_DENSE {
            Factors::Dense(Dense::new(size))
        } else {
            Factors::Sparse(Box::new(Sparse::new(size)))
        }
    }

    /// Makes room for a Jacobian. Its columns past the states are ignored.
    pub fn fit(&mut self, jacobian: &Rows) {
        if let Factors::Sparse(sparse) = self {
            sparse.fit(jacobian);
        }
    }

    /// The products in a factorisation, where they are many. Infinite if there is no room for it.
    pub fn operations(&self) -> f64 {
        match self {
            Factors::Dense(_) => 0.0,
            Factors::Sparse(sparse) => sparse.operations,
        }
    }

    pub fn factorise(&mut self, jacobian: &Rows, shift: Triple) {
        match self {
            Factors::Dense(dense) => dense.factorise(jacobian, shift),
            Factors::Sparse(sparse) => widest(
                #[inline(always)]
                || sparse.factorise(jacobian, shift),
            ),
        }
    }

    pub fn solve(&mut self, values: &mut [Triple]) {
        match self {
            Factors::Dense(dense) => dense.solve(values),
            Factors::Sparse(sparse) => widest(
                #[inline(always)]
                || sparse.solve(values),
            ),
        }
    }
}

#[cfg(test)]
mod tests {
    use std::array::from_fn;
    use std::ops::Sub;

    use super::*;

    /// Each row has its diagonal, and the columns that `others` gives.
    fn matrix(size: usize, others: impl Fn(usize) -> Vec<usize>) -> Rows {
        let mut rows = Rows::default();
        for row in 0..size {
            rows.push(row, -9.0);
            for column in others(row).into_iter().filter(|&column| column != row) {
                rows.push(column, ((3 * row + 7 * column) as f64).sin());
            }
            rows.end_row();
        }
        rows
    }

    #[test]
    fn solutions_satisfy_their_equations_as_the_pattern_changes() {
        let shift = Triple([1.0, 2.0, 3.0, -4.0, 5.0]);
        for size in [1, 2, 3, 7, 11, 200] {
            let mut factors = Factors::new(size);
            for stride in [1, 5, 17] {
                let jacobian = matrix(size, |row| vec![(row + stride) % size, row / 3]);
                let given: Vec<Triple> =
                    (0..size).map(|row| Triple(from_fn(|at| ((row * at) as f64).cos()))).collect();
                let mut solved = given.clone();
                factors.fit(&jacobian);
                factors.factorise(&jacobian, shift);
                factors.solve(&mut solved);
                for row in 0..size {
                    let terms = jacobian
                        .row(row)
                        .iter()
                        .map(|&(column, value)| solved[column].scaled(value));
                    let residual = terms.fold(shift * solved[row] - given[row], Sub::sub);
                    assert!(
                        residual.0.iter().map(|part| part.abs()).sum::<f64>() < 1e-13,
                        "row {row} of {size}"
                    );
                }
            }
        }
    }

    #[test]
    fn a_band_with_a_full_row_and_column_costs_in_proportion_to_its_size() {
        let size = 20_000;
        let mut factors = Factors::new(size);
        factors.fit(&matrix(
            size,
            |row| if row == 0 { (0..size).collect() } else { vec![0, row - 1] },
        ));
        assert!(factors.operations() <= 9.0 * size as f64);
    }
}
