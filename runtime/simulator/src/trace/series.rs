//! The points of one curve, in bounded memory.

use itertools::Itertools;

/// More slices of the axis than a plot has pixels.
const SLICES: f64 = 2048.0;
const MOST_POINTS: usize = 32_768;

/// A point whose value is not finite is a gap.
#[derive(Default)]
pub struct Series(pub Vec<(f64, f64)>);

impl Series {
    pub fn add(&mut self, x: f64, y: f64) {
        let is_gap = |y: f64| !y.is_finite();
        if is_gap(y) && self.0.last().is_none_or(|last| is_gap(last.1)) {
            return;
        }
        self.0.push((x, if is_gap(y) { f64::NAN } else { y }));
        if self.0.len() >= MOST_POINTS {
            self.thin();
        }
    }

    /// Keeps the first, the last, the lowest and the highest point of each slice, so that the
    /// picture loses no peak.
    pub fn thin(&mut self) {
        let (Some(first), Some(last)) = (self.0.first(), self.0.last()) else { return };
        let slice = |x: f64| ((x - first.0) / (last.0 - first.0) * SLICES) as u32;
        let mut kept = Vec::new();
        for points in self.0.chunk_by(|a, b| slice(a.0) == slice(b.0)) {
            let values = (0..points.len()).filter(|&at| !points[at].1.is_nan());
            let extremes = values
                .minmax_by(|&a, &b| points[a].1.total_cmp(&points[b].1))
                .into_option()
                .unwrap_or_default();
            kept.extend(
                [0, extremes.0, extremes.1, points.len() - 1]
                    .into_iter()
                    .sorted()
                    .dedup()
                    .map(|at| points[at]),
            );
        }
        self.0 = kept;
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn thinning_bounds_memory_and_keeps_peaks() {
        let mut series = Series::default();
        for step in 0..300_000 {
            series.add(
                f64::from(step),
                if step == 1234 { 9.0 } else { f64::from(step % 7) - f64::from(step == 77_777) },
            );
        }
        assert!(series.0.len() < MOST_POINTS);
        assert!(series.0.contains(&(1234.0, 9.0)) && series.0.contains(&(77_777.0, -1.0)));
    }
}
