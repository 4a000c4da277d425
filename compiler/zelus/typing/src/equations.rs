//! Equations and blocks. Each gives the outer variables that it defines.

use hemiola_source::{Class, Diagnostic, Span, limits};
use itertools::Itertools;
use zelus_syntax::ast::{self, EquationKind as Written, Name};

use crate::Checker;
use crate::defined::defined_names;
use crate::kinds::{CONTINUOUS, DISCRETE, STATEFUL, at_event};
use crate::patterns::Binder;
use crate::tree::*;
use crate::types::{Type, TypeId, TypeName};

/// Equations that run in parallel, with what they define.
pub(crate) type Group = (Vec<Equation>, Defined);

pub(crate) fn single(kind: EquationKind, span: Span, defined: Defined) -> Group {
    (vec![Equation { kind: Box::new(kind), span }], defined)
}

fn block_of((equations, defined): Group) -> Block {
    Block { lets: Vec::new(), body: Scope { variables: Vec::new(), equations }, defined }
}

impl Checker<'_> {
    pub(crate) fn block(&mut self, written: &ast::Block, context: Kind, span: Span) -> Block {
        self.block_then(written, context, span, |_| ()).unwrap_or_default().0
    }

    /// Checks a block, and then what sees its names but cannot define them.
    pub(crate) fn block_then<T>(
        &mut self,
        written: &ast::Block,
        context: Kind,
        span: Span,
        then: impl FnOnce(&mut Self) -> T,
    ) -> Option<(Block, T)> {
        // A chain of `let … in` nests no equations.
        let levels = usize::from(!written.equations.is_empty());
        self.nested(levels, span, |this| {
            this.scoped(|this| {
                let lets = written.lets.iter().map(|each| this.let_scope(each, context)).collect();
                let mark = this.local.writable.mark();
                let (body, defined) = this.local_scope(written, context);
                this.local.writable.restore(mark);
                (Block { lets, body, defined }, then(this))
            })
        })
    }

    fn nested<T>(
        &mut self,
        levels: usize,
        span: Span,
        check: impl FnOnce(&mut Self) -> T,
    ) -> Option<T> {
        if self.local.depth + levels > limits::BLOCK_NESTING {
            if !std::mem::replace(&mut self.local.too_large, true) {
                self.report(Diagnostic::too_deep("blocks are", limits::BLOCK_NESTING, span));
            }
            return None;
        }
        self.local.depth += levels;
        let result = check(self);
        self.local.depth -= levels;
        Some(result)
    }

    fn let_scope(&mut self, written: &ast::Let, context: Kind) -> Scope {
        let mark = self.local.writable.mark();
        let names = defined_names(&written.equations);
        let variables = names
            .into_iter()
            .map(|name| self.declare(name, Origin::Declared, context))
            .collect_vec();
        if written.recursive {
            self.reveal(&variables);
        }
        let (equations, _) = self.equations(&written.equations, context);
        self.local.writable.restore(mark);
        if !written.recursive {
            self.reveal(&variables);
        }
        Scope { variables, equations }
    }

    fn local_scope(&mut self, written: &ast::Block, context: Kind) -> (Scope, Defined) {
        self.distinct(written.locals.iter().map(|local| local.name), "this `local`");
        let variables =
            written.locals.iter().map(|local| self.declare_local(local, context)).collect_vec();
        let inits = written
            .locals
            .iter()
            .filter_map(|local| Some(self.init(local.name, local.init.as_ref()?, context)))
            .collect_vec();
        self.reveal(&variables);
        let mut all = self.equations(&written.equations, context);
        for &variable in &variables {
            if all.1.range((variable, Facet::Value)..=(variable, Facet::Sum)).next().is_none()
                && !self.local.rejected
            {
                let variable = &self.local.variables[variable];
                self.error(
                    Class::NAME,
                    variable.span,
                    format!("`{}` is declared but has no equation", variable.name),
                );
            }
        }
        inits.into_iter().for_each(|init| self.join(&mut all, init));
        if let Some(first) = variables.first() {
            all.1.retain(|(variable, _), _| variable < first);
        }
        (Scope { variables, equations: all.0 }, all.1)
    }

    fn declare_local(&mut self, written: &ast::Local, context: Kind) -> Var {
        let variable = self.declare(written.name, Origin::Declared, context);
        let ty = self.local.variables[variable].ty;
        let default =
            written.default.as_ref().map(|default| self.expression(default, Kind::Static, ty));
        let combine = written.combine.as_ref().map(|combine| {
            let function = self.infer(combine, Kind::Static);
            let types = &mut self.program.types;
            let kind =
                if matches!(types.get(function.ty), Type::Function { kind: Kind::AnyStatic, .. }) {
                    Kind::AnyStatic
                } else {
                    Kind::Any
                };
            let partial =
                types.add(Type::Function { kind, binder: None, parameter: ty, result: ty });
            let expected =
                types.add(Type::Function { kind, binder: None, parameter: ty, result: partial });
            self.expect(combine.span, function.ty, expected);
            function
        });
        let declared = &mut self.local.variables[variable];
        (declared.default, declared.combine) = (default, combine);
        variable
    }

    pub(crate) fn equations(&mut self, written: &[ast::Equation], context: Kind) -> Group {
        let mut all = Group::default();
        for equation in written {
            let more = self.equation(equation, context);
            self.join(&mut all, more);
        }
        all
    }

    fn join(&mut self, all: &mut Group, (equations, defined): Group) {
        all.0.extend(equations);
        self.parallel(&mut all.1, defined);
    }

    fn equation(&mut self, written: &ast::Equation, context: Kind) -> Group {
        let span = written.span;
        match &*written.kind {
            Written::Define(pattern, value) => {
                let (ty, mut binder) = (self.program.types.unknown(), Binder::defining());
                let pattern = self.total_pattern(pattern, ty, &mut binder);
                let value = self.expression(value, context, ty);
                self.distinct(binder.names(), "this pattern");
                self.define_pattern(pattern, value, binder.bound(), span, context)
            }
            Written::Emit(name, value) => self.emit(*name, value.as_ref(), span, context),
            Written::Add(name, value) => self.facet(Facet::Sum, *name, value, context),
            Written::Init(name, value) => self.init(*name, value, context),
            Written::Next { name, next, init } => {
                self.allow("`next`", span, DISCRETE, context);
                let mut all = self.facet(Facet::Next, *name, next, context);
                if let Some(init) = init {
                    let init = self.facet(Facet::Init, *name, init, context);
                    self.join(&mut all, init);
                }
                all
            }
            Written::Der { name, slope, init, resets } => {
                self.der(*name, slope, init.as_ref(), resets, span, context)
            }
            Written::Block(block) => {
                let block = self.block(block, context, span);
                let defined = block.defined.clone();
                single(EquationKind::Block(block), span, defined)
            }
            Written::If(condition, yes, no) => {
                self.if_equation(condition, yes, no.as_ref(), span, context)
            }
            Written::Match(scrutinee, arms) => self.match_equation(scrutinee, arms, span, context),
            Written::Present(handlers, otherwise) => {
                self.present(handlers, otherwise.as_ref(), span, context)
            }
            Written::Automaton(states, start) => {
                self.automaton(states, start.as_ref(), span, context)
            }
            Written::Reset(equations, condition) => {
                let body = block_of(
                    self.nested(1, span, |this| this.equations(equations, context))
                        .unwrap_or_default(),
                );
                let defined = body.defined.clone();
                single(EquationKind::Reset(body, self.condition(condition, context)), span, defined)
            }
            Written::Forall(forall) => self.forall(forall, span, context),
        }
    }

    fn define_pattern(
        &mut self,
        pattern: Pattern,
        value: Expr,
        bound: Vec<(Name, Var)>,
        span: Span,
        context: Kind,
    ) -> Group {
        let mut defined = Defined::new();
        for (name, variable) in bound {
            self.local.variables[variable].flows |= context == Kind::Continuous;
            defined.extend(self.defines(variable, Facet::Value, name.span));
        }
        if let (Some(variable), ExprKind::Structure(scope), Kind::Continuous) =
            (pattern.as_variable(), &*value.kind, context)
            && self.local.variables[scope.variables[0]].has(Facet::Init)
        {
            defined.extend(self.defines(variable, Facet::Start, pattern.span));
        }
        single(EquationKind::Define(pattern, value), span, defined)
    }

    fn emit(&mut self, name: Name, value: Option<&ast::Expr>, span: Span, context: Kind) -> Group {
        self.allow(
            "`emit`",
            span,
            &[Kind::Static, Kind::Any, Kind::Stateless, Kind::Discrete],
            context,
        );
        let (variable, carried) = (self.written(name, false), self.program.types.unknown());
        let ty = self.program.types.named(TypeName::SIGNAL, [carried]);
        let errors = self.diagnostics.len();
        self.expect(name.span, ty, self.local.variables[variable].ty);
        if let ([error], true) = (&mut self.diagnostics[errors..], name.symbol == ast::RESULT) {
            error.notes = vec![
                "help: without `else e` or `init e`, the result of `present` is a signal"
                    .to_owned(),
            ];
        }
        let unit = ast::Expr::new(ast::ExprKind::Literal(Literal::Unit), name.span);
        let value = self.expression(value.unwrap_or(&unit), context, carried);
        let pattern =
            Pattern { kind: Box::new(PatternKind::Variable(variable)), ty, span: name.span };
        let value = Expr { span: value.span, kind: Box::new(ExprKind::Emit(value)), ty };
        self.define_pattern(pattern, value, vec![(name, variable)], span, context)
    }

    fn facet(&mut self, facet: Facet, name: Name, value: &ast::Expr, context: Kind) -> Group {
        let variable = self.written(name, facet == Facet::Sum);
        let is_state = matches!(facet, Facet::Slope | Facet::Jump);
        let ty = self.local.variables[variable].ty;
        if facet == Facet::Slope {
            self.expect(name.span, ty, TypeId::FLOAT);
        }
        let value = self.expression(value, context, if is_state { TypeId::FLOAT } else { ty });
        let span = if facet == Facet::Jump { name.span } else { name.span.to(value.span) };
        single(
            EquationKind::Facet(facet, variable, value),
            span,
            self.defines(variable, facet, name.span),
        )
    }

    fn init(&mut self, name: Name, value: &ast::Expr, context: Kind) -> Group {
        self.allow("`init`", name.span, STATEFUL, context);
        self.facet(Facet::Init, name, value, at_event(context))
    }

    fn der(
        &mut self,
        name: Name,
        slope: &ast::Expr,
        init: Option<&ast::Expr>,
        resets: &[(ast::Guard, ast::Expr)],
        span: Span,
        context: Kind,
    ) -> Group {
        self.allow("`der`", span, CONTINUOUS, context);
        let mut all = self.facet(Facet::Slope, name, slope, Kind::Continuous);
        if let Some(init) = init {
            let init = self.facet(Facet::Init, name, init, Kind::Discrete);
            self.join(&mut all, init);
        }
        let handler = |(guard, value): &(ast::Guard, ast::Expr)| {
            self.scoped(|this| {
                (
                    this.guard(guard, Kind::Continuous),
                    block_of(this.facet(Facet::Jump, name, value, Kind::Discrete)),
                )
            })
        };
        let handlers = resets.iter().map(handler).collect_vec();
        if let Some(defined) = handlers.first().map(|(_, handler)| handler.defined.clone()) {
            let present =
                EquationKind::Present { handlers, otherwise: Block::default(), continuous: true };
            self.join(&mut all, single(present, span, defined));
        }
        all
    }
}
