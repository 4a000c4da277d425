//! Checks that equations are well typed, and read only what exists at their instants.

use hemiola_machine::Scalar;

use hemiola_machine::{Verdict, ensure};

use crate::*;

pub fn verify(program: &Program, node: &Node) -> Verdict {
    let verifier = Verifier { program, node };
    for (variable, equation) in &node.equations {
        verifier
            .equation(variable, equation)
            .map_err(|fault| format!("in {variable} of {}: {fault}", node.name))?;
    }
    let is_input = |&input: &Var| matches!(node.equations[input].definition, Definition::Input);
    ensure(node.inputs.iter().all(is_input), &format!("an input of {} has an equation", node.name))
}

struct Verifier<'a> {
    program: &'a Program,
    node: &'a Node,
}

impl Verifier<'_> {
    /// Whether `reader` may read `variable`, giving an index for each of its last `rank` loops.
    fn array(&self, variable: Var, rank: usize, reader: ClockId) -> Verdict {
        let equation = &self.node.equations[variable];
        ensure(
            !matches!(equation.definition, Definition::Void),
            &format!("{variable} is not defined"),
        )?;
        let loops = self.node.loops(equation.clock);
        let shared = loops.len().checked_sub(rank).ok_or("an array has too many indices")?;
        ensure(
            self.node.loops(reader).starts_with(&loops[..shared]),
            &format!("{variable} is read outside its loop"),
        )?;
        let holds = |needed| self.node.conditions(reader).any(|condition| condition == needed);
        ensure(
            self.node.conditions(equation.clock).all(holds),
            &format!("{variable} is read where it is absent"),
        )
    }

    fn read(&self, atom: Atom, scalar: Scalar, reader: ClockId) -> Verdict {
        ensure(self.node.scalar(atom) == scalar, &format!("an operand is no {scalar}"))?;
        atom.variable().map_or(Ok(()), |variable| self.array(variable, 0, reader))
    }

    fn equation(
        &self,
        variable: Var,
        &Equation { scalar, clock, ref definition, .. }: &Equation,
    ) -> Verdict {
        use Definition::*;
        let node = self.node;
        let read = |atom: &Atom, scalar| self.read(*atom, scalar, clock);
        let continuous =
            matches!(definition, Reacting | Time | Last { .. } | Up { .. } | Timer { .. } | Again);
        ensure(
            !(continuous || definition.is_timed()) || node.kind == NodeKind::Hybrid,
            "continuous time in a discrete node",
        )?;
        for &reset in definition.resets() {
            ensure(
                node.loops(clock).starts_with(&node.loops(reset)),
                "a reset lies in another loop",
            )?;
        }
        if let (Clock::When { parent, on, .. }, false) =
            (node.clocks[clock], matches!(definition, Void))
        {
            self.read(
                on,
                match node.scalar(on) {
                    Scalar::Float | Scalar::Handle => Scalar::Int,
                    discrete => discrete,
                },
                parent,
            )?;
        }
        match definition {
            Void | Input | Reacting | Time | Again | Guard | First { .. } => Ok(()),
            Watch { is_set, to } => read(is_set, Scalar::Bool).and(read(to, Scalar::Int)),
            Bound { plus, minus, limit, .. } => {
                [plus, minus, limit].into_iter().try_for_each(|atom| read(atom, Scalar::Int))
            }
            Index => ensure(
                matches!(node.clocks[clock], Clock::Loop { .. }),
                "an index is not on a loop",
            ),
            Apply(operator, operands) => {
                let scalars: Vec<Scalar> =
                    operands.iter().map(|&operand| node.scalar(operand)).collect();
                ensure(
                    operator.accepts(&scalars, scalar),
                    &format!("{operator:?} cannot give a {scalar} from {scalars:?}"),
                )?;
                operands.iter().zip(scalars).try_for_each(|(operand, scalar)| read(operand, scalar))
            }
            Element { array, indices } => {
                ensure(node.equations[*array].scalar == scalar, "an element has the wrong type")?;
                self.array(*array, indices.len(), clock)?;
                indices.iter().try_for_each(|index| read(index, Scalar::Int))
            }
            Global { index, .. } => read(index, Scalar::Int),
            Merge(arms) => arms.iter().try_for_each(|&(arm, value)| {
                ensure(
                    matches!(node.clocks[arm], Clock::When { parent, .. } if parent == clock),
                    "an arm is not a case of its merge's clock",
                )?;
                self.read(value, scalar, arm)
            }),
            Delay { initial, next, .. } => {
                read(&Atom::Constant(*initial), scalar).and(read(next, scalar))
            }
            Last { of, slope, .. } => {
                read(of, scalar).and(slope.iter().try_for_each(|slope| read(slope, Scalar::Float)))
            }
            Up { argument, restart, .. } => {
                read(argument, Scalar::Float).and(read(restart, Scalar::Bool))
            }
            Timer { date, due, restart, phase } => {
                [(date, due), (phase, restart)].into_iter().try_for_each(|(time, flag)| {
                    read(time, Scalar::Float).and(read(flag, Scalar::Bool))
                })
            }
            Accumulator { first, next, over } => {
                let inside = node.loops_of(*next);
                ensure(
                    inside.len() == node.loops(clock).len() + 1
                        && inside.starts_with(&node.loops(*over)),
                    "an accumulator does not fit its loop",
                )?;
                read(first, scalar)
            }
            Carried(accumulator) => {
                let inside = matches!(node.equations[*accumulator].definition, Accumulator { over, .. } if node.ancestry(clock).any(|id| id == over));
                ensure(inside, "a carried value is outside the loop of its accumulator")
            }
            Call { node: callee, arguments, .. } => {
                let callee = &self.program.nodes[*callee];
                ensure(
                    arguments.len() == callee.inputs.len(),
                    "a call has the wrong number of arguments",
                )?;
                ensure(
                    node.results(variable).count() == callee.outputs.len(),
                    "a call is not followed by its results",
                )?;
                arguments.iter().zip(&callee.inputs).try_for_each(|(argument, &input)| {
                    match (callee.rank(input), argument) {
                        (0, _) => read(argument, callee.equations[input].scalar),
                        (rank, Atom::Variable(array)) => self.array(*array, rank, clock),
                        _ => Err("a constant is passed for an array".to_owned()),
                    }
                })
            }
            Result { call, .. } => ensure(
                matches!(node.equations[*call].definition, Call { .. }),
                "a result has no call",
            )
            .and(self.array(*call, 0, clock)),
        }
    }
}

