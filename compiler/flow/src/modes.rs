//! Makes outputs of the states of the automata in the top node, for plots.

use std::sync::Arc;

use hemiola_machine::Scalar;
use hemiola_model::{Constructor, Port, Shape, Variant};

use crate::*;

/// The ports have no names, so a trace never shows them. One is absent while its automaton does not run.
pub fn expose_modes(program: &mut Program) {
    let node = &mut program.nodes[program.main];
    for memory in node.select(|definition| matches!(definition, Definition::Delay { .. })) {
        let equation = node.equations[memory].clone();
        let (Scalar::Tag(enumeration), Definition::Delay { next, .. }) =
            (equation.scalar, &equation.definition)
        else {
            continue;
        };
        let is_in_loop = node
            .ancestry(equation.clock)
            .any(|clock| matches!(node.clocks[clock], Clock::Loop { .. }));
        if is_in_loop || equation.name.is_none_or(|name| name != "mode") {
            continue;
        }
        // After a strong transition, it is the next state that runs.
        let is_strong =
            node.clocks.values().any(|clock| matches!(clock, Clock::When { on, .. } if on == next));
        let active = if is_strong { *next } else { Atom::Variable(memory) };
        for (scalar, value) in [(Scalar::Bool, Atom::of(true)), (equation.scalar, active)] {
            let output = node.equations.push(Equation {
                name: None,
                scalar,
                definition: Definition::copy(value),
                ..equation
            });
            node.outputs.push(output);
        }
        let states = program.description.enumerations[enumeration as usize].members.iter();
        let constructors =
            states.map(|name| Constructor { name: name.clone(), arguments: [].into() }).collect();
        let shape = Shape::Signal(Arc::new(Shape::Variant(Variant { enumeration, constructors })));
        program.description.outputs.push(Port { name: String::new(), shape });
    }
}
