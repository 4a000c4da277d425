//! `hemiola run` and `hemiola build`.

use hemiola_codegen::native;
use hemiola_pipeline::{
    Compiled, Failure, Outcome, Purpose, Reporter, accept, compile, compile_fixed, request, usage,
};
use hemiola_simulator::{Native, check_distinct};
use zelus_reference::Interpreter;
use zelus_typing::interface::Wishes;

use crate::arguments::{Build, Engine, Run};
use crate::link;

fn internal(error: native::Error) -> Failure {
    Failure::Internal(error.to_string())
}

pub fn run(Run { top, link, engine, mut options }: Run, reporter: &mut Reporter) -> Outcome<()> {
    let written = [&options.output, &options.events, &options.plot].into_iter().flatten();
    check_distinct(written.chain([&top.file]).chain(&link.files).map(|path| path.as_path()))?;
    let all_variables = !options.vars.is_empty();
    if engine == Engine::Reference {
        if !link.files.is_empty() {
            return Err(usage("--link needs --engine native: the interpreter cannot call C"));
        }
        if top.widths() != Default::default() {
            return Err(usage("--float 32 and --int 32 need --engine native"));
        }
        let (program, main) = accept(&top, reporter)?;
        let mut model = request(
            main,
            &mut options.set,
            Wishes { all_variables, ..Wishes::default() },
            |request| Interpreter::new(&program, &reporter.sources, request),
        )?;
        let description = model.description.clone();
        return Ok(hemiola_simulator::run(&mut model, &description, &options)?);
    }
    let Compiled { flow, machine } =
        compile(&top, &mut options.set, Purpose::Speed { all_variables }, reporter)?;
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
    let Compiled { flow, machine } =
        compile_fixed(&model, Purpose::Speed { all_variables: true }, reporter)?;
    let object = native::object(&machine, &flow.description, verify).map_err(internal)?;
    link::executable(&object, &link.files, &machine, &output)
}
