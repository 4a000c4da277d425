//! One function in C.

use hemiola_machine::{Constant, Local, MachineId, Math, Operator, Scalar};
use hemiola_model::{Function, Service};
use itertools::Itertools;

use super::{declaration, service_name, type_name};
use crate::module::{FAULT, Module, Routine, Type};
use crate::names::Language;
use crate::precedence::{Level, Phrase};
use crate::printer::Print;
use crate::signature::Parameter;
use crate::support::Needs;
use crate::text::{Text, when};
use crate::tree::*;

fn parameter_name(parameter: &Parameter) -> &str {
    match parameter {
        Parameter::Root(root) => root.name(Language::C),
        Parameter::Read(member) | Parameter::Written(member) => &member.name,
    }
}

pub fn head(module: &Module, id: MachineId, function: Function) -> String {
    let Routine { name, signature, .. } = &module.nodes[&id].routines[&function];
    let ty = |ty| type_name(module, ty);
    let parameter = |parameter: &Parameter| {
        let name = parameter_name(parameter);
        match parameter {
            Parameter::Root(Root::State) => format!("{} *{name}", ty(Type::State(id))),
            Parameter::Root(Root::Constants) => {
                format!("const {} *{name}", ty(Type::State(module.model.program.prelude)))
            }
            Parameter::Root(Root::Fault) => format!("{} *{name}", ty(Type::Scalar(FAULT))),
            Parameter::Root(Root::Generator) => format!("{} *{name}", ty(Type::Generator)),
            Parameter::Root(root) => {
                format!("{}{}_{name} *{name}", when(*root != Root::Output, "const "), module.prefix)
            }
            Parameter::Read(member) if member.length.is_none() => declaration(module, member),
            Parameter::Read(member) => format!("const {} *{name}", ty(member.ty)),
            Parameter::Written(member) => format!("{} *{name}", ty(member.ty)),
        }
    };
    let (result, pointers) = match &signature.results[..] {
        [only] => (ty(only.ty), &[][..]),
        several => ("void", several),
    };
    let pointers = pointers.iter().map(|result| format!("{} *{}", ty(result.ty), result.name));
    let list = signature.parameters.iter().map(parameter).chain(pointers).join(", ");
    format!(
        "{}{result} {name}({list}{})",
        when(id != module.main(), "static "),
        when(list.is_empty(), "void")
    )
}

pub fn function(
    module: &Module,
    id: MachineId,
    function: Function,
    text: &mut Text,
    needs: &Needs,
) {
    let (routine, is_top) = (&module.nodes[&id].routines[&function], id == module.main());
    // The header makes this an ordinary definition. The hint lets a caller's loop keep the state in registers.
    let is_hot = is_top && function == Function::Step && module.model.description.hybrid.is_none();
    text.open(when(is_hot, "inline ") + &head(module, id, function));
    for unused in routine
        .signature
        .parameters
        .iter()
        .filter(|parameter| !routine.tree.uses(parameter, is_top))
    {
        text.line(format_args!("(void){};", parameter_name(unused)));
    }
    for (array, _) in &routine.tree.arrays {
        text.line(format_args!("{} = {{0}};", declaration(module, array)));
    }
    Printer { module, routine, is_top, needs }.block(&routine.tree.statements, text);
    text.close("}");
}

struct Printer<'a> {
    module: &'a Module<'a>,
    routine: &'a Routine,
    is_top: bool,
    needs: &'a Needs,
}

