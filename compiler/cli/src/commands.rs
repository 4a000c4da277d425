//! `hemiola run`, `explore` and `build`.

use std::cell::RefCell;
use std::path::PathBuf;
use std::rc::Rc;

use hemiola_codegen::native;
use hemiola_model::Description;
use hemiola_pipeline::{
    Compiled, Failure, Outcome, Purpose, Reporter, Simulation, Top, accept, compile, compile_all,
    is_noncausal, request, usage,
};
use hemiola_simulator::{Method, Native, Partition, check_distinct};
use zelus_reference::Interpreter;
use zelus_typing::interface::Wishes;

use crate::arguments::{Build, Engine, Explore, Run};
use crate::{link, noncausal};

fn internal(error: native::Error) -> Failure {
    Failure::Internal(error.to_string())
}

pub fn run(Run { top, link, engine, mut options }: Run, reporter: &mut Reporter) -> Outcome<()> {
    let written = [&options.output, &options.events, &options.plot].into_iter().flatten();
    check_distinct(written.chain([&top.file]).chain(&link.files).map(|path| path.as_path()))?;
    let all_variables = !options.vars.is_empty();
    let simulation = Simulation {
        all_variables,
        is_searched: false,
        partition: options.partition(),
        insists_on_series: options.solver == Method::Taylor,
    };
    if is_noncausal(&top.file) {
        return match engine == Engine::Native && link.files.is_empty() {
            true => noncausal::run(&top, simulation, options, reporter),
            false => Err(usage("--engine reference and --link are for Zélus programs")),
        };
    } else if engine == Engine::Reference {
        if !link.files.is_empty() {
            return Err(usage("--link needs --engine native: the interpreter cannot call C"));
        }
        if top.widths() != Default::default() {
            return Err(usage("--float 32 and --int 32 need --engine native"));
        }
        let (program, main) = accept(&top, reporter)?;
        let model = request(
            main,
            &mut options.set,
            Wishes { all_variables, ..Wishes::default() },
            |request| Interpreter::new(&program, &reporter.sources, request),
        )?;
        let description = model.description.clone();
        return Ok(hemiola_simulator::run(vec![model], &description, &options)?);
    }
    let Compiled { flow, machine } =
        compile(&top, &mut options.set, Purpose::Speed(simulation), reporter)?;
    let (models, _library) = load(machine, &flow.description, &link.files, &top)?;
    Ok(hemiola_simulator::run(models, &flow.description, &options)?)
}

pub fn explore(
    Explore { top, link, mut options }: Explore,
    reporter: &mut Reporter,
) -> Outcome<()> {
    let written = [&options.output, &options.plot].into_iter().flatten();
    check_distinct(written.chain([&top.file]).chain(&link.files).map(|path| path.as_path()))?;
    if is_noncausal(&top.file) {
        return Err(usage("`explore` is for Zélus programs with timers"));
    }
    let purpose = Purpose::Speed(Simulation { is_searched: true, ..Simulation::USUAL });
    let Compiled { flow, machine } = compile(&top, &mut options.set, purpose, reporter)?;
    hemiola_flow::check_symbolic(&flow)?;
    let (mut models, _library) = load(machine, &flow.description, &link.files, &top)?;
    Ok(hemiola_simulator::explore(models.swap_remove(0), &flow.description, &options)?)
}

/// The model of each part, which compiles its functions as they are called. They call into the library.
pub fn load(
    machine: hemiola_machine::Program,
    description: &Description,
    files: &[PathBuf],
    top: &Top,
) -> Outcome<(Vec<Native>, link::Library)> {
    let library = link::Library::load(files, &machine)?;
    let jit = native::Jit::new(machine, &library.addresses, top.verify).map_err(internal)?;
    let (codes, jit) = (jit.codes(), RefCell::new(jit));
    let compiler = move |part, function| {
        jit.borrow_mut().entry(part, function).map_err(|error| error.to_string())
    };
    #[expect(unsafe_code, reason = "compiled code is about to run")]
    // SAFETY: the code is compiled from the program that the description was made for.
    let models = unsafe { Native::all(&codes, Some(Rc::new(compiler)), description) };
    Ok((models, library))
}

pub fn build(Build { model, output, link }: Build, reporter: &mut Reporter) -> Outcome<()> {
    check_distinct(
        [&output, &model.top.file].into_iter().chain(&link.files).map(|path| path.as_path()),
    )?;
    let compiled = compile_all(&model, reporter)?;
    // Ways to cut it up that give as many parts give the same ones, and share their code.
    let (mut programs, mut builds) =
        (Vec::new(), Vec::<(std::ops::Range<usize>, &Description)>::new());
    for Compiled { flow, machine } in &compiled {
        let (count, end) =
            (machine.parts().count(), builds.last().map_or(0, |(parts, _)| parts.end));
        let layout = |description: &Description| {
            description.parts().map(|part| part.iterations.clone()).collect::<Vec<_>>()
        };
        match builds
            .last()
            .cloned()
            .filter(|(_, earlier)| layout(earlier) == layout(&flow.description))
        {
            Some(same) => builds.push(same),
            None => {
                programs.push(machine);
                builds.push((end..end + count, &flow.description));
            }
        }
    }
    let builds: [_; Partition::ALL.len()] = std::array::from_fn(|at| &builds[at]);
    let description =
        postcard::to_allocvec(&builds).map_err(|error| Failure::Internal(error.to_string()))?;
    let object = native::object(&programs, &description, model.top.verify).map_err(internal)?;
    link::executable(&object, &link.files, programs[0], &output)
}
