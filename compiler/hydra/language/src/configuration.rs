//! The equations that are active at some time, and how a switch changes them (section 5 of the paper).

use std::rc::Rc;

use cranelift_entity::EntityRef;
use hemiola_source::{Span, Symbol, limits};

use crate::ast::{Direction, Expr, ExprId, Name, Pattern};
use crate::evaluate::{Evaluator, Past};
use crate::relations::Instance;
use crate::types::Type;
use crate::value::{Part, Scope, Shape, Value, Visit};
use crate::{Path, Program, Result, Term};

#[derive(Clone)]
pub struct Configuration {
    pub name: Symbol,
    pub span: Span,
    pub group: Group,
    /// The variables of the top relation's pattern, and then its local signals.
    pub columns: Vec<Column>,
    pub results: usize,
    pub(crate) interface: Value,
    next_id: u64,
}

#[derive(Clone)]
pub struct Column {
    pub name: Symbol,
    /// Each with its place in a record or a tuple, as `.v`.
    pub terms: Vec<(String, Term)>,
}

/// Equations that come and go together.
#[derive(Clone, Default)]
pub struct Group {
    pub equations: Vec<Equation>,
    /// Those that hold at the start of this configuration.
    pub inits: Vec<Equation>,
    pub(crate) reinits: Vec<Reinit>,
    pub switches: Vec<Switch>,
}

#[derive(Clone)]
pub struct Equation {
    pub sides: [Term; 2],
    pub span: Span,
    pub path: Path,
}

#[derive(Clone)]
pub struct Reinit {
    pub sides: [ExprId; 2],
    pub span: Span,
    pub scope: Scope,
    pub path: Path,
}

#[derive(Clone)]
pub struct Switch {
    /// In the order of the text.
    pub guards: Vec<Watched>,
    pub(crate) active: Rc<Group>,
    pub(crate) code: usize,
    pub(crate) scope: Scope,
    pub(crate) instance: Instance,
}

pub type GuardId = u64;

#[derive(Clone)]
pub struct Watched {
    pub signal: Term,
    pub direction: Direction,
    pub span: Span,
    pub id: GuardId,
    pub(crate) branch: usize,
}

impl Configuration {
    /// `arguments` are the [`Program::parameters`] of the definition.
    pub fn first(
        program: &Program,
        definition: usize,
        arguments: &[f64],
        past: Past,
    ) -> Result<Configuration> {
        let (Program { syntax, names, typing }, mut next_id) = (program, 0);
        let (name, body) =
            (syntax.definitions[definition].name, syntax.definitions[definition].body);
        let mut evaluator = Evaluator::new(program, past, &mut next_id);
        let (mut relation, mut ty) =
            (evaluator.value(body, &Scope::default())?, typing.globals[definition]);
        for &argument in arguments {
            relation = evaluator.apply(relation, Value::Real(Term::number(argument)), name.span)?;
        }
        while let Type::Function(_, inner) | Type::Relation(inner) = *typing.types.get(ty) {
            ty = inner;
        }
        let Value::Closure(code, _) = relation else { unreachable!("a model is a relation") };
        let Expr::Relation(pattern, block) = &syntax.expressions[code].0 else {
            unreachable!("a model is a relation")
        };
        let (instance, mut group) =
            (Instance { path: name.symbol.as_str().into(), depth: 0 }, Group::default());
        let shape = evaluator.shape(ty, &Scope::default(), name.span)?;
        let interface = interface(&mut evaluator, pattern, &shape, &instance)?;
        let scope = evaluator.relate(relation, interface.clone(), &instance, &mut group)?;

        let named = pattern
            .names()
            .into_iter()
            .zip(scope.frame(1))
            .chain(names.locals[*block].iter().copied().zip(scope.frame(0)));
        let columns = named
            .map(|(name, value): (Name, _)| Column {
                name: name.symbol,
                terms: scalars(program, value),
            })
            .collect();
        Ok(Configuration {
            name: name.symbol,
            span: name.span,
            group,
            columns,
            results: scope.frame(1).len(),
            interface,
            next_id,
        })
    }

