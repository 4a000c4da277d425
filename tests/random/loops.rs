//! Loops over floats, which native code runs in pairs where it can, against the reference interpreter.

use crate::choices::Choices;
use crate::{engines_agree, search, seeds};

fn expression(choices: &mut Choices, depth: u32) -> String {
    let inner = |choices: &mut Choices| expression(choices, depth + 1);
    match choices.below(if depth < 4 { 7 } else { 1 }) {
        0 => choices
            .pick(&[
                "x",
                "kept",
                "k",
                "0.5",
                "(-0.0)",
                "(float i)",
                "(a.(i + 1))",
                "(a.(2 + i))",
                "(a.(n - i))",
                "(a.(i / 2))",
                "(a.(3))",
                "(a.(max 0 (i - 1)))",
            ])
            .to_owned(),
        1 => format!(
            "({} {})",
            choices.pick(&["-.", "sqrt", "abs_float", "floor", "sin"]),
            inner(choices)
        ),
        2 => format!("({} {} {})", choices.pick(&["min", "max"]), inner(choices), inner(choices)),
        3 => {
            let [a, b, c, d] = [(); 4].map(|()| inner(choices));
            let (test, more) =
                (choices.pick(&["<", "<=", "=", ">", "<>"]), choices.pick(&["", "", "&& i > 2"]));
            format!("(if {a} {test} {b} {more} then {c} else {d})")
        }
        _ => format!(
            "({} {} {})",
            inner(choices),
            choices.pick(&["+.", "-.", "*.", "/."]),
            inner(choices)
        ),
    }
}

fn program(mut choices: Choices) -> String {
    let (count, [y, z]) = (8 + choices.below(4), [(); 2].map(|()| expression(&mut choices, 0)));
    format!(
        "let n = {count}
let node main () = (ys, zs) where
  rec k = (-1.0) fby (k +. 0.5)
  and forall i in 0 .. (n + 1), ai out a do ai = k *. float (i - 4) done
  and forall i in 0 .. (n - 1), y out ys, z out zs do
        local x, kept in
        do x = a.(i) and kept = 1.5 fby (y +. x) and y = {y} and z = {z} done
      done"
    )
}

#[test]
fn loops_run_alike_on_both_engines() {
    let agree = |program: &str| engines_agree(program, &["--steps", "5"]);
    assert!(search(seeds(0..100), program, agree) > 0.99);
}
