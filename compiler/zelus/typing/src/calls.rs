//! Applications: each argument takes one arrow, whose kind the context must allow.

use hemiola_source::{Class, Diagnostic};
use zelus_syntax::ast;

use crate::Checker;
use crate::expressions::Typed;
use crate::kinds::{STATEFUL, callers};
use crate::tree::{Expr, ExprKind, GlobalBody, Kind};
use crate::types::{Type, TypeId, TypeName};

/// Each operator on integers, with its twin on floats.
const TWINS: [(&str, &str); 6] =
    [("+", "+."), ("-", "-."), ("*", "*."), ("/", "/."), ("~-", "~-."), ("abs", "abs_float")];

impl Checker<'_> {
    pub(crate) fn apply(
        &mut self,
        function: &ast::Expr,
        arguments: &[ast::Expr],
        run: bool,
        context: Kind,
        expected: TypeId,
    ) -> Typed {
        if let (ast::ExprKind::Constructor(path), [argument]) = (&*function.kind, arguments) {
            return match &*argument.kind {
                ast::ExprKind::Tuple(members) => self.construct(path, members, context),
                _ => self.construct(path, arguments, context),
            };
        }
        let function = self.infer(function, Kind::Static);
        if run {
            self.allow("`run`", function.span, STATEFUL, context);
        }
        let operator = self
            .primitive_name(&function)
            .filter(|name| TWINS.iter().any(|(a, b)| a == name || b == name));
        self.check_slips(&function, arguments, context)?;
        let (mut ty, mut checked) = (function.ty, Vec::new());
        for (position, written) in arguments.iter().enumerate() {
            let running = run && position == 0 && STATEFUL.contains(&context);
            let guess = if running || context == Kind::Static { context } else { Kind::Any };
            let Some((kind, parameter)) = self.arrow(ty, guess, &function, written) else {
                self.members(arguments[position..].iter(), &[], context);
                return None;
            };
            // Arithmetic on static values is static.
            let is_arithmetic = context == Kind::Static && operator.is_some();
            if !is_arithmetic && !checked.iter().any(|(earlier, _)| *earlier == kind) {
                self.check_kind(&function, kind, context, running);
            }
            let errors = self.diagnostics.len();
            let inner = if kind == Kind::Static { Kind::Static } else { context };
            let argument = if operator.is_some() {
                self.infer(written, inner)
            } else {
                self.expression(written, inner, parameter)
            };
            if let (Some("-" | "-."), 0, Type::Function { .. }) =
                (operator, position, self.program.types.get(argument.ty))
            {
                let error = Diagnostic::new(Class::TYPE, "this subtracts from a function")
                    .at(function.span)
                    .label(argument.span, format!("this has type `{}`", self.show(argument.ty)));
                self.report(error.help("a negative argument needs brackets, as in `f (-1.0)`"));
                return None;
            }
            ty = self.result(ty, &argument, errors);
            checked.push((kind, argument));
        }
        if let Some(operator) = operator {
            self.check_operands(operator, &function, &checked, expected)?;
        }
        Some((ExprKind::Apply(function, checked), ty))
    }

    fn check_slips(
        &mut self,
        function: &Expr,
        arguments: &[ast::Expr],
        context: Kind,
    ) -> Option<()> {
        if self.primitive_name(function) == Some("**")
            && self.sources.text(arguments[0].span).starts_with('-')
        {
            let warning =
                Diagnostic::new(Class::Warning("precedence"), "the sign applies before the power")
                    .at(arguments[0].span);
            self.report(warning.help("write `-. (x ** y)`, or `(-. x) ** y` if that is meant"));
        }
        let types = &self.program.types;
        let Type::Function { parameter, result, .. } = *types.get(function.ty) else {
            return Some(());
        };
        let takes_one = !matches!(types.get(result), Type::Function { .. })
            && matches!(types.get(parameter), Type::Tuple(members) if members.len() == arguments.len());
        if takes_one
            && !matches!(*arguments[0].kind, ast::ExprKind::Tuple(_))
            && !types.is_unknown(result)
        {
            let error = Diagnostic::new(
                Class::TYPE,
                format!("this function takes one tuple, not {} arguments", arguments.len()),
            );
            self.report(error.at(function.span).help("write `f (a, b)`"));
            self.members(arguments.iter(), &[], context);
            return None;
        }
        Some(())
    }

    /// The kind and parameter type of the next arrow. An unknown function gets the kind `guess`.
    fn arrow(
        &mut self,
        ty: TypeId,
        guess: Kind,
        function: &Expr,
        argument: &ast::Expr,
    ) -> Option<(Kind, TypeId)> {
        let types = &mut self.program.types;
        if types.is_unknown(ty) {
            let (parameter, result) = (types.unknown(), types.unknown());
            let arrow = types.add(Type::Function { kind: guess, binder: None, parameter, result });
            self.expect(function.span, ty, arrow);
        }
        match self.program.types.get(ty) {
            Type::Function { kind, parameter, .. } => return Some((*kind, *parameter)),
            Type::Error => return None,
            _ => {}
        }
        let title = if ty == function.ty {
            "this is not a function"
        } else {
            "this function has too many arguments"
        };
        let error = Diagnostic::new(Class::TYPE, title)
            .label(function.span, format!("this has type `{}`", self.show(function.ty)))
            .label(argument.span, "so it cannot take this argument");
        self.report(error);
        None
    }

    fn check_kind(&mut self, function: &Expr, kind: Kind, context: Kind, running: bool) {
        let name = match *function.kind {
            ExprKind::Global(global, _) => format!("`{}`", self.program.globals[global].name),
            _ => "this function".to_owned(),
        };
        if running && kind != context {
            let title = format!(
                "`run` needs a node of this definition's kind, but {name} has type `{}`",
                self.show(function.ty)
            );
            let help = (kind == Kind::Static)
                .then_some("give the static arguments first, as in `run (f 1) x`");
            return self
                .report(Diagnostic::new(Class::KIND, title).at(function.span).maybe_help(help));
        }
        let what = match kind {
            Kind::Discrete => format!("{name}, a node,"),
            Kind::Continuous => format!("{name}, a hybrid node,"),
            _ => name,
        };
        self.allow(&what, function.span, callers(kind), context);
    }

    /// The type of a function once it has this argument.
    fn result(&mut self, function: TypeId, argument: &Expr, errors: usize) -> TypeId {
        match *self.program.types.get(function) {
            Type::Function { binder: None, result, .. } => result,
            Type::Function { binder: Some(binder), result, .. } => {
                self.demand_size(argument, errors).map_or(TypeId::ERROR, |size| {
                    self.program.types.substitute_size(result, binder, &size)
                })
            }
            _ => TypeId::ERROR,
        }
    }

    /// Looks at all operands before any is constrained, so that `+` for `+.` is one error with one cure.
    fn check_operands(
        &mut self,
        operator: &str,
        function: &Expr,
        operands: &[(Kind, Expr)],
        expected: TypeId,
    ) -> Option<()> {
        let &(on_ints, on_floats) = TWINS.iter().find(|(a, b)| *a == operator || *b == operator)?;
        let (own, own_name, other_name, twin) = match operator == on_ints {
            true => (TypeId::INT, TypeName::INT, TypeName::FLOAT, on_floats),
            false => (TypeId::FLOAT, TypeName::FLOAT, TypeName::INT, on_ints),
        };
        let types = &self.program.types;
        let any = |name| operands.iter().any(|(_, operand)| types.is(operand.ty, name));
        let wants_twin = match operator == on_ints {
            true => any(other_name) || (types.is(expected, other_name) && !any(own_name)),
            false => {
                operands.iter().all(|(_, operand)| types.is(operand.ty, other_name))
                    && !types.is(expected, own_name)
            }
        };
        if !wants_twin {
            let fits = operands
                .iter()
                .filter(|(_, operand)| self.expect(operand.span, operand.ty, own))
                .count();
            return (fits == operands.len()).then_some(());
        }
        let (operator, twin) = (operator.trim_start_matches('~'), twin.trim_start_matches('~'));
        let (own, other) = (types.declarations[own_name].name, types.declarations[other_name].name);
        let error = Diagnostic::new(
            Class::TYPE,
            format!("`{operator}` works on `{own}`, not on `{other}`"),
        )
        .at(function.span);
        let wrong = operands.iter().filter(|(_, operand)| types.is(operand.ty, other_name));
        let error = wrong.fold(error, |error, (_, operand)| {
            error.label(operand.span, format!("this has type `{other}`"))
        });
        self.report(error.help(format!("write `{twin}` for `{other}`")));
        None
    }

    pub(crate) fn primitive_name(&self, function: &Expr) -> Option<&'static str> {
        let ExprKind::Global(global, _) = *function.kind else {
            return None;
        };
        let global = &self.program.globals[global];
        (matches!(global.body, GlobalBody::Primitive) && global.module == "Stdlib")
            .then(|| global.name.as_str())
    }
}
