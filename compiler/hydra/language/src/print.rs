//! Prints the normal form of a model, as a program with the same meaning. Each name in it is used once,
//! so none can capture another.

use std::rc::Rc;

use hemiola_source::{Diagnostic, Symbol, limits};
use itertools::Itertools;
use rustc_hash::{FxHashMap, FxHashSet};

use crate::ast::*;
use crate::configuration::{Configuration, Equation, Group, Reinit, Switch};
use crate::evaluate::Evaluator;
use crate::names::{Meaning, built_in};
use crate::text::{Level, Text};
use crate::value::{Scope, Value};
use crate::{Node, Program, Result, Signal, Term};

/// Code that has not been evaluated: the names of the frames that it binds, and the values of the others.
#[derive(Clone)]
struct Code {
    bound: Vec<Rc<[String]>>,
    scope: Scope,
}

struct Printer<'a> {
    program: &'a Program,
    taken: FxHashSet<String>,
    suffixes: FxHashMap<Symbol, usize>,
    signals: FxHashMap<u64, String>,
    globals: Vec<(usize, String)>,
    /// Each mention of a signal: its owner, and the depth of its block.
    mentions: Vec<(u64, usize)>,
    /// In parts. Shared ones are written out each time.
    room: u64,
}

pub fn flat(program: &Program, definition: usize, arguments: &[f64]) -> Result<String> {
    let configuration = Configuration::first(program, definition, arguments, &mut held)?;
    let (taken, suffixes, signals, globals, mentions) = Default::default();
    let mut printer = Printer {
        program,
        taken,
        suffixes,
        signals,
        globals,
        mentions,
        room: limits::STATIC_STEPS,
    };
    let mut text = String::new();
    for (at, record) in program.syntax.records.iter().enumerate() {
        let fields = record.fields.iter().map(|(name, is_flow)| {
            format!("{}{}", if *is_flow { "flow " } else { "" }, name.symbol)
        });
        let twins = program.syntax.records[..at]
            .iter()
            .filter(|other| other.name.symbol == record.name.symbol)
            .count();
        text += &format!(
            "type {}{} = {{ {} }};\n\n",
            record.name.symbol,
            "'".repeat(twins),
            fields.format(", ")
        );
    }
    let (name, pattern) = (printer.fresh("main".into()), printer.value(&configuration.interface).0);
    text += &format!(
        "{name} = sigrel {pattern} where {};\n",
        printer.group(&configuration.group, 0, 0)?
    );
    let mut at = 0;
    while let Some((global, name)) = printer.globals.get(at).cloned() {
        let code = Code { bound: Vec::new(), scope: Scope::default() };
        text += &format!(
            "\n{name} = {};\n",
            printer.expression(program.syntax.definitions[global].body, &code).0
        );
        at += 1;
    }
    match printer.room {
        0 => {
            Err(Diagnostic::limit("the flat form is too large to print", configuration.span).into())
        }
        _ => Ok(text),
    }
}

fn held(signal: &Term) -> Term {
    Term::new(Node::Held(signal.clone()))
}

fn braced(lines: &[String], separator: &str) -> String {
    let inside = lines.iter().map(|line| format!("\n{line}").replace('\n', "\n  ")).join(separator);
    format!("{{{inside}\n}}")
}

fn guarded(at: usize, guard: Option<(Guard, String)>, block: &str) -> String {
    let when = guard.map(|(guard, signal)| {
        let direction = match guard.direction {
            Direction::Up => "up ",
            Direction::Down => "down ",
            Direction::Either => "",
        };
        format!("when {}{direction}{signal}", if guard.is_once { "once " } else { "" })
    });
    format!(
        "{} => {block}",
        (at == 0).then(|| "initially".to_owned()).into_iter().chain(when).join("; ")
    )
}

