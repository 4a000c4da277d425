//! Infers types (figures 5 and 6 of the paper). Definitions are polymorphic, apart from their own recursion.

use cranelift_entity::SecondaryMap;
use hemiola_source::{Class, Diagnostic, Span, limits};
use itertools::Itertools;
use petgraph::graph::DiGraph;

use crate::Result;
use crate::ast::*;
use crate::names::{Meaning, Names};
use crate::types::{BOOLEAN, NUMBER, Sort, Type, TypeId, Types};

pub struct Typing {
    pub types: Types,
    pub globals: Vec<TypeId>,
    pub locals: SecondaryMap<BlockId, Vec<TypeId>>,
    /// Where a definition is used, what each of its variables stands for.
    pub instances: SecondaryMap<ExprId, Vec<(TypeId, TypeId)>>,
}

struct Checker<'a> {
    syntax: &'a Syntax,
    names: &'a Names,
    typing: Typing,
    is_general: Vec<bool>,
    frames: Vec<Vec<TypeId>>,
    /// What must turn out to be a record, with the field that is read. They wait until more is known.
    records: Vec<(TypeId, Option<Name>, Span)>,
}

pub fn infer(syntax: &Syntax, names: &Names) -> std::result::Result<Typing, Vec<Diagnostic>> {
    let (count, mut types) = (syntax.definitions.len(), Types::new());
    let globals = (0..count).map(|_| types.add(Type::Unknown(Sort::Any))).collect();
    let typing =
        Typing { types, globals, locals: SecondaryMap::new(), instances: SecondaryMap::new() };
    let mut checker = Checker {
        syntax,
        names,
        typing,
        is_general: vec![false; count],
        frames: Vec::new(),
        records: Vec::new(),
    };
    let uses = DiGraph::<(), ()>::from_edges(
        (0..count as u32).map(|at| (at, at)).chain(names.uses.iter().copied()),
    );
    let mut errors = Vec::new();
    for group in petgraph::algo::kosaraju_scc(&uses) {
        let group = group.into_iter().map(|node| node.index()).sorted().collect_vec();
        let outcome = group.iter().try_for_each(|&at| {
            checker.expect(syntax.definitions[at].body, checker.typing.globals[at])
        });
        let outcome = outcome.and_then(|()| checker.settle_records(&names.records[group[0]]));
        for at in group {
            checker.is_general[at] = true;
            // So that its uses are no echo of its error.
            if outcome.is_err() {
                checker.typing.globals[at] = checker.unknown(Sort::Any);
            }
        }
        (checker.frames, checker.records) = Default::default();
        errors.extend(outcome.err().map(|error| *error));
        if checker.typing.types.is_exhausted() {
            break;
        }
    }
    errors.sort_by_key(|error| error.labels[0].span);
    if errors.is_empty() { Ok(checker.typing) } else { Err(errors) }
}

