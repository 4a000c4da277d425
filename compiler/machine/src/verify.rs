//! Checks what every pass may assume, and must keep true.

use cranelift_entity::EntitySet;
use hemiola_model::Function;

use crate::*;

pub type Verdict = Result<(), String>;

pub fn ensure(holds: bool, fault: &str) -> Verdict {
    if holds { Ok(()) } else { Err(fault.to_owned()) }
}

pub fn verify(program: &Program) -> Verdict {
    for id in program.used() {
        let machine = &program.machines[id];
        ensure(
            machine.instances.values().all(|instance| instance.machine < id),
            "a machine calls a later one",
        )?;
        for (&function, body) in &machine.functions {
            let mut verifier =
                Verifier { program, machine, function, body, assigned: EntitySet::new() };
            verifier
                .block(&body.statements)
                .map_err(|fault| format!("in {function:?} of {}: {fault}", machine.name))?;
        }
    }
    Ok(())
}

struct Verifier<'a> {
    program: &'a Program,
    machine: &'a Machine,
    function: Function,
    body: &'a Body,
    assigned: EntitySet<Local>,
}

impl Verifier<'_> {
    fn block(&mut self, block: &[Statement]) -> Verdict {
        for statement in block {
            let mut unassigned = None;
            statement.operands(|operand| {
                unassigned = unassigned
                    .or(operand.variable().filter(|&local| !self.assigned.contains(local)))
            });
            if let Some(local) = unassigned {
                return Err(format!("{local} is read before any assignment"));
            }
            self.statement(statement)?;
            statement.targets(|target| _ = self.assigned.insert(target));
            statement.blocks().into_iter().try_for_each(|block| self.block(block))?;
        }
        Ok(())
    }

    fn statement(&self, statement: &Statement) -> Verdict {
        let scalar = |operand| self.body.scalar(operand);
        match statement {
            Statement::Compute { target, operator, operands } => {
                let operands: Vec<Scalar> = operands.iter().copied().map(scalar).collect();
                ensure(
                    !operator.has_effect() || !self.serves_solver(),
                    "a function of the solver has an effect",
                )?;
                ensure(
                    operator.accepts(&operands, self.body.locals[*target].1),
                    &format!("{operator:?} cannot give {target} from {operands:?}"),
                )
            }
            Statement::Load { target, place } => {
                self.place(*place, false, self.body.locals[*target].1, 1)
            }
            Statement::Store { place, value } => self.place(*place, true, scalar(*value), 1),
            Statement::Switch { on, cases } => {
                ensure(
                    matches!(scalar(*on), Scalar::Bool | Scalar::Int | Scalar::Tag(_)),
                    "a switch is on neither a Boolean nor an integer",
                )?;
                ensure(
                    cases.is_sorted_by(|a, b| a.0 < b.0),
                    "the cases of a switch are not distinct and in order",
                )
            }
            Statement::Loop { index, .. } => {
                ensure(self.body.locals[*index].1 == Scalar::Int, "a loop's index is no integer")
            }
            Statement::Leave { unless } => {
                ensure(scalar(*unless) == Scalar::Bool, "a loop is left on no Boolean")
            }
            Statement::Call(call) => self.call(call),
        }
    }

    /// Whether the solver calls it as often as it likes, so that it must leave no trace.
    fn serves_solver(&self) -> bool {
        use Function::*;
        matches!(
            self.function,
            Derivatives
                | Crossings
                | Outputs
                | DerivativesTape
                | CrossingsTape
                | Series
                | DerivativesGraph
                | CrossingsGraph
                | OutputsGraph
        )
    }

    fn place(&self, place: Place, writes: bool, scalar: Scalar, words: u32) -> Verdict {
        let slot = self
            .program
            .slot(self.machine, self.body, place.memory)
            .ok_or("a slot does not exist")?;
        ensure(slot.scalar == scalar, &format!("{} does not hold a {scalar}", slot.name))?;
        ensure(slot.length.is_some() || place.index == Atom::of(0), "a scalar is indexed")?;
        self.index(place.index, words, slot.words())?;
        match place.memory {
            Memory::Input(_) | Memory::Global(_) => {
                ensure(!writes, "an input or a global is written")
            }
            Memory::Output(_) => ensure(writes, "an output is read"),
            Memory::Field(_) => {
                ensure(!writes || !self.serves_solver(), "a function of the solver writes state")
            }
            Memory::Array(_) => Ok(()),
        }
    }

    fn index(&self, index: Operand, used: u32, length: u32) -> Verdict {
        ensure(self.body.scalar(index) == Scalar::Int, "an index is no integer")?;
        ensure(
            index
                .constant()
                .is_none_or(|index| index.bits.saturating_add(used.into()) <= length.into()),
            "an index is out of range",
        )
    }

    fn call(&self, call: &Call) -> Verdict {
        let instance =
            self.machine.instances.get(call.instance).ok_or("an instance does not exist")?;
        let callee = self.program.machines[instance.machine]
            .functions
            .get(&call.function)
            .ok_or("a function does not exist")?;
        self.index(call.index, 1, instance.count.unwrap_or(1))?;
        ensure(
            call.inputs.len() == callee.inputs.len() && call.outputs.len() == callee.outputs.len(),
            "a call has the wrong number of arguments",
        )?;
        let outputs = call.outputs.iter().map(|output| match *output {
            Argument::Scalar(target) => Argument::Scalar(Atom::Variable(target)),
            Argument::Array(place) => Argument::Array(place),
        });
        let inputs = call.inputs.iter().copied().zip(&callee.inputs).map(|pair| (pair, false));
        inputs.chain(outputs.zip(&callee.outputs).map(|pair| (pair, true))).try_for_each(
            |((argument, slot), writes)| match (argument, slot.length) {
                (Argument::Scalar(value), None) => {
                    ensure(self.body.scalar(value) == slot.scalar, "an argument has the wrong type")
                }
                (Argument::Array(place), Some(length)) => {
                    self.place(place, writes, slot.scalar, length)
                }
                _ => Err("an array is passed for a scalar, or the reverse".to_owned()),
            },
        )
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// A program whose one function has an array of one float as input, and a float as output and as field.
    fn verdict(function: Function, statements: impl Fn(Local) -> Vec<Statement>) -> Verdict {
        let slot = Slot { name: "x".into(), scalar: Scalar::Float, length: None };
        let mut body = Body {
            inputs: vec![Slot { length: Some(1), ..slot }],
            outputs: vec![slot],
            ..Body::default()
        };
        body.statements = statements(body.locals.push((None, Scalar::Float)));
        let mut machines = cranelift_entity::PrimaryMap::new();
        let main = machines.push(Machine {
            fields: vec![slot],
            functions: [(function, body)].into(),
            ..Machine::default()
        });
        verify(&Program {
            machines,
            main,
            upstream: Vec::new(),
            prelude: main,
            externals: Default::default(),
            widths: Default::default(),
        })
    }

    #[test]
    fn each_kind_of_fault_is_found() {
        let load = |target| Statement::Load { target, place: Memory::Input(0).into() };
        let store = |memory: Memory, value| Statement::Store { place: memory.into(), value };
        let keeps = |x| vec![load(x), store(Memory::Field(0), Atom::Variable(x))];
        assert_eq!(verdict(Function::Step, keeps), Ok(()));
        let past_the_end = Place { memory: Memory::Input(0), index: Atom::of(1) };
        for (fault, text) in [
            (verdict(Function::Derivatives, keeps), "writes state"),
            (
                verdict(Function::Step, |x| vec![store(Memory::Output(0), Atom::Variable(x))]),
                "before any assignment",
            ),
            (
                verdict(Function::Step, |_| vec![store(Memory::Output(0), Atom::of(1))]),
                "does not hold",
            ),
            (
                verdict(Function::Step, |_| vec![store(Memory::Input(0), Atom::of(1.0))]),
                "is written",
            ),
            (verdict(Function::Step, |x| vec![Statement::copy(x, Atom::of(true))]), "cannot give"),
            (
                verdict(Function::Step, |target| {
                    vec![Statement::Load { target, place: past_the_end }]
                }),
                "out of range",
            ),
            (
                verdict(Function::Step, |target| {
                    vec![Statement::Load {
                        target,
                        place: Place { memory: Memory::Field(0), ..past_the_end },
                    }]
                }),
                "a scalar is indexed",
            ),
        ] {
            assert!(
                fault.as_ref().is_err_and(|fault| fault.contains(text)),
                "{fault:?} lacks {text}"
            );
        }
    }
}
