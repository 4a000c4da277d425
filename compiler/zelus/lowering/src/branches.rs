//! What all control structures come down to: one of several blocks runs, and what they define is merged.

use hemiola_flow::Atom;
use hemiola_model::Shape;
use zelus_typing::tree::{Block, Defined, Expr, Facet, Guard, Pattern, Var, union};

use crate::value::Value;
use crate::variables::CellId;
use crate::{Lowerer, Result};

/// The value that tells which branch runs, and its value for each.
pub struct Selector {
    pub on: Atom,
    pub cases: Vec<u32>,
}

pub struct Branch<'d> {
    pub defined: &'d Defined,
    /// Whether it is discrete code, even if the structure is continuous.
    pub at_event: bool,
}

/// The cells that some facets had.
pub struct Saved(Vec<(Var, Facet, Option<CellId>)>);

pub type Bindings = Vec<(Var, Value)>;

impl<'a> Lowerer<'a> {
    /// Chooses the first condition that holds. The case after them all is that none does.
    pub fn first_of(&mut self, conditions: &[Atom]) -> Selector {
        if let &[only] = conditions {
            return Selector { on: only, cases: vec![1, 0] };
        }
        let none = Atom::of(conditions.len() as i64);
        let on = conditions
            .iter()
            .enumerate()
            .rev()
            .fold(none, |later, (at, &holds)| self.pick(holds, Atom::of(at as i64), later));
        Selector { on, cases: (0..=conditions.len() as u32).collect() }
    }

    /// Gives the facets in `own` new cells, and takes those of the other `outputs` away. A sum goes on.
    pub fn enter(&mut self, outputs: &Defined, own: &Defined) -> Saved {
        let save = |&(variable, facet): &(Var, Facet)| {
            let outer = self.frame.bindings[variable].facets[facet as usize];
            match facet {
                Facet::Sum => {}
                _ if own.contains_key(&(variable, facet)) => self.open(variable, facet),
                _ => self.frame.bindings[variable].facets[facet as usize] = None,
            }
            (variable, facet, outer)
        };
        Saved(outputs.keys().map(save).collect())
    }

    /// Puts the outer cells back, and gives the values of the inner ones.
    pub fn leave(&mut self, saved: Saved) -> Vec<Value> {
        let values =
            saved.0.iter().map(|&(variable, facet, _)| self.completed(variable, facet)).collect();
        self.restore(saved);
        values
    }

    pub fn restore(&mut self, saved: Saved) {
        saved.0.into_iter().for_each(|(variable, facet, outer)| {
            self.frame.bindings[variable].facets[facet as usize] = outer
        });
    }

    /// Defines `outputs` as the branch that runs has them. Also merges what `body` gives for each.
    pub fn choose(
        &mut self,
        selector: &Selector,
        branches: &[Branch],
        outputs: &Defined,
        body: &mut dyn FnMut(&mut Self, usize) -> Result<Value>,
    ) -> Result<Value> {
        let merged = self.switch(selector, &mut |this, at| {
            this.work.steps += outputs.len() as u64;
            this.within_limits(this.build.span)?;
            this.build.block.continuous &= !branches[at].at_event;
            let saved = this.enter(outputs, branches[at].defined);
            let result = body(this, at)?;
            Ok(Value::tuple([result].into_iter().chain(this.leave(saved))))
        })?;
        for (&(variable, facet), value) in outputs.keys().zip(&merged.members()[1..]) {
            if facet == Facet::Sum {
                self.open(variable, facet);
            }
            self.set(variable, facet, value.clone());
        }
        Ok(merged.member(0))
    }

    /// The value that `body` gives for the case that holds, each being a block.
    fn switch(
        &mut self,
        Selector { on, cases }: &Selector,
        body: &mut dyn FnMut(&mut Self, usize) -> Result<Value>,
    ) -> Result<Value> {
        let is_certain = |&case: &u32| {
            cases.len() == 1 || on.constant().is_some_and(|known| known.bits == u64::from(case))
        };
        if let Some(at) = cases.iter().position(is_certain) {
            return self.block_on(self.build.clock, |_| (), |this| body(this, at));
        }
        let (span, clocks) = (
            self.build.span,
            cases.iter().map(|&case| self.build.when(*on, case)).collect::<Vec<_>>(),
        );
        let values = clocks
            .into_iter()
            .enumerate()
            .map(|(at, clock)| self.block_on(clock, |_| (), |this| body(this, at)));
        let values = values.collect::<Result<Vec<Value>>>()?;
        self.build.span = span;
        Ok(self.merge(*on, cases, &values.iter().collect::<Vec<_>>()))
    }