#[cfg(test)]
mod tests {
    use hemiola_machine::Operator;

    use super::*;

    /// Verifies a node with a Boolean input, a variable on the instants where it is true, and one more equation.
    fn verdict(definition: impl Fn(Var, ClockId, Var) -> Definition) -> Verdict {
        let mut node = Node::new("n".into(), NodeKind::Discrete, Default::default());
        let equation = |scalar, clock, definition| Equation {
            name: None,
            scalar,
            clock,
            span: Default::default(),
            definition,
        };
        let input = node.equations.push(equation(Scalar::Bool, ClockId::BASE, Definition::Input));
        let when = node.clocks.push(Clock::When {
            parent: ClockId::BASE,
            on: Atom::Variable(input),
            value: 1,
        });
        let inner = node.equations.push(equation(Scalar::Int, when, Definition::copy(Atom::of(1))));
        node.equations.push(equation(Scalar::Int, ClockId::BASE, definition(input, when, inner)));
        let mut nodes = cranelift_entity::PrimaryMap::new();
        let main = nodes.push(node);
        let program = Program {
            upstream: Vec::new(),
            nodes,
            main,
            prelude: main,
            faults: Default::default(),
            notes: Vec::new(),
            externals: Default::default(),
            description: Default::default(),
        };
        verify(&program, &program.nodes[main])
    }

    #[test]
    fn each_kind_of_fault_is_found() {
        assert_eq!(
            verdict(|_, when, inner| Definition::Merge(vec![(when, Atom::Variable(inner))])),
            Ok(())
        );
        for (fault, text) in [
            (verdict(|_, _, inner| Definition::copy(Atom::Variable(inner))), "where it is absent"),
            (
                verdict(|input, _, _| {
                    Definition::Apply(
                        Operator::Negate,
                        [Atom::Variable(input)].into_iter().collect(),
                    )
                }),
                "cannot give",
            ),
            (
                verdict(|_, _, _| Definition::Merge(vec![(ClockId::BASE, Atom::of(1))])),
                "not a case",
            ),
            (verdict(|_, _, _| Definition::Time), "continuous time"),
            (verdict(|_, _, _| Definition::Index), "not on a loop"),
        ] {
            assert!(
                fault.as_ref().is_err_and(|fault| fault.contains(text)),
                "{fault:?} lacks {text}"
            );
        }
    }
}
