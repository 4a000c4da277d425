//! One function in Rust.

use hemiola_machine::{Constant, Local, MachineId, Math, Operator, Scalar};
use hemiola_model::{Function, Service};
use itertools::Itertools;

use super::{repeated, type_name, zero};
use crate::module::{FAULT, Module, Routine, Type};
use crate::names::{Language, snake_case};
use crate::precedence::{Level, Phrase};
use crate::printer::Print;
use crate::signature::Parameter;
use crate::support::Needs;
use crate::text::{Text, when};
use crate::tree::*;

pub fn function(
    module: &Module,
    id: MachineId,
    function: Function,
    text: &mut Text,
    needs: &Needs,
) {
    let (routine, is_top) = (&module.nodes[&id].routines[&function], id == module.main());
    let ty = |ty| type_name(module, ty);
    let parameter = |parameter: &Parameter| {
        let (name, ty) = match parameter {
            Parameter::Root(root) => (
                root.name(Language::Rust),
                match root {
                    Root::Input => format!("&{}In", module.prefix),
                    Root::Output => format!("&mut {}Out", module.prefix),
                    Root::Constants => {
                        format!("&{}", ty(Type::State(module.model.program.prelude)))
                    }
                    Root::Fault => format!("&mut {}", ty(Type::Scalar(FAULT))),
                    Root::Generator => format!("&mut {}", ty(Type::Generator)),
                    Root::Externals => format!("&{}", ty(Type::Externals)),
                    _ => return "&mut self".to_owned(),
                },
            ),
            Parameter::Read(member) if member.length.is_none() => (&*member.name, ty(member.ty)),
            Parameter::Read(member) => (&*member.name, format!("&[{}]", ty(member.ty))),
            Parameter::Written(member) => (&*member.name, format!("&mut [{}]", ty(member.ty))),
        };
        format!("{}{name}: {ty}", when(!routine.tree.uses(parameter, is_top), "_"))
    };
    let results = &routine.signature.results;
    let result = when(
        !results.is_empty(),
        format_args!(" -> {}", tuple(results.iter().map(|result| ty(result.ty)).collect())),
    );
    let head = format!(
        "pub fn {}({}){result}",
        routine.name,
        routine.signature.parameters.iter().map(parameter).join(", ")
    );
    if routine.tree.statements.is_empty() {
        return text.line(format_args!("{head} {{}}"));
    }
    text.open(head);
    for (array, is_written) in &routine.tree.arrays {
        text.line(format_args!(
            "let {}{}: {} = {};",
            when(*is_written, "mut "),
            array.name,
            repeated(array, ty(array.ty)),
            zero(module, array)
        ));
    }
    Printer { module, routine, is_top, needs }.block(&routine.tree.statements, text);
    text.close("}");
}

fn tuple(members: Vec<String>) -> String {
    if let [only] = &members[..] { only.clone() } else { format!("({})", members.join(", ")) }
}

pub fn constant(module: &Module, constant: Constant) -> String {
    let (widths, x, n) =
        (module.widths(), f64::from_bits(constant.bits), constant.bits.cast_signed());
    let ty = type_name(module, Type::Scalar(constant.scalar));
    match constant.scalar {
        Scalar::Float if x.is_nan() => format!("{}{ty}::NAN", when(x.is_sign_negative(), "-")),
        Scalar::Float if x.is_infinite() => format!("{ty}::{}INFINITY", when(x < 0.0, "NEG_")),
        Scalar::Float => widths.float.pick(format!("{:?}", x as f32), format!("{x:?}")),
        Scalar::Int if n == widths.int.pick(i32::MIN.into(), i64::MIN) => format!("{ty}::MIN"),
        Scalar::Int if n == widths.int.pick(i32::MAX.into(), i64::MAX) => format!("{ty}::MAX"),
        Scalar::Tag(at) => {
            format!("{ty}::{}", module.enumerations[&at].members[constant.bits as usize])
        }
        Scalar::Bool => constant.to_string(),
        Scalar::Int | Scalar::Handle => n.to_string(),
    }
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
            Statement::Comment(comment) => text.line(format_args!("// {comment}")),
            Statement::Declare(local, value) => {
                let variable = &self.routine.tree.variables[*local];
                let value = value
                    .as_ref()
                    .map(|value| format!(" = {}", self.whole(value)))
                    .unwrap_or_default();
                text.line(format_args!(
                    "let {}{}: {}{value};",
                    when(variable.is_mutable, "mut "),
                    self.name(*local),
                    self.ty(variable.scalar.unwrap_or(Scalar::Int))
                ));
            }
            Statement::Assign(target, value) => {
                text.line(format_args!("{} = {};", self.whole(target), self.whole(value)))
            }
            Statement::Do(value) => text.line(format_args!("{};", self.whole(value))),
            Statement::Unpack { targets, declares, call } => text.line(format_args!(
                "{}{} = {};",
                when(*declares, "let "),
                tuple(targets.iter().map(|&target| self.name(target)).collect()),
                self.call(call)
            )),
            Statement::If(condition, yes, no) => self.choice(condition, yes, no, text),
            Statement::Switch { on, cases, is_complete } => {
                text.open(format_args!("match {}", self.whole(on)));
                for (case, block) in cases {
                    text.open(format_args!("{} =>", constant(self.module, *case)));
                    self.block(block, text);
                    text.close("}");
                }
                text.lines(&when(!is_complete, "_ => {}"));
                text.close("}");
            }
            Statement::Break => text.line("break;"),
            Statement::Loop(index, count, block) => {
                text.open(format_args!("for {} in 0..{count}_usize", self.name(*index)));
                self.block(block, text);
                text.close("}");
            }
            Statement::Return(values) => {
                text.line(tuple(values.iter().map(|value| self.whole(value)).collect()))
            }
        }
    }

    fn test(&self, condition: &Expr) -> String {
        format!("if {}", self.whole(condition))
    }
}

