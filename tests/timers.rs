//! Zones against what they stand for: concrete runs, and a search of whole times.

mod common;

use std::collections::{HashMap, HashSet};
use std::fs;

use common::{finish, folder, hemiola};
use rand_core::{RngCore, SeedableRng};
use rand_pcg::Pcg64;

fn below(random: &mut Pcg64, bound: usize) -> usize {
    random.next_u32() as usize % bound
}

fn rows(table: &str) -> Vec<HashMap<String, String>> {
    csv::Reader::from_reader(table.as_bytes()).deserialize().map(Result::unwrap).collect()
}

fn lies_in(value: f64, interval: &str) -> bool {
    let (low, high) = interval[1..interval.len() - 1].split_once(';').unwrap();
    let slack = |is_closed| if is_closed { 1e-13 } else { -1e-13 };
    value >= low.parse::<f64>().unwrap() - slack(interval.starts_with('['))
        && value <= high.parse::<f64>().unwrap() + slack(interval.ends_with(']'))
}

#[test]
fn a_concrete_run_stays_inside_the_zones_of_its_path() {
    for seed in 0..8 {
        let random = &mut Pcg64::seed_from_u64(seed);
        let restarts = [0, 1, 2].map(|_| below(random, 3) as i32 - 1);
        let clocks = restarts.iter().enumerate().map(|(k, restart)| {
            let (least, [after, before]) =
                (2 + below(random, 3), [0, 1].map(|_| ["", "="][below(random, 2)]));
            format!(
                "timer t{k} init 0 reset c{k}() -> ({restart}) and emit c{k} when {{ t{k} >{after} {least} }}
                 and always {{ t{k} <{before} {} }}",
                least + 1 + below(random, 3)
            )
        });
        let model = format!(
            "let hybrid main () = (c0, c1, c2, ahead) where rec {}
             and emit ahead when {{ t0 - t1 > 1 && t2 <= 2 }}",
            clocks.collect::<Vec<_>>().join(" and ")
        );
        let folder = folder(&[("model.zls", &model)]);
        let table = |arguments: String| rows(&finish(&mut hemiola(&folder, &arguments), 0).0);
        let (mut origins, mut path) = ([0.0; 3], Vec::<String>::new());
        for row in table(format!("run model.zls --until 14 --every 14 --seed {seed}")) {
            let fired: Vec<&str> =
                ["c0", "c1", "c2", "ahead"].into_iter().filter(|name| row[*name] == "()").collect();
            if fired.is_empty() {
                continue;
            }
            let time: f64 = row["time"].parse().unwrap();
            let [t0, t1, t2] = origins.map(|origin| time - origin);
            let point = [
                ("t0", t0),
                ("t1", t1),
                ("t2", t2),
                ("t0-t1", t0 - t1),
                ("t0-t2", t0 - t2),
                ("t1-t2", t1 - t2),
            ];
            // If no zone holds the point, waiting comes to be refused.
            loop {
                let zone =
                    table(format!("explore model.zls --path={}", path.join(","))).pop().unwrap();
                if point.iter().all(|(name, value)| lies_in(*value, &zone[*name])) {
                    break;
                }
                path.push("wait".into());
            }
            path.push(fired.join("+"));
            for k in (0..3).filter(|k| row[&format!("c{k}")] == "()") {
                origins[k] = time - f64::from(restarts[k]);
            }
        }
        assert!(path.len() > 6);
        table(format!("explore model.zls --path={}", path.join(",")));
    }
}

const STATES: usize = 7;
/// Timer 0 stays at zero.
type Timers = [i32; 4];

/// `plus - minus <= limit`.
struct Bound {
    plus: usize,
    minus: usize,
    limit: i32,
}

struct Edge {
    guard: Vec<Bound>,
    setting: (usize, i32),
    target: usize,
}

struct State {
    invariant: Bound,
    edges: Vec<Edge>,
}

impl Bound {
    fn holds(&self, timers: Timers) -> bool {
        timers[self.plus] - timers[self.minus] <= self.limit
    }

    fn text(&self) -> String {
        match *self {
            Bound { plus, minus: 0, limit } => format!("t{plus} <= {limit}"),
            Bound { plus: 0, minus, limit } => format!("t{minus} >= {}", -limit),
            Bound { plus, minus, limit } => format!("t{plus} - t{minus} <= {limit}"),
        }
    }
}

