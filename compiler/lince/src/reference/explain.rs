//! Prints a reduction as the paper's remark 2 does: each triple of program, environment and time that
//! is left, and between them the rules.

use hemiola_model::TIME_SLACK;
use hemiola_simulator::{Host, Outcome};
use hemiola_source::Span;
use hemiola_source::parsing::Node;
use itertools::Itertools;

use super::Interpreter;
use super::evaluate::Environment;
use crate::ast::{Duration, Expr, Statement};

/// Of a longer program, only the start is shown.
const MOST_STATEMENTS: usize = 12;

impl Interpreter<'_> {
    /// `step` is the rule for the head of the program, and whether more followed the head.
    pub(super) fn explain(
        &self,
        host: &mut Host,
        step: Option<(&str, bool)>,
        time: f64,
    ) -> Outcome<()> {
        let Some(wanted) = self.explained else { return Ok(()) };
        let rules = step.map(|(rule, has_more)| {
            let ends = matches!(rule, "asg" | "diff-skip" | "wh-false");
            rules(rule, has_more.then_some(if ends { "seq-skip" } else { "seq" }))
        });
        let left = if wanted > time * (1.0 + TIME_SLACK) { wanted - time } else { 0.0 };
        let program = self.sequence(self.rest.iter().rev().copied());
        host.print(&format!(
            "{}{program}, {}, {left}\n",
            rules.unwrap_or_default(),
            self.show(&self.environment)
        ))
    }

    pub(super) fn explain_stop(
        &mut self,
        host: &mut Host,
        now: &Environment,
        time: f64,
    ) -> Outcome<()> {
        if self.running.is_none() || self.explained.take_if(|wanted| *wanted == time).is_none() {
            return Ok(());
        }
        let rules = rules("diff-stop", (self.rest.len() > 1).then_some("seq-stop"));
        host.print(&format!("{rules}stop, {}, 0\n", self.show(now)))
    }

    fn show(&self, environment: &Environment) -> String {
        let pairs = self.program.variables.iter().zip(&environment.values);
        format!("[{}]", pairs.map(|((name, _), value)| format!("{name} = {value}")).join(", "))
    }

    fn sequence<'s>(&self, statements: impl Iterator<Item = (&'s Node<Statement>, i64)>) -> String {
        let shown =
            statements.take(MOST_STATEMENTS + 1).enumerate().map(|(at, (statement, done))| {
                if at < MOST_STATEMENTS {
                    self.statement(statement, done)
                } else {
                    "…".to_owned()
                }
            });
        Some(shown.collect_vec().join("; "))
            .filter(|text| !text.is_empty())
            .unwrap_or_else(|| "skip".to_owned())
    }

    fn statement(&self, statement: &Node<Statement>, done: i64) -> String {
        let block = |body: &[Node<Statement>]| {
            format!("{{ {} }}", self.sequence(body.iter().map(|inner| (inner, 0))))
        };
        let condition = |test: usize| self.text(self.program.tests[test].span);
        match &*statement.form {
            Statement::Assign(..) => self.text(statement.span),
            Statement::If { test, yes, no } => {
                format!("if {} then {} else {}", condition(*test), block(yes), block(no))
            }
            Statement::While { test, body }
                if body.first().is_some_and(|flow| flow.span == statement.span) =>
            {
                format!("while !({}) do {}", condition(*test), block(body))
            }
            Statement::While { test, body } => {
                format!("while {} do {}", condition(*test), block(body))
            }
            Statement::Repeat { times, body, .. } => {
                format!("repeat {} {}", times - done, block(body))
            }
            Statement::Flow(flow) => {
                let flow = &self.program.flows[*flow];
                match (&flow.duration, flow.equations.last()) {
                    // One round of `until_`.
                    (Duration::For(length), Some((_, last)))
                        if let Expr::Number(period) = *length.form =>
                    {
                        format!("{} for {period}", self.text(flow.span.to(last.span)))
                    }
                    _ => self.text(flow.span),
                }
            }
        }
    }

    /// On one line.
    fn text(&self, span: Span) -> String {
        self.sources
            .text(span)
            .lines()
            .filter_map(|line| line.split("//").next())
            .flat_map(str::split_whitespace)
            .join(" ")
    }
}

fn rules(first: &str, second: Option<&str>) -> String {
    match second {
        Some(second) => format!("  → by the rules ({first}) and ({second})\n"),
        None => format!("  → by the rule ({first})\n"),
    }
}
