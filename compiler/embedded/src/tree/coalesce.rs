//! Lets the branches of a choice write where their value is going, instead of to a temporary.

use cranelift_entity::SecondaryMap;
use hemiola_machine::*;
use rustc_hash::FxHashMap;

use crate::signature::{Binding, Signature};

/// Gives each returned output a local, which the stores to it now assign.
pub fn return_results(body: &mut Body, signature: &Signature) -> Vec<Local> {
    let returned = body
        .outputs
        .iter()
        .zip(&signature.outputs)
        .filter(|(_, binding)| matches!(binding, Binding::Returned(_)));
    let results: Vec<Local> = returned
        .map(|(slot, _)| {
            body.locals.push((Some(slot.name).filter(|name| *name != "out"), slot.scalar))
        })
        .collect();
    rewrite(&mut body.statements, &mut |statement| match statement {
        Statement::Store { place: Place { memory: Memory::Output(at), .. }, value }
            if let Binding::Returned(result) = signature.outputs[at] =>
        {
            Some(Statement::copy(results[result], value))
        }
        other => Some(other),
    });
    results
}

pub fn reads(body: &Body, results: &[Local]) -> SecondaryMap<Local, u32> {
    let mut reads = SecondaryMap::new();
    results.iter().for_each(|&result| reads[result] += 1);
    walk(&body.statements, &mut |statement| {
        statement
            .operands(|operand| operand.variable().into_iter().for_each(|local| reads[local] += 1))
    });
    reads
}

/// A local, or a slot in memory.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Cell {
    Local(Local),
    Memory(Memory),
}

#[derive(Clone, Copy)]
enum Destination {
    Local(Local),
    Place(Place),
}

/// Where and when the assignments of a local start.
#[derive(Clone, Copy, Default)]
struct History {
    first: Option<u32>,
    /// It is computed, or assigned in several loops, so it is no plain choice.
    is_other: bool,
    within: u32,
}

struct Finder<'a> {
    reads: SecondaryMap<Local, u32>,
    assignments: SecondaryMap<Local, u32>,
    histories: SecondaryMap<Local, History>,
    touched: FxHashMap<Cell, u32>,
    destinations: &'a mut SecondaryMap<Local, Option<Destination>>,
    now: u32,
}

pub fn coalesce(body: &mut Body, results: &[Local]) {
    let mut destinations = SecondaryMap::new();
    let mut finder = Finder {
        reads: reads(body, results),
        assignments: body.assignments(),
        histories: SecondaryMap::new(),
        touched: FxHashMap::default(),
        destinations: &mut destinations,
        now: 0,
    };
    finder.block(&body.statements, 0);
    for local in body.locals.keys() {
        if let Some(Destination::Local(target)) = destinations[local] {
            body.locals[target].0 = body.locals[target].0.or(body.locals[local].0);
        }
    }
    rewrite(&mut body.statements, &mut |statement| {
        let Some((mut destination, value)) = transfer(&statement) else { return Some(statement) };
        if value.variable().is_some_and(|local| destinations[local].is_some()) {
            return None;
        }
        while let Destination::Local(local) = destination
            && let Some(further) = destinations[local]
        {
            destination = further;
        }
        Some(match destination {
            Destination::Local(target) => Statement::copy(target, value),
            Destination::Place(place) => Statement::Store { place, value },
        })
    });
}

fn transfer(statement: &Statement) -> Option<(Destination, Operand)> {
    match statement {
        Statement::Compute { target, operator: Operator::Copy, operands } => {
            Some((Destination::Local(*target), operands[0]))
        }
        Statement::Store { place, value } if place.index.constant().is_some() => {
            Some((Destination::Place(*place), *value))
        }
        _ => None,
    }
}

impl Finder<'_> {
    /// `within` is when the innermost loop started.
    fn block(&mut self, statements: &[Statement], within: u32) {
        let start = self.now;
        for statement in statements {
            self.now += 1;
            let (now, transfer) = (self.now, transfer(statement));
            let mut first = now;
            if let Some((destination, Atom::Variable(choice))) = transfer {
                let cell = match destination {
                    Destination::Local(local) => Cell::Local(local),
                    Destination::Place(place) => Cell::Memory(place.memory),
                };
                // All its branches are in this block, and nothing since has used the destination.
                let History { first: began, is_other, within: own } = self.histories[choice];
                let untouched_since = self.touched.get(&cell).copied().unwrap_or(0).max(start);
                if let Some(began) = began.filter(|&began| began > untouched_since)
                    && self.reads[choice] == 1
                    && self.assignments[choice] > 1
                    && !is_other
                    && own == within
                {
                    (self.destinations[choice], first) = (Some(destination), began);
                }
            }
            statement.operands(|operand| {
                self.touched.extend(operand.variable().map(|local| (Cell::Local(local), now)))
            });
            statement.places(|place, _| _ = self.touched.insert(Cell::Memory(place.memory), now));
            statement.targets(|target| {
                self.touched.insert(Cell::Local(target), now);
                let history = &mut self.histories[target];
                history.is_other |=
                    transfer.is_none() || (history.first.is_some() && history.within != within);
                (history.first, history.within) = (history.first.or(Some(first)), within);
            });
            let within = if matches!(statement, Statement::Loop { .. }) { now } else { within };
            statement.blocks().into_iter().for_each(|block| self.block(block, within));
        }
    }
}
