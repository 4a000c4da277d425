//! Constant folding, copy propagation and common subexpressions, in one walk: each feeds the others.

use std::mem;

use cranelift_entity::SecondaryMap;
use rustc_hash::{FxHashMap, FxHashSet};

use crate::*;

pub fn simplify(program: &mut Program) {
    let widths = program.widths;
    for body in program.bodies_mut() {
        let mut written = FxHashSet::default();
        walk(&body.statements, &mut |statement| {
            statement.places(|place, writes| written.extend(writes.then_some(place.memory)))
        });
        let mut simplifier = Simplifier {
            widths,
            assignments: body.assignments(),
            written,
            locals: &mut body.locals,
            equal: SecondaryMap::new(),
            negated: SecondaryMap::new(),
            choices: SecondaryMap::new(),
            known: FxHashMap::default(),
            learnt: Vec::new(),
        };
        body.statements = simplifier.block(mem::take(&mut body.statements));
    }
}

#[derive(Clone, PartialEq, Eq, Hash)]
enum Computation {
    Apply(Operator, Atoms<Local>, Scalar),
    Load(Place),
}

struct Simplifier<'a> {
    widths: hemiola_model::Widths,
    assignments: SecondaryMap<Local, u32>,
    written: FxHashSet<Memory>,
    locals: &'a mut cranelift_entity::PrimaryMap<Local, (Option<hemiola_source::Symbol>, Scalar)>,
    equal: SecondaryMap<Local, Option<Operand>>,
    /// What each local is the negation of.
    negated: SecondaryMap<Local, Option<Operand>>,
    /// For a local that is either a constant or something else, those two.
    choices: SecondaryMap<Local, Option<(Constant, Operand)>>,
    /// What the enclosing blocks have computed so far.
    known: FxHashMap<Computation, Local>,
    learnt: Vec<Computation>,
}

impl Simplifier<'_> {
    fn block(&mut self, statements: Vec<Statement>) -> Vec<Statement> {
        let (mark, mut kept) = (self.learnt.len(), Vec::with_capacity(statements.len()));
        statements.into_iter().for_each(|statement| self.statement(statement, &mut kept));
        for computation in self.learnt.drain(mark..) {
            self.known.remove(&computation);
        }
        kept
    }

    fn statement(&mut self, mut statement: Statement, kept: &mut Vec<Statement>) {
        statement.operands_mut(|operand| {
            *operand = operand.variable().and_then(|local| self.equal[local]).unwrap_or(*operand)
        });
        let same = match &mut statement {
            Statement::Compute { target, operator, operands } => {
                let shareable =
                    operator.is_pure() && operands.iter().all(|&operand| self.is_stable(operand));
                let scalar = self.locals[*target].1;
                let computation = || Computation::Apply(*operator, operands.clone(), scalar);
                match operator {
                    _ if self.assignments[*target] > 1 => {}
                    Operator::Not if shareable => self.negated[*target] = Some(operands[0]),
                    Operator::Select => {
                        self.choices[*target] =
                            operands[1].constant().map(|first| (first, operands[2]))
                    }
                    _ => {}
                }
                match fold(self.widths, *operator, operands).or(self.logic(*operator, operands)) {
                    Some(value) => Some((*target, value)),
                    None => shareable
                        .then(computation)
                        .and_then(|computation| self.share(*target, computation)),
                }
            }
            Statement::Load { target, place }
                if !self.written.contains(&place.memory) && self.is_stable(place.index) =>
            {
                self.share(*target, Computation::Load(*place))
            }
            Statement::Switch { on: Atom::Constant(on), cases } => {
                let chosen = cases.drain(..).filter(|(value, _)| u64::from(*value) == on.bits);
                return chosen
                    .flat_map(|(_, body)| body)
                    .for_each(|statement| self.statement(statement, kept));
            }
            Statement::Loop { count: 0, .. } => return,
            other => {
                if let Statement::Switch { on, cases } = other
                    && let Some(values) = self.values(*on)
                {
                    cases.retain(|(case, _)| values.contains(&u64::from(*case)));
                }
                other
                    .blocks_mut()
                    .into_iter()
                    .for_each(|block| *block = self.block(mem::take(block)));
                None
            }
        };
        match same {
            Some((target, value)) if value == Atom::Variable(target) => {}
            Some((target, value)) if self.assignments[target] == 1 && self.is_stable(value) => {
                self.replace(target, value)
            }
            Some((target, value)) => kept.push(Statement::copy(target, value)),
            None => kept.push(statement),
        }
    }

    /// All the values that it can have, if it is a chain of choices between constants.
    fn values(&self, mut operand: Operand) -> Option<FxHashSet<u64>> {
        let mut values = FxHashSet::default();
        while let Atom::Variable(local) = operand {
            let (first, otherwise) = self.choices[local]?;
            values.insert(first.bits);
            operand = otherwise;
        }
        values.insert(operand.constant()?.bits);
        Some(values)
    }

    /// `not not a` is `a`, and `a or not a` is true, which removes the check of a guarded division.
    fn logic(&self, operator: Operator, operands: &[Operand]) -> Option<Operand> {
        let negated = |operand: Operand| self.negated[operand.variable()?];
        match (operator, operands) {
            (Operator::Not, &[a]) => negated(a),
            (Operator::And | Operator::Or, &[a, b])
                if negated(a) == Some(b) || negated(b) == Some(a) =>
            {
                Some(Atom::of(operator == Operator::Or))
            }
            _ => None,
        }
    }

    /// Whether it has the same value wherever it can be read.
    fn is_stable(&self, operand: Operand) -> bool {
        operand.variable().is_none_or(|local| self.assignments[local] == 1)
    }

    fn share(&mut self, target: Local, computation: Computation) -> Option<(Local, Operand)> {
        if let Some(&earlier) = self.known.get(&computation) {
            return Some((target, Atom::Variable(earlier)));
        }
        if self.assignments[target] == 1 {
            self.known.insert(computation.clone(), target);
            self.learnt.push(computation);
        }
        None
    }

    fn replace(&mut self, target: Local, value: Operand) {
        self.equal[target] = Some(value);
        if let Some(local) = value.variable() {
            self.locals[local].0 = self.locals[local].0.or(self.locals[target].0);
        }
    }
}
