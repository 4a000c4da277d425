//! The small-step rules of the paper's figure 2, as a model for the simulator.
//!
//! By its proposition 1, what is reduced on the way to one time holds for every later one. So a reaction
//! reduces as far as the next differential statement, and the flow that follows is rule `diff-stop`.

mod evaluate;
mod explain;
mod exponential;

use std::rc::Rc;

use hemiola_model::{
    Cause, Description, Function, Link, Misstep, Service, Source, TIME_SLACK, Word,
};
use hemiola_simulator::{Host, Model, Outcome, Stop};
use hemiola_source::parsing::Node;
use hemiola_source::{Sources, Span};
use itertools::Itertools;

use crate::ast::{Condition, Duration, Expr, Flow, Program, Statement};
use crate::describe::Layout;
use crate::{ABSOLUTE_TIE, BRIEF, BRIEF_ROUNDS};
use evaluate::{Environment, tie};

#[derive(Clone)]
pub struct Interpreter<'a> {
    program: &'a Program,
    layout: Rc<Layout>,
    sources: &'a Sources,
    /// The program that is left, as `p; q; …` from last to first. A `repeat` has its count of rounds so far.
    rest: Vec<(&'a Node<Statement>, i64)>,
    environment: Environment,
    running: Option<Running>,
    /// The exact sum of the durations, less the clock.
    lag: f64,
    rounds: i64,
    /// The time to which the reduction is printed.
    explained: Option<f64>,
}

/// The differential statement at the head of the program.
#[derive(Clone)]
struct Running {
    flow: usize,
    began: f64,
    length: f64,
    thresholds: Vec<f64>,
}

impl<'a> Interpreter<'a> {
    /// Changes the description to what the interpreter needs.
    pub fn new(
        program: &'a Program,
        sources: &'a Sources,
        explained: Option<f64>,
        description: &mut Description,
    ) -> Self {
        description.hybrid.iter_mut().for_each(|part| {
            part.driven = vec![Link { source: Source::Time, offset: 0, words: 1 }]
        });
        if let (Some(_), Some(own)) = (explained, &mut description.program) {
            (description.results, own.defaults.vars) = (0, Vec::new());
        }
        Interpreter {
            program,
            layout: Rc::new(Layout::of(program)),
            sources,
            rest: program.body.iter().rev().map(|statement| (statement, 0)).collect(),
            environment: Environment { values: Vec::new(), draws: vec![0.0; program.draws] },
            running: None,
            lag: 0.0,
            rounds: 0,
            explained,
        }
    }

    fn require(&self, passes: bool, misstep: Misstep, span: Span) -> Outcome<()> {
        if passes {
            Ok(())
        } else {
            Err(Stop::of(Cause::Program(misstep), 0).at(&self.sources.site(span), "").into())
        }
    }

    fn draw(
        &mut self,
        host: &mut Host,
        expressions: impl IntoIterator<Item = &'a Node<Expr>>,
    ) -> Outcome<()> {
        let mut places = Vec::new();
        expressions.into_iter().for_each(|expression| expression.form.draws(&mut places));
        for place in places {
            self.environment.draws[place] =
                f64::from_bits(host.serve(Service::RandomFloat, [0; 3])?);
        }
        Ok(())
    }

    fn test(&mut self, host: &mut Host, at: usize, time: f64) -> Outcome<bool> {
        let test = &self.program.tests[at];
        self.draw(host, test.sides())?;
        let truth = self.environment.decide(test, &test.condition, &[]);
        self.require(truth.is_some(), Misstep::Comparison, test.span)?;
        if !matches!(test.condition, Condition::Constant(_)) {
            let margin = self.environment.margin(test, &test.condition).abs();
            host.decide(at, truth == Some(true), margin, time);
        }
        Ok(truth == Some(true))
    }

    fn replace_head(&mut self, statements: &'a [Node<Statement>]) {
        self.rest.pop();
        self.prepend(statements);
    }

    fn prepend(&mut self, statements: &'a [Node<Statement>]) {
        self.rest.extend(statements.iter().rev().map(|statement| (statement, 0)));
    }

