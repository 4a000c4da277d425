//! From the statements of Machine to those of a tree, with no declarations yet.

use cranelift_entity::{EntitySet, SecondaryMap};
use hemiola_machine::{
    self as machine, Atom, Body, Constant, Local, MachineId, Memory, Operand, Operator, Scalar,
};
use hemiola_model::Service;
use hemiola_source::Span;

use super::*;
use crate::module::FAULT;
use crate::signature::Binding;

#[derive(Clone, Copy)]
pub struct Function<'a> {
    pub module: &'a Module<'a>,
    pub id: MachineId,
    pub function: hemiola_model::Function,
    pub signature: &'a Signature,
    pub body: &'a Body,
    pub arrays: &'a [Member],
}

struct Translator<'a> {
    of: Function<'a>,
    nested: &'a EntitySet<Local>,
    reads: SecondaryMap<Local, u32>,
    /// What the nested locals and the indices of loops stand for.
    values: SecondaryMap<Local, Option<Expr>>,
    /// The source line of the last comment.
    quoted: String,
}

pub fn translate(of: Function, nested: &EntitySet<Local>, results: &[Local]) -> Vec<Statement> {
    let quoted = of.module.place(of.module.model.program.machines[of.id].span);
    let mut translator = Translator {
        of,
        nested,
        reads: coalesce::reads(of.body, results),
        values: SecondaryMap::new(),
        quoted,
    };
    let mut statements = Vec::new();
    if (of.id, of.function) == (of.module.main(), hemiola_model::Function::Reset) {
        start(of.module, &mut statements);
    }
    statements.extend(translator.block(&of.body.statements));
    if !results.is_empty() {
        statements.push(Statement::Return(
            results.iter().map(|&result| translator.operand(Atom::Variable(result))).collect(),
        ));
    }
    statements
}

fn fault() -> Expr {
    Expr::Place(Place { root: Root::Fault, name: String::new(), index: None })
}

/// Sets what the top node shares with the others.
fn start(module: &Module, statements: &mut Vec<Statement>) {
    statements.push(Statement::Assign(fault(), Expr::Constant(Constant::zero(FAULT))));
    if module.nodes[&module.main()].shared.contains(&Root::Generator) {
        statements.push(Statement::Do(Expr::Apply(
            Operator::Service(Service::Seed, None),
            Scalar::Int,
            vec![Expr::Constant(0.into())],
        )));
    }
    let node = module.model.program.prelude;
    if let Some(prelude) = module.nodes.get(&node) {
        let state = (!prelude.members.is_empty()).then(|| Place {
            root: Root::State,
            name: "constants".to_owned(),
            index: None,
        });
        let roots = prelude
            .shared
            .iter()
            .copied()
            .chain((!module.parameters.is_empty()).then_some(Root::Parameters));
        statements.push(Statement::Do(Expr::Call(Call {
            node,
            function: hemiola_model::Function::Step,
            state,
            arguments: roots.map(Argument::Root).collect(),
        })));
    }
}

