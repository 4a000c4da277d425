//! The factors of a small matrix.

use super::{Rows, Triple};
use crate::solver::sized;

#[derive(Clone)]
pub struct Dense {
    size: usize,
    /// By rows: the lower factor, the inverses of the pivots, and the upper factor.
    entries: Vec<Triple>,
}

impl Dense {
    pub fn new(size: usize) -> Dense {
        Dense { size, entries: vec![Triple::ZERO; size * size] }
    }

    pub fn factorise(&mut self, jacobian: &Rows, shift: Triple) {
        sized!(self.size, factorise(&mut self.entries, jacobian, shift));
    }

    pub fn solve(&self, values: &mut [Triple]) {
        sized!(self.size, solve(&self.entries, values));
    }
}

#[inline(always)]
fn factorise(size: usize, entries: &mut [Triple], jacobian: &Rows, shift: Triple) {
    for at in 0..size {
        let (done, row) = entries[..(at + 1) * size].split_at_mut(at * size);
        row.fill(Triple::ZERO);
        row[at] = shift;
        for &(column, value) in jacobian.row(at).iter().filter(|(column, _)| *column < size) {
            row[column] = row[column] - Triple::real(value);
        }
        for (pivot, upper) in done.chunks_exact(size).enumerate() {
            row[pivot] = row[pivot] * upper[pivot];
            for column in pivot + 1..size {
                row[column] = row[column] - row[pivot] * upper[column];
            }
        }
        row[at] = row[at].inverse();
    }
}

#[inline(always)]
fn solve(size: usize, entries: &[Triple], values: &mut [Triple]) {
    let (entries, values) = (&entries[..size * size], &mut values[..size]);
    for at in 1..size {
        values[at] = (0..at)
            .fold(values[at], |sum, column| sum - entries[at * size + column] * values[column]);
    }
    for at in (0..size).rev() {
        let sum = (at + 1..size)
            .fold(values[at], |sum, column| sum - entries[at * size + column] * values[column]);
        values[at] = sum * entries[at * size + at];
    }
}
