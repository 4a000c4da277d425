//! Partial derivatives, as the rows of a sparse matrix.

use crate::Outcome;

#[derive(Clone, Default, PartialEq)]
pub struct Rows {
    ends: Vec<usize>,
    /// The column and the value, in no order within a row.
    entries: Vec<(usize, f64)>,
    /// The operations that they were made of, which is what the function costs.
    pub operations: usize,
}

impl Rows {
    /// Beyond this, the rest of a matrix is left out, and an implicit step is not tried.
    const MOST_ENTRIES: usize = 1 << 24;

    pub fn clear(&mut self) {
        self.ends.clear();
        self.entries.clear();
    }

    /// A slope that is infinite at one point, like that of a square root at 0, says nothing of a step.
    #[inline]
    pub fn push(&mut self, column: usize, value: f64) {
        self.entries.push((column, if value.is_finite() { value } else { 0.0 }));
    }

    #[inline]
    pub fn end_row(&mut self) {
        self.ends.push(self.entries.len());
    }

    pub fn is_full(&self) -> bool {
        self.entries.len() >= Rows::MOST_ENTRIES
    }

    #[inline]
    pub fn row(&self, at: usize) -> &[(usize, f64)] {
        &self.entries[at.checked_sub(1).map_or(0, |before| self.ends[before])..self.ends[at]]
    }

    /// How fast a row's function changes at these velocities, and the rounding in that.
    pub fn rate(&self, at: usize, velocity: impl Fn(usize) -> f64) -> (f64, f64) {
        let terms = self.row(at).iter().map(|&(column, value)| value * velocity(column));
        let (sum, size) =
            terms.fold((0.0, 0.0), |(sum, size), term| (sum + term, size + term.abs()));
        (sum, 16.0 * f64::EPSILON * size)
    }

    /// By central differences, for a function that the compiler has not differentiated.
    pub fn estimate(
        &mut self,
        count: usize,
        point: &[f64],
        mut function: impl FnMut(&[f64], &mut [f64]) -> Outcome<()>,
    ) -> Outcome<()> {
        let (mut moved, mut values) = (point.to_vec(), [vec![0.0; count], vec![0.0; count]]);
        let mut rows = vec![Vec::new(); count];
        for (column, &at) in point.iter().enumerate() {
            let nudge = f64::EPSILON.cbrt() * at.abs().max(1e-3);
            let ends = [at - nudge, at + nudge];
            for (end, values) in ends.into_iter().zip(&mut values) {
                moved[column] = end;
                function(&moved, values)?;
            }
            moved[column] = at;
            for (row, low, high) in itertools::izip!(&mut rows, &values[0], &values[1]) {
                row.extend((low != high).then(|| (column, (high - low) / (ends[1] - ends[0]))));
            }
        }
        self.clear();
        for row in rows {
            row.into_iter().for_each(|(column, value)| self.push(column, value));
            self.end_row();
        }
        self.operations = 2 * self.entries.len();
        Ok(())
    }
}
