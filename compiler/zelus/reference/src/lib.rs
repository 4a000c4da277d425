//! The reference interpreter: it runs the typed tree as it stands, and shares no lowering with the compiler.
//!
//! It follows the constructive semantics. An instant starts with every value unknown. Opening the
//! program makes a suspended computation for each, and a value is found when something needs it. One
//! that needs itself is not causal. Only the branches that run are opened, and a variable is whatever
//! equation for it is among them. "No value yet" and "failed" are values too, which stop the run only
//! where a real value is needed.

mod arrays;
mod automata;
mod calls;
mod equations;
mod events;
mod expressions;
mod instant;
mod loops;
mod memory;
mod ports;
mod primitives;
mod serve;
mod tables;
mod top;
mod value;
mod variables;

use hemiola_model::{Description, Function, Word};
use hemiola_simulator::{Host, Model, Outcome};
use hemiola_source::Sources;
use zelus_typing::interface::{Refusal, Request};
use zelus_typing::tree::Program;

use instant::{Instant, Phase};
use memory::Store;
use top::Top;

#[derive(Clone)]
pub struct Interpreter<'a> {
    program: &'a Program,
    sources: &'a Sources,
    store: Store,
    top: Top,
    pub description: Description,
}

impl<'a> Interpreter<'a> {
    /// `program` has passed every check.
    pub fn new(
        program: &'a Program,
        sources: &'a Sources,
        request: Request,
    ) -> Result<Interpreter<'a>, Refusal> {
        let (mut store, mut host) = (Store::default(), Host::new(&Description::default(), 0));
        let (top, description) =
            Instant::new(program, sources, &mut store, &mut host, Phase::Survey).survey(request)?;
        Ok(Interpreter { program, sources, store, top, description })
    }
}

impl Model for Interpreter<'_> {
    fn call(
        &mut self,
        host: &mut Host,
        function: Function,
        input: &[Word],
        output: &mut [Word],
    ) -> Outcome<()> {
        let phase = match function {
            Function::Reset | Function::Step | Function::Leap | Function::Hold => Phase::Reaction,
            Function::Settle => Phase::Settling,
            _ => Phase::Flow,
        };
        let mut instant = Instant::new(self.program, self.sources, &mut self.store, host, phase);
        instant.serve(&mut self.top, &self.description, function, input, output);
        instant.halt.map_or(Ok(()), Err)
    }

    /// It keeps values, never handles.
    fn memory(&self) -> &[Word] {
        &[]
    }
}
