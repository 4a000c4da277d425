//! Each derived combinator of Hybrid cc against its definition in the basic ones, on random agents and signals.

use crate::choices::Choices;
use crate::{hemiola_on, search, seeds, text};

/// An agent in the basic combinators.
enum Agent {
    Tell(&'static str),
    Both(Box<[Agent; 2]>),
    If(&'static str, &'static str, Box<Agent>),
    Hence(Box<Agent>),
}

/// A clock that needs none of the derived combinators.
const CLOCK: &str = "t = 0, hence dot(t) = 1, if never then (p, q)";
const ASKS: [&str; 6] =
    ["t = 1", "t >= 2", "t = 1 or t = 3", "(t >= 1, t <= 2)", "t <= 1 or t >= 3", "t = 0"];

impl Agent {
    fn random(choices: &mut Choices, depth: u32) -> Agent {
        let inner = |choices: &mut Choices| Agent::random(choices, depth + 1);
        match choices.below(if depth < 3 { 6 } else { 1 }) {
            0 => Agent::Tell(choices.pick(&["p", "q"])),
            1 => Agent::Both(Box::new([inner(choices), inner(choices)])),
            2 | 3 => Agent::If(
                choices.pick(&ASKS),
                choices.pick(&["then", "else"]),
                inner(choices).into(),
            ),
            _ => Agent::Hence(inner(choices).into()),
        }
    }

    /// `tell` and `hence` say what stands for those two.
    fn write(&self, tell: &dyn Fn(&str) -> String, hence: &dyn Fn(&Agent) -> String) -> String {
        match self {
            Agent::Tell(name) => tell(name),
            Agent::Both(both) => {
                format!("({}, {})", both[0].write(tell, hence), both[1].write(tell, hence))
            }
            Agent::If(ask, side, body) => format!("(if {ask} {side} {})", body.write(tell, hence)),
            Agent::Hence(body) => hence(body),
        }
    }

    fn plain(&self) -> String {
        self.write(&str::to_owned, &|body| format!("(hence {})", body.plain()))
    }

    /// The laws of the paper's section 3.3. Here `stop` holds at once, or an inner `hence` would outlive the ask.
    fn watching(&self, ask: &str) -> String {
        let hence = |body: &Agent| {
            format!(
                "(new stop in hence (if {ask} then (stop, hence stop), if stop else {}))",
                body.watching(ask)
            )
        };
        self.write(&|name| format!("(if {ask} else {name})"), &hence)
    }

    /// It has started at an instant of the clock, and sees only the later ones.
    fn on(&self, ask: &str) -> String {
        self.write(&str::to_owned, &|body| format!("(hence if {ask} then {})", body.on(ask)))
    }
}

fn whenever(ask: &str, body: &str) -> String {
    format!(
        "(new done in (if {ask} then ({body}, hence done), hence if done else if {ask} then ({body}, hence done)))"
    )
}

/// A program with a derived combinator, and after a blank line the same with its definition.
fn pair(mut choices: Choices) -> String {
    let (agent, ask) = (Agent::random(&mut choices, 0), choices.pick(&ASKS));
    let body = agent.plain();
    let (derived, basic) = match choices.below(5) {
        0 => (format!("always {body}"), format!("{body}, hence {body}")),
        1 => (format!("whenever {ask} do {body}"), whenever(ask, &body)),
        2 => (format!("do {body} watching {ask}"), agent.watching(ask)),
        3 => (format!("time {body} on {ask}"), whenever(ask, &agent.on(ask))),
        _ => (
            format!("wait 1.5 do {body}"),
            format!("new c in (c = 0, hence dot(c) = 1, hence if c = 1.5 then {body})"),
        ),
    };
    format!("main :: {CLOCK}, {derived}.\n\nmain :: {CLOCK}, {basic}.")
}

#[test]
fn derived_combinators_agree_with_their_definitions() {
    let judge = |pair: &str| {
        let (derived, basic) = pair.split_once("\n\n").unwrap();
        let [derived, basic] = [derived, basic].map(|program| {
            hemiola_on("model.hcc", program, &["run", "--at=0,0.5,1,1.25,1.5,1.75,2,2.5,3,3.5"])
        });
        let (ours, theirs) = (text(&derived.stdout), text(&basic.stdout));
        match derived.status.success() && basic.status.success() && ours == theirs {
            true => Ok(ours.contains("true")),
            false => Err(format!(
                "they differ\n{ours}{}{theirs}{}",
                text(&derived.stderr),
                text(&basic.stderr)
            )),
        }
    };
    assert!(search(seeds(0..500), pair, judge) > 0.4);
}
