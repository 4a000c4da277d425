//! The function `Step`, which runs the program from the end of one flow to the start of the next.

use hemiola_machine::Operator::{
    self, Add, And, Equal, Less, LessOrEqual, Multiply, Not, Or, Select, Subtract,
};
use hemiola_machine::{self as machine, Atom, Body, Local, Math, Memory, Operand, Scalar};
use hemiola_model::{MOST_ROUNDS, Misstep, Service, TIME_SLACK};
use hemiola_source::Span;
use hemiola_source::parsing::Node;

use super::writer::{Writer, slot};
use super::{FINISHED, Field, START, Unit, place_of};
use crate::ast::{Condition, Duration, Flow, Statement};
use crate::describe::Target;
use crate::{ABSOLUTE_TIE, BRIEF, BRIEF_ROUNDS};

struct Control<'u, 'a> {
    writer: Writer<'u, 'a>,
    /// The code of each place.
    places: Vec<Vec<machine::Statement>>,
    /// Statements that are yet to be written, with their place and the one that follows.
    pending: Vec<(u32, &'a [Node<Statement>], u32)>,
    goes_on: Local,
    time: Operand,
    most_rounds: Operand,
    reports: Operand,
    first_fired: usize,
}

pub fn step(unit: &mut Unit) -> Body {
    let (program, is_simulated, states) =
        (unit.program, unit.target == Target::Simulator, unit.layout.states.clone());
    let options = [slot("most_rounds", Scalar::Int), slot("reports", Scalar::Bool)];
    let options = &options[..if is_simulated { 2 } else { 0 }];
    let fired = vec![slot("fired", Scalar::Bool); unit.layout.crossings.len()];
    let inputs = [options, &[slot("time", Scalar::Float)], &unit.state_slots(), &fired].concat();
    let first_fired = inputs.len() - fired.len();
    let mut writer = Writer::new(unit, inputs, false);
    let [most_rounds, reports] = match is_simulated {
        true => [0, 1].map(|at| writer.load(Memory::Input(at))),
        false => [Atom::of(MOST_ROUNDS.cast_signed()), Atom::of(false)],
    };
    let time = writer.load(Memory::Input(options.len()));
    // Before the first flow, the solver has no values.
    let place = writer.get(Field::Place);
    let has_started = writer.apply(Less, [Atom::of(i64::from(START)), place]);
    writer.when(has_started, |writer| {
        for (at, &(variable, _)) in (options.len() + 1..).zip(&states) {
            let value = writer.load(Memory::Input(at));
            writer.store(Memory::Field(variable), value);
        }
    });
    let goes_on = writer.body.locals.push((Some("goes_on".into()), Scalar::Bool));
    let (places, pending) = (
        vec![Vec::new(); place_of(program.flows.len()) as usize],
        vec![(START, &program.body[..], FINISHED)],
    );
    let mut control =
        Control { writer, places, pending, goes_on, time, most_rounds, reports, first_fired };
    control.write(FINISHED, |this| this.writer.set(Field::Date, Atom::of(f64::INFINITY)));
    while let Some((place, statements, next)) = control.pending.pop() {
        control.write(place, |this| this.sequence(statements, next));
    }

    let Control { mut writer, places, .. } = control;
    let rest = machine::Statement::copy(goes_on, Atom::of(false));
    writer.push(rest.clone());
    let body = writer.nested(|writer| {
        writer.push(rest);
        let place = writer.get(Field::Place);
        writer.switch(place, (0..).zip(places).collect());
        writer.push(machine::Statement::Leave { unless: Atom::Variable(goes_on) });
    });
    let index = writer.body.locals.push((None, Scalar::Int));
    writer.push(machine::Statement::Loop { index, count: i32::MAX.cast_unsigned(), body });
    writer.span = None;
    writer.results();
    writer.output("again", Atom::Variable(goes_on));
    writer.states();
    writer.crossings();
    // A jump of a variable ends no flow.
    fired.iter().for_each(|_| writer.output("restarted", Atom::of(true)));
    writer.output("ticked", Atom::of(false));
    writer.finish()
}

/// Whether it is over at once, without a loop.
fn is_straight(statement: &Node<Statement>) -> bool {
    match &*statement.form {
        Statement::Assign(..) => true,
        Statement::If { yes, no, .. } => yes.iter().chain(no).all(is_straight),
        _ => false,
    }
}

impl<'a> Control<'_, 'a> {
    fn nested(&mut self, write: impl FnOnce(&mut Self)) -> Vec<machine::Statement> {
        let outer = self.writer.exchange(Vec::new());
        write(self);
        self.writer.exchange(outer)
    }

    fn write(&mut self, place: u32, write: impl FnOnce(&mut Self)) {
        self.places[place as usize] = self.nested(write);
    }

    fn branch(&mut self, on: Operand, write: impl Fn(&mut Self, bool)) {
        let [yes, no] = [true, false].map(|truth| self.nested(|this| write(this, truth)));
        self.writer.switch(on, vec![(0, no), (1, yes)]);
    }

