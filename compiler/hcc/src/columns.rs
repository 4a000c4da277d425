//! The columns of a trace: the global variables and propositions that the top agent can reach.

use hemiola_model::{Port, Shape as Cell, Word};
use hemiola_source::{Diagnostic, Symbol, limits};
use itertools::Itertools;

use crate::program::{Action, Program, Term};
use crate::shapes::Shape;
use crate::store::{Set, Store};
use crate::value::{Fact, Name, Unknown, Value};

pub struct Columns {
    variables: Vec<Name>,
    facts: Vec<Fact>,
}

impl Columns {
    pub fn of(program: &Program, main: usize) -> Result<Columns, Diagnostic> {
        let (mut reached, mut next, span) =
            (Set::from_iter([main]), 0, program.definitions[main].span);
        while let Some(&definition) = reached.get_index(next) {
            reached.extend(&program.definitions[definition].calls);
            next += 1;
        }
        let definitions = || reached.iter().map(|&at| &program.definitions[at]);
        let globals = definitions()
            .flat_map(|definition| &definition.globals)
            .unique_by(|(name, _)| *name)
            .collect_vec();
        let (mut variables, mut facts) = (Vec::new(), Set::default());
        let too_many = || {
            Diagnostic::limit(
                format!("the trace would have more than {} columns", limits::COLUMNS),
                span,
            )
        };
        for (global, shape) in &globals {
            for (path, leaf) in program.shapes.leaves(*shape, span)? {
                let name = Name::global(Symbol::from(&[global].into_iter().chain(&path).join(".")));
                match program.shapes.get(leaf) {
                    Shape::Number => variables.push(name),
                    Shape::Proposition => _ = facts.insert(Fact { name, arguments: Vec::new() }),
                    _ => {}
                }
            }
            if variables.len() + facts.len() > limits::COLUMNS {
                return Err(too_many());
            }
        }
        // A parameter may stand for each global name, and each literal argument, that inference has joined it with.
        let passed = program.agents.iter().flat_map(|agent| {
            if let Action::Call { arguments, .. } = &agent.action { &arguments[..] } else { &[] }
        });
        let numbers = passed
            .chain(
                definitions()
                    .flat_map(|definition| &definition.propositions)
                    .flat_map(|(_, arguments)| arguments),
            )
            .filter_map(|(term, shape)| {
                if let Term::Number(number) = term {
                    Some((*shape, Value::number(*number)))
                } else {
                    None
                }
            });
        let alike = globals
            .iter()
            .map(|(name, shape)| (*shape, Value::named(Name::global(*name))))
            .chain(numbers)
            .map(|(shape, value)| (program.shapes.find(shape), value))
            .unique()
            .into_group_map();
        let candidates = |(term, shape): &(Term, usize)| match term {
            Term::Number(number) => vec![Value::number(*number)],
            Term::Global(name) => vec![Value::named(Name::global(*name))],
            Term::Local(_) => alike.get(&program.shapes.find(*shape)).cloned().unwrap_or_default(),
            _ => Vec::new(),
        };
        for (name, arguments) in definitions().flat_map(|definition| &definition.propositions) {
            let all = arguments
                .iter()
                .map(candidates)
                .multi_cartesian_product()
                .take(limits::COLUMNS + 1);
            facts.extend(all.map(|arguments| Fact { name: Name::global(*name), arguments }));
            if variables.len() + facts.len() > limits::COLUMNS {
                return Err(too_many());
            }
        }
        variables.sort();
        Ok(Columns {
            variables,
            facts: facts.into_iter().sorted_by_cached_key(Fact::to_string).collect(),
        })
    }

    pub fn ports(&self) -> impl Iterator<Item = Port> {
        let variables = self
            .variables
            .iter()
            .map(|name| Port { name: name.to_string(), shape: Cell::Signal(Cell::Float.into()) });
        variables
            .chain(self.facts.iter().map(|fact| Port { name: fact.to_string(), shape: Cell::Bool }))
    }

    /// `value` gives the variables.
    pub fn row(
        &self,
        store: &Store,
        value: impl Fn(Unknown) -> Option<f64>,
    ) -> impl Iterator<Item = Word> {
        let variable = move |&name| {
            value(Unknown { name, order: 0 }).map_or([0, 0], |value| [1, (value + 0.0).to_bits()])
        };
        self.variables
            .iter()
            .flat_map(variable)
            .chain(self.facts.iter().map(|fact| store.facts.contains(fact).into()))
    }
}
