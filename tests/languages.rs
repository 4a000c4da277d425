//! While-programs and constraint programs: their work and memory, and their agreement with the other languages.

mod common;

use std::fs;
use std::io::{BufRead, BufReader};
use std::process::Stdio;

use common::{command, finish, folder, hemiola};
use itertools::Itertools;

fn count(statistics: &str, name: &str) -> u64 {
    statistics
        .lines()
        .find_map(|line| line.strip_prefix(&format!("{name}:")))
        .unwrap()
        .trim()
        .parse()
        .unwrap()
}

#[test]
fn one_thermostat_switches_alike_in_four_languages() {
    for language in ["zls", "lince", "hydra", "hcc"] {
        let file = format!("furnace.{language}");
        let model = fs::read_to_string(format!("../../examples/{file}")).unwrap();
        let (trace, _) = finish(
            &mut hemiola(
                &folder(&[(&file, &model)]),
                &format!("run {file} --until 25 --vars heating"),
            ),
            0,
        );
        let rows = trace.lines().skip(1).map(|row| row.split_once(',').unwrap());
        let times =
            rows.dedup_by(|a, b| a.1 == b.1).skip(1).map(|(time, _)| time.parse::<f64>().unwrap());
        // It heats by 2.7 at a rate of 2, and then cools and heats by 4.
        for (time, wanted) in times.zip_eq([1.35, 9.35, 11.35, 19.35, 21.35]) {
            assert!((time - wanted).abs() < 1e-9, "{language}: {time}");
        }
    }
}

#[test]
fn long_runs_do_not_grow_in_memory() {
    let phases = "tick(N) :: new x in (x = 0, do (hence dot(x) = 1) watching prev(x = 1),
                    count = N, whenever prev(x = 1) do tick(N + 1)).
                  main :: tick(0).";
    let rounds = "while true do { x' = 1 for 1; x := 0; }";
    // Each unit of time has two rows, and two phases or one round.
    for (file, program, rows) in [("a.hcc", phases, 100_000), ("a.lince", rounds, 2_000_000)] {
        let folder = folder(&[(file, program)]);
        let mut run = hemiola(&folder, &format!("run {file} --until 1e9"))
            .stdout(Stdio::piped())
            .spawn()
            .unwrap();
        let mut lines = BufReader::new(run.stdout.take().unwrap()).lines();
        let [early, late] = [10, rows].map(|rows| {
            lines.nth(rows).unwrap().unwrap();
            let status = fs::read_to_string(format!("/proc/{}/status", run.id())).unwrap();
            count(&status.replace(" kB", ""), "VmHWM")
        });
        drop(lines);
        assert!(
            run.wait().unwrap().success() && late < early + 1024,
            "{file}: {early} KiB, then {late} KiB"
        );
    }
}

#[test]
fn independent_defaults_need_no_search() {
    let steps = |defaults: usize| {
        let program = format!(
            "main :: {}.",
            (0..defaults).map(|at| format!("if a{at} else b{at}")).join(", ")
        );
        let (_, statistics) =
            finish(&mut hemiola(&folder(&[("a.hcc", &program)]), "run a.hcc --stats"), 0);
        assert_eq!(count(&statistics, "choices"), 0);
        count(&statistics, "agent steps")
    };
    assert!(steps(100) <= 10 * steps(10));
}

#[test]
fn a_rack_of_balls_needs_little_search() {
    let three = fs::read_to_string("../../examples/billiards.hcc").unwrap();
    let more =
        (0..9).map(|at| format!("ball(b{at}, ({}, 8), (0.{at}, -1)), ", 2 + 2 * at)).join("");
    let folder = folder(&[("a.hcc", &three.replace("main ::", &format!("main :: {more}")))]);
    let (_, statistics) = finish(&mut hemiola(&folder, "run a.hcc --until 3 --final --stats"), 0);
    // Only the four defaults of two balls that have just met are open, and not all twenty-four.
    assert!(
        count(&statistics, "choices") <= (1 << 4) * count(&statistics, "reactions"),
        "{statistics}"
    );
}

#[test]
fn a_plot_marks_where_conditions_were_decided() {
    let folder = folder(&[("a.lince", "repeat 3 { if x <= 1 then x' = 1 for 1; else wait 1; }")]);
    for (option, is_marked) in [("", false), (" --marks", true)] {
        finish(&mut hemiola(&folder, &format!("run a.lince --plot a.svg{option}")), 0);
        assert_eq!(
            fs::read_to_string(folder.path().join("a.svg"))
                .unwrap()
                .contains("a.lince:1:15  x &lt;= 1"),
            is_marked
        );
    }
}

#[test]
fn a_while_program_runs_as_embedded_c() {
    let folder = folder(&[(
        "a.lince",
        "v := 5; while true do { if v <= 10 then v' = 1 for 1; else v' = -1 for 1; }",
    )]);
    finish(&mut hemiola(&folder, "emit c a.lince --driver -o ."), 0);
    finish(&mut command(&folder, "cc", "-std=c99 -Wall -Werror a.c main.c -lm -o a"), 0);
    let (trace, _) =
        finish(&mut command(&folder, folder.path().join("a"), "--steps 30 --every 0.25"), 0);
    let speed: f64 = trace.lines().last().unwrap().split(',').nth(1).unwrap().parse().unwrap();
    assert!((speed - 10.25).abs() < 1e-9, "{trace}");
}

#[test]
fn deep_nesting_is_refused() {
    let nested = |open: &str, inner: &str| open.repeat(100_000) + inner;
    let programs = [
        ("a.lince", format!("x := {};", nested("- ", "1"))),
        ("a.lince", nested("if true then ", "x := 1;")),
        ("a.hcc", format!("main :: {}.", nested("hence ", "a"))),
        ("a.hcc", format!("main :: x = {}.", nested("1 + ", "1"))),
    ];
    for (file, program) in programs {
        let (_, errors) =
            finish(&mut hemiola(&folder(&[(file, &program)]), &format!("run {file}")), 1);
        assert!(errors.starts_with("error[limit]"), "{errors:.300}");
    }
}