    fn new_place(&mut self) -> u32 {
        self.places.push(Vec::new());
        self.places.len() as u32 - 1
    }

    /// Unless it goes there at once, it waits there for the next reaction.
    fn go(&mut self, place: u32, at_once: Operand) {
        self.writer.set(Field::Place, Atom::of(i64::from(place)));
        self.writer.push(machine::Statement::copy(self.goes_on, at_once));
    }

    fn jump(&mut self, place: u32) {
        self.go(place, Atom::of(true));
    }

    fn sequence(&mut self, statements: &'a [Node<Statement>], next: u32) {
        let (straight, rest) = statements
            .split_at(statements.iter().take_while(|statement| is_straight(statement)).count());
        self.straight(straight);
        let Some((first, rest)) = rest.split_first() else { return self.jump(next) };
        let after = if rest.is_empty() { next } else { self.new_place() };
        self.pending.extend((after != next).then_some((after, rest, next)));
        match &*first.form {
            Statement::Assign(..) => unreachable!("an assignment is straight"),
            Statement::Flow(flow) => self.flow(*flow, after),
            Statement::If { test, yes, no } => {
                let holds = self.test(*test);
                self.branch(holds, |this, truth| {
                    this.sequence(if truth { yes } else { no }, after)
                });
            }
            Statement::While { test, body } => {
                self.repeat(|this| this.test(*test), body, first.span, after)
            }
            Statement::Repeat { counter, times, body } => {
                let counter = Field::Counter(*counter);
                self.writer.set(counter, Atom::of(*times));
                let count = |this: &mut Self| {
                    let left = this.writer.get(counter);
                    let fewer = this.writer.apply(Subtract, [left, Atom::of(1)]);
                    this.writer.set(counter, fewer);
                    this.writer.apply(Less, [Atom::of(0), left])
                };
                self.repeat(count, body, first.span, after);
            }
        }
    }

    fn straight(&mut self, statements: &'a [Node<Statement>]) {
        for statement in statements {
            match &*statement.form {
                Statement::Assign(variable, expression) => {
                    self.writer.draw([expression]);
                    let value = self.writer.expression(expression);
                    let is_finite = self.writer.is_finite(value);
                    self.writer.check(is_finite, Misstep::Value, expression.span);
                    self.writer.store(Memory::Field(*variable), value);
                }
                Statement::If { test, yes, no } => {
                    let holds = self.test(*test);
                    self.branch(holds, |this, truth| this.straight(if truth { yes } else { no }));
                }
                _ => unreachable!("it is straight"),
            }
        }
    }

    fn repeat(
        &mut self,
        test: impl FnOnce(&mut Self) -> Operand,
        body: &'a [Node<Statement>],
        span: Span,
        after: u32,
    ) {
        let head = self.new_place();
        self.jump(head);
        self.write(head, |this| {
            let holds = test(this);
            this.branch(holds, |this, truth| {
                if !truth {
                    return this.jump(after);
                }
                let rounds = this.writer.get(Field::Rounds);
                this.writer.span = Some(span);
                let is_allowed = this.writer.apply(Less, [rounds, this.most_rounds]);
                this.writer.check(is_allowed, Misstep::Rounds, span);
                let more = this.writer.apply(Add, [rounds, Atom::of(1)]);
                this.writer.set(Field::Rounds, more);
                // Embedded code notes a fault and carries on, so it must be led out of the loop.
                this.branch(is_allowed, |this, truth| {
                    if truth { this.sequence(body, head) } else { this.jump(FINISHED) }
                });
            });
        });
    }

    fn test(&mut self, at: usize) -> Operand {
        let test = &self.writer.unit.program.tests[at];
        self.writer.draw(test.sides());
        let verdict = self.writer.verdict(test, &test.condition, &[]);
        self.writer.check(verdict.is_defined, Misstep::Comparison, test.span);
        if !matches!(test.condition, Condition::Constant(_)) {
            let time = self.time;
            self.writer.when(self.reports, |writer| {
                let outcome = writer.apply(
                    Select,
                    [verdict.holds, Atom::of(2 * at as i64 + 1), Atom::of(2 * at as i64)],
                );
                let margin = writer.apply(Operator::Math(Math::Fabs), [verdict.margin]);
                writer.apply(Operator::Service(Service::Decide, None), [outcome, margin, time]);
            });
        }
        verdict.holds
    }

    fn flow(&mut self, at: usize, after: u32) {
        let program = self.writer.unit.program;
        let (flow, place) = (&program.flows[at], place_of(at));
        self.writer.draw(program.expressions(flow));
        self.writer.set(Field::Began, self.time);
        let Duration::For(length) = &flow.duration else {
            self.writer.set(Field::Date, Atom::of(f64::INFINITY));
            self.go(place, Atom::of(program.until(flow).is_some()));
            return self.write(place, |this| this.watch(at, after));
        };
        let (writer, span) = (&mut self.writer, length.span);
        let length = writer.expression(length);
        let conditions = [
            writer.is_finite(length),
            writer.apply(LessOrEqual, [Atom::of(-ABSOLUTE_TIE), length]),
        ];
        let is_valid = writer.apply(And, conditions);
        writer.check(is_valid, Misstep::Duration, span);
        let lag = writer.get(Field::Lag);
        let ahead = writer.apply(Add, [lag, length]);
        let date = writer.apply(Add, [self.time, ahead]);
        writer.set(Field::Length, length);
        writer.set(Field::Date, date);
        let is_due = self.is_due();
        self.go(place, is_due);
        self.write(place, |this| {
            let is_due = this.is_due();
            let block = this.nested(|this| this.arrive(flow, after));
            this.writer.switch(is_due, vec![(1, block)]);
        });
    }

