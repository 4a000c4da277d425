//! Decides which locals are written out where they are used, and so need no variable.

use cranelift_entity::{EntitySet, SecondaryMap};
use hemiola_machine::*;
use rustc_hash::{FxHashMap, FxHashSet};

use super::coalesce::{Cell, reads};

/// In operators and operands. A longer expression is hard to read.
const LARGEST: u32 = 16;

/// A computation that may still move to its one use.
#[derive(Clone)]
struct Candidate {
    time: u32,
    within: u32,
    cells: Vec<Cell>,
    size: u32,
    has_choice: bool,
    is_named: bool,
}

struct Finder<'a> {
    body: &'a Body,
    reads: SecondaryMap<Local, u32>,
    assignments: SecondaryMap<Local, u32>,
    /// The memories that the function writes anywhere.
    changing: FxHashSet<Memory>,
    /// The numbers of branches, as `if a then 0 else if b then 1 else 2`, which become `else if`.
    selectors: EntitySet<Local>,
    candidates: SecondaryMap<Local, Option<Candidate>>,
    written: FxHashMap<Cell, u32>,
    nested: EntitySet<Local>,
    now: u32,
}

pub fn nested(body: &Body, results: &[Local]) -> EntitySet<Local> {
    let (mut changing, mut selectors, mut otherwise) =
        (FxHashSet::default(), EntitySet::new(), FxHashMap::default());
    walk(&body.statements, &mut |statement| {
        statement.places(|place, writes| changing.extend(writes.then_some(place.memory)));
        match statement {
            Statement::Compute { target, operator: Operator::Select, operands }
                if operands[1].constant().is_some() =>
            {
                _ = otherwise.insert(*target, operands[2])
            }
            Statement::Switch { on, .. } if body.scalar(*on) == Scalar::Int => {
                let mut rest = *on;
                while let Some((local, &next)) =
                    rest.variable().and_then(|local| Some((local, otherwise.get(&local)?)))
                    && selectors.insert(local)
                {
                    rest = next;
                }
            }
            _ => {}
        }
    });
    let mut finder = Finder {
        body,
        reads: reads(body, results),
        assignments: body.assignments(),
        changing,
        selectors,
        candidates: SecondaryMap::new(),
        written: FxHashMap::default(),
        nested: EntitySet::new(),
        now: 0,
    };
    finder.block(&body.statements, 0);
    for &result in results {
        finder.absorb(&mut Candidate::at(finder.now, 0), result, true, true);
    }
    finder.nested
}

impl Candidate {
    fn at(time: u32, within: u32) -> Candidate {
        Candidate { time, within, cells: Vec::new(), size: 1, has_choice: false, is_named: false }
    }
}

impl Finder<'_> {
    /// `within` is when the innermost loop started.
    fn block(&mut self, statements: &[Statement], within: u32) {
        for statement in statements {
            self.now += 1;
            let now = self.now;
            self.statement(statement, Candidate::at(now, within));
            statement.targets(|target| _ = self.written.insert(Cell::Local(target), now));
            statement.places(|place, writes| {
                self.written.extend(writes.then_some((Cell::Memory(place.memory), now)))
            });
            let within = if matches!(statement, Statement::Loop { .. }) { now } else { within };
            statement.blocks().into_iter().for_each(|block| self.block(block, within));
        }
    }

    fn statement(&mut self, statement: &Statement, mut whole: Candidate) {
        let mut operands = Vec::new();
        statement.operands(|operand| operands.push(operand));
        for (position, operand) in operands.into_iter().enumerate() {
            let Atom::Variable(local) = operand else {
                whole.size += 1;
                continue;
            };
            // A name is kept unless the value goes straight to a place that has one.
            let (drops_name, allows_choice) = match statement {
                Statement::Compute { target, operator: Operator::Select, .. } => (
                    false,
                    position == 2
                        && self.selectors.contains(*target)
                        && self.selectors.contains(local),
                ),
                Statement::Compute { operator: Operator::Check(_), .. } => (false, false),
                Statement::Compute { operator: Operator::Copy, .. } => (true, true),
                Statement::Store { place, .. } => {
                    (position == 1 && matches!(place.memory, Memory::Output(_)), position == 1)
                }
                Statement::Switch { .. } => (false, self.selectors.contains(local)),
                Statement::Load { .. } => (false, false),
                _ => (false, true),
            };
            self.absorb(&mut whole, local, drops_name, allows_choice);
        }
        let target = match statement {
            Statement::Load { target, place }
                if place.index.constant().is_some()
                    && !self.changing.contains(&place.memory)
                    && self.assignments[*target] == 1 =>
            {
                self.nested.insert(*target);
                return;
            }
            Statement::Load { target, place } => {
                whole.cells.push(Cell::Memory(place.memory));
                *target
            }
            Statement::Compute { target, operator, .. } if operator.is_pure() => {
                whole.has_choice |= *operator == Operator::Select;
                *target
            }
            _ => return,
        };
        if self.reads[target] == 1 && self.assignments[target] == 1 {
            self.candidates[target] =
                Some(Candidate { is_named: self.body.locals[target].0.is_some(), ..whole });
        }
    }

    /// Makes a local part of `whole`, if it would have the same value there.
    fn absorb(
        &mut self,
        whole: &mut Candidate,
        local: Local,
        drops_name: bool,
        allows_choice: bool,
    ) {
        let part = self.candidates[local].take().filter(|part| {
            part.within == whole.within
                && (whole.size + part.size <= LARGEST
                    || whole.size == 1 && drops_name
                    || self.selectors.contains(local) && part.size < 8 * LARGEST)
                && (drops_name || !part.is_named)
                && (allows_choice || !part.has_choice)
                && part
                    .cells
                    .iter()
                    .all(|cell| self.written.get(cell).is_none_or(|&time| time < part.time))
        });
        whole.size += part.as_ref().map_or(1, |part| part.size);
        match part {
            Some(part) => {
                self.nested.insert(local);
                whole.has_choice |= part.has_choice;
                whole.cells.extend(part.cells);
            }
            None => whole.cells.push(Cell::Local(local)),
        }
    }
}
