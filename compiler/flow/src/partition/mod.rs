//! Cuts a hybrid model into parts, each of which gets a solver and events of its own.
//!
//! Every memory, event and effect belongs to one part. A pure equation is copied into each part that
//! needs it. What is left for the main part reads the others, and gives the trace.

mod owners;
mod slice;

use hemiola_model::{Hybrid, Port};
use hemiola_source::Diagnostic;

use crate::normalise::tidy;
use crate::*;
use owners::Owners;
use slice::Slice;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Cut {
    /// One part.
    Nowhere,
    /// Between what shares no memory or event.
    Independent,
    /// Also where one group of states only reads another.
    Clusters,
}

/// More iterations than this share a solver, which takes far less memory.
const MOST_COPIES: u64 = 200_000;

/// Takes a normalised program. The floats among the inputs may change in a flow from here on.
pub fn partition(program: &mut Program, cut: Cut, inspect: Inspect) -> Result<(), Diagnostic> {
    // Invariants hold time back for all, so a model with timers is one part.
    let cut = if timed::number(&mut program.nodes[program.main]) { Cut::Nowhere } else { cut };
    let (node, effects) = (&program.nodes[program.main], program.effects());
    if node.kind != NodeKind::Hybrid {
        return Ok(());
    }
    let mut flowing = split::Phases::of(node).flowing;
    simplify::simplify(program, &mut flowing);
    let mut owners = Owners::of(node, &effects, cut);
    let mut slices = slices([node, &flowing], &effects, &owners);
    if let [only, _] = &slices[..]
        && only.iterations.is_empty()
    {
        owners = Owners::of(node, &effects, Cut::Nowhere);
        slices = self::slices([node, &flowing], &effects, &owners);
    }
    let mut parts = slice::connect(slices);
    let (main, hybrid) = parts.pop().expect("the main part is last");
    program.description.hybrid =
        Some(Hybrid { outputs: Port::words(&program.description.outputs), ..hybrid });
    program.nodes[program.main] = main;
    for (node, hybrid) in parts {
        program.upstream.push(program.nodes.push(node));
        program.description.upstream.push(hybrid);
    }
    program
        .upstream
        .clone()
        .into_iter()
        .chain([program.main])
        .try_for_each(|id| tidy(program, id, inspect))
}

fn slices<'a>(
    [node, flowing]: [&'a Node; 2],
    effects: &Effects,
    owners: &'a Owners,
) -> Vec<Slice<'a>> {
    let mut slices: Vec<Slice> = Vec::new();
    for (part, roots) in owners.members.iter().enumerate() {
        let is_whole = part + 1 == owners.members.len()
            || roots.iter().any(|&root| effects.has(&node.equations[root].definition));
        let mut iterations = if is_whole { Vec::new() } else { common_loops(node, roots) };
        // Loops are given up from the inside, until no iteration reads another.
        let slice = loop {
            let copies: u64 = iterations.iter().map(|&count| u64::from(count)).product();
            if iterations.is_empty() || (2..=MOST_COPIES).contains(&copies) {
                let slice = Slice::of([node, flowing], owners, part, iterations.clone(), &slices);
                if slice.is_closed {
                    break slice;
                }
            }
            iterations.pop();
        };
        slices.push(slice);
    }
    slices
}

/// The counts of the outer loops that all these variables have.
fn common_loops(node: &Node, variables: &[Var]) -> Vec<u32> {
    let counts = variables.iter().map(|&variable| {
        node.loops_of(variable).iter().map(|&(_, count)| count).collect::<Vec<_>>()
    });
    let common = |a: Vec<u32>, b: Vec<u32>| {
        a.into_iter().zip(b).take_while(|(a, b)| a == b).map(|(count, _)| count).collect()
    };
    counts.reduce(common).unwrap_or_default()
}