    fn is_due(&mut self) -> Operand {
        let (date, limit) = (
            self.writer.get(Field::Date),
            self.writer.apply(Multiply, [self.time, Atom::of(1.0 + TIME_SLACK)]),
        );
        self.writer.apply(LessOrEqual, [date, limit])
    }

    /// Gives the time that the flow has taken, and whether that is any.
    fn count_time(&mut self) -> (Operand, Operand) {
        let writer = &mut self.writer;
        let (began, rounds) = (writer.get(Field::Began), writer.get(Field::Rounds));
        let (elapsed, brief) = (
            writer.apply(Subtract, [self.time, began]),
            writer.apply(Multiply, [Atom::of(BRIEF), self.time]),
        );
        let (has_passed, is_long) =
            (writer.apply(Less, [began, self.time]), writer.apply(Less, [brief, elapsed]));
        writer.when(has_passed, |writer| {
            let more = writer.apply(Add, [rounds, Atom::of(BRIEF_ROUNDS)]);
            let rounds = writer.apply(Select, [is_long, Atom::of(0), more]);
            writer.set(Field::Rounds, rounds);
        });
        (elapsed, has_passed)
    }

    /// The clock is rounded, so the flow has run a little too long or too short. One straight step mends that.
    fn arrive(&mut self, flow: &Flow, after: u32) {
        let (elapsed, has_passed) = self.count_time();
        let writer = &mut self.writer;
        let length = writer.get(Field::Length);
        let shortfall = writer.apply(Subtract, [length, elapsed]);
        writer.when(has_passed, |writer| {
            let lag = writer.get(Field::Lag);
            let lag = writer.apply(Add, [lag, shortfall]);
            writer.set(Field::Lag, lag);
        });
        let is_exact = writer.apply(Equal, [shortfall, Atom::of(0.0)]);
        let is_off = writer.apply(Not, [is_exact]);
        writer.when(is_off, |writer| {
            let slopes: Vec<Operand> =
                flow.equations.iter().map(|(_, slope)| writer.expression(slope)).collect();
            for (&(variable, _), slope) in flow.equations.iter().zip(slopes) {
                let (change, is_finite) =
                    (writer.apply(Multiply, [shortfall, slope]), writer.is_finite(slope));
                let terms = [
                    writer.variable(variable),
                    writer.apply(Select, [is_finite, change, Atom::of(0.0)]),
                ];
                let value = writer.apply(Add, terms);
                writer.store(Memory::Field(variable), value);
            }
        });
        self.jump(after);
    }

    /// Comes at the start of a flow with `until`, and whenever one of its comparisons comes true.
    fn watch(&mut self, at: usize, after: u32) {
        let program = self.writer.unit.program;
        let Some(test) = program.until(&program.flows[at]) else { return };
        let began = self.writer.get(Field::Began);
        // What fired belongs to an earlier round if this one has only just begun.
        let has_passed = self.writer.apply(Less, [began, self.time]);
        let mut has_crossed = vec![Atom::of(false); test.comparisons.len()];
        for (input, (comparison, _)) in
            (self.first_fired + self.writer.unit.layout.first_crossings[at]..).zip(test.gaps())
        {
            let fired = self.writer.load(Memory::Input(input));
            let fired = self.writer.apply(And, [has_passed, fired]);
            has_crossed[comparison] = self.writer.apply(Or, [has_crossed[comparison], fired]);
        }
        let verdict = self.writer.verdict(test, &test.condition, &has_crossed);
        self.writer.check(verdict.is_defined, Misstep::Comparison, test.span);
        self.branch(verdict.holds, |this, holds| {
            if holds {
                this.count_time();
                this.writer.when(has_passed, |writer| writer.set(Field::Lag, Atom::of(0.0)));
                return this.jump(after);
            }
            // On a tie, a comparison that holds must first be lost, and one that fails must clear the tie.
            for (own, (comparison, sign)) in test.gaps().enumerate() {
                let (writer, comparison) = (&mut this.writer, &test.comparisons[comparison]);
                let sides = writer.sides(comparison);
                let (allowed, is_tie) = writer.tie(sides);
                let on_tie = match comparison.relation.is_strict() {
                    true => writer.apply(Add, [allowed, allowed]),
                    false => writer.gap(sides, sign),
                };
                let threshold = writer.apply(Select, [is_tie, on_tie, Atom::of(0.0)]);
                writer.set(Field::Threshold(own), threshold);
            }
        });
    }
}
