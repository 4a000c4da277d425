//! Timers, and the guards and invariants on them (Baudart, Bourke and Pouzet, "Symbolic simulation of
//! dataflow synchronous programs with timers", figure 9).

use hemiola_source::{Class, Diagnostic, Span};
use zelus_syntax::ast::{self, ExprKind as Written, Name};

use crate::Checker;
use crate::tree::{Bound, Expr, ExprKind, Kind};
use crate::types::{TypeId, TypeName};

/// The operator and the operands, if it is an infix operation.
fn infix(written: &ast::Expr) -> Option<(&str, &ast::Expr, &ast::Expr)> {
    let Written::Apply { function, arguments, .. } = &*written.kind else { return None };
    match (&*function.kind, &arguments[..]) {
        (Written::Path(path), [left, right]) => Some((path.name.symbol.as_str(), left, right)),
        _ => None,
    }
}

impl Checker<'_> {
    pub(crate) fn timer(&mut self, name: Name, sets: &ast::Expr) -> (ExprKind, TypeId) {
        let signal = self.program.types.named(TypeName::SIGNAL, [TypeId::INT]);
        (
            ExprKind::Timer(name.symbol, self.expression(sets, Kind::Continuous, signal)),
            self.timer_type(),
        )
    }

    pub(crate) fn zone(&mut self, guard: Option<Name>, written: &ast::Expr) -> (ExprKind, TypeId) {
        let (mut bounds, mut waiting) = (Vec::new(), vec![written]);
        while let Some(written) = waiting.pop() {
            match infix(written) {
                Some(("&&" | "&", left, right)) => waiting.extend([right, left]),
                Some((relation @ ("<" | "<=" | "=" | ">" | ">="), timers, limit)) => {
                    let sides = if relation == "=" { &["<=", ">="][..] } else { &[relation] };
                    bounds.extend(
                        sides.iter().map(|side| self.bound(timers, side, limit, written.span)),
                    );
                }
                _ => {
                    let help = "write `t < e` or `t - u < e`, also with `<=`, `=`, `>=` or `>`, and join them with `&&`";
                    let error = Diagnostic::new(Class::SYNTAX, "this is no bound on a timer");
                    self.report(error.at(written.span).help(help));
                }
            }
        }
        (
            ExprKind::Zone(guard.map(|name| name.symbol), bounds),
            if guard.is_some() { TypeId::ZERO } else { TypeId::UNIT },
        )
    }

    fn bound(
        &mut self,
        timers: &ast::Expr,
        relation: &str,
        limit: &ast::Expr,
        span: Span,
    ) -> Bound {
        let difference = infix(timers).filter(|(operator, ..)| *operator == "-");
        let (first, second) = difference.map_or((timers, None), |(_, a, b)| (a, Some(b)));
        let first = Some(self.timer_operand(first));
        let second = second.map(|second| self.timer_operand(second));
        let (is_negated, is_strict) = (relation.starts_with('>'), relation.len() == 1);
        let (plus, minus) = if is_negated { (second, first) } else { (first, second) };
        let limit = self.expression(limit, Kind::Continuous, TypeId::INT);
        Bound { plus, minus, limit, is_negated, is_strict, span }
    }

    fn timer_type(&mut self) -> TypeId {
        self.program.types.named(TypeName::TIMER, [])
    }

    fn timer_operand(&mut self, written: &ast::Expr) -> Expr {
        let ty = self.timer_type();
        self.expression(written, Kind::Continuous, ty)
    }

    /// A generic function could compare or keep what it is given, and a timer has no value to give it.
    pub(crate) fn check_generics(&mut self) {
        for (span, arguments) in std::mem::take(&mut self.local.instances) {
            if arguments.into_iter().any(|ty| self.program.types.holds_timer(ty)) {
                let error = Diagnostic::new(Class::TYPE, "a timer is no value")
                    .label(span, "this would be given one");
                self.report(
                    error.help("a timer is read only in the braces of a guard or an invariant"),
                );
            }
        }
    }
}
