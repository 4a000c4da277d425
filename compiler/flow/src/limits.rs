//! Refuses a program that is small as text but too large to run.

use cranelift_entity::SecondaryMap;
use hemiola_machine::Slot;
use hemiola_source::{Diagnostic, Span, limits};

use crate::*;

fn within(
    amount: u64,
    limit: u64,
    span: Span,
    title: impl FnOnce() -> String,
) -> Result<(), Diagnostic> {
    if amount <= limit { Ok(()) } else { Err(Diagnostic::limit(title(), span)) }
}

pub fn check_instances(program: &Program) -> Result<(), Diagnostic> {
    let mut instances: SecondaryMap<NodeId, u64> = SecondaryMap::new();
    for (id, node) in &program.nodes {
        let calls = node.calls().map(|(call, callee)| {
            node.iterations(node.equations[call].clock).saturating_mul(1 + instances[callee])
        });
        instances[id] = calls.fold(0, u64::saturating_add);
        within(instances[id], limits::INSTANCES, node.span, || {
            format!(
                "`{}` holds more than {} instances of nodes and functions",
                node.name,
                limits::INSTANCES
            )
        })?;
    }
    Ok(())
}

pub fn check_loops(node: &Node) -> Result<(), Diagnostic> {
    node.equations.values().try_for_each(|equation| {
        // An empty loop must not hide how large the others are.
        let size = node
            .loops(equation.clock)
            .iter()
            .fold(1, |size: u64, (_, count)| size.saturating_mul((*count).max(1).into()));
        within(size, limits::ARRAY_LENGTH, equation.span, || {
            format!("this has more than {} elements or iterations", limits::ARRAY_LENGTH)
        })
    })
}

/// `copies` are those of each part.
pub fn check_memory(
    program: &hemiola_machine::Program,
    copies: impl Iterator<Item = usize>,
    span: Span,
) -> Result<(), Diagnostic> {
    let words = |slots: &[Slot]| slots.iter().map(|slot| u64::from(slot.words())).sum::<u64>();
    let (mut state, mut working) = (SecondaryMap::<_, u64>::new(), 0);
    for (id, machine) in &program.machines {
        let instances = machine.instances.values().map(|instance| {
            state[instance.machine].saturating_mul(instance.count.unwrap_or(1).into())
        });
        state[id] = instances.fold(words(&machine.fields), u64::saturating_add);
        working += machine
            .functions
            .values()
            .map(|body| words(&body.inputs) + words(&body.outputs) + words(&body.arrays))
            .sum::<u64>();
    }
    let parts =
        program.parts().zip(copies).map(|(part, copies)| state[part].saturating_mul(copies as u64));
    let bytes = parts.fold(working, u64::saturating_add).saturating_mul(8);
    within(bytes, limits::MEMORY_BYTES, span, || {
        format!("this model needs more than {} MiB", limits::MEMORY_BYTES >> 20)
    })
}