impl Print for Printer<'_> {
    fn statement(&self, statement: &Statement, text: &mut Text) {
        match statement {
            Statement::Comment(comment) => text.line(format_args!("/* {comment} */")),
            Statement::Declare(local, None) => {
                text.line(format_args!("{};", self.declared(*local)))
            }
            Statement::Declare(local, Some(value)) => text.line(format_args!(
                "{}{} = {};",
                when(!self.variable(*local).is_mutable, "const "),
                self.declared(*local),
                self.whole(value)
            )),
            Statement::Assign(target, value) => {
                text.line(format_args!("{} = {};", self.whole(target), self.whole(value)))
            }
            Statement::Do(value) => text.line(format_args!("{};", self.whole(value))),
            Statement::Unpack { targets, declares, call } => {
                targets
                    .iter()
                    .filter(|_| *declares)
                    .for_each(|&target| text.line(format_args!("{};", self.declared(target))));
                text.line(format_args!("{};", self.call(call, targets)));
            }
            Statement::If(condition, yes, no) => self.choice(condition, yes, no, text),
            Statement::Switch { on, cases, is_complete } => {
                text.open(format_args!("switch ({})", self.whole(on)));
                for (position, (case, block)) in cases.iter().enumerate() {
                    if *is_complete && position + 1 == cases.len() {
                        text.line("default:");
                    }
                    text.open(format_args!("case {}:", self.constant(*case)));
                    self.block(block, text);
                    text.line("break;");
                    text.close("}");
                }
                text.lines(&when(!is_complete, "default:\n    break;"));
                text.close("}");
            }
            Statement::Break => text.line("break;"),
            Statement::Loop(index, count, block) => {
                let name = &self.variable(*index).name;
                text.open(format_args!("for (int32_t {name} = 0; {name} < {count}; {name}++)"));
                self.block(block, text);
                text.close("}");
            }
            Statement::Return(values) if let [only] = &values[..] => {
                text.line(format_args!("return {};", self.whole(only)))
            }
            Statement::Return(values) => {
                for (result, value) in self.routine.signature.results.iter().zip(values) {
                    text.line(format_args!("*{} = {};", result.name, self.whole(value)));
                }
            }
        }
    }

    fn test(&self, condition: &Expr) -> String {
        format!("if ({})", self.whole(condition))
    }
}

