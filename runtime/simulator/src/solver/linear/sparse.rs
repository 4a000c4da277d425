//! The factors of a large matrix. Its pattern is made symmetric and ordered by minimum degree, so a
//! band stays a band. The pattern of the factors is found once (Liu, "The role of elimination trees in
//! sparse factorization", 1990), and again only if a Jacobian does not fit it.

use super::{Rows, Triple};

const MOST_ENTRIES: usize = 1 << 23;

/// One triangle, by rows in the order of elimination. Its columns are states.
#[derive(Clone, Default)]
struct Triangle {
    starts: Vec<usize>,
    columns: Vec<u32>,
    values: Vec<Triple>,
}

impl Triangle {
    fn of(rows: &[Vec<usize>], order: &[usize]) -> Triangle {
        let columns: Vec<u32> = rows.iter().flatten().map(|&rank| order[rank] as u32).collect();
        let ends = rows.iter().scan(0, |end, row| {
            *end += row.len();
            Some(*end)
        });
        Triangle {
            starts: [0].into_iter().chain(ends).collect(),
            values: vec![Triple::ZERO; columns.len()],
            columns,
        }
    }

    #[inline(always)]
    fn row(&self, rank: usize) -> impl Iterator<Item = (usize, Triple)> {
        let range = self.starts[rank]..self.starts[rank + 1];
        self.columns[range.clone()]
            .iter()
            .zip(&self.values[range])
            .map(|(&column, &value)| (column as usize, value))
    }

    #[inline(always)]
    fn row_mut(&mut self, rank: usize) -> impl Iterator<Item = (usize, &mut Triple)> {
        let range = self.starts[rank]..self.starts[rank + 1];
        self.columns[range.clone()]
            .iter()
            .zip(&mut self.values[range])
            .map(|(&column, value)| (column as usize, value))
    }
}

#[derive(Clone)]
pub struct Sparse {
    /// For each state, the others that it has met in any Jacobian so far, in order.
    neighbours: Vec<Vec<usize>>,
    /// The states in the order of elimination, and the place of each in it.
    order: Vec<usize>,
    ranks: Vec<usize>,
    lower: Triangle,
    /// Each row is divided by its pivot.
    upper: Triangle,
    inverse_pivots: Vec<Triple>,
    row: Vec<Triple>,
    pub operations: f64,
}

impl Sparse {
    pub fn new(size: usize) -> Sparse {
        Sparse {
            neighbours: vec![Vec::new(); size],
            order: Vec::new(),
            ranks: Vec::new(),
            lower: Triangle::default(),
            upper: Triangle::default(),
            inverse_pivots: vec![Triple::ZERO; size],
            row: vec![Triple::ZERO; size],
            operations: 0.0,
        }
    }

    pub fn fit(&mut self, jacobian: &Rows) {
        if jacobian.is_full() {
            self.operations = f64::INFINITY;
            return;
        }
        let (size, mut strangers) = (self.neighbours.len(), Vec::new());
        for (row, known) in self.neighbours.iter().enumerate() {
            let columns = jacobian.row(row).iter().map(|&(column, _)| column);
            let is_new = |&column: &usize| {
                column != row && column < size && known.binary_search(&column).is_err()
            };
            strangers.extend(columns.filter(is_new).map(|column| (row, column)));
        }
        if strangers.is_empty() && !self.order.is_empty() {
            return;
        }
        for (row, column) in strangers {
            self.neighbours[row].push(column);
            self.neighbours[column].push(row);
        }
        for known in &mut self.neighbours {
            known.sort_unstable();
            known.dedup();
        }
        self.choose_order();
        self.operations = self.find_pattern().unwrap_or(f64::INFINITY);
    }

    fn choose_order(&mut self) {
        let (size, mut starts, mut columns) = (self.neighbours.len(), vec![0], Vec::new());
        for (state, known) in self.neighbours.iter().enumerate() {
            let (before, after) = known.split_at(known.partition_point(|&other| other < state));
            columns.extend(before.iter().chain([&state]).chain(after));
            starts.push(columns.len());
        }
        (self.order, self.ranks, _) = amd::order(size, &starts, &columns, &amd::Control::default())
            .expect("the pattern is square and sorted");
    }

    /// A row of the lower factor holds the paths up the elimination tree from its entries. Gives the
    /// products in a factorisation.
    fn find_pattern(&mut self) -> Option<f64> {
        let size = self.order.len();
        let (mut lower, mut upper) = (vec![Vec::new(); size], vec![Vec::<usize>::new(); size]);
        let mut entries = 0;
        for (rank, (row, &state)) in lower.iter_mut().zip(&self.order).enumerate() {
            for mut column in self.neighbours[state].iter().map(|&other| self.ranks[other]) {
                while column < rank && upper[column].last() != Some(&rank) {
                    row.push(column);
                    upper[column].push(rank);
                    column = upper[column][0];
                }
            }
            row.sort_unstable();
            entries = Some(entries + row.len()).filter(|&entries| entries <= MOST_ENTRIES)?;
        }
        (self.lower, self.upper) =
            (Triangle::of(&lower, &self.order), Triangle::of(&upper, &self.order));
        Some(upper.iter().map(|row| (row.len() + 1).pow(2) as f64).sum())
    }

    #[inline(always)]
    pub fn factorise(&mut self, jacobian: &Rows, shift: Triple) {
        let row = &mut self.row[..];
        for (rank, &state) in self.order.iter().enumerate() {
            row[state] = shift;
            for &(column, value) in
                jacobian.row(state).iter().filter(|(column, _)| *column < self.order.len())
            {
                row[column] = row[column] - Triple::real(value);
            }
            for (pivot, lower) in self.lower.row_mut(rank) {
                let factor = std::mem::replace(&mut row[pivot], Triple::ZERO);
                self.upper
                    .row(self.ranks[pivot])
                    .for_each(|(column, upper)| row[column] = row[column] - factor * upper);
                *lower = factor * self.inverse_pivots[pivot];
            }
            let inverse = std::mem::replace(&mut row[state], Triple::ZERO).inverse();
            self.inverse_pivots[state] = inverse;
            for (column, upper) in self.upper.row_mut(rank) {
                *upper = std::mem::replace(&mut row[column], Triple::ZERO) * inverse;
            }
        }
    }

    #[inline(always)]
    pub fn solve(&self, values: &mut [Triple]) {
        for (rank, &state) in self.order.iter().enumerate() {
            values[state] = self
                .lower
                .row(rank)
                .fold(values[state], |sum, (column, lower)| sum - lower * values[column]);
        }
        for (rank, &state) in self.order.iter().enumerate().rev() {
            let scaled = values[state] * self.inverse_pivots[state];
            values[state] = self
                .upper
                .row(rank)
                .fold(scaled, |sum, (column, upper)| sum - upper * values[column]);
        }
    }
}
