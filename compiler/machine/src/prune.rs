//! Removes statements whose results nothing reads, and instances that never step.

use cranelift_entity::{EntitySet, PrimaryMap};
use hemiola_model::Function;
use rustc_hash::FxHashSet;

use crate::*;

pub fn prune(program: &mut Program) {
    program.machines.values_mut().for_each(drop_idle_instances);
    for body in program.bodies_mut() {
        // Walking backwards finds all but what a loop carries, which takes another round.
        let mut live = Live { grew: true, ..Live::default() };
        while std::mem::take(&mut live.grew) {
            live.mark(&body.statements);
        }
        live.sweep(&mut body.statements);
    }
}

fn drop_idle_instances(machine: &mut Machine) {
    let mut stepped = EntitySet::new();
    for body in machine.functions.values() {
        walk(&body.statements, &mut |statement| match statement {
            Statement::Call(call) if call.function != Function::Reset => {
                _ = stepped.insert(call.instance)
            }
            _ => {}
        });
    }
    let all = std::mem::take(&mut machine.instances);
    let kept: PrimaryMap<InstanceId, Option<InstanceId>> = all
        .iter()
        .map(|(id, instance)| stepped.contains(id).then(|| machine.instances.push(*instance)))
        .collect();
    for body in machine.functions.values_mut() {
        rewrite(&mut body.statements, &mut |mut statement| {
            if let Statement::Call(call) = &mut statement {
                call.instance = kept[call.instance]?;
            }
            Some(statement)
        });
    }
}

#[derive(Default)]
struct Live {
    locals: EntitySet<Local>,
    arrays: FxHashSet<Memory>,
    grew: bool,
}

impl Live {
    /// For a statement without blocks.
    fn matters(&self, statement: &Statement) -> bool {
        match statement {
            Statement::Compute { target, operator, .. } => {
                !operator.is_pure() || self.locals.contains(*target)
            }
            Statement::Load { target, .. } => self.locals.contains(*target),
            Statement::Store { place, .. } => {
                !matches!(place.memory, Memory::Array(_)) || self.arrays.contains(&place.memory)
            }
            Statement::Call(_) | Statement::Leave { .. } => true,
            Statement::Switch { .. } | Statement::Loop { .. } => false,
        }
    }

    /// Whether anything in the block matters.
    fn mark(&mut self, block: &[Statement]) -> bool {
        let mut any = false;
        for statement in block.iter().rev() {
            let inner =
                statement.blocks().into_iter().fold(false, |inner, block| self.mark(block) | inner);
            if inner || self.matters(statement) {
                any = true;
                statement.operands(|operand| {
                    self.grew |= operand.variable().is_some_and(|local| self.locals.insert(local))
                });
                statement.places(|place, writes| {
                    self.grew |= !writes && self.arrays.insert(place.memory)
                });
            }
        }
        any
    }

    fn sweep(&self, block: &mut Vec<Statement>) {
        block.retain_mut(|statement| {
            statement.blocks_mut().into_iter().for_each(|block| self.sweep(block));
            if let Statement::Switch { cases, .. } = statement {
                cases.retain(|(_, body)| !body.is_empty());
            }
            self.matters(statement) || statement.blocks().iter().any(|block| !block.is_empty())
        });
    }
}