impl Printer<'_> {
    fn variable(&self, local: Local) -> &Variable {
        &self.routine.tree.variables[local]
    }

    fn declared(&self, local: Local) -> String {
        let variable = self.variable(local);
        format!(
            "{} {}",
            type_name(self.module, Type::Scalar(variable.scalar.unwrap_or(Scalar::Int))),
            variable.name
        )
    }

    fn whole(&self, expression: &Expr) -> String {
        self.phrase(expression).text
    }

    fn phrase(&self, expression: &Expr) -> Phrase {
        match expression {
            Expr::Constant(constant) => Phrase::atom(self.constant(*constant)),
            Expr::Variable(local) | Expr::Index(local, _) => {
                Phrase::atom(&self.variable(*local).name)
            }
            Expr::Place(place) => Phrase::atom(self.place(place)),
            Expr::Compare(comparison, _, operands) => {
                self.phrase(&operands[0]).compare(*comparison, self.phrase(&operands[1]))
            }
            Expr::Apply(operator, scalar, operands) => {
                self.operation(*operator, *scalar, operands, expression.range().is_some())
            }
            Expr::Call(call) => Phrase::atom(self.call(call, &[])),
        }
    }

    fn operation(
        &self,
        operator: Operator,
        scalar: Scalar,
        operands: &[Expr],
        is_small: bool,
    ) -> Phrase {
        use Operator::*;
        let operand = |at: usize| self.phrase(&operands[at]);
        let with = |name: &str, first: Option<String>| {
            Phrase::atom(format!(
                "{name}({})",
                first
                    .into_iter()
                    .chain(operands.iter().map(|operand| self.whole(operand)))
                    .join(", ")
            ))
        };
        let support_name = |name| format!("{}_{}", self.module.name, self.needs.add(name));
        let support = |name| with(&support_name(name), None);
        let random = |name| with(&support_name(name), Some(self.address(Root::Generator)));
        let wraps = scalar == Scalar::Int && !is_small;
        match operator {
            Select => Phrase::new(
                Level::Choice,
                format!(
                    "{} ? {} : {}",
                    operand(0).at(Level::Logic),
                    operand(1).at(Level::Logic),
                    operand(2).at(Level::Logic)
                ),
            ),
            Not => operand(0).prefixed("!"),
            Negate if wraps => support("negate"),
            Negate => operand(0).prefixed("-"),
            Add if wraps => support("add"),
            Subtract if wraps => support("subtract"),
            Multiply if wraps => support("multiply"),
            Divide if wraps && !operands[1].is_safe_divisor() => support("divide"),
            Remainder if !operands[1].is_safe_divisor() => support("remainder"),
            ShiftLeft => support("shift_left"),
            ShiftRight => support("shift_right"),
            ShiftRightSigned => support("shift_right_signed"),
            ToFloat => Phrase::new(
                Level::Cast,
                format!(
                    "({}){}",
                    type_name(self.module, Type::Scalar(Scalar::Float)),
                    operand(0).at(Level::Cast)
                ),
            ),
            ToInt => support("truncate"),
            Math(self::Math::Scalbln) => support("scale"),
            Math(function) => {
                with(&(function.name() + self.module.widths().float.pick("f", "")), None)
            }
            Service(self::Service::Seed, _) => random("random_seed"),
            Service(self::Service::RandomInt, _) => random("random_int"),
            Service(self::Service::RandomFloat, _) => random("random_float"),
            Service(service, _) => with(&service_name(self.module, service), None),
            External(id, _) => with(&self.module.model.program.externals[id].name, None),
            _ => operand(0).infix(operator, scalar, operand(1)),
        }
    }

    fn constant(&self, constant: Constant) -> String {
        let (widths, x, n) =
            (self.module.widths(), f64::from_bits(constant.bits), constant.bits.cast_signed());
        let sign = when(x.is_sign_negative(), "-");
        match constant.scalar {
            Scalar::Float if x.is_nan() => {
                format!("{sign}{}NAN", widths.float.pick("", "(double)"))
            }
            Scalar::Float if x.is_infinite() => {
                format!("{sign}{}INFINITY", widths.float.pick("", "(double)"))
            }
            Scalar::Float => widths.float.pick(format!("{:?}f", x as f32), format!("{x:?}")),
            Scalar::Int if n == widths.int.pick(i32::MIN.into(), i64::MIN) => {
                format!("INT{}_MIN", widths.int.bits())
            }
            Scalar::Int if n == widths.int.pick(i32::MAX.into(), i64::MAX) => {
                format!("INT{}_MAX", widths.int.bits())
            }
            Scalar::Tag(at) => {
                self.module.enumerations[&at].members[constant.bits as usize].clone()
            }
            Scalar::Handle => format!("{n}u"),
            Scalar::Bool | Scalar::Int => constant.to_string(),
        }
    }

    fn address(&self, root: Root) -> String {
        when(self.is_top && root.is_shared(), "&self->") + root.name(Language::C)
    }

    fn place(&self, Place { root, name, index }: &Place) -> String {
        let record = root.name(Language::C);
        let whole = match (root, self.is_top && root.is_shared()) {
            (Root::Plain, _) => name.clone(),
            (Root::Fault, true) => format!("self->{record}"),
            (Root::Fault, false) => format!("*{record}"),
            (_, true) => format!("self->{record}.{name}"),
            (_, false) => format!("{record}->{name}"),
        };
        whole + &index.as_ref().map(|index| format!("[{}]", self.whole(index))).unwrap_or_default()
    }

    fn call(&self, call: &Call, targets: &[Local]) -> String {
        let argument = |argument: &Argument| match argument {
            Argument::Root(root) => self.address(*root),
            Argument::Value(value) => self.whole(value),
            Argument::Read(place) | Argument::Written(place) if place.is_start() => {
                self.place(&Place { index: None, ..place.clone() })
            }
            Argument::Read(place) | Argument::Written(place) => format!("&{}", self.place(place)),
        };
        let state = call.state.iter().map(|state| format!("&{}", self.place(state)));
        let results = targets.iter().map(|&target| format!("&{}", self.variable(target).name));
        format!(
            "{}({})",
            self.module.nodes[&call.node].routines[&call.function].name,
            state.chain(call.arguments.iter().map(argument)).chain(results).join(", ")
        )
    }
}
