//! The passes that come before any analysis of Flow, and before the split.

use hemiola_source::{Diagnostic, Span};

use crate::expand::{Policy, expand};
use crate::*;

/// Sees a node after each pass.
pub type Inspect<'a> = &'a mut dyn FnMut(&'static str, &Program, &Node);

/// Simplifies every node. The continuous time of a hybrid model ends up in one node, as the solver needs it.
pub fn normalise(program: &mut Program, inspect: Inspect) -> Result<(), Diagnostic> {
    limits::check_instances(program)?;
    for id in program.nodes.keys() {
        inspect("lower", program, &program.nodes[id]);
        tidy(program, id, inspect)?;
    }
    if program.nodes[program.main].kind == NodeKind::Hybrid {
        expand_calls(
            program,
            program.main,
            &|_, callee| callee.kind != NodeKind::Discrete,
            inspect,
        )?;
    }
    // Until its call is expanded, an array that is passed in a loop counts as a copy in each iteration.
    program.used().try_for_each(limits::check_loops)
}

pub(crate) fn expand_calls(
    program: &mut Program,
    id: NodeId,
    policy: Policy,
    inspect: Inspect,
) -> Result<(), Diagnostic> {
    program.nodes[id] = expand(&program.nodes, &program.nodes[id], policy)?;
    inspect("expand", program, &program.nodes[id]);
    tidy(program, id, inspect)?;
    limits::check_loops(&program.nodes[id])
}

pub(crate) fn tidy(program: &mut Program, id: NodeId, inspect: Inspect) -> Result<(), Diagnostic> {
    let mut node = std::mem::replace(
        &mut program.nodes[id],
        Node::new("".into(), NodeKind::Function, Span::default()),
    );
    simplify::simplify(program, &mut node);
    inspect("simplify", program, &node);
    program.nodes[id] = expand(&program.nodes, &node, &|_, _| false)?;
    inspect("prune", program, &program.nodes[id]);
    Ok(())
}