impl Checker<'_> {
    fn add(&mut self, ty: Type) -> TypeId {
        self.typing.types.add(ty)
    }

    fn unknown(&mut self, sort: Sort) -> TypeId {
        self.add(Type::Unknown(sort))
    }

    fn expect(&mut self, id: ExprId, wanted: TypeId) -> Result<()> {
        let (found, span) = (limits::deeper(|| self.expression(id))?, self.syntax.span(id));
        let types = &mut self.typing.types;
        if types.unify(wanted, found) {
            return Ok(());
        } else if types.is_exhausted() {
            return Err(Diagnostic::limit("the types here are too large", span).into());
        }
        let mut printer = types.printer(self.syntax);
        let wanted_text = match types.get(wanted) {
            Type::Unknown(Sort::Signal) => "a signal".to_owned(),
            Type::Unknown(Sort::Numbers) => "numbers".to_owned(),
            _ => format!("`{}`", printer.print(wanted)),
        };
        let help = match (self.names.meanings[id], types.get(wanted), types.get(found)) {
            (_, Type::Relation(_), Type::Function(..)) => {
                Some("it needs more arguments before `<>`")
            }
            (_, Type::Function(..), _) => {
                Some("this takes no more arguments; is a `;` or an operator missing after it?")
            }
            (Meaning::Function(_), ..) => {
                Some("it needs an argument, and a negative one goes in parentheses")
            }
            (Meaning::Global(_), Type::Unknown(_) | Type::Number | Type::Record(_), _) => {
                Some("this name has a definition, so it is no local signal")
            }
            (_, Type::Number, Type::Record(_)) => Some("name one of its fields, as in `p.v`"),
            _ => None,
        };
        let title = format!("expected {wanted_text}, found `{}`", printer.print(found));
        Err(Diagnostic::new(Class::TYPE, title).at(span).maybe_help(help).into())
    }

    fn of_sort(&mut self, id: ExprId, sort: Sort) -> Result<TypeId> {
        let ty = self.unknown(sort);
        self.expect(id, ty).map(|()| ty)
    }

    /// Opens a frame.
    fn bind(&mut self, pattern: &Pattern, sort: Sort) -> TypeId {
        fn part(
            this: &mut Checker,
            pattern: &Pattern,
            sort: Sort,
            frame: &mut Vec<TypeId>,
        ) -> TypeId {
            let ty = match pattern {
                Pattern::Name(_) => Type::Unknown(sort),
                Pattern::Tuple(members) => Type::Tuple(
                    members.iter().map(|member| part(this, member, sort, frame)).collect(),
                ),
            };
            let id = this.add(ty);
            frame.extend(matches!(pattern, Pattern::Name(_)).then_some(id));
            id
        }
        let mut frame = Vec::new();
        let ty = part(self, pattern, sort, &mut frame);
        self.frames.push(frame);
        ty
    }

    fn expression(&mut self, id: ExprId) -> Result<TypeId> {
        let ty = match &self.syntax.expressions[id].0 {
            Expr::Number(_) | Expr::Time => return Ok(NUMBER),
            Expr::Boolean(_) => return Ok(BOOLEAN),
            Expr::Name(_) => return Ok(self.name(id)),
            Expr::Apply(function, argument) => {
                let (from, to) = (self.unknown(Sort::Any), self.unknown(Sort::Any));
                let wanted = self.add(Type::Function(from, to));
                self.expect(*function, wanted)?;
                return self.expect(*argument, from).map(|()| to);
            }
            Expr::Lambda(pattern, body) => {
                let ty =
                    Type::Function(self.bind(pattern, Sort::Any), self.of_sort(*body, Sort::Any)?);
                self.frames.pop();
                ty
            }
            Expr::Let(pattern, value, body) => {
                let (wanted, frame) = (self.bind(pattern, Sort::Any), self.frames.pop());
                self.expect(*value, wanted)?;
                self.frames.extend(frame);
                return self.of_sort(*body, Sort::Any).inspect(|_| drop(self.frames.pop()));
            }
            Expr::If([condition, yes, no]) => {
                self.expect(*condition, BOOLEAN)?;
                let ty = self.of_sort(*yes, Sort::Any)?;
                return self.expect(*no, ty).map(|()| ty);
            }
            Expr::Tuple(members) => Type::Tuple(
                members.iter().map(|&member| self.of_sort(member, Sort::Any)).try_collect()?,
            ),
            Expr::Field(record, field) => {
                let ty = self.of_sort(*record, Sort::Signal)?;
                self.records.push((ty, Some(*field), self.syntax.span(*record)));
                return Ok(NUMBER);
            }
            Expr::Der(signal) | Expr::Pre(signal) => return self.of_sort(*signal, Sort::Numbers),
            Expr::Arithmetic(_, operands) => {
                return operands
                    .iter()
                    .try_for_each(|&operand| self.expect(operand, NUMBER))
                    .map(|()| NUMBER);
            }
            Expr::Compare(_, operands) => {
                return operands
                    .iter()
                    .try_for_each(|&operand| self.expect(operand, NUMBER))
                    .map(|()| BOOLEAN);
            }
            Expr::Relation(pattern, block) => {
                let signal = self.bind(pattern, Sort::Signal);
                self.block(*block)?;
                self.frames.pop();
                Type::Relation(signal)
            }
        };
        Ok(self.add(ty))
    }

    fn name(&mut self, id: ExprId) -> TypeId {
        match self.names.meanings[id] {
            Meaning::Local { frame, place } => self.frames[self.frames.len() - 1 - frame][place],
            Meaning::Global(at) if self.is_general[at] => {
                let (ty, fresh) = self.typing.types.instantiate(self.typing.globals[at]);
                self.typing.instances[id] = fresh;
                ty
            }
            Meaning::Global(at) => self.typing.globals[at],
            Meaning::Function(operation) => (0..operation.arity())
                .fold(NUMBER, |result, _| self.add(Type::Function(NUMBER, result))),
            Meaning::Pi | Meaning::Unknown => NUMBER,
        }
    }

    fn block(&mut self, block: BlockId) -> Result<()> {
        self.typing.locals[block] =
            self.names.locals[block].iter().map(|_| self.unknown(Sort::Signal)).collect();
        self.frames.push(self.typing.locals[block].clone());
        for (statement, _) in &self.syntax.blocks[block] {
            let signal = self.unknown(Sort::Signal);
            match statement {
                Statement::Equal(_, sides) => {
                    sides.iter().try_for_each(|&side| self.expect(side, signal))?
                }
                Statement::Apply(relation, argument) => {
                    let wanted = self.add(Type::Relation(signal));
                    self.expect(*relation, wanted)?;
                    self.expect(*argument, signal)?;
                }
                Statement::Connect(pins) => {
                    pins.iter().try_for_each(|&pin| self.expect(pin, signal))?;
                    self.records.push((signal, None, self.syntax.span(pins[0])));
                }
                Statement::Switch(at) => {
                    for Branch { guard, block } in &self.syntax.switches[*at] {
                        guard.iter().try_for_each(|guard| self.expect(guard.signal, NUMBER))?;
                        self.block(*block)?;
                    }
                }
            }
        }
        self.frames.pop();
        Ok(())
    }

    /// A signal of which only some fields are known is the nearest record that has them all.
    fn settle_records(&mut self, visible: &[usize]) -> Result<()> {
        let (syntax, types) = (self.syntax, &mut self.typing.types);
        let fields =
            |record: usize| syntax.records[record].fields.iter().map(|(name, _)| name.symbol);
        let read = self
            .records
            .iter()
            .filter_map(|(ty, field, _)| Some((types.root(*ty), field.as_ref()?.symbol)))
            .into_group_map();
        for &(ty, field, span) in &self.records {
            if let (Some(_), Type::Unknown(_)) = (field, types.get(ty)) {
                let has_all = |record: &&usize| {
                    read[&types.root(ty)].iter().all(|wanted| fields(**record).contains(wanted))
                };
                let has_this = |record: &&usize| {
                    fields(**record).any(|own| field.is_some_and(|field| field.symbol == own))
                };
                if let Some(&record) =
                    visible.iter().rfind(has_all).or(visible.iter().rfind(has_this))
                {
                    let record = types.add(Type::Record(record));
                    types.unify(ty, record);
                }
            }
            let found = types.printer(syntax).print(ty);
            let error = match (types.get(ty), field) {
                (Type::Record(record), Some(Name { symbol, span })) if !fields(*record).contains(&symbol) => {
                    Diagnostic::new(Class::TYPE, format!("`{found}` has no field `{symbol}`"))
                        .at(span)
                        .help(format!("its fields are {}", fields(*record).join(", ")))
                }
                (Type::Record(_), _) | (Type::Unknown(_), None) => continue,
                (Type::Unknown(_), Some(Name { symbol, span })) => {
                    Diagnostic::new(Class::TYPE, format!("no record that this can be has a field `{symbol}`"))
                        .at(span)
                        .help("declare one, as in `type Pin = { v, flow i };`. `der` and `pre` take numbers only")
                }
                _ => Diagnostic::new(Class::TYPE, format!("expected a record, found `{found}`")).at(span),
            };
            return Err(error.into());
        }
        Ok(())
    }
}
