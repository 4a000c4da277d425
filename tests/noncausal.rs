//! What holds of every noncausal model: of its normal form, and of the cost of its switches.

mod common;

use std::fs;

use common::{command, finish, folder, hemiola};
use rand_core::{RngCore, SeedableRng};
use rand_pcg::Pcg64;

/// Writes programs that are well typed and balanced: each relation gives its second signal from its first.
struct Writer {
    random: Pcg64,
    /// The terms in scope that are numbers, and those that are relations.
    numbers: Vec<String>,
    relations: Vec<String>,
}

const LIBRARY: &str = "type Pair = { level, flow rate };
    chain a b = sigrel (x, z) where { a <> (x, y); b <> (y, z) };
    repeat k a = if k <= 1 then a else chain a (repeat (k - 1) a);
    lag k = sigrel (x, y) where { init y = k; der y = x - y };";

impl Writer {
    fn below(&mut self, bound: usize) -> usize {
        self.random.next_u32() as usize % bound
    }

    fn number(&mut self, depth: u32) -> String {
        match self.below(if depth == 0 { 2 } else { 5 }) {
            0 if !self.numbers.is_empty() => {
                let at = self.below(self.numbers.len());
                self.numbers[at].clone()
            }
            0 | 1 => format!("{}", self.below(30) as f64 / 10.0),
            2 => format!("({} - {})", self.number(depth - 1), self.number(depth - 1)),
            3 => format!("(-cos {} ^ 2)", self.number(depth - 1)),
            _ => format!("(let k = {} in k * k / 4)", self.number(depth - 1)),
        }
    }

    /// Names repeat, so that careless substitution would capture them.
    fn relation(&mut self, depth: u32) -> String {
        let text = match self.below(if depth == 0 { 3 } else { 9 }) {
            0 if !self.relations.is_empty() => self.relations[0].clone(),
            0 | 1 => format!("lag {}", self.number(1)),
            2 => format!("sigrel (x, y) where {{ y = {} * sin (x - time) }}", self.number(2)),
            3 => format!("chain {} {}", self.relation(depth - 1), self.relation(depth - 1)),
            4 => format!("repeat {} {}", 1 + self.below(3), self.relation(depth - 1)),
            5 => {
                let (name, argument) = (["k", "j"][self.below(2)], self.number(1));
                self.numbers.push(name.to_owned());
                let body = self.relation(depth - 1);
                self.numbers.pop();
                format!("(\\{name} -> {body}) {argument}")
            }
            6 => {
                let argument = self.relation(depth - 1);
                self.relations.push("r".to_owned());
                let body = self.relation(depth - 1);
                self.relations.pop();
                format!("let r = {argument} in {body}")
            }
            7 => format!(
                "sigrel (x, y) where {{ (p{depth}.level, p{depth}.rate) = (x, 1); connect p{depth} q{depth};
 {} <> (q{depth}.level + q{depth}.rate, y) }}",
                self.relation(depth - 1)
            ),
            _ => format!(
                "sigrel (x, y) where {{ switch {{ initially{} => {{ {} <> (x, y) }} when {} time - {}.3 => {{ chain (lag (pre y)) {} <> (x, y) }} }} }}",
                ["", "; when up time - 2.6"][self.below(2)],
                self.relation(depth - 1),
                ["", "once", "up"][self.below(3)],
                self.below(3),
                self.relation(depth - 1)
            ),
        };
        format!("({text})")
    }
}

fn last_row(trace: &str) -> Vec<f64> {
    trace.lines().last().unwrap().split(',').map(|cell| cell.parse().unwrap()).collect()
}

#[test]
fn normalising_keeps_the_type_and_the_trace_and_is_idempotent() {
    let mut switching = 0;
    for seed in 0..30 {
        let mut writer = Writer {
            random: Pcg64::seed_from_u64(seed),
            numbers: Vec::new(),
            relations: Vec::new(),
        };
        let model = format!(
            "{LIBRARY} main = sigrel (y, p) where {{ {} <> (time, y); (p.level, p.rate) = (y, 0) }};",
            writer.relation(4)
        );
        let folder = folder(&[("model.hydra", &model)]);
        let output = |arguments: &str| finish(&mut hemiola(&folder, arguments), 0).0;
        let flat = output("emit flat model.hydra");
        fs::write(folder.path().join("flat.hydra"), &flat).unwrap();
        assert_eq!(output("emit flat flat.hydra"), flat, "{model}");
        let [before, after] = ["model", "flat"].map(|name| {
            assert!(
                output(&format!("check {name}.hydra --show types"))
                    .contains("main : SR (Num, Pair)\n")
            );
            last_row(&output(&format!("run {name}.hydra --at 3 --rtol 1e-10 --verify")))
        });
        assert!(before.iter().zip(after).all(|(a, b)| (a - b).abs() < 1e-7), "{model}");
        switching += usize::from(flat.contains("switch"));
    }
    assert!(switching >= 8);
}

#[test]
fn a_tail_call_reuses_its_code_and_leaves_nothing_behind() {
    let folder = folder(&[("model.hydra", include_str!("bench/models/bounce.hydra"))]);
    let script = "ulimit -v 400000; exec \"$0\" run model.hydra --at 100000.25 --stats";
    let mut limited = command(&folder, "sh", "-c");
    limited.args([script, env!("CARGO_BIN_EXE_hemiola")]).env("MALLOC_ARENA_MAX", "1");
    let (_, counts) = finish(&mut limited, 0);
    assert!(counts.contains("switches: 100000\ncompilations: 3\n"), "{counts}");
}

#[test]
fn the_code_of_a_ladder_grows_as_its_sections() {
    let folder = folder(&[("model.hydra", include_str!("bench/models/ladder.hydra"))]);
    let [short, long] = [30, 300].map(|sections| {
        finish(
            &mut hemiola(&folder, &format!("emit flow model.hydra --set sections={sections}")),
            0,
        )
        .0
        .lines()
        .count()
    });
    assert!((5 * short..=11 * short).contains(&long), "{short} and {long} lines");
}

#[test]
fn a_jump_that_comes_again_is_warned_of_once() {
    let folder = folder(&[("m.hydra", include_str!("cases/hydra/forced_jump.hydra"))]);
    let (_, errors) = finish(&mut hemiola(&folder, "run m.hydra --until 20 --final"), 0);
    assert_eq!(errors.matches("warning[jump]").count(), 1, "{errors}");
}
