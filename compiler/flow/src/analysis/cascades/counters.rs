//! Finds the *counters*: memories that only get constants, or their own value plus a constant. In a run that
//! can be waited for, they cannot grow large enough to wrap, or to lose much to rounding.

use hemiola_machine::{Constant, Operator};
use rustc_hash::{FxHashMap, FxHashSet};

use super::rounding::number;
use crate::*;

const MOST_REACTIONS: f64 = 1e12;
/// A memory that more equations lead to is taken for none.
const MOST_EQUATIONS: usize = 64;

/// The most that each can hold. `constant` knows the inputs that are held.
pub fn counters(
    node: &Node,
    candidates: impl Iterator<Item = Var>,
    constant: impl Fn(Atom) -> Option<Constant>,
) -> FxHashMap<Var, f64> {
    let size = |atom: Atom| Some(number(constant(atom)?)?.abs());
    candidates.filter_map(|memory| Some((memory, reach(node, memory, size)?))).collect()
}

fn reach(node: &Node, memory: Var, size: impl Fn(Atom) -> Option<f64>) -> Option<f64> {
    use {Definition::*, Operator::*};
    let (mut waiting, mut seen) = (vec![Atom::Variable(memory)], FxHashSet::default());
    let (mut start, mut step) = (0.0_f64, 0.0);
    node.equations[memory].definition.kept()?;
    while let Some(atom) = waiting.pop() {
        if let Some(size) = size(atom) {
            start = start.max(size);
            continue;
        }
        let variable = atom.variable().filter(|_| seen.len() < MOST_EQUATIONS)?;
        match node.equations[variable].definition {
            _ if !seen.insert(variable) => {}
            Delay { initial, next, .. } | Last { initial, of: next, slope: None } => {
                waiting.extend([Atom::Constant(initial), next])
            }
            Merge(ref arms) => waiting.extend(arms.iter().map(|&(_, arm)| arm)),
            Apply(Copy | Negate, ref operands) => waiting.push(operands[0]),
            Apply(Select, ref operands) => waiting.extend(&operands[1..]),
            Apply(Add | Subtract, ref operands) => {
                let (at, size) = (0..2).find_map(|at| Some((at, size(operands[at])?)))?;
                waiting.push(operands[1 - at]);
                // Rounding at most doubles what is added.
                step += 2.0 * size;
            }
            _ => return None,
        }
    }
    Some(start + MOST_REACTIONS * step)
}
