//! Rewrites Machine into what both printers say well.

use std::mem;

use cranelift_entity::EntitySet;
use hemiola_machine::*;
use hemiola_model::{Function, Service};

use crate::Model;

/// What there is beside the generated code.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Host {
    Nothing,
    /// A console, and a heap of strings.
    Driver,
    Fmu,
}

/// Whether generated code has this service in itself.
pub fn is_generator(service: Service) -> bool {
    matches!(service, Service::RandomInt | Service::RandomFloat | Service::Seed)
}

pub fn has_result(service: Service) -> bool {
    !matches!(service, Service::Print | Service::PrintError | Service::Exit | Service::Seed)
}

/// Gives the machines that have a state.
pub fn prepare(Model { program, description, .. }: &mut Model) -> EntitySet<MachineId> {
    for id in program.used() {
        for (&function, body) in &mut program.machines[id].functions {
            // Only the simulator's log of events asks which timers have ticked.
            if let Some(hybrid) = description
                .hybrid
                .as_ref()
                .filter(|_| (id, function) == (program.main, Function::Step))
            {
                body.outputs.truncate(body.outputs.len() - hybrid.timers.0.len());
            }
            let statements = mem::take(&mut body.statements);
            body.statements = Rewriter { body }.block(statements);
        }
    }
    // Dead code may take a state with it, and that makes more code dead.
    loop {
        let (before, stateful) = (size(program), drop_empty_resets(program));
        tidy(program, &mut |_, _| ());
        if size(program) == before {
            return stateful;
        }
    }
}

pub(crate) fn size(program: &Program) -> usize {
    let mut size = 0;
    for machine in program.machines.values() {
        size += machine.instances.len();
        machine.functions.values().for_each(|body| walk(&body.statements, &mut |_| size += 1));
    }
    size
}

/// Gives the machines that have a state.
fn drop_empty_resets(program: &mut Program) -> EntitySet<MachineId> {
    let mut stateful = EntitySet::new();
    for (id, Machine { fields, instances, functions, .. }) in &mut program.machines {
        if !fields.is_empty()
            || instances.values().any(|instance| stateful.contains(instance.machine))
        {
            stateful.insert(id);
        }
        let is_empty = |call: &Call| {
            call.function == Function::Reset && !stateful.contains(instances[call.instance].machine)
        };
        for body in functions.values_mut() {
            rewrite(&mut body.statements, &mut |statement| {
                Some(statement).filter(
                    |statement| !matches!(statement, Statement::Call(call) if is_empty(call)),
                )
            });
        }
    }
    stateful
}

struct Rewriter<'a> {
    body: &'a mut Body,
}

impl Rewriter<'_> {
    fn block(&mut self, statements: Vec<Statement>) -> Vec<Statement> {
        let mut block = Vec::new();
        for mut statement in statements {
            statement
                .blocks_mut()
                .into_iter()
                .for_each(|inner| *inner = self.block(mem::take(inner)));
            match statement {
                Statement::Store { place: Place { memory: Memory::Output(at), .. }, .. }
                    if at >= self.body.outputs.len() => {}
                Statement::Compute { target, operator, operands } => {
                    let (operator, operands) =
                        self.operation(&mut block, target, operator, &operands);
                    block.push(Statement::Compute { target, operator, operands: operands.into() });
                }
                other => block.push(other),
            }
        }
        block
    }

    /// What computes `target`, after what this adds to the block.
    fn operation(
        &mut self,
        block: &mut Vec<Statement>,
        target: Local,
        operator: Operator,
        operands: &[Operand],
    ) -> (Operator, Vec<Operand>) {
        use Operator::*;
        use hemiola_model::Service::{RandomInt, Seed, SeedFromSystem};
        let scalar = operands.first().map_or(Scalar::Bool, |&operand| self.body.scalar(operand));
        let mut compute = |operator, operands: &[Operand], scalar| {
            let local = self.body.locals.push((None, scalar));
            self.body.spans[local] = self.body.spans[target];
            block.push(Statement::Compute { target: local, operator, operands: operands.into() });
            Operand::Variable(local)
        };
        let is_first_tag = |operand: Operand| {
            matches!(operand.constant(), Some(Constant { scalar: Scalar::Tag(_), bits: 0 }))
        };
        match (operator, operands) {
            // C compilers warn of comparisons that the types decide.
            (Equal | Less | LessOrEqual, &[a, b]) if a == b && scalar != Scalar::Float => {
                (Copy, vec![Atom::of(operator != Less)])
            }
            (Less, &[_, tag]) | (LessOrEqual, &[tag, _]) if is_first_tag(tag) => {
                (Copy, vec![Atom::of(operator != Less)])
            }
            (Less | LessOrEqual, &[a, b]) if scalar == Scalar::Bool => {
                (if operator == Less { And } else { Or }, vec![compute(Not, &[a], scalar), b])
            }
            (Equal, &[a, no] | &[no, a]) if no == Atom::of(false) => (Not, vec![a]),
            (Select, &[condition, a, no]) if no == Atom::of(false) => (And, vec![condition, a]),
            (Select, &[condition, yes, b]) if yes == Atom::of(true) => (Or, vec![condition, b]),
            (Select, &[condition, no, b]) if no == Atom::of(false) => {
                (And, vec![compute(Not, &[condition], scalar), b])
            }
            (Select, &[condition, a, yes]) if yes == Atom::of(true) => {
                (Or, vec![compute(Not, &[condition], scalar), a])
            }
            // From here on a check gives no value.
            (Check(_), &[passes, value]) => {
                compute(operator, &[passes, Atom::of(true)], Scalar::Bool);
                (Copy, vec![value])
            }
            (Service(RandomInt, Some(fault)), &[bound]) => {
                let ends = [[Atom::of(0), bound], [bound, Atom::of(1 << 30)]]
                    .map(|pair| compute(Less, &pair, Scalar::Bool));
                let passes = compute(And, &ends, Scalar::Bool);
                compute(Check(fault), &[passes, Atom::of(true)], Scalar::Bool);
                (operator, vec![bound])
            }
            (Service(SeedFromSystem, fault), _) => {
                (Service(Seed, fault), vec![compute(operator, &[], Scalar::Int)])
            }
            _ => (operator, operands.to_vec()),
        }
    }
}