fn automaton(random: &mut Pcg64, has_diagonals: bool, has_offsets: bool) -> Vec<State> {
    let bound = |random: &mut Pcg64| {
        let (timer, size) = (1 + below(random, 3), below(random, 6) as i32);
        match below(random, 2 + usize::from(has_diagonals)) {
            0 => Bound { plus: timer, minus: 0, limit: size },
            1 => Bound { plus: 0, minus: timer, limit: -size },
            _ => Bound { plus: timer, minus: 1 + timer % 3, limit: size - 3 },
        }
    };
    let edge = |random: &mut Pcg64, target| Edge {
        guard: vec![bound(random), bound(random)],
        setting: (1 + below(random, 3), i32::from(has_offsets) * (below(random, 4) as i32 - 1)),
        target,
    };
    let state = |at: usize| {
        let (limit, other) = ([3, 5, 9][below(random, 3)], below(random, STATES));
        State {
            invariant: Bound { plus: 1 + below(random, 3), minus: 0, limit },
            edges: [(at + 1) % STATES, at, other].map(|target| edge(random, target)).into(),
        }
    };
    (0..STATES).map(state).collect()
}

fn source(states: &[State]) -> String {
    let mut text = "let hybrid main goal = ok where rec automaton\n".to_owned();
    for (at, State { invariant, edges }) in states.iter().enumerate() {
        text += &format!(
            "| S{at} -> local g0, g1, g2 in do at = {at} and always {{ {} }}",
            invariant.text()
        );
        let mut escapes = Vec::new();
        for (k, Edge { guard, setting: (timer, value), target }) in edges.iter().enumerate() {
            text +=
                &format!(" and emit g{k} when {{ {} && {} }}", guard[0].text(), guard[1].text());
            escapes.push(format!("g{k}() then do emit r{timer} = ({value}) in S{target}"));
        }
        text += &format!("\n until {}\n", escapes.join(" else "));
    }
    let timers = [1, 2, 3].map(|k| format!("timer t{k} init 0 reset r{k}(v) -> v"));
    text + "end and ok = present (disc at) -> at <> goal init true and " + &timers.join(" and ")
}

/// With no strict bound, whole times reach every state that any times do (Henzinger, Manna and Pnueli,
/// "What good are digital clocks?", 1992). A state counts once an edge to it is taken.
fn reached(states: &[State]) -> HashSet<usize> {
    let (mut seen, mut open, mut found) = (HashSet::new(), vec![(0, [0; 4])], HashSet::new());
    while let Some((at, timers @ [_, x, y, z])) = open.pop() {
        if states[at].invariant.holds(timers) && x.max(y).max(z) < 40 && seen.insert((at, timers)) {
            open.push((at, [0, x + 1, y + 1, z + 1]));
            for edge in &states[at].edges {
                if edge.guard.iter().all(|bound| bound.holds(timers)) {
                    let mut timers = timers;
                    timers[edge.setting.0] = edge.setting.1;
                    found.insert(edge.target);
                    open.push((edge.target, timers));
                }
            }
        }
    }
    found
}

#[test]
fn a_search_reaches_the_states_that_whole_times_reach() {
    let mut verdicts = [0, 0];
    for seed in 0..24 {
        let states = automaton(&mut Pcg64::seed_from_u64(seed), seed % 2 == 1, seed % 4 > 1);
        let (folder, reached) = (folder(&[("model.zls", &source(&states))]), reached(&states));
        for goal in [2, 4, 6] {
            let (search, is_reached) = (
                format!("explore model.zls --set goal={goal} --always ok"),
                reached.contains(&goal),
            );
            let (_, errors) = finish(&mut hemiola(&folder, &search), 3 * i32::from(is_reached));
            assert_eq!(errors.contains("error[property]"), is_reached, "seed {seed}: {errors}");
            verdicts[usize::from(is_reached)] += 1;
        }
    }
    assert!(verdicts.iter().all(|&count| count >= 15), "{verdicts:?}");
}

#[test]
fn a_dialogue_undoes_steps_and_survives_a_wrong_choice() {
    let model = include_str!("cases/timers/two_modes.zls");
    let folder =
        folder(&[("model.zls", model), ("typed", "c1\nwait\nc1\nwait\nundo\nundo\nquit\n")]);
    let typed = fs::File::open(folder.path().join("typed")).unwrap();
    let (out, _) =
        finish(hemiola(&folder, "explore model.zls -o path.csv --plot path.svg").stdin(typed), 0);
    assert!(out.contains("`c1` is not enabled") && out.contains("t2 (2;7]"), "{out}");
    assert!(out.ends_with("--path wait\n"), "{out}");
    let read = |name| fs::read_to_string(folder.path().join(name)).unwrap();
    assert_eq!(rows(&read("path.csv")).len(), 2);
    assert!(read("path.svg").contains("1: wait"));
}
