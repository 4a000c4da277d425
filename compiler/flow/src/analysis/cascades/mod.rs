//! Whether the reactions at one time always end, and which events may trigger which.
//!
//! Benveniste, Bourke, Caillaud and Pouzet ("Non-standard semantics of hybrid systems modelers",
//! section 9.2.1) look for a cycle in the graph of what each crossing changes. Here a link is drawn only
//! if a few reactions, run on symbols, can really lead from one event to the other. Take
//!
//! ```text
//! hi = up (u -. q -. 1.0) and lo = up (q -. u -. 1.0)
//! and present hi -> do q = last q +. 1.0 done | lo -> do q = last q -. 1.0 done
//! ```
//!
//! `lo` needs its argument to change, so `q` must, so `hi` or `lo` was present. If `hi` was, then
//! `u - q - 1 >= 0` held, and the new argument `(q + 1) - u - 1` is negative. The other case fails
//! too, so nothing triggers `lo`. What cannot be ruled out counts as possible.

mod counters;
mod events;
mod linear;
mod loops;
mod model;
mod proof;
mod rounding;
mod rows;
mod search;
mod terms;
#[cfg(test)]
mod tests;
mod warnings;
mod window;

use hemiola_model::Word;
use hemiola_source::Span;
use itertools::Itertools;
use rustc_hash::FxHashMap;

use crate::*;
use model::Model;
use proof::{Proof, Prover};
pub use warnings::unless_waived;
use window::Purpose;

/// What is known of the runs of a model beside its equations.
#[derive(Clone, Default)]
pub struct Known {
    /// For each input of the main node, the value at which it is held, if any.
    pub inputs: Vec<Option<Word>>,
    /// Whether the counts of loops are stand-ins, since parameters that have no value give them.
    pub has_open_sizes: bool,
}

#[derive(Clone, Copy)]
pub struct Event {
    pub span: Span,
    /// Which instance of that text it is, from 1, if there are several.
    pub instance: Option<usize>,
}

pub struct Cascades<'a> {
    model: Model<'a>,
    proof: Proof,
}

/// The events of a model, each with the numbers of those that it may trigger.
pub struct Links {
    pub events: Vec<(Event, Vec<usize>)>,
    /// The numbers of the events of a longest chain, unless a cascade may not end.
    pub longest: Option<Vec<usize>>,
}

impl<'a> Cascades<'a> {
    /// `program` is hybrid, and normalised.
    pub fn of(program: &'a Program, known: &Known) -> Cascades<'a> {
        let model = Model::of(program, known);
        Cascades { proof: proof::prove(&model), model }
    }

    /// The most reactions at one time, unless they may not end.
    pub fn bound(&self) -> Option<u64> {
        self.proof.doubts.is_empty().then_some(self.proof.reactions)
    }

    /// What the bound does not cover.
    pub fn left_aside(&self) -> Vec<&'static str> {
        let has = |wanted| !self.model.node.select(wanted).is_empty();
        let is_open_pulse =
            |&input: &Var| self.model.pulses.contains(input) && self.model.held[input].is_none();
        [
            (has(Definition::is_timed), "what `timer` variables and their guards trigger"),
            (has(|own| matches!(own, Definition::Up { .. })), "--crossings contact"),
            (
                self.model.node.inputs.iter().any(is_open_pulse),
                "an event or a signal that --set holds present",
            ),
            (!self.model.counters.is_empty(), "runs of over 10^12 reactions"),
            (
                !self.model.description.open_parameters.is_empty(),
                "a parameter beyond 10^290 that is not --set",
            ),
            (true, "a --float or an --int that `check` is not given"),
        ]
        .into_iter()
        .filter_map(|(applies, what)| applies.then_some(what))
        .collect()
    }

    /// In the order of the equations.
    fn events(&self) -> Vec<(Var, Event)> {
        let equations = self.model.node.equations.iter();
        let events =
            equations.filter(|(variable, _)| self.model.events.contains(*variable)).collect_vec();
        let counts = events.iter().counts_by(|(_, equation)| equation.span);
        let mut seen = FxHashMap::default();
        let event = |(variable, &Equation { span, .. })| {
            let instance = *seen.entry(span).and_modify(|count| *count += 1).or_insert(1);
            (variable, Event { span, instance: (counts[&span] > 1).then_some(instance) })
        };
        events.into_iter().map(event).collect()
    }

    /// The proof needs only the links within cycles, so this is a search of its own. A link that the
    /// proof has ruled out for a long cascade is left out.
    pub fn links(&self) -> Links {
        let (events, Proof { order, cyclic, .. }) = (self.events(), &self.proof);
        let instances = events.iter().map(|&(event, _)| (event, None)).collect_vec();
        let causes = Prover::new(&self.model, Purpose::Links).causes(&instances, 1);
        let number = |at: usize| order[&events[at].0];
        let mut links = events.iter().map(|&(_, event)| (event, Vec::new())).collect_vec();
        for (effect, causes) in causes.into_iter().enumerate() {
            let is_cyclic = cyclic.contains(&events[effect].0);
            let is_kept = |&cause: &usize| number(cause) < number(effect) + usize::from(is_cyclic);
            causes.positions.into_iter().filter(is_kept).for_each(|at| links[at].1.push(effect));
        }
        let longest = self.bound().map(|_| {
            let mut best: Vec<(usize, Option<usize>)> = vec![(0, None); links.len()];
            for at in (0..links.len()).sorted_by_key(|&at| number(at)).rev() {
                let next = links[at].1.iter().copied().rev().max_by_key(|&next| best[next].0);
                best[at] = (1 + next.map_or(0, |next| best[next].0), next);
            }
            let first = (0..best.len()).rev().max_by_key(|&at| best[at].0);
            std::iter::successors(first, |&at| best[at].1).collect()
        });
        Links { events: links, longest }
    }
}
