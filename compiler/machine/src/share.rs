//! Gives one machine to all the parts whose code differs only in its numbers. Those become a field,
//! which `reset` fills. It comes last, so that a part computes the same bits whatever the others are.

use std::collections::BTreeMap;

use hemiola_model::{Description, Function, Word};
use indexmap::{IndexMap, IndexSet};

use crate::*;

const NUMBERS: [Scalar; 2] = [Scalar::Float, Scalar::Int];

/// A machine without its names and its numbers.
#[derive(PartialEq, Eq, Hash)]
struct Pattern {
    fields: Vec<Form>,
    instances: Vec<Instance>,
    functions: BTreeMap<Function, Code>,
}

type Form = (Scalar, Option<u32>);
/// The records and arrays of a function, its locals, and its statements.
type Code = ([Vec<Form>; 3], Vec<Scalar>, Vec<Statement>);

pub fn share(program: &mut Program, description: &mut Description) {
    if program.upstream.len() < 2 {
        return;
    }
    let mut classes: IndexMap<Pattern, Vec<(usize, Vec<Word>)>> = IndexMap::new();
    for (part, &id) in program.upstream.iter().enumerate() {
        let (pattern, numbers) = Pattern::of(&program.machines[id]);
        classes.entry(pattern).or_default().push((part, numbers));
    }
    for members in classes.into_values().filter(|members| members.len() > 1) {
        let shared = program.upstream[members[0].0];
        let columns = open(&mut program.machines[shared], &members);
        for (row, &(part, _)) in members.iter().enumerate() {
            program.upstream[part] = shared;
            description.upstream[part].numbers =
                columns.iter().map(|(_, column)| column[row]).collect();
        }
    }
}

/// The number that an operand is, if it is one that may differ.
fn number(operand: Operand) -> Option<Constant> {
    operand.constant().filter(|constant| NUMBERS.contains(&constant.scalar))
}

/// Visits the values that each statement computes with. It may add statements before its own.
fn values(block: &mut Vec<Statement>, visit: &mut impl FnMut(&mut Operand, &mut Vec<Statement>)) {
    for mut statement in std::mem::take(block) {
        match &mut statement {
            Statement::Compute { operands, .. } => {
                operands.iter_mut().for_each(|operand| visit(operand, block))
            }
            Statement::Store { value, .. } => visit(value, block),
            Statement::Call(call) => {
                for input in &mut call.inputs {
                    if let Argument::Scalar(value) = input {
                        visit(value, block);
                    }
                }
            }
            other => other.blocks_mut().into_iter().for_each(|inner| values(inner, visit)),
        }
        block.push(statement);
    }
}

impl Pattern {
    fn of(machine: &Machine) -> (Pattern, Vec<Word>) {
        let forms =
            |slots: &Vec<Slot>| slots.iter().map(|slot| (slot.scalar, slot.length)).collect();
        let (mut numbers, mut functions) = (Vec::new(), BTreeMap::new());
        for (&function, body) in &machine.functions {
            let mut statements = body.statements.clone();
            values(&mut statements, &mut |operand, _| {
                if let Some(Constant { scalar, bits }) = number(*operand) {
                    numbers.push(bits);
                    *operand = Atom::Constant(Constant::zero(scalar));
                }
            });
            let (slots, locals) =
                ([&body.inputs, &body.outputs, &body.arrays], body.locals.values());
            functions.insert(
                function,
                (slots.map(forms), locals.map(|local| local.1).collect(), statements),
            );
        }
        let instances = machine.instances.values().copied().collect();
        (Pattern { fields: forms(&machine.fields), instances, functions }, numbers)
    }
}

/// Makes a field of each number in which the members differ. Gives its type, and its value in each.
fn open(machine: &mut Machine, members: &[(usize, Vec<Word>)]) -> IndexSet<(Scalar, Vec<Word>)> {
    let (first, mut columns, mut seen) = (machine.fields.len(), IndexSet::new(), 0);
    for Body { statements, locals, .. } in machine.functions.values_mut() {
        values(statements, &mut |operand, block| {
            let Some(Constant { scalar, bits }) = number(*operand) else { return };
            let column: Vec<Word> = members.iter().map(|(_, numbers)| numbers[seen]).collect();
            seen += 1;
            if column.iter().any(|&other| other != bits) {
                let field = first + columns.insert_full((scalar, column)).0;
                let target = locals.push((None, scalar));
                block.push(Statement::Load { target, place: Memory::Field(field).into() });
                *operand = Atom::Variable(target);
            }
        });
    }
    let reset = machine.functions.get_mut(&Function::Reset).expect("every machine has one");
    let mut filling = Vec::new();
    for (at, &(scalar, _)) in columns.iter().enumerate() {
        let slot = Slot { name: "number".into(), scalar, length: None };
        machine.fields.push(slot);
        reset.inputs.push(slot);
        let value = reset.load(&mut filling, Memory::Input(at).into(), scalar);
        filling.push(Statement::Store { place: Memory::Field(first + at).into(), value });
    }
    reset.statements.splice(..0, filling);
    columns
}
