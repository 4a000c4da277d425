//! Timers, guards and invariants.

use std::mem;

use hemiola_flow::{Atom, Definition, Var};
use hemiola_machine::{Operator, Scalar};
use hemiola_model::Timing;
use hemiola_source::Symbol;
use zelus_typing::tree::{Bound, Expr};

use crate::{Lowerer, Result};

impl<'a> Lowerer<'a> {
    pub fn timer(&mut self, name: Symbol, sets: &'a Expr) -> Result<Atom> {
        let signal = self.regardless(|this| this.expression(sets))?;
        let (is_set, to) = (self.atom(&signal.member(0)), self.atom(&signal.member(1)));
        self.description.may_resume |= self.build.block.may_resume;
        Ok(Atom::Variable(self.named(name, Scalar::Int, Definition::Watch { is_set, to })))
    }

    pub fn timed_guard(&mut self, name: Symbol, bounds: &'a [Bound]) -> Result<Atom> {
        let guard = self.named(name, Scalar::Bool, Definition::Guard);
        self.bounds(bounds, Some(guard)).map(|()| Atom::Variable(guard))
    }

    pub fn bounds(&mut self, bounds: &'a [Bound], guard: Option<Var>) -> Result<()> {
        for bound in bounds {
            let mut timer = |timer: &'a Option<Expr>| {
                timer.as_ref().map_or(Ok(Atom::of(Timing::ZERO as i64)), |timer| {
                    self.scalar_expression(timer)
                })
            };
            let (plus, minus) = (timer(&bound.plus)?, timer(&bound.minus)?);
            let written = self.scalar_expression(&bound.limit)?;
            let limit =
                if bound.is_negated { self.apply(Operator::Negate, &[written]) } else { written };
            let outer = mem::replace(&mut self.build.span, bound.span);
            self.push(
                Scalar::Bool,
                Definition::Bound { plus, minus, limit, is_strict: bound.is_strict, guard },
            );
            self.build.span = outer;
        }
        Ok(())
    }

    fn named(&mut self, name: Symbol, scalar: Scalar, definition: Definition) -> Var {
        let variable = self.push(scalar, definition);
        self.build.node.equations[variable].name = Some(name);
        variable
    }
}
