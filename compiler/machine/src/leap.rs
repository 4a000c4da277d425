//! Adds `Leap` to a small node: its step in a loop, with the state in locals, and so in registers.

use hemiola_model::{Function, LEAP_STEPS};

use crate::*;

/// In statements. A larger step gains little, and would be compiled twice.
const LARGEST_STEP: usize = 1000;

pub fn add_leap(program: &mut Program) {
    let machine = &mut program.machines[program.main];
    let step = &machine.functions[&Function::Step];
    // After a fault the steps are taken again one by one, so they must leave no trace.
    let (mut size, mut repeatable) = (0, !machine.functions.contains_key(&Function::Settle));
    walk(&step.statements, &mut |statement| {
        size += 1;
        repeatable &= !matches!(statement, Statement::Call(_)) && !statement.calls_out();
    });
    if !repeatable || size > LARGEST_STEP {
        return;
    }

    let mut leap = Body { outputs: Vec::new(), statements: Vec::new(), ..step.clone() };
    let local = |field: &Slot| {
        field.length.is_none().then(|| leap.locals.push((Some(field.name), field.scalar)))
    };
    let locals: Vec<Option<Local>> = machine.fields.iter().map(local).collect();
    let mut body = step.statements.clone();
    promote(&mut body, &locals);
    let kept = locals
        .iter()
        .enumerate()
        .filter_map(|(at, local)| Some((Place::from(Memory::Field(at)), (*local)?)));
    leap.statements.extend(kept.clone().map(|(place, target)| Statement::Load { target, place }));
    leap.statements.push(Statement::Loop {
        index: leap.locals.push((None, Scalar::Int)),
        count: LEAP_STEPS,
        body,
    });
    leap.statements.extend(
        kept.map(|(place, local)| Statement::Store { place, value: Atom::Variable(local) }),
    );
    machine.functions.insert(Function::Leap, leap);
}

fn promote(block: &mut Vec<Statement>, locals: &[Option<Local>]) {
    block.retain(|statement| {
        !matches!(
            statement,
            Statement::Store { place: Place { memory: Memory::Output(_), .. }, .. }
        )
    });
    let local =
        |place: &Place| if let Memory::Field(at) = place.memory { locals[at] } else { None };
    for statement in block {
        match statement {
            Statement::Load { target, place } if let Some(field) = local(place) => {
                *statement = Statement::copy(*target, Atom::Variable(field))
            }
            Statement::Store { place, value } if let Some(field) = local(place) => {
                *statement = Statement::copy(field, *value)
            }
            other => other.blocks_mut().into_iter().for_each(|inner| promote(inner, locals)),
        }
    }
}
