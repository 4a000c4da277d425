//! Every random decision is drawn from a list, so that a failure shrinks by shrinking the list.

use rand_core::{RngCore, SeedableRng};
use rand_pcg::Pcg64;

#[derive(Clone)]
pub struct Choices {
    list: Vec<u32>,
    next: usize,
}

impl Choices {
    pub fn seeded(seed: u64) -> Choices {
        let mut random = Pcg64::seed_from_u64(seed);
        Choices { list: (0..1500).map(|_| random.next_u32()).collect(), next: 0 }
    }

    /// Past the end of the list it is 0, which every generator makes its simplest choice.
    pub fn below(&mut self, bound: usize) -> usize {
        self.next += 1;
        self.list.get(self.next - 1).map_or(0, |&choice| choice as usize % bound)
    }

    pub fn one_in(&mut self, odds: usize) -> bool {
        self.below(odds) == odds - 1
    }

    pub fn pick<T: Clone>(&mut self, items: &[T]) -> T {
        items[self.below(items.len())].clone()
    }

    /// The shortest and plainest list found that still fails.
    pub fn shrink(mut self, fails: impl Fn(Choices) -> bool) -> Choices {
        for width in [1024, 256, 64, 16, 4, 1] {
            for start in (0..self.list.len()).step_by(width).rev() {
                let end = (start + width).min(self.list.len());
                let replaced =
                    |with: &[u32]| [&self.list[..start], with, &self.list[end..]].concat();
                let mut smaller = [replaced(&[]), replaced(&vec![0; end - start])]
                    .into_iter()
                    .filter(|list| *list != self.list);
                self.list = smaller
                    .find(|list| fails(Choices { list: list.clone(), next: 0 }))
                    .unwrap_or(self.list.clone());
            }
        }
        self
    }
}