    pub fn switch(
        &mut self,
        program: &Program,
        has_fired: &dyn Fn(GuardId) -> bool,
        past: Past,
    ) -> Result<()> {
        self.group.switch(program, has_fired, &mut Evaluator::new(program, past, &mut self.next_id))
    }

    /// All that are active, each before those inside it.
    pub fn groups(&self) -> Vec<&Group> {
        let (mut groups, mut at) = (vec![&self.group], 0);
        while let Some(&group) = groups.get(at) {
            groups.extend(group.switches.iter().map(|switch| &*switch.active));
            at += 1;
        }
        groups
    }

    /// Visits what has not been evaluated yet, until told to stop. Says whether it came to the end.
    pub fn visit_future(&self, visit: Visit) -> bool {
        self.groups().into_iter().all(|group| {
            let counts = [group.equations.len(), group.reinits.len(), group.switches.len()];
            counts.into_iter().all(|count| visit(Part::Mark(count)))
                && group.reinits.iter().all(|reinit| {
                    visit(Part::Mark(reinit.sides[0].index())) && reinit.scope.visit(visit)
                })
                && group
                    .switches
                    .iter()
                    .all(|switch| visit(Part::Mark(switch.code)) && switch.scope.visit(visit))
        })
    }
}

impl Switch {
    /// The instance that holds it.
    pub fn path(&self) -> &Path {
        &self.instance.path
    }
}

impl Group {
    fn switch(
        &mut self,
        program: &Program,
        has_fired: &dyn Fn(GuardId) -> bool,
        evaluator: &mut Evaluator,
    ) -> Result<()> {
        self.inits.clear();
        for Reinit { sides, span, scope, path } in &self.reinits {
            self.inits.extend(evaluator.equations(*sides, scope, *span, path)?);
        }
        for mut switch in std::mem::take(&mut self.switches) {
            let Some(at) = switch.guards.iter().position(|guard| has_fired(guard.id)) else {
                limits::deeper(|| {
                    Rc::make_mut(&mut switch.active).switch(program, has_fired, evaluator)
                })?;
                self.switches.push(switch);
                continue;
            };
            let branch = &program.syntax.switches[switch.code][switch.guards[at].branch];
            if branch.guard.is_some_and(|guard| guard.is_once) {
                switch.guards.remove(at);
            }
            // A switch with no guard left is just its branch, so that a tail call leaves nothing behind.
            let mut entered = Group::default();
            let group = if switch.guards.is_empty() { &mut *self } else { &mut entered };
            evaluator.block(branch.block, &switch.scope, &switch.instance, group)?;
            self.switches.extend(
                (!switch.guards.is_empty()).then(|| Switch { active: Rc::new(entered), ..switch }),
            );
        }
        Ok(())
    }
}

fn interface(
    evaluator: &mut Evaluator,
    pattern: &Pattern,
    shape: &Shape,
    instance: &Instance,
) -> Result<Value> {
    match (pattern, shape) {
        (Pattern::Name(name), _) => evaluator.signal(*name, shape, instance),
        (Pattern::Tuple(patterns), Shape::Tuple(shapes)) => {
            let members = patterns
                .iter()
                .zip(shapes.iter())
                .map(|(pattern, shape)| interface(evaluator, pattern, shape, instance));
            members.collect::<Result<_>>().map(Value::Tuple)
        }
        _ => unreachable!("a pattern has the type of its relation"),
    }
}

fn scalars(program: &Program, value: &Value) -> Vec<(String, Term)> {
    match value {
        Value::Record(record, terms) => {
            let fields = program.syntax.records[*record]
                .fields
                .iter()
                .map(|(field, _)| format!(".{}", field.symbol));
            fields.zip(terms.iter().cloned()).collect()
        }
        Value::Tuple(members) => {
            let member = |(member, at)| {
                scalars(program, member)
                    .into_iter()
                    .map(move |(inner, term)| (format!(".{at}{inner}"), term))
            };
            members.iter().zip(1..).flat_map(member).collect()
        }
        number => vec![(String::new(), number.clone().real())],
    }
}