    fn unfold(
        &mut self,
        holds: bool,
        body: &'a [Node<Statement>],
        span: Span,
        most_rounds: i64,
    ) -> Outcome<&'static str> {
        if !holds {
            self.replace_head(&[]);
            return Ok("wh-false");
        }
        self.require(self.rounds < most_rounds, Misstep::Rounds, span)?;
        self.rounds += 1;
        self.prepend(body);
        Ok("wh-true")
    }

    /// Applies rules until time must pass. `states` are where the solver has got to.
    fn reduce(
        &mut self,
        host: &mut Host,
        time: f64,
        most_rounds: i64,
        states: &[f64],
        fired: &[Word],
    ) -> Outcome<()> {
        while let Some(&(head, done)) = self.rest.last() {
            let has_more = self.rest.len() > 1;
            let rule = match &*head.form {
                Statement::Assign(variable, expression) => {
                    self.draw(host, [expression])?;
                    let value = self.environment.value(&expression.form);
                    self.require(value.is_finite(), Misstep::Value, expression.span)?;
                    self.environment.values[*variable] = value;
                    self.replace_head(&[]);
                    "asg"
                }
                Statement::If { test, yes, no } => {
                    let holds = self.test(host, *test, time)?;
                    self.replace_head(if holds { yes } else { no });
                    if holds { "if-true" } else { "if-false" }
                }
                Statement::While { test, body } => {
                    let holds = self.test(host, *test, time)?;
                    self.unfold(holds, body, head.span, most_rounds)?
                }
                Statement::Repeat { times, body, .. } => {
                    self.rest.last_mut().into_iter().for_each(|(_, done)| *done += 1);
                    self.unfold(done < *times, body, head.span, most_rounds)?
                }
                Statement::Flow(flow) => {
                    let mut running =
                        self.running.take().map_or_else(|| self.start(host, *flow, time), Ok)?;
                    if !self.ends(&mut running, time, states, fired)? {
                        self.running = Some(running);
                        return Ok(());
                    }
                    self.replace_head(&[]);
                    "diff-skip"
                }
            };
            self.explain(host, Some((rule, has_more)), time)?;
        }
        Ok(())
    }

    fn start(&mut self, host: &mut Host, flow: usize, began: f64) -> Outcome<Running> {
        let own = &self.program.flows[flow];
        self.draw(host, self.program.expressions(own))?;
        let mut running = Running { flow, began, length: f64::INFINITY, thresholds: Vec::new() };
        if let Duration::For(length) = &own.duration {
            running.length = self.environment.value(&length.form);
            self.require(
                running.length.is_finite() && running.length >= -ABSOLUTE_TIE,
                Misstep::Duration,
                length.span,
            )?;
        }
        Ok(running)
    }

    fn date(&self, running: &Running) -> f64 {
        running.began + (self.lag + running.length)
    }

    /// If the flow is over, the environment becomes its last one.
    fn ends(
        &mut self,
        running: &mut Running,
        time: f64,
        states: &[f64],
        fired: &[Word],
    ) -> Outcome<bool> {
        let (flow, elapsed) = (&self.program.flows[running.flow], time - running.began);
        let (reached, lag) = match self.program.until(flow) {
            None if self.date(running) > time * (1.0 + TIME_SLACK) => return Ok(false),
            None if elapsed == 0.0 && !flow.is_linear() => (self.environment.clone(), self.lag),
            None => {
                (self.solution(flow, running.length, states), self.lag + (running.length - elapsed))
            }
            Some(test) => {
                let now = self.solution(flow, elapsed, states);
                let gaps = test.gaps().zip(&fired[self.layout.first_crossings[running.flow]..]);
                let crossed = gaps
                    .filter(|(_, fired)| **fired != 0 && elapsed > 0.0)
                    .map(|((at, _), _)| at)
                    .collect_vec();
                let truth = now.decide(test, &test.condition, &crossed);
                self.require(truth.is_some(), Misstep::Comparison, test.span)?;
                if truth == Some(false) {
                    let threshold = |(at, sign): (usize, f64)| {
                        let [a, b] = now.sides(&test.comparisons[at]);
                        tie(a, b).map_or(0.0, |allowed| {
                            if test.comparisons[at].relation.is_strict() {
                                2.0 * allowed
                            } else {
                                sign * (b - a)
                            }
                        })
                    };
                    running.thresholds = test.gaps().map(threshold).collect();
                    return Ok(false);
                }
                (now, 0.0)
            }
        };
        self.environment = reached;
        if elapsed > 0.0 {
            (self.lag, self.rounds) =
                (lag, if elapsed > BRIEF * time { 0 } else { self.rounds + BRIEF_ROUNDS });
        }
        Ok(true)
    }

    /// The paper's φ. Equations that are not linear have no closed form, and are left to the solver.
    fn solution(&self, flow: &Flow, elapsed: f64, states: &[f64]) -> Environment {
        match flow.is_linear() {
            _ if elapsed == 0.0 => self.environment.clone(),
            true => exponential::solve(flow, &self.environment, elapsed),
            false => self.with_states(states),
        }
    }

    fn with_states(&self, states: &[f64]) -> Environment {
        let mut environment = self.environment.clone();
        self.layout
            .states
            .iter()
            .zip(states)
            .for_each(|(&(variable, _), &state)| environment.values[variable] = state);
        environment
    }

    fn flow(&self) -> Option<(&Running, &'a Flow)> {
        self.running.as_ref().map(|running| (running, &self.program.flows[running.flow]))
    }

    fn at(&self, time: f64, states: &[f64]) -> Environment {
        self.flow().map_or_else(
            || self.environment.clone(),
            |(running, flow)| self.solution(flow, time - running.began, states),
        )
    }

    fn results(&self, now: &Environment) -> Vec<Word> {
        let flags = [self.rest.is_empty(), self.flow().is_none_or(|(_, flow)| flow.is_linear())];
        now.values.iter().map(|value| value.to_bits()).chain(flags.map(Word::from)).collect()
    }

    fn crossings(&self, now: &Environment) -> Vec<Word> {
        let mut arguments = vec![hemiola_model::UNWATCHED; self.layout.crossings.len()];
        if let Some((running, flow)) = self.flow()
            && let Some(test) = self.program.until(flow)
        {
            let own = &mut arguments[self.layout.first_crossings[running.flow]..];
            for (argument, (at, sign), threshold) in
                itertools::izip!(own, test.gaps(), &running.thresholds)
            {
                let [a, b] = now.sides(&test.comparisons[at]);
                *argument = sign * (b - a) - threshold;
            }
        }
        arguments.into_iter().map(f64::to_bits).collect()
    }
}

