//! From a program to Machine.
//!
//! The program is cut into *places* at each flow and each loop. `Step` goes from place to place until it
//! meets a flow, and the place at which it then waits tells the other functions which equations hold.

mod control;
mod expressions;
mod writer;

use cranelift_entity::PrimaryMap;
use hemiola_machine::Operator::{And, Equal, Not, Subtract};
use hemiola_machine::{Atom, Body, Machine, Memory, Scalar, Slot};
use hemiola_model::{Description, Function};
use hemiola_source::{Diagnostic, Sources, Span, Symbol, limits};
use itertools::Itertools;

use crate::ast::{Flow, Program};
use crate::describe::{Layout, Target, describe};
use writer::{Writer, slot};

const START: u32 = 0;
const FINISHED: u32 = 1;

/// Where a flow waits for its end.
fn place_of(flow: usize) -> u32 {
    FINISHED + 1 + flow as u32
}

/// The fields that follow those of the variables.
#[derive(Clone, Copy)]
enum Field {
    Place,
    Rounds,
    /// Of the present flow: when it began, how long it should take, and when that is.
    Began,
    Length,
    Date,
    /// How far the exact sum of all durations is ahead of the clock.
    Lag,
    Draw(usize),
    Counter(usize),
    /// What the gap of a comparison must rise to.
    Threshold(usize),
}

struct Unit<'a> {
    program: &'a Program,
    layout: Layout,
    target: Target,
    sources: &'a Sources,
    description: Description,
    fields: Vec<Slot>,
}

pub fn compile(
    program: &Program,
    name: String,
    first_values: &[f64],
    target: Target,
    sources: &Sources,
) -> Result<(Description, hemiola_machine::Program), Diagnostic> {
    let (description, layout) =
        (describe(program, name, first_values, target, sources), Layout::of(program));
    let thresholds = program
        .flows
        .iter()
        .filter_map(|flow| program.until(flow))
        .map(|test| test.gaps().count())
        .max();
    let fields = itertools::chain!(
        program.variables.iter().map(|(name, _)| slot(name, Scalar::Float)),
        ["place", "rounds"].map(|name| slot(name, Scalar::Int)),
        ["began", "length", "date", "lag"].map(|name| slot(name, Scalar::Float)),
        vec![slot("draw", Scalar::Float); program.draws],
        vec![slot("left", Scalar::Int); program.counters],
        vec![slot("threshold", Scalar::Float); thresholds.unwrap_or(0)],
    );
    let mut unit = Unit { program, layout, target, sources, description, fields: fields.collect() };
    let functions = [
        (Function::Reset, unit.reset(first_values)),
        (Function::Step, control::step(&mut unit)),
        (Function::Settle, unit.settle()),
        (Function::Derivatives, unit.derivatives()),
        (Function::Crossings, unit.between(|writer| writer.crossings())),
        (Function::Outputs, unit.between(|writer| writer.results())),
        (Function::Arrive, unit.between(|writer| writer.states())),
    ];
    let span = program.body.first().map_or_else(Span::default, |first| first.span);
    if functions.iter().any(|(_, body)| body.locals.len() > limits::OPERATIONS) {
        let title =
            format!("this program takes more than {} operations to write down", limits::OPERATIONS);
        return Err(Diagnostic::limit(title, span).help("use loops for what repeats"));
    }
    let Unit { description, fields, .. } = unit;
    let mut machines = PrimaryMap::new();
    let nothing = [Function::Reset, Function::Step].map(|function| (function, Body::default()));
    let prelude = machines.push(Machine {
        name: "constants".into(),
        span,
        functions: nothing.into(),
        ..Machine::default()
    });
    let main = machines.push(Machine {
        name: Symbol::from(&description.name),
        span,
        fields,
        functions: functions.into(),
        ..Machine::default()
    });
    let (upstream, externals, widths) = Default::default();
    Ok((
        description,
        hemiola_machine::Program { machines, main, upstream, prelude, externals, widths },
    ))
}

impl<'a> Unit<'a> {
    fn field(&self, field: Field) -> Memory {
        let Program { variables, draws, counters, .. } = self.program;
        let numbered = 6;
        Memory::Field(
            variables.len()
                + match field {
                    Field::Place => 0,
                    Field::Rounds => 1,
                    Field::Began => 2,
                    Field::Length => 3,
                    Field::Date => 4,
                    Field::Lag => 5,
                    Field::Draw(at) => numbered + at,
                    Field::Counter(at) => numbered + draws + at,
                    Field::Threshold(at) => numbered + draws + counters + at,
                },
        )
    }

