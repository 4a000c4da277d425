//! Linear inequalities over the values of terms. Their own arithmetic is exact, or errs towards a weaker row.

use smallvec::SmallVec;

use super::terms::Term;

/// A sum that is at least zero. As an operand it is only a sum.
#[derive(Clone, Default)]
pub struct Row {
    /// In the order of the terms. None is zero.
    pub weights: SmallVec<[(Term, f64); 4]>,
    pub constant: f64,
    /// Whether it is above zero.
    pub is_strict: bool,
}

impl Row {
    pub fn number(constant: f64) -> Row {
        Row { constant, ..Row::default() }
    }

    pub fn of(term: Term) -> Row {
        Row { weights: [(term, 1.0)].into_iter().collect(), ..Row::default() }
    }

    pub fn weight(&self, term: Term) -> f64 {
        self.weights.iter().find(|own| own.0 == term).map_or(0.0, |own| own.1)
    }

    pub fn is_false(&self) -> bool {
        self.weights.is_empty() && (self.constant < 0.0 || (self.constant == 0.0 && self.is_strict))
    }

    pub fn implies(&self, other: &Row) -> bool {
        self.weights == other.weights
            && (self.constant, !self.is_strict) <= (other.constant, !other.is_strict)
    }

    pub fn negated(mut self) -> Row {
        self.weights.iter_mut().for_each(|(_, weight)| *weight = -*weight);
        Row { constant: -self.constant, ..self }
    }

    /// None if a float cannot hold one of the weights.
    pub fn plus(mut self, factor: f64, other: &Row) -> Option<Row> {
        for &(term, weight) in &other.weights {
            let sum = exactly(self.weight(term), factor, weight)?;
            self.weights.retain(|own| own.0 != term);
            self.weights.extend((sum != 0.0).then_some((term, sum)));
        }
        self.weights.sort_unstable_by_key(|own| own.0);
        let above = || (self.constant + (factor * other.constant).next_up()).next_up();
        let constant = exactly(self.constant, factor, other.constant).unwrap_or_else(above);
        let is_strict = self.is_strict || other.is_strict;
        constant.is_finite().then_some(Row { constant, is_strict, ..self })
    }

    pub fn times(&self, factor: f64) -> Option<Row> {
        Row::default().plus(factor, self)
    }

    /// Adds a row in which this term has the other sign, so that it cancels.
    pub fn without(&self, term: Term, other: &Row) -> Option<Row> {
        match [self, other].map(|row| row.weight(term).abs()) {
            [own, theirs] if own == theirs => self.clone().plus(1.0, other),
            [own, theirs] => self.times(theirs)?.plus(own, other),
        }
    }
}

/// `a + b * c`, unless that is rounded.
fn exactly(a: f64, b: f64, c: f64) -> Option<f64> {
    let (product, sum) = (b * c, a + b * c);
    let is_product =
        b == 0.0 || c == 0.0 || (product.abs() > 1e-290 && b.mul_add(c, -product) == 0.0);
    (is_product && sum - a == product && sum - product == a).then_some(sum)
}
