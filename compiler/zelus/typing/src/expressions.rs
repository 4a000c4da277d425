//! Expressions, each with its type.

use hemiola_source::{Class, Diagnostic, Span, limits};
use itertools::Itertools;
use zelus_syntax::ast::{self, ExprKind as Written, Name, Path};

use crate::Checker;
use crate::kinds::{CONTINUOUS, DISCRETE, STATEFUL};
use crate::modules::VALUES;
use crate::patterns::literal_type;
use crate::scope::Fence;
use crate::tree::{Expr, ExprKind, Kind, Origin, Scope};
use crate::types::{Type, TypeId, TypeName};

/// An expression and its type, unless it is rejected.
pub(crate) type Typed = Option<(ExprKind, TypeId)>;

impl Checker<'_> {
    pub(crate) fn infer(&mut self, written: &ast::Expr, context: Kind) -> Expr {
        let ty = self.program.types.unknown();
        self.expression(written, context, ty)
    }

    /// A guard or the condition of a `reset`.
    pub(crate) fn condition(&mut self, written: &ast::Expr, context: Kind) -> Expr {
        self.expression(
            written,
            context,
            if context == Kind::Continuous { TypeId::ZERO } else { TypeId::BOOL },
        )
    }

    pub(crate) fn expression(
        &mut self,
        written: &ast::Expr,
        context: Kind,
        expected: TypeId,
    ) -> Expr {
        let typed = limits::deeper(|| self.form(written, context, expected));
        self.local.rejected |= typed.is_none();
        let (kind, ty) = typed.unwrap_or((ExprKind::Rejected, TypeId::ERROR));
        self.expect(written.span, ty, expected);
        Expr { kind: Box::new(kind), ty, span: written.span }
    }

    /// `expected` is passed down where that puts an error nearer to its cause.
    fn form(&mut self, written: &ast::Expr, context: Kind, expected: TypeId) -> Typed {
        let span = written.span;
        if let Some((what, allowed)) = restriction(&written.kind) {
            self.allow(what, span, allowed, context);
        }
        let same = |this: &mut Self, operand| this.expression(operand, context, expected);
        Some(match &*written.kind {
            Written::Literal(literal) => {
                (ExprKind::Literal(literal.clone()), literal_type(literal))
            }
            Written::Path(path) => return self.path(path, context),
            Written::Last(name) => return self.last(*name, span, context),
            Written::Constructor(path) => return self.construct(path, &[], context),
            Written::Tuple(members) => self.tuple(members, context, expected),
            Written::List(members) if members.len() > limits::NESTING as usize => {
                self.error(
                    Class::LIMIT,
                    span,
                    format!("this list has more than {} elements", limits::NESTING),
                );
                return None;
            }
            Written::List(members) => self.list(members, None, span, context),
            Written::Cons(head, tail) => {
                self.list(std::slice::from_ref(head), Some(tail), span, context)
            }
            Written::Record { base, fields } => {
                return self.record_expression(base.as_ref(), fields, span, context);
            }
            Written::Field(record, field) => {
                let found = self.record([field].into_iter());
                let record = self.expression(
                    record,
                    context,
                    found.as_ref().map_or(TypeId::ERROR, |found| found.ty),
                );
                return found.map(|found| {
                    (ExprKind::Field(record, found.named[0]), found.fields[found.named[0]].1)
                });
            }
            Written::Annotated(inner, annotation) => {
                let ty = self.annotation(annotation);
                (*self.expression(inner, context, ty).kind, ty)
            }
            Written::Apply { function, arguments, run } => {
                return self.apply(function, arguments, *run, context, expected);
            }
            Written::If(condition, yes, no) => {
                let condition = self.expression(condition, context, TypeId::BOOL);
                (ExprKind::If(condition, same(self, yes), same(self, no)), expected)
            }
            Written::Sequence(steps) => {
                let (last, first) = steps.split_last()?;
                let mut steps = first.iter().map(|step| self.infer(step, context)).collect_vec();
                steps.push(same(self, last));
                (ExprKind::Sequence(steps), expected)
            }
            Written::Fby(first, then) => {
                (ExprKind::Fby(same(self, first), same(self, then)), expected)
            }
            Written::Arrow(first, then) => {
                (ExprKind::Arrow(same(self, first), same(self, then)), expected)
            }
            Written::Pre(delayed) => (ExprKind::Pre(same(self, delayed)), expected),
            Written::Atomic(inner) => (ExprKind::Atomic(same(self, inner)), expected),
            Written::Up(argument) => {
                (ExprKind::Up(self.expression(argument, context, TypeId::FLOAT)), TypeId::ZERO)
            }
            Written::Disc(argument) => {
                (ExprKind::Disc(self.infer(argument, context)), TypeId::ZERO)
            }
            Written::Timer(name, sets) => self.timer(*name, sets),
            Written::Zone(guard, bounds) => self.zone(*guard, bounds),
            Written::Initial => (ExprKind::Initial, TypeId::ZERO),
            Written::Period { phase, period } => {
                let phase =
                    phase.as_ref().map(|phase| self.expression(phase, Kind::Static, TypeId::FLOAT));
                (
                    ExprKind::Period {
                        phase,
                        period: self.expression(period, Kind::Static, TypeId::FLOAT),
                    },
                    TypeId::ZERO,
                )
            }
            Written::IsPresent(signal) => {
                let value = self.program.types.unknown();
                let ty = self.program.types.named(TypeName::SIGNAL, [value]);
                (ExprKind::IsPresent(self.expression(signal, context, ty)), TypeId::BOOL)
            }
            Written::Array(_)
            | Written::Element(..)
            | Written::Update { .. }
            | Written::Slice(..)
            | Written::Concatenate(..) => {
                return self.array_form(&written.kind, context);
            }
            Written::Block(block, body) => {
                let (block, body) = self.fenced(Fence::Expression, |this| {
                    this.block_then(block, context, span, |this| same(this, body))
                })?;
                (ExprKind::Block(block, body), expected)
            }
            Written::Structure(equations) => self.fenced(Fence::Expression, |this| {
                let result = this.variable(
                    Name { symbol: ast::RESULT.into(), span },
                    expected,
                    Origin::Declared,
                    context,
                );
                this.local.writable.bind(ast::RESULT.into(), result);
                let (equations, _) = this.equations(equations, context);
                (ExprKind::Structure(Scope { variables: vec![result], equations }), expected)
            }),
        })
    }

    fn path(&mut self, path: &Path, context: Kind) -> Typed {
        if let Some(id) =
            self.local.readable.get(path.name.symbol).filter(|_| path.module.is_none())
        {
            let variable = &self.local.variables[id];
            let ty = variable.ty;
            self.program.index.uses.push((path.name.span, variable.span));
            if context == Kind::Static && variable.size.is_none() {
                let error = Diagnostic::new(Class::KIND, format!("`{}` is not static", variable.name))
                    .label(path.span(), "this value must be fixed before the run")
                    .label(variable.span, "but this may change at each instant")
                    .note("static are: a function being called, all but the last argument of a definition, periods and sizes")
                    .help(format!("make `{0}` a global or a static parameter, as in `f {0} x`; streams go in one tuple, `f (a, b)`; an element is `{0}.(i)`", variable.name));
                self.report(error);
            }
            return Some((ExprKind::Variable(id), ty));
        }
        let id = self.lookup(&VALUES, path)?;
        let global = &mut self.program.globals[id];
        global.is_used = true;
        self.local.has_effect |= global.has_effect;
        let arguments = self.program.types.unknowns(global.generics.len());
        let ty = self.program.types.instantiate(global.ty, &global.generics, &arguments);
        self.local
            .instances
            .extend((!arguments.is_empty()).then(|| (path.span(), arguments.clone())));
        Some((ExprKind::Global(id, arguments), ty))
    }

    fn last(&mut self, name: Name, span: Span, context: Kind) -> Typed {
        let (ExprKind::Variable(id), ty) = self.path(&name.into(), context)? else {
            self.error(
                Class::NAME,
                span,
                format!("`{}` is a global, which has no `last`", name.symbol),
            );
            return None;
        };
        let variable = &mut self.local.variables[id];
        variable.reads_last.get_or_insert(span);
        match (variable.origin, variable.context) {
            (Origin::Accumulator, _) => {}
            (Origin::Index, _) => self.error(
                Class::NAME,
                span,
                format!("`{}` is an index of a loop, which has no `last`", name.symbol),
            ),
            (_, Kind::Static) if context != Kind::Static => {
                self.error(
                    Class::KIND,
                    span,
                    format!("`{}` is static, so it has no `last`", name.symbol),
                );
            }
            (_, declared_in) => self.allow("`last`", span, STATEFUL, declared_in),
        }
        Some((ExprKind::Last(id), ty))
    }

    pub(crate) fn construct(
        &mut self,
        path: &Path,
        arguments: &[ast::Expr],
        context: Kind,
    ) -> Typed {
        let found = self.constructor(path, arguments.len());
        let arguments = self.members(
            arguments.iter(),
            found.as_ref().map_or(&[], |(_, _, types)| types),
            context,
        );
        found.map(|(ty, tag, _)| (ExprKind::Construct(tag, arguments), ty))
    }

    /// Members past the end of `types` are in error already, but may hold errors of their own.
    pub(crate) fn members<'e>(
        &mut self,
        written: impl Iterator<Item = &'e ast::Expr>,
        types: &[TypeId],
        context: Kind,
    ) -> Vec<Expr> {
        let types = types.iter().copied().chain(std::iter::repeat(TypeId::ERROR));
        written.zip(types).map(|(member, ty)| self.expression(member, context, ty)).collect()
    }

    fn tuple(
        &mut self,
        members: &[ast::Expr],
        context: Kind,
        expected: TypeId,
    ) -> (ExprKind, TypeId) {
        let types = match self.program.types.get(expected) {
            Type::Tuple(types) if types.len() == members.len() => types.clone(),
            _ => self.program.types.unknowns(members.len()).into(),
        };
        (
            ExprKind::Tuple(self.members(members.iter(), &types, context)),
            self.program.types.add(Type::Tuple(types)),
        )
    }

    fn list(
        &mut self,
        members: &[ast::Expr],
        tail: Option<&ast::Expr>,
        span: Span,
        context: Kind,
    ) -> (ExprKind, TypeId) {
        let element = self.program.types.unknown();
        let ty = self.program.types.named(TypeName::LIST, [element]);
        let members = self.members(members.iter(), &vec![element; members.len()], context);
        let tail = tail.map_or(ExprKind::Construct(0, Vec::new()), |tail| {
            *self.expression(tail, context, ty).kind
        });
        let cons = |tail, head| {
            ExprKind::Construct(1, vec![head, Expr { kind: Box::new(tail), ty, span }])
        };
        (members.into_iter().rev().fold(tail, cons), ty)
    }

    fn record_expression(
        &mut self,
        base: Option<&ast::Expr>,
        written: &[(Path, ast::Expr)],
        span: Span,
        context: Kind,
    ) -> Typed {
        let record = self.record(written.iter().map(|(path, _)| path));
        let base = base.map(|base| {
            self.expression(
                base,
                context,
                record.as_ref().map_or(TypeId::ERROR, |record| record.ty),
            )
        });
        let types = record
            .iter()
            .flat_map(|record| record.named.iter().map(|&at| record.fields[at].1))
            .collect_vec();
        let values = self.members(written.iter().map(|(_, value)| value), &types, context);
        let record = record?;
        let fields = record.named.iter().copied().zip(values).sorted_by_key(|(at, _)| *at);
        if let Some(base) = base {
            return Some((ExprKind::With(base, fields.collect()), record.ty));
        }
        if record.named.len() < record.fields.len() {
            let missing =
                record.fields.iter().enumerate().filter(|(at, _)| !record.named.contains(at));
            let missing = missing.map(|(_, (field, _))| format!("`{field}`")).join(", ");
            self.error(Class::TYPE, span, format!("this record lacks {missing}"));
        }
        Some((ExprKind::Tuple(fields.map(|(_, value)| value).collect()), record.ty))
    }
}

/// The contexts that a form needs.
fn restriction(written: &Written) -> Option<(&'static str, &'static [Kind])> {
    Some(match written {
        Written::Fby(..) => ("`fby`", DISCRETE),
        Written::Arrow(..) => ("`->`", DISCRETE),
        Written::Pre(_) => ("`pre`", DISCRETE),
        Written::Up(_) => ("`up`", CONTINUOUS),
        Written::Timer(..) => ("`timer`", CONTINUOUS),
        Written::Zone(Some(_), _) => ("a guard", CONTINUOUS),
        Written::Zone(None, _) => ("an invariant", CONTINUOUS),
        Written::Disc(_) => ("`disc`", CONTINUOUS),
        Written::Period { .. } => ("`period`", CONTINUOUS),
        Written::Initial => ("the event `init`", CONTINUOUS),
        _ => return None,
    })
}
