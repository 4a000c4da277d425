//! `hemiola run`, `explore` and `build`.

use std::cell::RefCell;
use std::path::PathBuf;
use std::rc::Rc;

use hemiola_codegen::native;
use hemiola_model::Description;
use hemiola_pipeline::{
    Compiled, Constraints, Failure, Imperative, Language, Outcome, Purpose, Reporter, Simulation,
    Top, accept, compile, compile_all, compile_symbolic, request, usage,
};
use hemiola_simulator::{Method, Native, Partition, check_distinct};
use zelus_reference::Interpreter;
use zelus_typing::interface::Wishes;

use crate::arguments::{Build, Engine, Explore, Run};
use crate::{link, noncausal};

/// The rounds at one time that --explain prints before it gives up.
const EXPLAINED_ROUNDS: f64 = 1000.0;

fn internal(error: native::Error) -> Failure {
    Failure::Internal(error.to_string())
}

pub fn run(
    Run { top, link, engine, explain, phases, mut options }: Run,
    reporter: &mut Reporter,
) -> Outcome<()> {
    let written = [&options.output, &options.events, &options.plot].into_iter().flatten();
    check_distinct(written.chain([&top.file]).chain(&link.files).map(|path| path.as_path()))?;
    let all_variables = !options.vars.is_empty();
    let simulation = Simulation {
        all_variables,
        is_searched: false,
        partition: options.partition(),
        insists_on_series: options.solver == Method::Taylor,
    };
    match (Language::of(&top.file)?, engine == Engine::Reference || explain) {
        (language, _) if explain && (language != Language::Lince || options.at.len() > 1) => {
            Err(usage("--explain is for a while-program, .lince, and one --at time"))
        }
        (language, _) if phases && language != Language::Hcc => {
            Err(usage("--phases is for a constraint program, .hcc"))
        }
        (Language::Zelus, true) if !link.files.is_empty() => {
            Err(usage("--link needs --engine native: the interpreter cannot call C"))
        }
        (language, _) if language != Language::Zelus && !link.files.is_empty() => {
            Err(usage("--link is for Zélus programs"))
        }
        (Language::Hydra, true) => Err(usage("a noncausal model has no reference engine")),
        (Language::Hydra, false) => noncausal::run(&top, simulation, options, reporter),
        (Language::Hcc, _) => {
            let Constraints { program, main, arguments } =
                &Constraints::accept(&top, &mut options.set, reporter)?;
            let (sources, end) = (&reporter.sources, options.end_time());
            let request = hcc::Request {
                program,
                sources,
                main: *main,
                arguments,
                end,
                shows_phases: phases,
            };
            let (model, description) = hcc::Interpreter::new(&request)?;
            Ok(hemiola_simulator::run(vec![model], &description, &options)?)
        }
        (Language::Lince, true) => {
            let Imperative { program, first_values } =
                Imperative::accept(&top, &mut options.set, reporter)?;
            let mut description = lince::describe(
                &program,
                top.stem(),
                &first_values,
                lince::Target::Simulator,
                &reporter.sources,
            );
            let explained = options.at.first().copied().filter(|_| explain);
            options.max_rounds = options.max_rounds.or(explained.map(|_| EXPLAINED_ROUNDS));
            let model =
                lince::Interpreter::new(&program, &reporter.sources, explained, &mut description);
            Ok(hemiola_simulator::run(vec![model], &description, &options)?)
        }
        (Language::Zelus, true) => {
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
            Ok(hemiola_simulator::run(vec![model], &description, &options)?)
        }
        (Language::Zelus | Language::Lince, false) => {
            let Compiled { description, machine } =
                compile(&top, &mut options.set, Purpose::Speed(simulation), reporter)?;
            let (models, _library) = load(machine, &description, &link.files, &top)?;
            Ok(hemiola_simulator::run(models, &description, &options)?)
        }
    }
}

pub fn explore(
    Explore { top, link, mut options }: Explore,
    reporter: &mut Reporter,
) -> Outcome<()> {
    let written = [&options.output, &options.plot].into_iter().flatten();
    check_distinct(written.chain([&top.file]).chain(&link.files).map(|path| path.as_path()))?;
    if Language::of(&top.file)? != Language::Zelus {
        return Err(usage("`explore` is for Zélus programs with timers"));
    }
    let Compiled { description, machine } = compile_symbolic(&top, &mut options.set, reporter)?;
    let (mut models, _library) = load(machine, &description, &link.files, &top)?;
    Ok(hemiola_simulator::explore(models.swap_remove(0), &description, &options)?)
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
    for Compiled { description, machine } in &compiled {
        let (count, end) =
            (machine.parts().count(), builds.last().map_or(0, |(parts, _)| parts.end));
        let layout = |description: &Description| {
            description.parts().map(|part| part.iterations.clone()).collect::<Vec<_>>()
        };
        match builds.last().cloned().filter(|(_, earlier)| layout(earlier) == layout(description)) {
            Some(same) => builds.push(same),
            None => {
                programs.push(machine);
                builds.push((end..end + count, description));
            }
        }
    }
    let builds: [_; Partition::ALL.len()] = std::array::from_fn(|at| &builds[at]);
    let description =
        postcard::to_allocvec(&builds).map_err(|error| Failure::Internal(error.to_string()))?;
    let object = native::object(&programs, &description, model.top.verify).map_err(internal)?;
    link::executable(&object, &link.files, programs[0], &output)
}