impl Printer<'_> {
    fn fresh(&mut self, base: Symbol) -> String {
        let (mut name, suffix) = (base.to_string(), self.suffixes.entry(base).or_insert(1));
        while !matches!(built_in(&name), Meaning::Unknown) || !self.taken.insert(name.clone()) {
            *suffix += 1;
            name = format!("{base}_{suffix}");
        }
        name
    }

    fn nested(&mut self, print: impl FnOnce(&mut Self) -> Text) -> Text {
        self.room = self.room.saturating_sub(1);
        if self.room == 0 {
            Text(String::new(), Level::Atom)
        } else {
            limits::deeper(|| print(self))
        }
    }

    /// `declared` are the mentions that are outside its braces, from this one on.
    fn group(&mut self, group: &Group, depth: usize, declared: usize) -> Result<String> {
        let mut lines = Vec::new();
        let mut line = |this: &mut Self, word: &str, Equation { sides: [a, b], .. }: &Equation| {
            lines.push(format!("{word}{} = {}", this.term(a).0, this.term(b).0));
        };
        group.inits.iter().for_each(|equation| line(self, "init ", equation));
        for Reinit { sides, span, scope, path } in &group.reinits {
            let equations = Evaluator::new(self.program, &mut held, &mut 0)
                .equations(*sides, scope, *span, path)?;
            equations.iter().for_each(|equation| line(self, "reinit ", equation));
        }
        group.equations.iter().for_each(|equation| line(self, "", equation));

        let start = self.mentions.len();
        for switch in &group.switches {
            lines.push(limits::deeper(|| self.switch(switch, depth))?);
        }
        // A signal that only branches mention would be a new one in each.
        let outside: FxHashSet<_> = self.mentions[declared..start].iter().collect();
        let inside = self.mentions[start..]
            .iter()
            .filter(|mention| mention.1 == depth && !outside.contains(mention));
        let shared = inside.unique().map(|(owner, _)| &self.signals[owner]).join(", ");
        lines.extend((!shared.is_empty()).then(|| format!("(sigrel _ where {{}}) <> ({shared})")));
        Ok(braced(&lines, ";"))
    }

    fn switch(&mut self, switch: &Switch, depth: usize) -> Result<String> {
        let (code, mut lines) =
            (Code { bound: Vec::new(), scope: switch.scope.clone() }, Vec::new());
        for (at, branch) in self.program.syntax.switches[switch.code].iter().enumerate() {
            let watched = switch.guards.iter().find(|guard| guard.branch == at);
            let guard = branch.guard.zip(watched.map(|guard| self.term(&guard.signal).0));
            let block = if at == 0 {
                self.group(&switch.active, depth + 1, self.mentions.len())?
            } else {
                self.block(branch.block, &code)
            };
            lines.push(guarded(at, guard, &block));
        }
        Ok(format!("switch {}", braced(&lines, "")))
    }

    fn owner(&mut self, signal: &Signal) -> String {
        self.mentions.push((signal.owner, signal.depth));
        if !self.signals.contains_key(&signal.owner) {
            let name = self.fresh(signal.name);
            self.signals.insert(signal.owner, name);
        }
        self.signals[&signal.owner].clone()
    }

    fn term(&mut self, term: &Term) -> Text {
        self.nested(|this| match term.node() {
            Node::Number(value) => Text::number(*value),
            Node::Signal(signal) => Text([this.owner(signal)].into_iter().chain(signal.field.map(|field| field.to_string())).join("."), Level::Atom),
            Node::Time => Text("time".to_owned(), Level::Atom),
            Node::Der(inner) => this.term(inner).prefixed("der"),
            Node::Held(inner) if matches!(inner.node(), Node::Apply(_, operands) if operands.iter().all(Term::is_constant)) => this.term(inner),
            Node::Held(inner) => this.term(inner).prefixed("pre"),
            Node::Apply(operation, operands) => {
                Text::operation(*operation, operands[..operation.arity()].iter().map(|operand| this.term(operand)).collect())
            }
        })
    }

    fn value(&mut self, value: &Value) -> Text {
        self.nested(|this| match value {
            Value::Real(term) => this.term(term),
            Value::Boolean(holds) => Text(holds.to_string(), Level::Atom),
            Value::Tuple(members) => Text::tuple(members.iter().map(|member| this.value(member))),
            Value::Record(_, fields) => {
                let Node::Signal(signal) = fields[0].node() else {
                    unreachable!("no expression makes a record")
                };
                Text(this.owner(signal), Level::Atom)
            }
            Value::Closure(id, scope) => {
                this.expression(*id, &Code { bound: Vec::new(), scope: scope.clone() })
            }
            Value::Function(operation, first) => first
                .iter()
                .map(|first| this.term(first))
                .fold(Text::function(*operation), Text::applied),
        })
    }

    fn binding(&mut self, names: &[Name], code: &Code) -> Code {
        let frame = names.iter().map(|name| self.fresh(name.symbol)).collect();
        Code { bound: [&code.bound[..], &[frame]].concat(), scope: code.scope.clone() }
    }

    fn pattern(&mut self, pattern: &Pattern, code: &Code) -> (String, Code) {
        fn print(pattern: &Pattern, names: &mut std::slice::Iter<String>) -> String {
            match pattern {
                Pattern::Name(_) => names.next().cloned().unwrap_or_default(),
                Pattern::Tuple(members) => {
                    format!("({})", members.iter().map(|member| print(member, names)).join(", "))
                }
            }
        }
        let inner = self.binding(&pattern.names(), code);
        (print(pattern, &mut inner.bound[code.bound.len()].iter()), inner)
    }

    fn expression(&mut self, id: ExprId, code: &Code) -> Text {
        let syntax = &self.program.syntax;
        self.nested(|this| match &syntax.expressions[id].0 {
            Expr::Number(value) => Text::number(*value),
            Expr::Boolean(holds) => Text(holds.to_string(), Level::Atom),
            Expr::Time => Text("time".to_owned(), Level::Atom),
            Expr::Name(name) => this.name(id, *name, code),
            Expr::Apply(function, argument) => {
                this.expression(*function, code).applied(this.expression(*argument, code))
            }
            Expr::Lambda(pattern, body) => {
                let (pattern, inner) = this.pattern(pattern, code);
                Text(format!("\\{pattern} -> {}", this.expression(*body, &inner).0), Level::Open)
            }
            Expr::Let(pattern, value, body) => {
                let (value, (pattern, inner)) =
                    (this.expression(*value, code).0, this.pattern(pattern, code));
                Text(
                    format!("let {pattern} = {value} in {}", this.expression(*body, &inner).0),
                    Level::Open,
                )
            }
            Expr::If(parts) => {
                let [condition, yes, no] = parts.map(|part| this.expression(part, code).0);
                Text(format!("if {condition} then {yes} else {no}"), Level::Open)
            }
            Expr::Tuple(members) => {
                Text::tuple(members.iter().map(|&member| this.expression(member, code)))
            }
            Expr::Field(record, field) => Text(
                format!("{}.{}", this.expression(*record, code).at(Level::Atom), field.symbol),
                Level::Atom,
            ),
            Expr::Der(inner) => this.expression(*inner, code).prefixed("der"),
            Expr::Pre(inner) => this.expression(*inner, code).prefixed("pre"),
            Expr::Arithmetic(operation, operands) => Text::operation(
                *operation,
                operands.iter().map(|&operand| this.expression(operand, code)).collect(),
            ),
            Expr::Compare(order, operands) => Text(
                operands
                    .map(|operand| this.expression(operand, code).at(Level::Sum))
                    .join(&format!(" {order} ")),
                Level::Open,
            ),
            Expr::Relation(pattern, block) => {
                let (pattern, inner) = this.pattern(pattern, code);
                Text(format!("sigrel {pattern} where {}", this.block(*block, &inner)), Level::Open)
            }
        })
    }

    fn name(&mut self, id: ExprId, written: Symbol, Code { bound, scope }: &Code) -> Text {
        let name = match self.program.names.meanings[id] {
            Meaning::Local { frame, place } if frame < bound.len() => {
                bound[bound.len() - 1 - frame][place].clone()
            }
            Meaning::Local { frame, place } => {
                return self.value(&scope.frame(frame - bound.len())[place]);
            }
            Meaning::Global(global) => {
                let known = self
                    .globals
                    .iter()
                    .find(|(known, _)| *known == global)
                    .map(|(_, name)| name.clone());
                known.unwrap_or_else(|| {
                    let name = self.fresh(written);
                    self.globals.push((global, name.clone()));
                    name
                })
            }
            _ => written.to_string(),
        };
        Text(name, Level::Atom)
    }

    fn block(&mut self, block: BlockId, outer: &Code) -> String {
        let Program { syntax, names, .. } = self.program;
        let code = &self.binding(&names.locals[block], outer);
        let mut line = |statement: &Statement| match statement {
            Statement::Equal(moment, sides) => {
                let word = match moment {
                    Moment::Always => "",
                    Moment::Init => "init ",
                    Moment::Reinit => "reinit ",
                };
                word.to_owned() + &sides.map(|side| self.expression(side, code).0).join(" = ")
            }
            Statement::Apply(relation, signal) => [relation, signal]
                .map(|side| self.expression(*side, code).at(Level::Sum))
                .join(" <> "),
            Statement::Connect(pins) => format!(
                "connect {}",
                pins.iter().map(|&pin| self.expression(pin, code).at(Level::Atom)).join(" ")
            ),
            Statement::Switch(at) => {
                let branches = syntax.switches[*at].iter().enumerate().map(|(at, branch)| {
                    let guard =
                        branch.guard.map(|guard| (guard, self.expression(guard.signal, code).0));
                    guarded(at, guard, &self.block(branch.block, code))
                });
                format!("switch {}", braced(&branches.collect_vec(), ""))
            }
        };
        braced(
            &syntax.blocks[block].iter().map(|(statement, _)| line(statement)).collect_vec(),
            ";",
        )
    }
}
