//! Names the variables of a tree, and declares each in the innermost block that holds all its uses.

use std::mem;

use hemiola_machine::Body;
use rustc_hash::FxHashMap;

use super::*;

/// The number of a block, and the position of a statement in it.
type Position = (usize, usize);

struct Survey<'a, 'm> {
    body: &'a Body,
    locals: &'a mut Locals<'m>,
    tree: Tree,
    /// For each variable, the blocks that hold all its uses, each with the statement of the first.
    homes: SecondaryMap<Local, Option<Vec<Position>>>,
    order: Vec<Local>,
    assignments: SecondaryMap<Local, u32>,
    written: FxHashSet<String>,
    here: Vec<Position>,
    blocks: usize,
    /// The name of a loop's index, by its depth.
    indices: Vec<String>,
    loops: usize,
    temporaries: usize,
}

pub fn declare(
    mut statements: Vec<Statement>,
    body: &Body,
    arrays: Vec<Member>,
    locals: &mut Locals,
) -> Tree {
    let mut survey = Survey {
        body,
        locals,
        tree: Tree::default(),
        homes: SecondaryMap::new(),
        order: Vec::new(),
        assignments: SecondaryMap::new(),
        written: FxHashSet::default(),
        here: Vec::new(),
        blocks: 0,
        indices: Vec::new(),
        loops: 0,
        temporaries: 0,
    };
    survey.block(&statements);
    let Survey { mut tree, homes, order, assignments, written, .. } = survey;
    let mut pending: FxHashMap<Position, Vec<Local>> = FxHashMap::default();
    for local in order {
        pending
            .entry(*homes[local].iter().flatten().last().expect("all are in the outermost block"))
            .or_default()
            .push(local);
    }
    Placer { variables: &mut tree.variables, pending, assignments, blocks: 0 }
        .block(&mut statements);
    let used =
        arrays.into_iter().filter(|array| tree.used.contains(&(Root::Plain, array.name.clone())));
    let arrays = used.map(|array| (array.clone(), written.contains(&array.name))).collect();
    Tree { statements, arrays, ..tree }
}

impl Survey<'_, '_> {
    fn block(&mut self, statements: &[Statement]) {
        let number = self.blocks;
        self.blocks += 1;
        for (at, statement) in statements.iter().enumerate() {
            self.here.push((number, at));
            self.statement(statement);
            self.here.pop();
        }
    }

    fn statement(&mut self, statement: &Statement) {
        match statement {
            Statement::Comment(_) | Statement::Declare(..) | Statement::Break => {}
            Statement::Assign(target, value) => {
                self.expression(value);
                match target {
                    Expr::Variable(local) => self.assign(*local),
                    Expr::Place(place) => self.place(place, true),
                    _ => unreachable!("only variables and places are assigned"),
                }
            }
            Statement::Do(value) => self.expression(value),
            Statement::Unpack { targets, call, .. } => {
                self.call(call);
                targets.iter().for_each(|&target| self.assign(target));
            }
            Statement::If(condition, yes, no) => {
                self.expression(condition);
                [yes, no].into_iter().for_each(|block| self.block(block));
            }
            Statement::Switch { on, cases, .. } => {
                self.expression(on);
                cases.iter().for_each(|(_, block)| self.block(block));
            }
            Statement::Loop(index, _, block) => {
                if self.indices.len() == self.loops {
                    self.indices.push(self.locals.claim(["i", "j", "k"][self.loops.min(2)]));
                }
                self.tree.variables[*index].name = self.indices[self.loops].clone();
                self.loops += 1;
                self.block(block);
                self.loops -= 1;
            }
            Statement::Return(values) => values.iter().for_each(|value| self.expression(value)),
        }
    }

    fn expression(&mut self, expression: &Expr) {
        match expression {
            Expr::Constant(_) => {}
            Expr::Index(local, _) => self.tree.variables[*local].is_read = true,
            Expr::Variable(local) => {
                self.mention(*local);
                self.tree.variables[*local].is_read = true;
            }
            Expr::Place(place) => self.place(place, false),
            Expr::Apply(operator, _, operands) => {
                let root = Root::of(*operator, self.locals.module.language);
                self.tree.used.extend(root.map(|root| (root, String::new())));
                operands.iter().for_each(|operand| self.expression(operand));
            }
            Expr::Compare(_, _, operands) => {
                operands.iter().for_each(|operand| self.expression(operand))
            }
            Expr::Call(call) => self.call(call),
        }
    }

