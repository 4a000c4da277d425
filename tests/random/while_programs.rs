//! Random while-programs, on both engines. Their numbers are round, so that many conditions are ties.

use crate::choices::Choices;
use crate::{are_close, hemiola_on, search, seeds, text};

const VARIABLES: [&str; 3] = ["x", "y", "z"];
const NUMBERS: [&str; 7] = ["1", "0", "2", "0.5", "0.1", "-1", "-0.3"];

fn term(choices: &mut Choices) -> String {
    let (number, variable) = (choices.pick(&NUMBERS), choices.pick(&VARIABLES));
    match choices.below(8) {
        0..=2 => number.to_owned(),
        3 | 4 => format!("{number} * {variable}"),
        5 => format!("{} + {variable}", term(choices)),
        6 => format!("{} - {}", term(choices), term(choices)),
        _ => choices.pick(&["unif(-1, 1)", "sin(x)", "normal(0, 1)", "cos(y * z)"]).to_owned(),
    }
}

fn condition(choices: &mut Choices) -> String {
    match choices.below(8) {
        5 => format!("!({})", condition(choices)),
        6 => format!("({} && {})", condition(choices), condition(choices)),
        7 => format!("({} || {})", condition(choices), condition(choices)),
        _ => {
            let relation = choices.pick(&["<=", ">=", "<", ">", "==", "!="]);
            format!("{} {relation} {}", choices.pick(&VARIABLES), term(choices))
        }
    }
}

fn flow(choices: &mut Choices) -> String {
    let first = choices.below(3);
    let equations: Vec<String> = (0..=choices.below(3))
        .map(|at| format!("{}' = {}", VARIABLES[(first + at) % 3], term(choices)))
        .collect();
    let ending = match choices.below(6) {
        4 => format!("until_0.1 {}", condition(choices)),
        5 => format!("until {} >= {}", VARIABLES[first], choices.pick(&NUMBERS)),
        _ => format!("for {}", choices.pick(&["0.1", "0.25", "0", "0.7"])),
    };
    format!("{} {ending};", equations.join(", "))
}

fn block(choices: &mut Choices, depth: u32) -> String {
    let statement = |_| match choices.below(if depth < 3 { 9 } else { 4 }) {
        0 | 1 => format!("{} := {};", choices.pick(&VARIABLES), term(choices)),
        2 | 3 => flow(choices),
        4 | 5 => format!(
            "if {} then {} else {}",
            condition(choices),
            block(choices, depth + 1),
            block(choices, depth + 1)
        ),
        6 => {
            format!("while {} do {{ {} wait 0.1; }}", condition(choices), block(choices, depth + 1))
        }
        7 => format!("repeat 3 {}", block(choices, depth + 1)),
        _ => format!("bernoulli 0.5 {} skip;", block(choices, depth + 1)),
    };
    format!("{{\n{}\n}}", (0..3).map(statement).collect::<Vec<_>>().join("\n"))
}

#[test]
fn both_engines_agree() {
    let judge = |program: &str| {
        let [native, reference] = ["native", "reference"].map(|engine| {
            hemiola_on(
                "model.lince",
                program,
                &["run", "--verify", "--at=0.05,0.3,1,1.77,2.5", "--engine", engine],
            )
        });
        let (ours, theirs) = (text(&native.stdout), text(&reference.stdout));
        match native.status == reference.status && are_close(&ours, &theirs, 1e-8) {
            true => Ok(native.status.success()),
            false => Err(format!(
                "the engines differ\n{ours}{}{theirs}{}",
                text(&native.stderr),
                text(&reference.stderr)
            )),
        }
    };
    assert!(search(seeds(0..200), |mut choices| block(&mut choices, 1) + " wait 3;", judge) > 0.9);
}
