//! The points of one curve, in bounded memory.

use std::collections::HashSet;

use itertools::Itertools;

/// More slices of the axis than a plot has pixels.
const SLICES: f64 = 2048.0;
/// A portrait has this many cells each way.
const CELLS: f64 = 700.0;
const MOST_POINTS: usize = 32_768;
const GAP: f64 = f64::NAN;

pub struct Series {
    /// A point whose value is NaN is a gap.
    pub points: Vec<(f64, f64)>,
    /// Whether it may turn back.
    is_path: bool,
    room: usize,
}

impl Series {
    pub fn new(is_path: bool) -> Series {
        Series { points: Vec::new(), is_path, room: MOST_POINTS }
    }

    pub fn add(&mut self, x: f64, y: f64) {
        match self.points.last() {
            _ if x.is_finite() && y.is_finite() => self.points.push((x, y)),
            Some(&(last, y)) if !y.is_nan() => {
                self.points.push((if x.is_finite() { x } else { last }, GAP))
            }
            _ => {}
        }
        if self.points.len() >= self.room {
            self.thin();
            self.room = self.room.max(2 * self.points.len());
        }
    }

    pub fn thin(&mut self) {
        self.points =
            if self.is_path { first_visits(&self.points) } else { envelope(&self.points) };
    }
}

/// The first, the last, the lowest and the highest point of each slice, so that the picture loses no peak.
fn envelope(all: &[(f64, f64)]) -> Vec<(f64, f64)> {
    let (Some(first), Some(last)) = (all.first(), all.last()) else { return Vec::new() };
    let slice = |x: f64| ((x - first.0) / (last.0 - first.0) * SLICES) as u32;
    let mut kept = Vec::new();
    for points in all.chunk_by(|a, b| slice(a.0) == slice(b.0)) {
        let values = (0..points.len()).filter(|&at| !points[at].1.is_nan());
        let (lowest, highest) = values
            .minmax_by(|&a, &b| points[a].1.total_cmp(&points[b].1))
            .into_option()
            .unwrap_or_default();
        kept.extend(
            [0, lowest, highest, points.len() - 1]
                .into_iter()
                .sorted()
                .dedup()
                .map(|at| points[at]),
        );
    }
    kept
}

/// The pieces of a path that lead to a cell in which it has not been, so that an orbit is drawn once.
fn first_visits(all: &[(f64, f64)]) -> Vec<(f64, f64)> {
    if all.len() < MOST_POINTS {
        return all.to_vec();
    }
    let drawn = || all.iter().filter(|point| !point.1.is_nan());
    let [across, up] =
        [drawn().map(|point| point.0).minmax(), drawn().map(|point| point.1).minmax()]
            .map(|ends| ends.into_option().unwrap_or_default());
    let place = |value: f64, (low, high): (f64, f64)| ((value - low) / (high - low) * CELLS) as u16;
    let cell = |(x, y): (f64, f64)| (!y.is_nan()).then(|| (place(x, across), place(y, up)));
    let (mut visited, mut kept) =
        (HashSet::new(), Series { room: usize::MAX, ..Series::new(true) });
    let mut before = (0.0, GAP);
    for &point in all.iter().dedup_by(|a, b| cell(**a) == cell(**b)) {
        let is_new = cell(point).is_some_and(|cell| visited.insert(cell));
        if is_new && kept.points.last() != Some(&before) {
            kept.add(before.0, before.1);
        }
        kept.add(point.0, if is_new { point.1 } else { GAP });
        before = point;
    }
    kept.points.extend(all.last());
    kept.points
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn thinning_bounds_memory_and_keeps_peaks() {
        let mut series = Series::new(false);
        for step in 0..300_000 {
            series.add(
                f64::from(step),
                if step == 1234 { 9.0 } else { f64::from(step % 7) - f64::from(step == 77_777) },
            );
        }
        assert!(series.points.len() < MOST_POINTS);
        assert!(
            series.points.contains(&(1234.0, 9.0)) && series.points.contains(&(77_777.0, -1.0))
        );
    }

    #[test]
    fn an_orbit_is_kept_once_with_its_one_excursion() {
        let mut series = Series::new(true);
        for step in 0..1_000_000 {
            let (radius, angle) = (if step == 654_321 { 1.5 } else { 1.0 }, f64::from(step) * 0.01);
            series.add(radius * angle.cos(), radius * angle.sin());
        }
        assert!(series.points.len() < MOST_POINTS);
        assert!(series.points.iter().any(|(x, y)| x.hypot(*y) > 1.49));
    }
}
