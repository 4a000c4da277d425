//! The fields of a machine, and the reaction that updates them.

use cranelift_entity::PrimaryMap;
use hemiola_machine::{Memory, Slot};

use super::routine::{Home, Routine};
use crate::*;

#[derive(Default)]
pub struct State {
    pub fields: Vec<Slot>,
    /// The variables that are read from a field.
    pub memories: Vec<(Var, Memory)>,
}

impl State {
    pub fn of(node: &Node) -> State {
        let mut state = State::default();
        for (variable, equation) in &node.equations {
            let (kind, kept) = match equation.definition {
                Definition::First { .. } => ("first", None),
                Definition::Delay { next, .. } => ("pre", next.variable()),
                Definition::Last { slope: None, of, .. } => ("last", of.variable()),
                _ => continue,
            };
            let name = kept
                .and_then(|kept| node.equations[kept].name)
                .map_or(kind.to_owned(), |name| format!("{kind}_{name}"));
            let field = state.field(node, variable, &name);
            state.memories.push((variable, field));
        }
        state
    }

    pub fn field(&mut self, node: &Node, variable: Var, name: &str) -> Memory {
        self.fields.push(Routine::slot(node, variable, name));
        Memory::Field(self.fields.len() - 1)
    }

    /// A routine that reads the memories, and for now does nothing else.
    pub fn routine<'a>(
        &self,
        nodes: &'a PrimaryMap<NodeId, Node>,
        node: &'a Node,
        changes: bool,
    ) -> Routine<'a> {
        let mut routine = Routine::new(nodes, node);
        for &(variable, memory) in &self.memories {
            routine.homes[variable] = Some(Home { memory, changes });
        }
        routine
    }

    /// From the inputs of a node to its outputs, with its effects, and on to its next state.
    pub fn reaction<'a>(&self, nodes: &'a PrimaryMap<NodeId, Node>, node: &'a Node) -> Routine<'a> {
        let mut routine = self.routine(nodes, node, true);
        node.held().iter().for_each(|&input| routine.input(input, "in"));
        routine.results();
        for &(variable, memory) in &self.memories {
            match node.equations[variable].definition {
                Definition::First { .. } => routine.write(memory, variable, Atom::of(false)),
                Definition::Delay { next, .. } | Definition::Last { of: next, .. } => {
                    routine.write(memory, variable, next)
                }
                _ => {}
            }
        }
        let must_run = |equation: &Equation| match equation.definition {
            Definition::Apply(operator, _) => !operator.is_pure(),
            Definition::Call { .. } => true,
            _ => false,
        };
        routine.roots.extend(
            node.equations
                .iter()
                .filter(|(_, equation)| must_run(equation))
                .map(|(variable, _)| variable),
        );
        routine
    }
}
