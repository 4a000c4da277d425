//! Finds the hybrid nodes in which a reaction to no event is idle, so that it need not be run.

use crate::simplify::{alias, without_events};
use crate::*;

/// Whether such a reaction, unless it is the first, changes no memory, asks for no other, and cannot fail.
pub fn rests(program: &Program, reacting: &Node) -> bool {
    let is_unconditional =
        |equation: &Equation| reacting.conditions(equation.clock).next().is_none();
    let quiet = without_events(program, reacting, |equation| {
        matches!(&equation.definition, Definition::First { resets } if resets.is_empty())
            && is_unconditional(equation)
    });
    // Two memories of one value are equal after any reaction.
    let content = |memory: Var| {
        let equation = &reacting.equations[memory];
        match equation.definition {
            Definition::Delay { next: kept, .. }
            | Definition::Last { of: kept, slope: None, .. }
                if is_unconditional(equation) =>
            {
                Some((equation.clock, kept))
            }
            _ => None,
        }
    };
    let are_equal =
        |a: Var, b: Var| a == b || content(a).is_some_and(|own| Some(own) == content(b));
    quiet.equations.iter().all(|(variable, equation)| match &equation.definition {
        Definition::Delay { next: kept, .. } | Definition::Last { of: kept, .. } => {
            alias(&quiet, *kept).variable().is_some_and(|other| are_equal(variable, other))
                && equation.definition.resets().is_empty()
        }
        Definition::Apply(operator, _) => operator.is_pure() || operator.is_report(),
        Definition::First { .. } | Definition::Call { .. } | Definition::Again => false,
        other => !other.is_timed(),
    })
}
