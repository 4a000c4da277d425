//! Runs a node or a function, step by step.

use hemiola_model::{Function, LEAP_STEPS};

use crate::trace::Inputs;
use crate::{Halt, Model, Outcome, Session};

const DEFAULT_STEPS: u64 = 10;

pub fn simulate<M: Model>(
    session: &mut Session,
    model: &mut M,
    inputs: &mut Inputs,
) -> Outcome<()> {
    let mut done = 0;
    let outcome = steps(session, model, inputs, &mut done)
        .map_err(|halt| halt.when(format_args!("step {done}")));
    session.counts.push(("steps", done));
    outcome
}

fn steps<M: Model>(
    session: &mut Session,
    model: &mut M,
    inputs: &mut Inputs,
    done: &mut u64,
) -> Outcome<()> {
    let wanted = session.options.steps;
    let steps = wanted.unwrap_or(if inputs.has_rows() { u64::MAX } else { DEFAULT_STEPS });
    let mut outputs = vec![0; session.description.records(Function::Step).1];
    model.call(&mut session.host, Function::Reset, &session.parameters, &mut [])?;
    // A plain step follows each leap, so that there is always a last row to show.
    let mut may_leap = session.description.can_leap
        && session.options.realtime.is_none()
        && !inputs.has_rows()
        && !session.checks.are_on()
        && session.recorder.wants_last_only();
    while *done < steps {
        if may_leap && steps - *done > LEAP_STEPS.into() {
            may_leap = model.leap(&mut session.host, inputs.row());
            *done += if may_leap { LEAP_STEPS.into() } else { 0 };
        }
        if inputs.has_rows() && !inputs.advance(&mut session.host)? {
            return wanted.map_or(Ok(()), |steps| {
                Err(Halt::usage(format!(
                    "--steps asks for {steps} steps, but the input has only {done} rows"
                )))
            });
        }
        let moment = (*done).cast_signed() as f64;
        session.pace.wait_for(moment, &mut session.host)?;
        model.call(&mut session.host, Function::Step, inputs.row(), &mut outputs)?;
        // The row of a property that fails is still written.
        let checked = if session.checks.are_on() {
            session.checks.step(session.description, &mut session.host, moment, &outputs)
        } else {
            Ok(())
        };
        session.recorder.row(&mut session.host, moment, &mut outputs).and(checked)?;
        if session.host.heap.is_crowded() {
            let records = [model.memory(), inputs.row(), inputs.held(), session.recorder.held()];
            session.host.collect_garbage(records.into_iter());
        }
        session.pace.attend(moment, &session.host)?;
        *done += 1;
    }
    Ok(())
}