    fn call(&mut self, call: &Call) {
        call.state.iter().for_each(|state| self.place(state, true));
        for argument in &call.arguments {
            match argument {
                Argument::Root(root) => _ = self.tree.used.insert((*root, String::new())),
                Argument::Value(value) => self.expression(value),
                Argument::Read(place) => self.place(place, false),
                Argument::Written(place) => self.place(place, true),
            }
        }
    }

    fn place(&mut self, place: &Place, writes: bool) {
        let name = if place.root == Root::Plain { place.name.clone() } else { String::new() };
        self.written.extend(writes.then(|| name.clone()));
        self.tree.used.insert((place.root, name));
        place.index.iter().for_each(|index| self.expression(index));
    }

    fn assign(&mut self, local: Local) {
        self.mention(local);
        self.assignments[local] += 1;
    }

    fn mention(&mut self, local: Local) {
        if let Some(home) = &mut self.homes[local] {
            return home
                .truncate(home.iter().zip(&self.here).take_while(|(a, b)| a.0 == b.0).count());
        }
        let (name, scalar) = self.body.locals[local];
        self.temporaries += usize::from(name.is_none());
        let name = self
            .locals
            .claim(&name.map_or_else(|| format!("t{}", self.temporaries), |name| name.to_string()));
        self.tree.variables[local] = Variable { name, scalar: Some(scalar), ..Variable::default() };
        self.homes[local] = Some(self.here.clone());
        self.order.push(local);
    }
}

struct Placer<'a> {
    variables: &'a mut SecondaryMap<Local, Variable>,
    pending: FxHashMap<Position, Vec<Local>>,
    assignments: SecondaryMap<Local, u32>,
    blocks: usize,
}

impl Placer<'_> {
    /// Meets the blocks in the same order as the survey did.
    fn block(&mut self, block: &mut Vec<Statement>) {
        let number = self.blocks;
        self.blocks += 1;
        for (at, mut statement) in mem::take(block).into_iter().enumerate() {
            let mut locals = self.pending.remove(&(number, at)).unwrap_or_default();
            match &mut statement {
                Statement::Assign(Expr::Variable(target), value) if locals.contains(target) => {
                    locals.retain(|local| local != target);
                    self.variables[*target].is_mutable = self.assignments[*target] > 1;
                    statement = Statement::Declare(*target, Some(value.clone()));
                }
                Statement::Unpack { targets, declares, .. } if locals == *targets => {
                    (*declares, locals) = (true, Vec::new())
                }
                _ => {}
            }
            for local in locals {
                let variable = &mut self.variables[local];
                variable.is_mutable = !always_assigns(&statement, local);
                let zero = variable
                    .scalar
                    .filter(|_| variable.is_mutable)
                    .map(|scalar| Expr::Constant(Constant::zero(scalar)));
                block.push(Statement::Declare(local, zero));
            }
            match &mut statement {
                Statement::If(_, yes, no) => {
                    [yes, no].into_iter().for_each(|inner| self.block(inner))
                }
                Statement::Switch { cases, .. } => {
                    cases.iter_mut().for_each(|(_, inner)| self.block(inner))
                }
                Statement::Loop(_, _, inner) => self.block(inner),
                _ => {}
            }
            block.push(statement);
        }
    }
}

fn always_assigns(statement: &Statement, local: Local) -> bool {
    let within =
        |block: &[Statement]| block.iter().any(|statement| always_assigns(statement, local));
    match statement {
        Statement::Assign(target, _) => *target == Expr::Variable(local),
        Statement::Unpack { targets, .. } => targets.contains(&local),
        Statement::If(_, yes, no) => within(yes) && within(no),
        Statement::Switch { cases, is_complete, .. } => {
            *is_complete && cases.iter().all(|(_, block)| within(block))
        }
        _ => false,
    }
}
