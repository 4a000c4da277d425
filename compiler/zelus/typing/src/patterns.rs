//! Patterns and guards, and the variables that they bind.

use std::mem;

use hemiola_source::{Class, Diagnostic, Span};
use zelus_syntax::ast::{self, GuardKind, Name, Path};

use crate::Checker;
use crate::kinds::at_event;
use crate::tree::{Guard, Kind, Literal, Origin, Pattern, PatternKind, Var};
use crate::types::{Type, TypeId, TypeName};

pub(crate) struct Binder {
    /// The context of new variables. On the left of an equation there are none.
    context: Option<Kind>,
    bound: Vec<(Name, Var)>,
    /// On the right of a `|`, the variables of the left side.
    shared: Vec<(Name, Var)>,
}

impl Binder {
    pub fn binding(context: Kind) -> Binder {
        Binder { context: Some(context), ..Binder::defining() }
    }

    pub fn defining() -> Binder {
        Binder { context: None, bound: Vec::new(), shared: Vec::new() }
    }

    pub fn variables(&self) -> Vec<Var> {
        self.bound.iter().map(|(_, variable)| *variable).collect()
    }

    pub fn names(&self) -> impl Iterator<Item = Name> {
        self.bound.iter().map(|(name, _)| *name)
    }

    pub fn bound(self) -> Vec<(Name, Var)> {
        self.bound
    }
}

pub(crate) fn literal_type(literal: &Literal) -> TypeId {
    match literal {
        Literal::Unit => TypeId::UNIT,
        Literal::Bool(_) => TypeId::BOOL,
        Literal::Int(_) => TypeId::INT,
        Literal::Float(_) => TypeId::FLOAT,
        Literal::Char(_) => TypeId::CHAR,
        Literal::String(_) => TypeId::STRING,
    }
}

