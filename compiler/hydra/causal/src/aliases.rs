//! Takes out the equations that only say `a = b` or `a = -b`. Connections make many.

use hydra_language::Operation;

use crate::system::{Item, Structure};

/// For each signal, the first one that it is equal or opposite to.
pub struct Aliases {
    /// Each with whether it is the opposite.
    pub originals: Vec<(usize, bool)>,
    /// Of each equation.
    pub is_removed: Vec<bool>,
}

impl Aliases {
    pub fn of(structure: &Structure) -> Aliases {
        let originals = (0..structure.is_old.len()).map(|signal| (signal, false)).collect();
        let mut aliases = Aliases { originals, is_removed: vec![false; structure.equations.len()] };
        for (at, (sides, _)) in structure.equations[..structure.lasting].iter().enumerate() {
            if let Some([(a, a_is_negated), (b, b_is_negated)]) = pair(&structure.items, *sides) {
                let ((a, a_is_opposite), (b, b_is_opposite)) = (aliases.find(a), aliases.find(b));
                if a != b {
                    aliases.originals[a.max(b)] =
                        (a.min(b), !(a_is_negated ^ b_is_negated ^ a_is_opposite ^ b_is_opposite));
                    aliases.is_removed[at] = true;
                }
            }
        }
        (0..aliases.originals.len())
            .for_each(|signal| aliases.originals[signal] = aliases.find(signal));
        aliases
    }

    fn find(&mut self, mut signal: usize) -> (usize, bool) {
        let mut is_opposite = false;
        while self.originals[signal].0 != signal {
            let (parent, first) = self.originals[signal];
            let (grandparent, second) = self.originals[parent];
            self.originals[signal] = (grandparent, first ^ second);
            (signal, is_opposite) = (grandparent, is_opposite ^ first ^ second);
        }
        (signal, is_opposite)
    }

    /// The signals that stand for the others.
    pub fn kept(&self) -> impl Iterator<Item = usize> + Clone {
        (0..self.originals.len()).filter(|&signal| self.originals[signal].0 == signal)
    }
}

/// The two signals whose sum an equation sets to zero, each with whether it is negated.
fn pair(items: &[Item], [left, right]: [usize; 2]) -> Option<[(usize, bool); 2]> {
    const MOST_ITEMS: usize = 12;
    let (mut waiting, mut signals) = (vec![(left, false), (right, true)], Vec::new());
    for _ in 0..MOST_ITEMS {
        let Some((item, is_negated)) = waiting.pop() else { return signals.try_into().ok() };
        match items[item] {
            Item::Zero => {}
            Item::Signal(signal) => signals.push((signal, is_negated)),
            Item::Apply(Operation::Negate, [a, _]) => waiting.push((a, !is_negated)),
            Item::Apply(Operation::Add, [a, b]) => {
                waiting.extend([(a, is_negated), (b, is_negated)])
            }
            Item::Apply(Operation::Subtract, [a, b]) => {
                waiting.extend([(a, is_negated), (b, !is_negated)])
            }
            _ => break,
        }
    }
    None
}