impl Model for Interpreter<'_> {
    fn call(
        &mut self,
        host: &mut Host,
        function: Function,
        input: &[Word],
        output: &mut [Word],
    ) -> Outcome<()> {
        let (floats, count) =
            (input.iter().copied().map(f64::from_bits).collect_vec(), self.layout.states.len());
        let words = match function {
            Function::Reset => {
                self.environment.values = floats;
                return self.explain(host, None, 0.0);
            }
            Function::Step => {
                let (time, states) = (floats[2], &floats[3..3 + count]);
                self.reduce(host, time, input[0].cast_signed(), states, &input[4 + count..])?;
                let now = self.at(time, states);
                let next = self
                    .layout
                    .states
                    .iter()
                    .map(|&(variable, _)| now.values[variable].to_bits())
                    .collect();
                [
                    self.results(&now),
                    vec![0],
                    next,
                    self.crossings(&now),
                    vec![1; self.layout.crossings.len()],
                    vec![0],
                ]
                .concat()
            }
            Function::Settle => vec![
                0,
                self.flow().map_or(f64::INFINITY, |(running, _)| self.date(running)).to_bits(),
            ],
            // Even where they are not used, the solver's states give its steps a length at which it sees each crossing.
            Function::Derivatives => {
                let (now, mut slopes) = (self.with_states(&floats), vec![0; count]);
                for (variable, slope) in self.flow().iter().flat_map(|(_, flow)| &flow.equations) {
                    slopes[self.layout.state(*variable).expect("it has an equation")] =
                        now.value(&slope.form).to_bits();
                }
                slopes
            }
            Function::Crossings => self.crossings(&self.at(floats[count], &floats)),
            Function::Outputs => {
                let now = self.at(floats[count], &floats);
                self.explain_stop(host, &now, floats[count])?;
                self.results(&now)
            }
            Function::Arrive => input[..count].to_vec(),
            _ => unreachable!("its description offers no other function"),
        };
        output.copy_from_slice(&words);
        Ok(())
    }

    fn memory(&self) -> &[Word] {
        &[]
    }
}
