//! Equations and blocks.

use std::mem;

use zelus_typing::tree::{Block, Equation, EquationKind, Expr, ExprKind, Facet, Scope, Var};

use crate::value::Value;
use crate::{Lowerer, Result};

impl<'a> Lowerer<'a> {
    /// Lowers a block, and then what sees its variables.
    pub fn block<T>(
        &mut self,
        block: &'a Block,
        then: impl FnOnce(&mut Self) -> Result<T>,
    ) -> Result<T> {
        self.regardless(|this| block.lets.iter().try_for_each(|scope| this.scope(scope)))?;
        self.scope(&block.body)?;
        let result = then(self)?;
        let variables = block.lets.iter().chain([&block.body]).flat_map(|scope| &scope.variables);
        variables.for_each(|&variable| self.finish(variable));
        Ok(result)
    }

    pub fn block_expression(&mut self, block: &'a Block, body: &'a Expr) -> Result<Value> {
        let mut demand = mem::take(&mut self.build.demand);
        self.block(block, |this| {
            mem::swap(&mut this.build.demand, &mut demand);
            this.expression(body)
        })
    }

    /// The caller finishes its variables.
    pub fn scope(&mut self, scope: &'a Scope) -> Result<()> {
        scope.variables.iter().try_for_each(|&variable| self.declare(variable))?;
        scope.equations.iter().try_for_each(|equation| self.equation(equation))
    }

    fn equation(&mut self, equation: &'a Equation) -> Result<()> {
        let outer = mem::replace(&mut self.build.span, equation.span);
        match &*equation.kind {
            EquationKind::Define(pattern, expression) => {
                let value = self.expression(expression)?;
                if let (Some(variable), Some(held)) =
                    (pattern.as_variable(), self.held_result(expression))
                {
                    let (first, start, memory) =
                        (self.first(), self.last(held), self.memory(variable));
                    let last = self.select(first, &start, &memory);
                    self.set(variable, Facet::Start, last);
                }
                for (variable, value) in self.test(pattern, &value)?.1 {
                    self.set(variable, Facet::Value, value);
                    self.note_write(variable);
                }
            }
            EquationKind::Facet(facet, variable, value) => {
                self.facet_equation(*facet, *variable, value)?
            }
            EquationKind::Block(block) => self.block(block, |_| Ok(()))?,
            EquationKind::Reset(body, condition) => {
                let condition = self.regardless(|this| this.scalar_expression(condition))?;
                let condition = self.at_event(condition);
                self.restarting(condition, |this| this.block(body, |_| Ok(())))?;
            }
            EquationKind::Match { scrutinee, arms, exhaustive } => {
                self.match_equation(scrutinee, arms, *exhaustive)?
            }
            EquationKind::Present { handlers, otherwise, .. } => {
                self.present(handlers, otherwise)?
            }
            EquationKind::Automaton(automaton) => self.automaton(automaton)?,
            EquationKind::Forall(forall) => self.forall(forall)?,
        }
        self.build.span = outer;
        Ok(())
    }

    /// The hidden variable of `present … init e` in continuous time.
    fn held_result(&self, expression: &Expr) -> Option<Var> {
        let ExprKind::Structure(scope) = &*expression.kind else { return None };
        Some(scope.variables[0])
            .filter(|&result| self.build.block.continuous && self.variable(result).has(Facet::Init))
    }

    fn facet_equation(&mut self, facet: Facet, variable: Var, expression: &'a Expr) -> Result<()> {
        if facet == Facet::Init {
            let (first, memory) = (self.first(), self.memory(variable));
            let last = self.only_if(first, memory, |this| {
                this.regardless(|this| this.expression(expression))
            })?;
            self.set(variable, facet, last);
            return Ok(());
        }
        let mut value = self.expression(expression)?;
        if let (Facet::Sum, Some(combine)) = (facet, &self.variable(variable).combine) {
            let (combine, so_far) =
                (self.static_expression(combine)?, self.completed(variable, facet));
            let shape = self.shape_of(variable);
            value = [so_far, value]
                .into_iter()
                .try_fold(combine, |function, argument| self.call(&function, argument, &shape))?;
            self.open(variable, facet);
        }
        self.set(variable, facet, value);
        self.note_write(variable);
        Ok(())
    }
}