impl Translator<'_> {
    fn block(&mut self, statements: &[machine::Statement]) -> Vec<Statement> {
        let mut block = Vec::new();
        statements.iter().for_each(|statement| self.statement(statement, &mut block));
        block
    }

    fn push(&mut self, block: &mut Vec<Statement>, span: Option<Span>, statement: Statement) {
        self.quote(block, span);
        block.push(statement);
    }

    /// Adds the source line of what comes next, if that is a new one.
    fn quote(&mut self, block: &mut Vec<Statement>, span: Option<Span>) {
        if let Some(span) = span.filter(|&span| self.of.module.place(span) != self.quoted) {
            self.quoted = self.of.module.place(span);
            block.push(Statement::Comment(self.of.module.quote(span)));
        }
    }

    /// Where an operand is written, if this is where it is computed.
    fn span(&self, operand: Operand) -> Option<Span> {
        let is_computed = |local: &Local| {
            matches!(self.values[*local], Some(Expr::Apply(..) | Expr::Compare(..)))
        };
        operand.variable().filter(is_computed).and_then(|local| self.of.body.spans[local])
    }

    fn statement(&mut self, statement: &machine::Statement, block: &mut Vec<Statement>) {
        let body = self.of.body;
        match statement {
            machine::Statement::Compute { target, operator: Operator::Check(id), operands } => {
                let [none, own] = [0, self.of.module.fault_numbers[*id]]
                    .map(|bits| Expr::Constant(Constant { scalar: FAULT, bits }));
                let is_first = Expr::Compare(Comparison::Equal, FAULT, Box::new([fault(), none]));
                let condition = match self.operand(operands[0]) {
                    Expr::Constant(_) => is_first,
                    passes => {
                        Expr::Apply(Operator::And, Scalar::Bool, vec![passes.negated(), is_first])
                    }
                };
                self.push(
                    block,
                    body.spans[*target],
                    Statement::If(condition, vec![Statement::Assign(fault(), own)], Vec::new()),
                );
            }
            machine::Statement::Compute { target, operator, operands } => {
                let span = if *operator == Operator::Copy {
                    self.span(operands[0])
                } else {
                    body.spans[*target]
                };
                let value = self.operation(*operator, operands);
                self.define(block, *target, value, span);
            }
            machine::Statement::Load { target, place } => {
                let value = Expr::Place(self.place(*place));
                self.define(block, *target, value, None);
            }
            machine::Statement::Store { place, value } => {
                let (span, place, value) =
                    (self.span(*value), Expr::Place(self.place(*place)), self.operand(*value));
                if place != value {
                    self.push(block, span, Statement::Assign(place, value));
                }
            }
            machine::Statement::Switch { on, cases } => {
                let (scalar, span, on) = (body.scalar(*on), self.span(*on), self.operand(*on));
                self.quote(block, span);
                let cases = cases
                    .iter()
                    .map(|(case, arm)| (Constant { scalar, bits: (*case).into() }, self.block(arm)))
                    .collect();
                block.extend(self.choice(on, scalar, cases));
            }
            machine::Statement::Loop { index, count, body } => {
                self.values[*index] = Some(Expr::Index(*index, *count));
                block.push(Statement::Loop(*index, *count, self.block(body)));
            }
            machine::Statement::Leave { unless } => block.push(Statement::If(
                self.operand(*unless).negated(),
                vec![Statement::Break],
                Vec::new(),
            )),
            machine::Statement::Call(call) => self.call(call, block),
        }
    }

    fn define(
        &mut self,
        block: &mut Vec<Statement>,
        target: Local,
        value: Expr,
        span: Option<Span>,
    ) {
        match value {
            _ if self.nested.contains(target) => self.values[target] = Some(value),
            _ if self.reads[target] == 0 => self.push(block, span, Statement::Do(value)),
            _ => self.push(block, span, assignment(Expr::Variable(target), value)),
        }
    }

    fn choice(
        &self,
        on: Expr,
        scalar: Scalar,
        mut cases: Vec<(Constant, Vec<Statement>)>,
    ) -> Vec<Statement> {
        let mut take = |wanted: Constant| {
            cases
                .iter()
                .position(|(case, _)| *case == wanted)
                .map_or_else(Vec::new, |at| cases.remove(at).1)
        };
        let (condition, yes, no) = match on {
            Expr::Constant(known) => return take(known),
            _ if scalar == Scalar::Bool => (on, take(true.into()), take(false.into())),
            Expr::Apply(Operator::Select, _, ref operands)
                if scalar == Scalar::Int
                    && let [condition, Expr::Constant(first), rest] = &operands[..] =>
            {
                (
                    condition.clone(),
                    take(*first),
                    if cases.is_empty() {
                        Vec::new()
                    } else {
                        self.choice(rest.clone(), scalar, cases)
                    },
                )
            }
            _ => {
                let is_complete = matches!(scalar, Scalar::Tag(at) if self.of.module.enumerations[&at].members.len() == cases.len());
                if is_complete || cases.len() > 1 {
                    return vec![Statement::Switch { on, cases, is_complete }];
                }
                let (case, arm) = cases.remove(0);
                (
                    Expr::Compare(Comparison::Equal, scalar, Box::new([on, Expr::Constant(case)])),
                    arm,
                    Vec::new(),
                )
            }
        };
        let is_negative = matches!(condition, Expr::Apply(Operator::Not, ..)) && !no.is_empty();
        vec![if yes.is_empty() || is_negative {
            Statement::If(condition.negated(), no, yes)
        } else {
            Statement::If(condition, yes, no)
        }]
    }

    fn operation(&mut self, operator: Operator, operands: &[Operand]) -> Expr {
        let scalar = operands.last().map_or(Scalar::Bool, |&operand| self.of.body.scalar(operand));
        let mut values: Vec<Expr> = operands.iter().map(|&operand| self.operand(operand)).collect();
        let comparison = match operator {
            Operator::Copy => return values.remove(0),
            Operator::Not => return values.remove(0).negated(),
            Operator::Equal => Comparison::Equal,
            Operator::Xor if scalar == Scalar::Bool => Comparison::Unequal,
            Operator::Less => Comparison::Less,
            Operator::LessOrEqual => Comparison::AtMost,
            _ => return Expr::Apply(operator, scalar, values),
        };
        match [values.remove(0), values.remove(0)] {
            [constant @ Expr::Constant(_), other] => {
                Expr::Compare(comparison.mirrored(), scalar, Box::new([other, constant]))
            }
            both => Expr::Compare(comparison, scalar, Box::new(both)),
        }
    }

    fn call(&mut self, call: &machine::Call, block: &mut Vec<Statement>) {
        let Function { module, id, body, .. } = self.of;
        let (caller, node) = (
            &module.nodes[&id],
            module.model.program.machines[id].instances[call.instance].machine,
        );
        let state = caller.instances[call.instance]
            .map(|at| self.within(&Binding::of(Root::State, &caller.members[at]), call.index));
        let shared = module.nodes[&node]
            .shared
            .iter()
            .filter(|_| call.function == hemiola_model::Function::Step);
        let mut arguments: Vec<Argument> = shared.copied().map(Argument::Root).collect();
        arguments.extend(call.inputs.iter().map(|input| match *input {
            machine::Argument::Scalar(value) => Argument::Value(self.operand(value)),
            machine::Argument::Array(place) => Argument::Read(self.place(place)),
        }));
        let mut targets = Vec::new();
        for output in &call.outputs {
            match *output {
                machine::Argument::Scalar(target) => targets.push(target),
                machine::Argument::Array(place) => {
                    arguments.push(Argument::Written(self.place(place)))
                }
            }
        }
        let (span, call) = (
            targets.first().and_then(|&target| body.spans[target]),
            Call { node, function: call.function, state, arguments },
        );
        match targets[..] {
            [] => block.push(Statement::Do(Expr::Call(call))),
            [target] => self.define(block, target, Expr::Call(call), span),
            _ => self.push(block, span, Statement::Unpack { targets, declares: false, call }),
        }
    }

    fn operand(&self, operand: Operand) -> Expr {
        match operand {
            Atom::Constant(constant) => Expr::Constant(constant),
            Atom::Variable(local) => self.values[local].clone().unwrap_or(Expr::Variable(local)),
        }
    }

    fn place(&self, place: machine::Place) -> Place {
        let Function { module, id, signature, arrays, .. } = self.of;
        let binding = match place.memory {
            Memory::Field(at) => Binding::of(Root::State, &module.nodes[&id].members[at]),
            Memory::Global(at) => Binding::of(
                Root::Constants,
                &module.nodes[&module.model.program.prelude].members[at],
            ),
            Memory::Array(at) => Binding::of(Root::Plain, &arrays[at]),
            Memory::Input(at) => signature.inputs[at].clone(),
            Memory::Output(at) => signature.outputs[at].clone(),
        };
        self.within(&binding, place.index)
    }

    fn within(&self, binding: &Binding, index: Operand) -> Place {
        let Binding::Stored { root, name, offset } = binding else {
            unreachable!("what is returned is a local by now")
        };
        let index = offset.map(|offset| match (i64::from(offset), self.operand(index)) {
            (0, index) => index,
            (offset, Expr::Constant(index)) => {
                Expr::Constant((offset + index.bits.cast_signed()).into())
            }
            (offset, index) => {
                Expr::Apply(Operator::Add, Scalar::Int, vec![Expr::Constant(offset.into()), index])
            }
        });
        Place { root: *root, name: name.clone(), index: index.map(Box::new) }
    }
}

/// A chain of choices reads better as statements.
fn assignment(target: Expr, value: Expr) -> Statement {
    match value {
        Expr::Apply(Operator::Select, _, ref operands)
            if let [condition, yes, no @ Expr::Apply(Operator::Select, ..)] = &operands[..] =>
        {
            Statement::If(
                condition.clone(),
                vec![Statement::Assign(target.clone(), yes.clone())],
                vec![assignment(target, no.clone())],
            )
        }
        _ => Statement::Assign(target, value),
    }
}
