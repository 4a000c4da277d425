//! Applying a relation adds its equations to a group. A `when` branch waits until it is entered.

use std::rc::Rc;

use hemiola_source::{Class, Diagnostic, Span};
use rustc_hash::FxHashMap;

use crate::ast::*;
use crate::configuration::{Equation, Group, Reinit, Switch, Watched};
use crate::evaluate::{Evaluator, operate};
use crate::value::{Scope, Value};
use crate::{Operation, Path, Program, Result, Term};

/// A longer path loses its middle, so that recursion costs no more at depth.
const LONGEST_PATH: usize = 120;

/// Where some equations are.
#[derive(Clone)]
pub struct Instance {
    pub path: Path,
    /// How many switches are around them.
    pub depth: usize,
}

impl Instance {
    fn inner(&self, label: &str) -> Instance {
        let mut path = format!("{}.{label}", self.path);
        if path.len() > LONGEST_PATH {
            let (start, end) = (
                path.floor_char_boundary(LONGEST_PATH / 4),
                path.ceil_char_boundary(path.len() - LONGEST_PATH / 2),
            );
            path.replace_range(start..end, "…");
        }
        Instance { path: path.into(), depth: self.depth }
    }
}

impl<'a> Evaluator<'a> {
    /// Gives the local signals of the relation.
    pub fn relate(
        &mut self,
        relation: Value,
        signal: Value,
        instance: &Instance,
        group: &mut Group,
    ) -> Result<Scope> {
        let Value::Closure(code, scope) = relation else { unreachable!("its type is a relation") };
        let (Expr::Relation(pattern, block), span) = &self.program.syntax.expressions[code] else {
            unreachable!("its type is a relation")
        };
        self.calling(*span, |this| {
            this.block(*block, &scope.matching(pattern, signal), instance, group)
        })
    }

    pub fn block(
        &mut self,
        block: BlockId,
        outer: &Scope,
        instance: &Instance,
        group: &mut Group,
    ) -> Result<Scope> {
        let Program { syntax, names, typing } = self.program;
        let locals = names.locals[block].iter().zip(&typing.locals[block]).map(|(&name, &ty)| {
            let shape = self.shape(ty, outer, name.span)?;
            self.signal(name, &shape, instance)
        });
        let scope = outer.with(locals.collect::<Result<_>>()?);
        let mut applied: FxHashMap<&str, usize> = FxHashMap::default();
        for (statement, span) in &syntax.blocks[block] {
            match statement {
                Statement::Equal(Moment::Reinit, sides) => {
                    group.reinits.push(Reinit {
                        sides: *sides,
                        span: *span,
                        scope: scope.clone(),
                        path: instance.path.clone(),
                    });
                }
                Statement::Equal(moment, sides) => {
                    let into = if *moment == Moment::Init {
                        &mut group.inits
                    } else {
                        &mut group.equations
                    };
                    into.extend(self.equations(*sides, &scope, *span, &instance.path)?);
                }
                Statement::Apply(relation, signal) => {
                    let head =
                        if let Expr::Name(name) = syntax.expressions[syntax.head(*relation)].0 {
                            name.as_str()
                        } else {
                            "sigrel"
                        };
                    let count = *applied.entry(head).and_modify(|count| *count += 1).or_insert(1);
                    let inner = instance.inner(&if count == 1 {
                        head.to_owned()
                    } else {
                        format!("{head}#{count}")
                    });
                    let (relation, signal) =
                        (self.value(*relation, &scope)?, self.value(*signal, &scope)?);
                    self.relate(relation, signal, &inner, group)?;
                }
                Statement::Connect(pins) => {
                    let connected = self.connect(pins, &scope, *span)?.into_iter();
                    group.equations.extend(connected.map(|sides| Equation {
                        sides,
                        span: *span,
                        path: instance.path.clone(),
                    }));
                }
                Statement::Switch(at) => self.switch(*at, &scope, instance, group)?,
            }
        }
        Ok(scope)
    }

    pub fn equations(
        &mut self,
        [a, b]: [ExprId; 2],
        scope: &Scope,
        span: Span,
        path: &Path,
    ) -> Result<Vec<Equation>> {
        let (a, b) = (self.value(a, scope)?.terms(), self.value(b, scope)?.terms());
        self.steps += a.len() as u64;
        Ok(a.into_iter()
            .zip(b)
            .map(|(a, b)| Equation { sides: [a, b], span, path: path.clone() })
            .collect())
    }

    fn connect(&mut self, pins: &[ExprId], scope: &Scope, span: Span) -> Result<Vec<[Term; 2]>> {
        let values = pins.iter().map(|&pin| self.value(pin, scope)).collect::<Result<Vec<_>>>()?;
        let Value::Record(record, _) = values[0] else {
            let error = Diagnostic::new(Class::TYPE, "`connect` takes records, and these are none")
                .at(span);
            return Err(error
                .help("apply a component to one of them, or read one of its fields")
                .into());
        };
        let (pins, mut sides): (Vec<_>, _) =
            (values.iter().map(Value::terms).collect(), Vec::new());
        for (at, (_, is_flow)) in self.program.syntax.records[record].fields.iter().enumerate() {
            let (first, mut rest) =
                (pins[0][at].clone(), pins[1..].iter().map(|pin| pin[at].clone()));
            match is_flow {
                true => sides.push([
                    rest.try_fold(first, |sum, flow| operate(Operation::Add, sum, flow, span))?,
                    Term::number(0.0),
                ]),
                false => sides.extend(rest.map(|other| [first.clone(), other])),
            }
        }
        Ok(sides)
    }

    fn switch(
        &mut self,
        at: usize,
        scope: &Scope,
        instance: &Instance,
        group: &mut Group,
    ) -> Result<()> {
        let (branches, mut guards) = (&self.program.syntax.switches[at], Vec::new());
        for (branch, guard) in
            branches.iter().enumerate().filter_map(|(at, branch)| Some((at, branch.guard?)))
        {
            guards.push(Watched {
                signal: self.value(guard.signal, scope)?.real(),
                direction: guard.direction,
                span: guard.span,
                id: self.fresh_id(),
                branch,
            });
        }
        if guards.is_empty() {
            return self.block(branches[0].block, scope, instance, group).map(drop);
        }
        let (instance, mut active) =
            (Instance { depth: instance.depth + 1, ..instance.clone() }, Group::default());
        self.block(branches[0].block, scope, &instance, &mut active)?;
        group.switches.push(Switch {
            guards,
            active: Rc::new(active),
            code: at,
            scope: scope.clone(),
            instance,
        });
        Ok(())
    }
}