    fn state_slots(&self) -> Vec<Slot> {
        self.layout.states.iter().map(|&(variable, _)| self.fields[variable]).collect()
    }

    fn reset(&mut self, first_values: &[f64]) -> Body {
        let (fields, given) = (self.fields.clone(), self.description.open_parameters.len());
        let mut writer = Writer::new(self, fields[..given].to_vec(), false);
        for (at, field) in fields.iter().enumerate() {
            let value = match first_values.get(at) {
                _ if at < given => writer.load(Memory::Input(at)),
                Some(&value) => Atom::of(value),
                None => Atom::Constant(hemiola_machine::Constant::zero(field.scalar)),
            };
            writer.store(Memory::Field(at), value);
        }
        writer.finish()
    }

    /// A function that is called between reactions.
    fn between(&mut self, write: impl FnOnce(&mut Writer<'_, 'a>)) -> Body {
        let states = self.state_slots();
        let mut writer = Writer::new(self, states, true);
        write(&mut writer);
        writer.finish()
    }

    fn settle(&mut self) -> Body {
        self.between(|writer| {
            writer.output("again", Atom::of(false));
            let date = writer.get(Field::Date);
            writer.output("date", date);
        })
    }

    fn derivatives(&mut self) -> Body {
        self.between(|writer| {
            writer
                .unit
                .state_slots()
                .iter()
                .for_each(|state| writer.output(&state.name, Atom::of(0.0)));
            writer.in_each_flow(|writer, _, flow| {
                for (variable, slope) in &flow.equations {
                    let (state, slope) =
                        (writer.unit.layout.state(*variable), writer.expression(slope));
                    writer.store(Memory::Output(state.expect("it has an equation")), slope);
                }
            });
        })
    }
}

impl<'a> Writer<'_, 'a> {
    fn in_each_flow(&mut self, write: impl Fn(&mut Self, usize, &'a Flow)) {
        let (place, flows) = (self.get(Field::Place), &self.unit.program.flows);
        let cases = flows
            .iter()
            .enumerate()
            .map(|(at, flow)| (place_of(at), self.nested(|this| write(this, at, flow))))
            .collect();
        self.switch(place, cases);
    }

    fn states(&mut self) {
        for (variable, _) in self.unit.layout.states.clone() {
            let value = self.variable(variable);
            self.output(&self.unit.program.variables[variable].0, value);
        }
    }

    fn results(&mut self) {
        let program = self.unit.program;
        for (variable, (name, _)) in program.variables.iter().enumerate() {
            let value = self.variable(variable);
            self.output(name, value);
        }
        let place = self.get(Field::Place);
        let finished = self.apply(Equal, [place, Atom::of(i64::from(FINISHED))]);
        self.output("finished", finished);
        if self.unit.target == Target::Simulator {
            let is_linear = program.flows.iter().positions(|flow| !flow.is_linear()).fold(
                Atom::of(true),
                |is_linear, flow| {
                    let is_here = self.apply(Equal, [place, Atom::of(i64::from(place_of(flow)))]);
                    let is_elsewhere = self.apply(Not, [is_here]);
                    self.apply(And, [is_linear, is_elsewhere])
                },
            );
            self.output("is_linear", is_linear);
        }
    }

    fn crossings(&mut self) {
        let first = self.body.outputs.len();
        (0..self.unit.layout.crossings.len())
            .for_each(|_| self.output("crossing", Atom::of(hemiola_model::UNWATCHED)));
        self.in_each_flow(|this, at, flow| {
            let Some(test) = this.unit.program.until(flow) else { return };
            for (own, (comparison, sign)) in test.gaps().enumerate() {
                let sides = this.sides(&test.comparisons[comparison]);
                let (gap, threshold) = (this.gap(sides, sign), this.get(Field::Threshold(own)));
                let argument = this.apply(Subtract, [gap, threshold]);
                this.store(
                    Memory::Output(first + this.unit.layout.first_crossings[at] + own),
                    argument,
                );
            }
        });
    }
}
