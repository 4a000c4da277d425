//! Says what each name means, finds the local signals of each block, and keeps the two levels apart:
//! a term cannot read a signal.

use cranelift_entity::SecondaryMap;
use hemiola_source::{Class, Diagnostic, Span, Symbol, limits};
use itertools::Itertools;
use rustc_hash::FxHashMap;

use crate::Operation;
use crate::ast::*;
use crate::term::FUNCTIONS;

#[derive(Clone, Copy, Default)]
pub enum Meaning {
    #[default]
    Unknown,
    /// Each pattern and each block makes a frame. This counts them outwards.
    Local {
        frame: usize,
        place: usize,
    },
    Global(usize),
    Function(Operation),
    Pi,
}

#[derive(Default)]
pub struct Names {
    pub meanings: SecondaryMap<ExprId, Meaning>,
    pub locals: SecondaryMap<BlockId, Vec<Name>>,
    /// Each definition, and one that it mentions.
    pub uses: Vec<(u32, u32)>,
    /// For each definition, the records that it can see. The nearest is last.
    pub records: Vec<std::rc::Rc<[usize]>>,
}

#[derive(Clone, Copy)]
struct Place {
    /// The first frame whose signals may be read. In a term there is none.
    signals: Option<usize>,
    has_past: bool,
    depth: u32,
}

#[derive(Default)]
struct Frame {
    places: FxHashMap<Symbol, usize>,
    has_signals: bool,
}

struct Resolver<'a> {
    syntax: &'a Syntax,
    names: Names,
    globals: FxHashMap<Symbol, usize>,
    frames: Vec<Frame>,
    definition: usize,
    errors: Vec<Diagnostic>,
}

pub fn resolve(syntax: &Syntax) -> Result<Names, Vec<Diagnostic>> {
    let (names, globals, frames, errors) = Default::default();
    let mut resolver = Resolver { syntax, names, globals, frames, definition: 0, errors };
    let mut visible: Vec<Vec<usize>> = Vec::new();
    for (own, file) in syntax.files.iter().enumerate() {
        visible.push(
            file.imports
                .iter()
                .flat_map(|&import| &visible[import])
                .copied()
                .unique()
                .chain([own])
                .collect(),
        );
        let files = || visible[own].iter().map(|&at| &syntax.files[at]);
        resolver.globals = files()
            .flat_map(|file| file.definitions.clone())
            .map(|at| (syntax.definitions[at].name.symbol, at))
            .collect();
        let records = files().flat_map(|file| file.records.clone()).collect();
        resolver.names.records.resize(file.definitions.end, records);

        resolver.distinct(
            syntax.definitions[file.definitions.clone()].iter().map(|definition| definition.name),
        );
        resolver.distinct(syntax.records[file.records.clone()].iter().map(|record| record.name));
        for record in &syntax.records[file.records.clone()] {
            resolver.distinct(record.fields.iter().map(|(name, _)| *name));
        }
        for at in file.definitions.clone() {
            resolver.definition = at;
            resolver.expression(
                syntax.definitions[at].body,
                Place { signals: None, has_past: false, depth: 0 },
            );
        }
    }
    if resolver.errors.is_empty() { Ok(resolver.names) } else { Err(resolver.errors) }
}

pub fn built_in(name: &str) -> Meaning {
    let function = FUNCTIONS.iter().find(|(known, _)| *known == name);
    function.map_or(if name == "pi" { Meaning::Pi } else { Meaning::Unknown }, |(_, operation)| {
        Meaning::Function(*operation)
    })
}

