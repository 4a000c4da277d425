//! Solves `(shift - J) x = b` for the three shifts of an implicit step at once.
//!
//! No rows are exchanged, so the three share one structure. That is safe here: poor factors only slow
//! Newton's method, the step is then cut, and a shorter step makes the diagonal dominate.

mod dense;
mod sparse;

use std::array::from_fn;
use std::ops::{Add, Mul, Sub};

use super::Rows;
use dense::Dense;
use sparse::Sparse;

const LARGEST_DENSE: usize = 10;

/// Two complex numbers and a real one: both real parts, both imaginary parts, and then that.
#[derive(Clone, Copy)]
pub struct Triple(pub [f64; 5]);

impl Triple {
    pub const ZERO: Triple = Triple([0.0; 5]);

    #[inline(always)]
    fn real(x: f64) -> Triple {
        Triple([x, x, 0.0, 0.0, x])
    }

    #[inline(always)]
    pub fn scaled(self, factor: f64) -> Triple {
        Triple(from_fn(|at| self.0[at] * factor))
    }

    #[inline(always)]
    pub fn size(self) -> f64 {
        let [a, b, c, d, e] = self.0;
        (a.abs() + c.abs()) + (b.abs() + d.abs()) + e.abs()
    }

    #[inline(always)]
    fn inverse(self) -> Triple {
        let [a, b, c, d, e] = self.0;
        let (first, second) = ((a * a + c * c).recip(), (b * b + d * d).recip());
        Triple([a * first, b * second, -c * first, -d * second, e.recip()])
    }
}

impl Add for Triple {
    type Output = Triple;

    #[inline(always)]
    fn add(self, other: Triple) -> Triple {
        Triple(from_fn(|at| self.0[at] + other.0[at]))
    }
}

impl Sub for Triple {
    type Output = Triple;

    #[inline(always)]
    fn sub(self, other: Triple) -> Triple {
        Triple(from_fn(|at| self.0[at] - other.0[at]))
    }
}

impl Mul for Triple {
    type Output = Triple;

    #[inline(always)]
    fn mul(self, Triple(y): Triple) -> Triple {
        let x = self.0;
        Triple([
            x[0] * y[0] - x[2] * y[2],
            x[1] * y[1] - x[3] * y[3],
            x[0] * y[2] + x[2] * y[0],
            x[1] * y[3] + x[3] * y[1],
            x[4] * y[4],
        ])
    }
}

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
            Factors::Sparse(sparse) => sparse.factorise(jacobian, shift),
        }
    }

    pub fn solve(&mut self, values: &mut [Triple]) {
        match self {
            Factors::Dense(dense) => dense.solve(values),
            Factors::Sparse(sparse) => sparse.solve(values),
        }
    }
}

#[cfg(test)]
mod tests {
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
                    assert!(residual.size() < 1e-13, "row {row} of {size}");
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
