//! Cuts the future of a zone into slices, wherever the set of enabled guards changes (sections 2.1 and 2.2).
//!
//! One more timer, the last, measures the time since the zone was entered. The distances of a guard
//! are its bounds where the guard holds, and sweeping is bounding it.

use super::zone::{Difference, Limit, Zone};

#[derive(Clone)]
pub struct Sweep {
    /// All that the invariants let it reach.
    future: Zone,
    /// The limit on the time passed at which each slice ends, latest first. This slice's is last.
    distances: Vec<Limit>,
}

/// The limits on the time passed before a guard is enabled, and before it is disabled again.
pub fn distances(
    future: &Zone,
    guard: impl IntoIterator<Item = Difference, IntoIter: Clone>,
) -> Option<[Limit; 2]> {
    let (enabled, passed) = (future.within(guard)?, future.size - 1);
    Some([enabled.limit(0, passed).opposite(), enabled.limit(passed, 0)])
}

impl Sweep {
    /// `zone` satisfies the invariants. With no guards, the one slice is the whole future.
    pub fn new<G: IntoIterator<Item = Difference, IntoIter: Clone>>(
        zone: &Zone,
        invariants: G,
        guards: impl Iterator<Item = G>,
    ) -> Sweep {
        let mut timed = zone.resized(zone.size + 1);
        timed.set(zone.size, 0);
        let mut future = timed.future();
        let mut ends: Vec<Limit> = guards
            .filter_map(|guard| distances(&future, guard))
            .flatten()
            .chain([Limit::NONE])
            .collect();
        ends.retain(|&end| end >= Limit::ZERO);
        ends.sort_unstable_by(|a, b| b.cmp(a));
        ends.dedup();
        invariants.into_iter().for_each(|invariant| _ = future.restrict(invariant));
        Sweep { future, distances: ends }
    }

    fn end(&self) -> Difference {
        Difference {
            plus: self.future.size - 1,
            minus: 0,
            limit: self.distances[self.distances.len() - 1],
        }
    }

    pub fn slice(&self) -> Zone {
        let mut slice = self.future.clone();
        slice.restrict(self.end());
        slice.resized(slice.size - 1)
    }

    /// Whether waiting leads out of this slice, which is given.
    pub fn can_wait(&self, slice: &Zone) -> bool {
        self.distances.len() > 1 && self.future.resized(slice.size) != *slice
    }

    pub fn wait(&mut self) {
        self.future.restrict(self.end().opposite());
        self.distances.pop();
    }
}
