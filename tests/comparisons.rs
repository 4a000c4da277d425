//! `--compare` at many scales: what it must let pass, and what it must not.

mod common;

use std::fs;

use common::{finish, folder, hemiola};

const PWM: &str = "let hybrid main cycle duty () = gate where gate = Sources.pwm cycle duty";

/// Compares a run with the last eight of so many cycles, which are worked out here and start `late` by a part of one.
fn compare_pwm(cycle: f64, cycles: u32, [duty, own]: [f64; 2], late: f64, status: i32) {
    let mut file = "time,gate\n".to_owned();
    for start in (cycles - 8..cycles).map(|count| f64::from(count) + late) {
        let rows =
            [(0.0, 0), (0.0, 1), (0.5 * duty, 1), (duty, 1), (duty, 0), (0.5 + 0.5 * duty, 0)];
        file.extend(rows.map(|(part, gate)| format!("{},{gate}\n", (start + part) * cycle)));
    }
    let folder = folder(&[("m.zls", PWM), ("good.csv", &file)]);
    let run = format!("run m.zls --set cycle={cycle} --set duty={own} --compare good.csv --final");
    finish(&mut hemiola(&folder, &run), status);
}

#[test]
fn another_duty_differs_at_any_frequency_and_length() {
    for (cycle, cycles) in [(1e-9, 100_000), (5e-5, 20_000), (1.0, 10), (3600.0, 30_000)] {
        for duties in [[0.1, 0.9], [0.9, 0.1], [0.5, 0.6], [0.01, 0.02], [0.02, 0.01]] {
            compare_pwm(cycle, cycles, duties, 0.0, 3);
            compare_pwm(cycle, cycles, [duties[0]; 2], 0.0, 0);
        }
    }
}

#[test]
fn events_may_be_a_little_early_or_late() {
    for late in [-0.02, 0.02] {
        compare_pwm(5e-5, 20_000, [0.5; 2], late, 0);
        compare_pwm(5e-5, 20_000, [0.5; 2], 10.0 * late, 3);
        // That is more than the tolerance of so short a run.
        compare_pwm(5e-5, 10, [0.5; 2], late, 3);
    }
    // A narrow pulse may move by more than its width.
    compare_pwm(1.0, 100, [1e-6; 2], 1e-5, 0);
}

#[test]
fn quick_events_elsewhere_leave_a_slow_column_its_slack() {
    let model = "let hybrid main () = (gate, step) where
        rec gate = Sources.pwm 1e-5 0.5 and step = Sources.step 0.5 1.0 ()";
    for (time, status) in [(0.50005, 0), (0.5005, 3)] {
        let file = format!("time,step\n0,0\n{time},0\n{time},1\n1,1\n");
        let folder = folder(&[("m.zls", model), ("good.csv", &file)]);
        finish(&mut hemiola(&folder, "run m.zls --compare good.csv --final"), status);
    }
}

#[test]
fn a_run_equals_its_own_trace_exactly() {
    let folder = folder(&[
        ("ball.zls", include_str!("../examples/bouncing_ball.zls")),
        ("slip.zls", include_str!("../examples/stick_slip.zls")),
    ]);
    for model in ["ball.zls", "slip.zls", "ball.zls --float 32", "slip.zls --float 32"] {
        let (trace, _) = finish(&mut hemiola(&folder, &format!("run {model} --until 7")), 0);
        fs::write(folder.path().join("own.csv"), trace).unwrap();
        finish(&mut hemiola(&folder, &format!("run {model} --compare own.csv --tolerance 0")), 0);
    }
}