impl Resolver<'_> {
    fn distinct(&mut self, names: impl IntoIterator<Item = Name>) {
        let named = names.into_iter().filter(|name| name.symbol != "_");
        let named = named.map(|name| (name.symbol, name.span));
        self.errors.extend(Diagnostic::repeats(named, "is defined twice"));
    }

    fn meaning(&self, name: Symbol) -> Meaning {
        let local = self.frames.iter().rev().enumerate().find_map(|(frame, names)| {
            Some(Meaning::Local { frame, place: *names.places.get(&name)? })
        });
        local
            .or(self.globals.get(&name).copied().map(Meaning::Global))
            .unwrap_or_else(|| built_in(&name))
    }

    fn binding(&mut self, pattern: &Pattern, has_signals: bool, inside: impl FnOnce(&mut Self)) {
        let names = pattern.names();
        self.frames.push(Frame {
            places: names.iter().map(|name| name.symbol).zip(0..).collect(),
            has_signals,
        });
        self.distinct(names);
        inside(self);
        self.frames.pop();
    }

    fn head(&self, id: ExprId) -> Option<Meaning> {
        if let Expr::Name(name) = self.syntax.expressions[self.syntax.head(id)].0 {
            Some(self.meaning(name))
        } else {
            None
        }
    }

    /// Whether an application gives a signal if its arguments are signals.
    fn is_pointwise(&self, id: ExprId) -> bool {
        matches!(self.head(id), Some(Meaning::Function(operation)) if operation.is_continuous())
    }

    fn expression(&mut self, id: ExprId, place: Place) {
        let (expression, span) = &self.syntax.expressions[id];
        if place.depth > limits::NESTING {
            let error = Diagnostic::too_deep("this is", limits::NESTING, *span);
            return self.errors.extend(self.errors.is_empty().then_some(error));
        }
        let same = Place { depth: place.depth + 1, ..place };
        let term = Place { signals: None, ..same };
        limits::deeper(|| match expression {
            Expr::Number(_) | Expr::Boolean(_) => {}
            Expr::Name(name) => self.name(id, *name, place),
            Expr::Time | Expr::Der(_) if place.signals.is_none() => {
                self.errors.push(misplaced(
                    if let Expr::Time = expression { "`time`" } else { "a derivative" },
                    *span,
                ));
            }
            Expr::Time => {}
            Expr::Apply(function, argument) => {
                // A mistyped function is one error, and not one for each signal that it is given.
                let is_unknown = matches!(self.head(id), Some(Meaning::Unknown));
                let inner = if is_unknown || self.is_pointwise(id) { same } else { term };
                [*function, *argument].into_iter().for_each(|part| self.expression(part, inner));
            }
            Expr::Lambda(pattern, body) => {
                self.binding(pattern, false, |this| this.expression(*body, term))
            }
            Expr::Let(pattern, value, body) => {
                self.expression(*value, term);
                self.binding(pattern, false, |this| this.expression(*body, same));
            }
            Expr::If([condition, yes, no]) => {
                [(condition, term), (yes, same), (no, same)]
                    .into_iter()
                    .for_each(|(part, place)| self.expression(*part, place));
            }
            Expr::Tuple(parts) | Expr::Arithmetic(_, parts) => {
                parts.iter().for_each(|&part| self.expression(part, same))
            }
            Expr::Compare(_, parts) => parts.iter().for_each(|&part| self.expression(part, term)),
            Expr::Field(inner, _) | Expr::Der(inner) => self.expression(*inner, same),
            Expr::Pre(inner) => {
                if !place.has_past {
                    let error = Diagnostic::new(Class::KIND, "`pre` has no meaning here").at(*span);
                    self.errors.push(error.help("it is the value just before a switch: use it in a `when` branch, or after `init` or `reinit`"));
                }
                self.expression(*inner, Place { signals: Some(0), ..same });
            }
            Expr::Relation(pattern, block) => {
                let inner = Place { signals: Some(self.frames.len()), ..same };
                self.binding(pattern, true, |this| this.block(*block, inner));
            }
        })
    }

    fn name(&mut self, id: ExprId, name: Symbol, place: Place) {
        let (meaning, span) = (self.meaning(name), self.syntax.span(id));
        self.names.meanings[id] = meaning;
        match meaning {
            Meaning::Local { frame, .. } => {
                let at = self.frames.len() - 1 - frame;
                if self.frames[at].has_signals && place.signals.is_none_or(|first| at < first) {
                    self.errors.push(misplaced(&format!("the signal `{name}`"), span));
                }
            }
            Meaning::Global(used) => self.names.uses.push((self.definition as u32, used as u32)),
            Meaning::Unknown => {
                let known = self
                    .frames
                    .iter()
                    .flat_map(|frame| frame.places.keys())
                    .chain(self.globals.keys());
                let known = known.map(Symbol::as_str).chain(FUNCTIONS.map(|(name, _)| name));
                let error = Diagnostic::new(Class::NAME, format!("`{name}` is not defined"))
                    .at(span)
                    .suggest(&name, known);
                let help = "a signal is shared by the branches of a switch only if it appears outside the switch too";
                self.errors.push(
                    error.maybe_help((place.signals == Some(0) && place.has_past).then_some(help)),
                );
            }
            Meaning::Function(_) | Meaning::Pi => {}
        }
    }

    fn block(&mut self, block: BlockId, place: Place) {
        let syntax = self.syntax;
        self.frames.push(Frame { has_signals: true, ..Frame::default() });
        for (statement, _) in &syntax.blocks[block] {
            let signals = match statement {
                Statement::Equal(_, sides) => sides.to_vec(),
                Statement::Apply(_, signal) => vec![*signal],
                Statement::Connect(pins) => pins.clone(),
                Statement::Switch(at) => syntax.switches[*at]
                    .iter()
                    .filter_map(|branch| Some(branch.guard?.signal))
                    .collect(),
            };
            self.declare(block, signals);
        }
        for (statement, _) in &syntax.blocks[block] {
            match statement {
                Statement::Equal(moment, sides) => {
                    let place =
                        Place { has_past: place.has_past || *moment != Moment::Always, ..place };
                    sides.iter().for_each(|&side| self.expression(side, place));
                }
                Statement::Apply(relation, signal) => {
                    self.expression(*relation, Place { signals: None, ..place });
                    self.expression(*signal, place);
                }
                Statement::Connect(pins) => {
                    pins.iter().for_each(|&pin| self.expression(pin, place))
                }
                Statement::Switch(at) => {
                    for Branch { guard, block } in &syntax.switches[*at] {
                        guard.iter().for_each(|guard| self.expression(guard.signal, place));
                        self.block(
                            *block,
                            Place { has_past: place.has_past || guard.is_some(), ..place },
                        );
                    }
                }
            }
        }
        self.frames.pop();
    }

    /// Makes a local signal of each name in these that means nothing yet, or only a function that is not applied.
    fn declare(&mut self, block: BlockId, mut waiting: Vec<ExprId>) {
        waiting.reverse();
        while let Some(id) = waiting.pop() {
            match &self.syntax.expressions[id] {
                (Expr::Name(symbol), span)
                    if matches!(self.meaning(*symbol), Meaning::Unknown | Meaning::Function(_)) =>
                {
                    let (locals, frame) = (
                        &mut self.names.locals[block],
                        self.frames.last_mut().expect("the block has a frame"),
                    );
                    frame.places.insert(*symbol, locals.len());
                    locals.push(Name { symbol: *symbol, span: *span });
                }
                (Expr::Apply(function, argument), _) if self.is_pointwise(id) => waiting.extend(
                    [argument]
                        .into_iter()
                        .chain(Some(function).filter(|&&inner| inner != self.syntax.head(id))),
                ),
                // This is `sin -x`, which typing explains.
                (Expr::Arithmetic(Operation::Subtract, parts), _)
                    if self.syntax.head(parts[0]) == parts[0] && self.is_pointwise(parts[0]) =>
                {
                    waiting.push(parts[1])
                }
                (Expr::Tuple(parts) | Expr::Arithmetic(_, parts), _) => {
                    waiting.extend(parts.iter().rev())
                }
                (Expr::Field(inner, _) | Expr::Der(inner), _) => waiting.push(*inner),
                (Expr::If([_, yes, no]), _) => waiting.extend([no, yes]),
                _ => {}
            }
        }
    }
}

fn misplaced(what: &str, span: Span) -> Diagnostic {
    Diagnostic::new(Class::KIND, format!("{what} varies with time, but a constant term is needed here"))
        .at(span)
        .help("pass a signal to a relation with `<>`, and in a `when` branch pass `pre x`. For `x > 1`, write a `switch` with the guard `up x - 1`")
}
