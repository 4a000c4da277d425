//! Finds the states that may jump as a configuration is entered, though no `init` asks for it.
//!
//! A state here is what the user has written under `der`, whichever unknowns the solver integrates.
//! So both of two capacitors are states after a switch has made their voltages one.

use hemiola_source::Span;
use itertools::Itertools;
use rustc_hash::FxHashSet;

use crate::aliases::Aliases;
use crate::graph::{Expr, Graph, Leaf, Memo, Unknown, ZERO};
use crate::index::Reduced;
use crate::report::Reporter;
use crate::start::Start;
use crate::system::Item;

/// Its expressions are of the first values.
pub struct Jump {
    pub size: Expr,
    /// The solver's error is about this, times its relative tolerance.
    pub scale: Expr,
    pub name: String,
    pub span: Span,
}

pub struct Entering<'a> {
    pub graph: &'a Graph,
    pub reporter: &'a Reporter<'a>,
    /// The expression of each item of the system.
    pub items: &'a [Expr],
    pub aliases: &'a Aliases,
    /// For each signal that stands for others, the one whose value it takes over.
    pub elders: &'a [Option<usize>],
    pub reduced: &'a Reduced,
    pub start: &'a Start,
    /// Of any old signal, also one that an alias has replaced.
    pub before: &'a dyn Fn(Unknown) -> Expr,
}

impl Entering<'_> {
    pub fn jumps(&self) -> Vec<Jump> {
        let Entering { graph, reporter, items, .. } = *self;
        let structure = &reporter.system.structure;
        if !structure.is_old.contains(&true) {
            return Vec::new();
        }
        let (written, (kept, asked)) = (self.as_written(), self.kept_and_asked());
        let original = |unknown: &Unknown| Unknown {
            signal: self.aliases.originals[unknown.signal].0,
            ..*unknown
        };
        let is_kept = |unknown: &Unknown| {
            let original = original(unknown);
            kept.contains(&original) && self.elders[original.signal] == Some(unknown.signal)
        };
        let is_old_state = |unknown: &Unknown| {
            structure.is_old[unknown.signal] && self.reduced.is_written(original(unknown))
        };
        // The items of the lasting equations come before those of `init` and the guards.
        let lasting = structure.equations[..structure.lasting].iter().flat_map(|(sides, _)| sides);
        let states = structure.items[..lasting.max().map_or(0, |last| last + 1)]
            .iter()
            .filter_map(|item| if let Item::Der(state) = *item { Some(state) } else { None })
            .unique_by(|&state| written[state]);
        let (mut jumps, mut memo) = (Vec::new(), Memo::default());
        for state in states {
            let unknowns = graph.unknowns(written[state]);
            if unknowns.iter().all(is_kept)
                || !unknowns.iter().all(is_old_state)
                || unknowns.iter().any(|unknown| asked.contains(&original(unknown)))
            {
                continue;
            }
            let [before, rate] = [written[state], graph.rate(written[state])].map(|expr| {
                graph.substitute(expr, &mut memo, &|leaf| {
                    if let Leaf::Unknown(unknown) = leaf {
                        Some((self.before)(unknown))
                    } else {
                        None
                    }
                })
            });
            // A state that swings is off in its phase, which shows most as it passes zero.
            let lag = graph.multiply(graph.leaf(Leaf::Time), graph.abs(rate));
            let is_plain = written[state] == graph.unknown(unknowns[0]);
            let names = reporter.names(unknowns.iter().copied());
            jumps.push(Jump {
                size: graph.subtract(items[state], before),
                scale: graph.add(graph.abs(before), lag),
                name: if is_plain { names } else { format!("a function of {names}") },
                span: reporter.system.signal(unknowns[0].signal).span,
            });
        }
        jumps
    }

    /// The expression of each item, with no signal replaced by its alias.
    fn as_written(&self) -> Vec<Expr> {
        let (graph, system) = (self.graph, self.reporter.system);
        let numbers = system
            .structure
            .items
            .iter()
            .positions(|item| matches!(item, Item::Number(_)))
            .collect_vec();
        system.express(graph, &|at| self.items[numbers[at]], &|signal| {
            let is_present = signal < system.structure.is_old.len();
            if is_present { graph.unknown(Unknown { signal, order: 0 }) } else { ZERO }
        })
    }

    /// The unknowns that start with their values from before, and those that follow from an `init`.
    fn kept_and_asked(&self) -> (FxHashSet<Unknown>, FxHashSet<Unknown>) {
        let (mut kept, mut asked) = (FxHashSet::default(), FxHashSet::default());
        let lasting = self.reporter.system.structure.lasting;
        for block in &self.start.solution.blocks {
            let reads =
                block.rows.iter().flat_map(|row| self.graph.unknowns(row.residual)).collect_vec();
            let mut origins = block.rows.iter().filter_map(|row| row.origin);
            if reads.len() == 1 && origins.clone().next().is_none() {
                kept.extend(reads);
            } else if origins.any(|(equation, _)| equation >= lasting)
                || reads.iter().any(|read| asked.contains(read))
            {
                asked.extend(block.unknowns.iter().copied());
            }
        }
        (kept, asked)
    }
}