impl Printer<'_> {
    fn name(&self, local: Local) -> String {
        let variable = &self.routine.tree.variables[local];
        when(!variable.is_read, "_") + &variable.name
    }

    fn ty(&self, scalar: Scalar) -> String {
        type_name(self.module, Type::Scalar(scalar))
    }

    fn whole(&self, expression: &Expr) -> String {
        self.phrase(expression, true).text
    }

    /// Unless `has_type`, nothing around it says which type its literals have.
    fn phrase(&self, expression: &Expr, has_type: bool) -> Phrase {
        match expression {
            Expr::Constant(value) => {
                let text = constant(self.module, *value);
                let is_bare = !has_type
                    && text.trim_start_matches('-').starts_with(|c: char| c.is_ascii_digit());
                Phrase::atom(text + &when(is_bare, format_args!("_{}", self.ty(value.scalar))))
            }
            Expr::Variable(local) => Phrase::atom(self.name(*local)),
            Expr::Index(local, _) => {
                self.cast(Phrase::atom(self.name(*local)), &self.ty(Scalar::Int))
            }
            Expr::Place(place) => Phrase::atom(self.place(place)),
            Expr::Compare(comparison, _, operands) => self
                .phrase(&operands[0], false)
                .compare(*comparison, self.phrase(&operands[1], true)),
            Expr::Apply(operator, scalar, operands) => {
                self.operation(*operator, *scalar, operands, expression.range().is_some(), has_type)
            }
            Expr::Call(call) => Phrase::atom(self.call(call)),
        }
    }

    fn cast(&self, phrase: Phrase, ty: &str) -> Phrase {
        Phrase::new(Level::Cast, format!("{} as {ty}", phrase.at(Level::Cast)))
    }

    fn operation(
        &self,
        operator: Operator,
        scalar: Scalar,
        operands: &[Expr],
        is_small: bool,
        has_type: bool,
    ) -> Phrase {
        use Operator::*;
        let (typed, untyped) = (
            |at: usize| self.phrase(&operands[at], true),
            |at: usize| self.phrase(&operands[at], false),
        );
        let with = |name: &str, first: Option<String>| {
            Phrase::atom(format!(
                "{name}({})",
                first
                    .into_iter()
                    .chain(operands.iter().map(|operand| self.whole(operand)))
                    .join(", ")
            ))
        };
        let method = |name: &str| {
            Phrase::atom(format!(
                "{}.{name}({})",
                untyped(0).at(Level::Atom),
                operands.get(1).map(|operand| self.whole(operand)).unwrap_or_default()
            ))
        };
        let support = |name| with(self.needs.add(name), None);
        let random = |name| with(self.needs.add(name), Some(self.borrow(Root::Generator)));
        let wraps = scalar == Scalar::Int && !is_small;
        let is_literal = |at: usize| matches!(operands[at], Expr::Constant(_));
        match operator {
            Select => {
                let yes = self.phrase(&operands[1], has_type).text;
                Phrase::new(
                    Level::Choice,
                    format!("if {} {{ {yes} }} else {{ {} }}", typed(0).text, typed(2).text),
                )
            }
            Not => typed(0).prefixed("!"),
            Negate if wraps => method("wrapping_neg"),
            Negate => self.phrase(&operands[0], has_type).prefixed("-"),
            Add if wraps => method("wrapping_add"),
            Subtract if wraps => method("wrapping_sub"),
            Multiply if wraps => method("wrapping_mul"),
            Divide if wraps && !operands[1].is_safe_divisor() => support("divide"),
            Remainder if !operands[1].is_safe_divisor() => support("remainder"),
            ShiftLeft => support("shift_left"),
            ShiftRight => support("shift_right"),
            ShiftRightSigned => support("shift_right_signed"),
            ToFloat if let Expr::Index(local, _) = operands[0] => {
                self.cast(Phrase::atom(self.name(local)), &self.ty(Scalar::Float))
            }
            ToFloat => self.cast(untyped(0), &self.ty(Scalar::Float)),
            ToInt => self.cast(untyped(0), &self.ty(Scalar::Int)),
            Math(self::Math::Fabs) => method("abs"),
            Math(self::Math::Copysign) => method("copysign"),
            Math(function) => {
                self.needs.add("libm");
                match function {
                    self::Math::Scalbln => support("scale"),
                    self::Math::Logb => support("logb"),
                    _ => with(
                        &format!(
                            "libm::{}{}",
                            function.name(),
                            self.module.widths().float.pick("f", "")
                        ),
                        None,
                    ),
                }
            }
            Service(self::Service::Seed, _) => random("random_seed"),
            Service(self::Service::RandomInt, _) => random("random_int"),
            Service(self::Service::RandomFloat, _) => random("random_float"),
            Service(service, _) => {
                with(&format!("host::{}", snake_case(&format!("{service:?}"))), None)
            }
            External(id, _) => {
                let name = self.module.model.program.externals[id].name.to_string();
                with(
                    &format!(
                        "({})",
                        self.place(&Place { root: Root::Externals, name, index: None })
                    ),
                    None,
                )
            }
            // An operator does not pass the type of its result down to its operands.
            _ => self.phrase(&operands[0], is_literal(0)).infix(
                operator,
                scalar,
                self.phrase(&operands[1], !is_literal(0)),
            ),
        }
    }

    /// As a `usize`.
    fn index(&self, index: &Expr) -> Phrase {
        let is_natural = |part: &Expr| part.range().is_some_and(|(least, _)| least >= 0);
        match index {
            Expr::Constant(_) => self.phrase(index, true),
            Expr::Index(local, _) => Phrase::atom(self.name(*local)),
            Expr::Apply(operator, scalar, operands)
                if is_natural(index) && operands.iter().all(is_natural) =>
            {
                self.index(&operands[0]).infix(*operator, *scalar, self.index(&operands[1]))
            }
            _ => self.cast(self.phrase(index, false), "usize"),
        }
    }

    fn borrow(&self, root: Root) -> String {
        when(
            self.is_top && root.is_shared(),
            if matches!(root, Root::Constants | Root::Externals) { "&self." } else { "&mut self." },
        ) + root.name(Language::Rust)
    }

    fn place(&self, Place { root, name, index }: &Place) -> String {
        let record = when(self.is_top && root.is_shared(), "self.") + root.name(Language::Rust);
        let whole = match root {
            Root::Plain => name.clone(),
            Root::Fault => when(!self.is_top, "*") + &record,
            _ => format!("{record}.{name}"),
        };
        whole
            + &index
                .as_ref()
                .map(|index| format!("[{}]", self.index(index).text))
                .unwrap_or_default()
    }

    fn call(&self, call: &Call) -> String {
        let is_whole_slice = |place: &Place| {
            place.root == Root::Plain
                && place.is_start()
                && self.routine.tree.arrays.iter().all(|(array, _)| array.name != place.name)
        };
        let slice = |place: &Place| {
            let start = place
                .index
                .as_ref()
                .filter(|_| !place.is_start())
                .map(|index| self.index(index).text)
                .unwrap_or_default();
            format!("{}[{start}..]", self.place(&Place { index: None, ..place.clone() }))
        };
        let argument = |argument: &Argument| match argument {
            Argument::Root(root) => self.borrow(*root),
            Argument::Value(value) => self.whole(value),
            Argument::Read(place) | Argument::Written(place) if is_whole_slice(place) => {
                place.name.clone()
            }
            Argument::Read(place) => format!("&{}", slice(place)),
            Argument::Written(place) => format!("&mut {}", slice(place)),
        };
        let receiver = call.state.as_ref().map(|state| self.place(state) + ".").unwrap_or_default();
        format!(
            "{receiver}{}({})",
            self.module.nodes[&call.node].routines[&call.function].name,
            call.arguments.iter().map(argument).join(", ")
        )
    }
}
