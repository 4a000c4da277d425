//! Names and numbers the timers and guards of a model. The split then makes inputs and outputs of them, so that
//! what is left is a discrete program, and the zones are the runtime's work.

use cranelift_entity::EntityRef;
use hemiola_machine::{Operator, Scalar};
use hemiola_model::{Service, Timing};
use hemiola_source::{Class, Diagnostic, Symbol};

use crate::*;

/// Comes after a call has been expanded into the equations of `node` from `start` on. A timer or a guard
/// there takes the caller's name for it, or else goes behind the name of what the call defines.
pub fn rename(
    node: &mut Node,
    start: usize,
    outputs: &[Var],
    caller: &Node,
    call: Var,
    callee: Symbol,
) {
    let theirs = |result: Var| caller.equations[result].variable();
    let mut named = (start..node.equations.len())
        .map(Var::new)
        .filter(|&own| node.equations[own].definition.is_timed())
        .peekable();
    if named.peek().is_none() {
        return;
    }
    let named: Vec<Var> = named.collect();
    let returned: Vec<_> = outputs
        .iter()
        .zip(caller.results(call))
        .filter_map(|(&output, result)| node.equations[output].variable().zip(theirs(result)))
        .collect();
    let prefix = caller
        .results(call)
        .find_map(theirs)
        .map_or(callee.split('\'').next().unwrap_or_default(), |name| name.as_str());
    for own in named {
        let name = &mut node.equations[own].name;
        *name = name.map(|name| {
            returned
                .iter()
                .find(|(inner, _)| *inner == name)
                .map_or_else(|| format!("{prefix}.{name}").into(), |(_, outer)| *outer)
        });
    }
}

/// Makes each timer's variable its number, and moves the timer itself to an equation that nothing reads.
/// Says whether the node has timers.
pub fn number(node: &mut Node) -> bool {
    let mut next = Timing::FIRST as i64;
    for watch in node.select(|definition| matches!(definition, Definition::Watch { .. })) {
        let equation = node.equations[watch].clone();
        let (clock, loops) = (equation.clock, node.loops_of(watch));
        let mut push = |clock, definition| {
            Atom::Variable(node.equations.push(Equation {
                name: None,
                scalar: Scalar::Int,
                clock,
                definition,
                ..equation
            }))
        };
        let apply =
            |operator, operands: [Atom; 2]| Definition::Apply(operator, operands[..].into());
        let iteration = loops.iter().fold(Atom::of(0), |outer, &(over, count)| {
            let (index, scaled) = (
                push(over, Definition::Index),
                push(clock, apply(Operator::Multiply, [outer, Atom::of(i64::from(count))])),
            );
            push(clock, apply(Operator::Add, [scaled, index]))
        });
        node.equations[watch].definition = apply(Operator::Add, [iteration, Atom::of(next)]);
        node.equations.push(equation);
        next += node.iterations(clock) as i64;
    }
    node.equations.values().any(|equation| equation.definition.is_timed())
}

/// Refuses a model in which anything but the choice of a guard decides what happens.
pub fn check_symbolic(program: &Program) -> Result<(), Diagnostic> {
    let obstacle = |equation: &Equation| {
        let (what, help) = match equation.definition {
            Definition::Last { slope: Some(_), .. } => {
                ("`der`", "`hemiola run` simulates timers and `der` together")
            }
            Definition::Up { .. } => {
                ("`up`", "`hemiola run` simulates timers and crossings together")
            }
            Definition::Timer { .. } => (
                "`period`",
                "write a timer with a guard `{ t >= p }` and an invariant `{ t <= p }`",
            ),
            Definition::Apply(
                Operator::Service(Service::RandomInt | Service::RandomFloat | Service::ReadLine, _),
                _,
            ) => ("a value from outside", "a choice between guards tries every case"),
            _ => return None,
        };
        Some(
            Diagnostic::new(
                Class::UNSUPPORTED,
                format!("`explore` follows timers alone, and cannot follow {what}"),
            )
            .at(equation.span)
            .help(help),
        )
    };
    program.used().flat_map(|node| node.equations.values()).find_map(obstacle).map_or(Ok(()), Err)
}
