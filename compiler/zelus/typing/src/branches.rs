//! Equations that choose among blocks: `if`, `match` and `present`.

use hemiola_source::{Class, Diagnostic, Span};
use itertools::Itertools;
use zelus_syntax::ast;

use crate::Checker;
use crate::equations::{Group, single};
use crate::kinds::at_event;
use crate::tree::*;
use crate::types::TypeId;

impl Checker<'_> {
    pub(crate) fn if_equation(
        &mut self,
        condition: &ast::Expr,
        yes: &ast::Block,
        no: Option<&ast::Block>,
        span: Span,
        context: Kind,
    ) -> Group {
        let scrutinee = self.expression(condition, context, TypeId::BOOL);
        let yes = self.block(yes, context, span);
        let no = no.map(|no| self.block(no, context, span)).unwrap_or_default();
        let when = |value| format!("when this is `{value}`");
        let defined = self.alternatives(&[
            (&yes, condition.span, when(true)),
            (&no, condition.span, when(false)),
        ]);
        let pattern = |value| Pattern {
            kind: Box::new(PatternKind::Literal(Literal::Bool(value))),
            ty: TypeId::BOOL,
            span: condition.span,
        };
        let arms = vec![(pattern(true), yes), (pattern(false), no)];
        single(EquationKind::Match { scrutinee, arms, exhaustive: true }, span, defined)
    }

    pub(crate) fn match_equation(
        &mut self,
        scrutinee: &ast::Expr,
        written: &[(ast::Pattern, ast::Block)],
        span: Span,
        context: Kind,
    ) -> Group {
        let scrutinee = self.infer(scrutinee, context);
        let arm = |(pattern, body): &(ast::Pattern, ast::Block)| {
            self.scoped(|this| {
                (this.arm_pattern(pattern, scrutinee.ty, context), this.block(body, context, span))
            })
        };
        let arms = written.iter().map(arm).collect_vec();
        let patterns = arms.iter().map(|(pattern, _)| pattern).collect_vec();
        let mut missed = None;
        if !self.local.rejected {
            missed = self.missed(&patterns, span);
            self.warn_of_useless(&patterns);
        }
        let empty = Block::default();
        let mut branches = arms
            .iter()
            .map(|(pattern, body)| (body, pattern.span, "in this arm".to_owned()))
            .collect_vec();
        if let Some(missed) = &missed {
            let warning =
                Diagnostic::new(Class::PATTERN, "this `match` does not cover every value");
            self.report(warning.label(scrutinee.span, format!("no arm matches `{missed}`")));
            branches.push((&empty, scrutinee.span, format!("when this is `{missed}`")));
        }
        let defined = self.alternatives(&branches);
        single(EquationKind::Match { scrutinee, arms, exhaustive: missed.is_none() }, span, defined)
    }

    pub(crate) fn present(
        &mut self,
        written: &[(ast::Guard, ast::Block)],
        otherwise: Option<&ast::Block>,
        span: Span,
        context: Kind,
    ) -> Group {
        let handler = |(guard, body): &(ast::Guard, ast::Block)| {
            self.scoped(|this| {
                (this.guard(guard, context), this.block(body, at_event(context), span))
            })
        };
        let handlers = written.iter().map(handler).collect_vec();
        let otherwise =
            otherwise.map(|otherwise| self.block(otherwise, context, span)).unwrap_or_default();
        let mut branches = vec![(
            &otherwise,
            Span::new(span.start, span.start + "present".len() as u32),
            "when no guard holds".to_owned(),
        )];
        branches.extend(
            handlers
                .iter()
                .zip(written)
                .map(|((_, body), (guard, _))| (body, guard.span, "in this handler".to_owned())),
        );
        let defined = self.alternatives(&branches);
        single(
            EquationKind::Present { handlers, otherwise, continuous: context == Kind::Continuous },
            span,
            defined,
        )
    }
}