impl Checker<'_> {
    /// The pattern of an arm, whose variables become visible.
    pub(crate) fn arm_pattern(
        &mut self,
        written: &ast::Pattern,
        ty: TypeId,
        context: Kind,
    ) -> Pattern {
        let mut binder = Binder::binding(context);
        let pattern = self.pattern(written, ty, &mut binder);
        self.distinct(binder.names(), "this pattern");
        self.reveal(&binder.variables());
        pattern
    }

    /// A pattern that must match every value.
    pub(crate) fn total_pattern(
        &mut self,
        written: &ast::Pattern,
        ty: TypeId,
        binder: &mut Binder,
    ) -> Pattern {
        let errors = self.diagnostics.len();
        let pattern = self.pattern(written, ty, binder);
        if self.diagnostics.len() == errors
            && let Some(missed) = self.missed(&[&pattern], written.span)
        {
            let error = Diagnostic::new(Class::TYPE, "this pattern must match every value");
            self.report(
                error
                    .label(written.span, format!("it does not match `{missed}`"))
                    .help("use `match` to choose among cases"),
            );
        }
        pattern
    }

    fn pattern(&mut self, written: &ast::Pattern, ty: TypeId, binder: &mut Binder) -> Pattern {
        let span = written.span;
        let kind = match &*written.kind {
            ast::PatternKind::Any => Some(PatternKind::Any),
            ast::PatternKind::Variable(name) => {
                Some(PatternKind::Variable(self.bind(*name, ty, binder)))
            }
            ast::PatternKind::Literal(literal) => self
                .expect(span, literal_type(literal), ty)
                .then(|| PatternKind::Literal(literal.clone())),
            ast::PatternKind::Tuple(members) => {
                let types = self.program.types.unknowns(members.len());
                let tuple = self.program.types.add(Type::Tuple(types.as_slice().into()));
                let fits = self.expect(span, tuple, ty);
                let members = self.patterns(members.iter(), &types, binder);
                fits.then_some(PatternKind::Tuple(members))
            }
            ast::PatternKind::Constructor(path, argument) => {
                self.constructor_pattern(path, argument.as_ref(), ty, binder)
            }
            ast::PatternKind::Record(fields) => self.record_pattern(fields, span, ty, binder),
            ast::PatternKind::Either(left, right) => {
                let (left, right) =
                    self.either(span, binder, [left, right], |this, side, binder| {
                        this.pattern(side, ty, binder)
                    });
                Some(PatternKind::Either(left, right))
            }
            ast::PatternKind::Alias(inner, name) => Some(PatternKind::Alias(
                self.pattern(inner, ty, binder),
                self.bind(*name, ty, binder),
            )),
            ast::PatternKind::Annotated(inner, annotation) => {
                let annotated = self.annotation(annotation);
                self.expect(span, annotated, ty);
                return self.pattern(inner, annotated, binder);
            }
        };
        Pattern { kind: Box::new(kind.unwrap_or(PatternKind::Any)), ty, span }
    }

    /// Members past the end of `types` are errors already, but still bind their names.
    fn patterns<'p>(
        &mut self,
        written: impl Iterator<Item = &'p ast::Pattern>,
        types: &[TypeId],
        binder: &mut Binder,
    ) -> Vec<Pattern> {
        let types = types.iter().copied().chain(std::iter::repeat(TypeId::ERROR));
        written.zip(types).map(|(member, ty)| self.pattern(member, ty, binder)).collect()
    }

    fn constructor_pattern(
        &mut self,
        path: &Path,
        argument: Option<&ast::Pattern>,
        ty: TypeId,
        binder: &mut Binder,
    ) -> Option<PatternKind> {
        let arguments = match argument.map(|argument| &*argument.kind) {
            Some(ast::PatternKind::Tuple(members)) => members.iter().collect(),
            _ => Vec::from_iter(argument),
        };
        let found = self
            .constructor(path, arguments.len())
            .filter(|(variant, ..)| self.expect(path.span(), *variant, ty));
        let types = found.as_ref().map_or(&[][..], |(_, _, types)| types);
        let arguments = self.patterns(arguments.into_iter(), types, binder);
        found.map(|(_, tag, _)| PatternKind::Construct(tag, arguments))
    }

    fn record_pattern(
        &mut self,
        written: &[(Path, ast::Pattern)],
        span: Span,
        ty: TypeId,
        binder: &mut Binder,
    ) -> Option<PatternKind> {
        let record = self
            .record(written.iter().map(|(path, _)| path))
            .filter(|record| self.expect(span, record.ty, ty));
        let types: Vec<TypeId> = record
            .iter()
            .flat_map(|record| record.named.iter().map(|&at| record.fields[at].1))
            .collect();
        let named = self.patterns(written.iter().map(|(_, field)| field), &types, binder);
        let record = record?;
        let any =
            |(_, ty): &(_, TypeId)| Pattern { kind: Box::new(PatternKind::Any), ty: *ty, span };
        let mut members: Vec<Pattern> = record.fields.iter().map(any).collect();
        for (at, pattern) in record.named.into_iter().zip(named) {
            members[at] = pattern;
        }
        Some(PatternKind::Tuple(members))
    }

    fn bind(&mut self, name: Name, ty: TypeId, binder: &mut Binder) -> Var {
        let shared = binder.shared.iter().find(|(other, _)| other.symbol == name.symbol);
        let variable = match (shared, binder.context) {
            (Some((_, variable)), _) => *variable,
            (None, Some(context)) => self.variable(name, ty, Origin::Bound, context),
            (None, None) => self.written(name, false),
        };
        self.expect(name.span, self.local.variables[variable].ty, ty);
        binder.bound.push((name, variable));
        variable
    }

    /// Checks the two sides of a `|`, which bind the same variables.
    fn either<W, T>(
        &mut self,
        span: Span,
        binder: &mut Binder,
        [left, right]: [&W; 2],
        check: impl Fn(&mut Self, &W, &mut Binder) -> T,
    ) -> (T, T) {
        let outer = mem::take(&mut binder.bound);
        let left = check(self, left, binder);
        let on_left = mem::replace(&mut binder.bound, outer);
        let shared = [&binder.shared[..], &on_left].concat();
        let mut other = Binder { context: binder.context, bound: Vec::new(), shared };
        let right = check(self, right, &mut other);
        self.distinct(other.names(), "this pattern");
        let only_in = |these: &[(Name, Var)], those: &[(Name, Var)]| {
            these
                .iter()
                .copied()
                .find(|(name, _)| those.iter().all(|(other, _)| other.symbol != name.symbol))
        };
        let only_right = only_in(&other.bound, &on_left);
        if let Some((name, _)) = only_in(&on_left, &other.bound).or(only_right) {
            let title = format!("`{}` is bound on one side of `|` only", name.symbol);
            self.report(
                Diagnostic::new(Class::NAME, title)
                    .at(name.span)
                    .label(span, "both sides must bind the same names"),
            );
        }
        binder.bound.extend(on_left.into_iter().chain(only_right));
        (left, right)
    }

    /// A guard, whose variables become visible.
    pub(crate) fn guard(&mut self, written: &ast::Guard, context: Kind) -> Guard {
        let mut binder = Binder::binding(at_event(context));
        let guard = self.guard_part(written, context, &mut binder);
        self.distinct(binder.names(), "this guard");
        self.reveal(&binder.variables());
        guard
    }

    fn guard_part(&mut self, written: &ast::Guard, context: Kind, binder: &mut Binder) -> Guard {
        match &*written.kind {
            GuardKind::Expr(condition) => Guard::Condition(self.condition(condition, context)),
            GuardKind::Signal(signal, pattern) => {
                let value = self.program.types.unknown();
                let ty = self.program.types.named(TypeName::SIGNAL, [value]);
                let errors = self.diagnostics.len();
                let signal = self.expression(signal, context, ty);
                if let [error] = &mut self.diagnostics[errors..]
                    && error.class == Class::TYPE
                {
                    error.notes = vec!["help: in a guard, `s(p)` tests a signal; put a call in parentheses, as in `(f x)`".to_owned()];
                }
                Guard::Signal(signal, self.pattern(pattern, value, binder))
            }
            GuardKind::On(event, condition) => {
                let event = self.guard_part(event, context, binder);
                let inner = if matches!(context, Kind::Continuous | Kind::Any) {
                    Kind::Stateless
                } else {
                    context
                };
                Guard::Both(
                    event.into(),
                    Guard::Condition(self.expression(condition, inner, TypeId::BOOL)).into(),
                )
            }
            GuardKind::Both(left, right) => Guard::Both(
                self.guard_part(left, context, binder).into(),
                self.guard_part(right, context, binder).into(),
            ),
            GuardKind::Either(left, right) => {
                let check = |this: &mut Self, side: &_, binder: &mut _| {
                    this.guard_part(side, context, binder)
                };
                let (left, right) = self.either(written.span, binder, [left, right], check);
                Guard::Either(left.into(), right.into())
            }
        }
    }
}
