//! What each command does.

use hemiola_codegen::native;
use hemiola_simulator::{Native, check_distinct};
use zelus_reference::Interpreter;

use crate::arguments::{Build, Emit, Engine, Fixed, Run};
use crate::link;
use crate::pipeline::{Compiled, accept, compile, request};
use crate::report::{Failure, Outcome, Reporter, print, usage};

fn internal(error: native::Error) -> Failure {
    Failure::Internal(error.to_string())
}

pub fn run(Run { top, link, engine, mut options }: Run, reporter: &mut Reporter) -> Outcome<()> {
    let written = [&options.output, &options.events, &options.plot].into_iter().flatten();
    check_distinct(written.chain([&top.file]).chain(&link.files).map(|path| path.as_path()))?;
    if engine == Engine::Reference {
        if !link.files.is_empty() {
            return Err(usage("--link needs --engine native: the interpreter cannot call C"));
        }
        let (program, main) = accept(&top, reporter)?;
        let mut model = request(main, &mut options.set, !options.vars.is_empty(), |request| {
            Interpreter::new(&program, &reporter.sources, request)
        })?;
        let description = model.description.clone();
        return Ok(hemiola_simulator::run(&mut model, &description, &options)?);
    }
    let Compiled { flow, machine } =
        compile(&top, &mut options.set, !options.vars.is_empty(), reporter)?;
    let library = link::Library::load(&link.files, &machine)?;
    let code = native::jit(&machine, &library.addresses, top.verify).map_err(internal)?;
    #[expect(unsafe_code, reason = "compiled code is about to run")]
    // SAFETY: the code was just compiled from the program that the description was made for.
    let mut model = unsafe { Native::new(code, &flow.description) };
    Ok(hemiola_simulator::run(&mut model, &flow.description, &options)?)
}

pub fn build(Build { model, output, link }: Build, reporter: &mut Reporter) -> Outcome<()> {
    check_distinct(
        [&output, &model.top.file].into_iter().chain(&link.files).map(|path| path.as_path()),
    )?;
    let verify = model.top.verify;
    let Compiled { flow, machine } = compile_fixed(model, true, reporter)?;
    let object = native::object(&machine, &flow.description, verify).map_err(internal)?;
    link::executable(&object, &link.files, &machine, &output)
}

pub fn emit(form: Emit, reporter: &mut Reporter) -> Outcome<()> {
    match form {
        Emit::Flow(model) => print(compile_fixed(model, false, reporter)?.flow),
        Emit::Machine(model) => print(compile_fixed(model, false, reporter)?.machine),
    }
}

/// Compiles a model whose inputs are given later, so that every setting must be a static parameter.
fn compile_fixed(
    Fixed { top, mut set }: Fixed,
    all_variables: bool,
    reporter: &mut Reporter,
) -> Outcome<Compiled> {
    let compiled = compile(&top, &mut set, all_variables, reporter)?;
    match set.first() {
        Some(setting) => {
            let top = &compiled.flow.description.name;
            Err(usage(format!(
                "--set {}: `{top}` has no such static parameter; inputs are given when the model is run",
                setting.name
            )))
        }
        None => Ok(compiled),
    }
}
