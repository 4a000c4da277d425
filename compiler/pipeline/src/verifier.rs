//! Checks the compiler's own work.

use std::cell::OnceCell;

use hemiola_machine::Slot;
use hemiola_model::{Description, Function};

use crate::arguments::Top;
use crate::report::{Failure, Outcome};

/// With `--verify`, looks at a form after each pass, and keeps the first fault.
pub struct Verifier {
    is_on: bool,
    fault: OnceCell<String>,
}

impl Verifier {
    pub fn new(top: &Top) -> Verifier {
        Verifier { is_on: top.verify, fault: OnceCell::new() }
    }

    fn run(&self, pass: &str, verify: impl FnOnce() -> Result<(), String>) {
        if let Some(Err(fault)) = self.is_on.then(verify) {
            self.fault.get_or_init(|| format!("after the pass `{pass}`, {fault}"));
        }
    }

    pub fn of_flow(&self) -> impl FnMut(&'static str, &hemiola_flow::Program, &hemiola_flow::Node) {
        |pass, program, node| self.run(pass, || hemiola_flow::verify(program, node))
    }

    pub fn of_machine(&self) -> impl FnMut(&'static str, &hemiola_machine::Program) {
        |pass, program| self.run(pass, || hemiola_machine::verify(program))
    }

    pub fn verdict(self) -> Outcome<()> {
        self.fault.into_inner().map_or(Ok(()), |fault| Err(Failure::Internal(fault)))
    }
}

/// Native code would write past a record that is shorter than it thinks, so this is always checked.
pub fn check_records(program: &hemiola_machine::Program, description: &Description) -> Outcome<()> {
    let words = |slots: &[Slot]| slots.iter().map(|slot| slot.words() as usize).sum::<usize>();
    for (part, records) in program.parts().zip(description.all_records()) {
        for (&function, body) in &program.machines[part].functions {
            // The prelude reads the open parameters, as the main part is reset.
            let prelude = &program.machines[program.prelude].functions[&Function::Step];
            let more = if (part, function) == (program.main, Function::Reset) {
                words(&prelude.inputs)
            } else {
                0
            };
            if records[function as usize] != (words(&body.inputs) + more, words(&body.outputs)) {
                return Err(Failure::Internal(format!(
                    "the records of {function:?} differ from their description"
                )));
            }
        }
    }
    Ok(())
}