    /// What `compute` gives, which runs as discrete code and only if `condition` holds; else `otherwise`.
    pub fn only_if(
        &mut self,
        condition: Atom,
        otherwise: Value,
        mut compute: impl FnMut(&mut Self) -> Result<Value>,
    ) -> Result<Value> {
        self.switch(&Selector { on: condition, cases: vec![1, 0] }, &mut |this, at| {
            this.build.block.continuous = false;
            if at == 0 { compute(this) } else { Ok(otherwise.clone()) }
        })
    }

    /// Computes something that may fail only if its value is picked.
    pub fn if_picked(
        &mut self,
        shape: &Shape,
        mut compute: impl FnMut(&mut Self) -> Result<Value>,
    ) -> Result<Value> {
        match self.is_picked() {
            picked if picked == Atom::of(true) => self.regardless(compute),
            picked => {
                self.only_if(picked, Value::zero(shape), |this| this.regardless(&mut compute))
            }
        }
    }

    /// Lowers something in the scope of variables that a pattern has bound.
    pub fn with_bound<T>(
        &mut self,
        bindings: &Bindings,
        lower: impl FnOnce(&mut Self) -> Result<T>,
    ) -> Result<T> {
        bindings.iter().try_for_each(|(variable, value)| self.bind(*variable, value.clone()))?;
        let result = lower(self)?;
        bindings.iter().for_each(|(variable, _)| self.finish(*variable));
        Ok(result)
    }

    pub fn match_equation(
        &mut self,
        scrutinee: &'a Expr,
        arms: &'a [(Pattern, Block)],
        exhaustive: bool,
    ) -> Result<()> {
        let value = self.expression(scrutinee)?;
        let tests = arms
            .iter()
            .map(|(pattern, _)| self.test(pattern, &value))
            .collect::<Result<Vec<_>>>()?;
        let (conditions, bindings): (Vec<Atom>, Vec<Bindings>) = tests.into_iter().unzip();
        let selector = match self
            .plain_cases(arms.iter().map(|(pattern, _)| pattern), &value)
            .filter(|_| exhaustive)
        {
            Some(selector) => selector,
            None => self.first_of(&conditions[..arms.len() - usize::from(exhaustive)]),
        };
        let blocks: Vec<&Block> = arms.iter().map(|(_, arm)| arm).collect();
        self.blocks(&selector, &blocks, &bindings, 0)
    }

    pub fn present(&mut self, handlers: &'a [(Guard, Block)], otherwise: &'a Block) -> Result<()> {
        let (selector, bindings) = self.guards(handlers.iter().map(|(guard, _)| guard))?;
        let blocks: Vec<&Block> =
            handlers.iter().map(|(_, handler)| handler).chain([otherwise]).collect();
        self.blocks(&selector, &blocks, &bindings, handlers.len())
    }

    /// Runs one of the blocks, the first `handlers` of which are discrete. A case with no block is empty.
    fn blocks(
        &mut self,
        selector: &Selector,
        blocks: &[&'a Block],
        bindings: &[Bindings],
        handlers: usize,
    ) -> Result<()> {
        let nothing = Defined::new();
        let branch = |at: usize| Branch {
            defined: blocks.get(at).map_or(&nothing, |block| &block.defined),
            at_event: at < handlers,
        };
        let branches: Vec<Branch> = (0..selector.cases.len()).map(branch).collect();
        self.choose(selector, &branches, &union(blocks.iter().copied()), &mut |this, at| {
            this.build.block.may_resume = true;
            match blocks.get(at) {
                Some(block) => this.with_bound(bindings.get(at).unwrap_or(&Vec::new()), |this| {
                    this.block(block, |_| Ok(Value::unit()))
                }),
                None => Ok(Value::unit()),
            }
        })?;
        Ok(())
    }
}
