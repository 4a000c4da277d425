//! The passes, in order.

use std::path::Path;

use hemiola_flow::Cut;
use hemiola_flow::analysis::Cascades;
use hemiola_model::{Description, Function, Port, Shape};
use hemiola_simulator::{Halt, Partition, Setting, parameter_value};
use hemiola_source::{Class, Diagnostic, Sources, Symbol, closest};
use itertools::Itertools;
use zelus_analysis::Analysis;
use zelus_typing::interface::{Refusal, Request, Wishes};
use zelus_typing::tree::{GlobalId, Program};

use crate::arguments::{Fixed, Search, Top};
use crate::report::{Failure, Outcome, Reporter, usage};
use crate::verifier::{Verifier, check_records};
use crate::{Imperative, Language, Noncausal, files};

/// Every static check. The diagnostics are in the order of the text.
pub fn analyse(
    path: &Path,
    search: &Search,
    reporter: &mut Reporter,
) -> Outcome<(Program, Analysis)> {
    let (file, mut folders) = files::open(path, search)?;
    let (program, diagnostics) = zelus_typing::check(file, &mut folders, &mut reporter.sources);
    let mut analysis = zelus_analysis::analyse(&program);
    analysis.diagnostics.extend(diagnostics);
    analysis
        .diagnostics
        .sort_by_key(|diagnostic| diagnostic.labels.first().map(|label| label.span.start));
    Ok((program, analysis))
}

#[derive(Clone)]
pub struct Compiled {
    pub description: Description,
    pub machine: hemiola_machine::Program,
}

impl Compiled {
    pub fn model(self, name: String, sources: &Sources) -> hemiola_embedded::Model<'_> {
        hemiola_embedded::Model {
            name,
            program: self.machine,
            description: self.description,
            sources,
        }
    }
}

/// What a model is compiled for.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Purpose {
    /// Native code.
    Speed(Simulation),
    /// Code for people to read, in which each node stays a function.
    Reading,
    /// As `Reading`, and static parameters stay open where the model allows.
    Exchange,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Simulation {
    /// A trace may show any variable.
    pub all_variables: bool,
    /// Its memories are compared, in a search.
    pub is_searched: bool,
    pub partition: Partition,
    /// A series is made even where it would not pay.
    pub insists_on_series: bool,
}

impl Simulation {
    pub const USUAL: Simulation = Simulation {
        all_variables: false,
        is_searched: false,
        partition: Partition::Independent,
        insists_on_series: false,
    };
}

/// The scalars of open parameters. A size cannot be open, and only floats are never sizes.
const OPEN_SCALARS: [&[Shape]; 2] = [&[Shape::Float, Shape::Int, Shape::Bool], &[Shape::Float]];

/// Takes the settings that give static parameters.
pub fn compile(
    top: &Top,
    settings: &mut Vec<Setting>,
    purpose: Purpose,
    reporter: &mut Reporter,
) -> Outcome<Compiled> {
    if Language::of(&top.file)? != Language::Lince {
        return finish(
            &mut lower(top, settings, purpose, reporter)?,
            top,
            purpose,
            &reporter.sources,
        );
    }
    let Imperative { program, first_values } = Imperative::accept(top, settings, reporter)?;
    let target = if matches!(purpose, Purpose::Speed(_)) {
        lince::Target::Simulator
    } else {
        lince::Target::Embedded
    };
    let (description, machine) =
        lince::compile(&program, top.stem(), &first_values, target, &reporter.sources)?;
    polish(Compiled { description, machine }, top, purpose)
}

/// As far as normalised Flow.
fn lower(
    top: &Top,
    settings: &mut Vec<Setting>,
    purpose: Purpose,
    reporter: &mut Reporter,
) -> Outcome<hemiola_flow::Program> {
    let all_variables = matches!(purpose, Purpose::Speed(Simulation { all_variables: true, .. }));
    match Language::of(&top.file)? {
        Language::Zelus => {}
        Language::Hydra => {
            let program = Noncausal::accept(top, settings, reporter)?;
            let mut flow = hydra_causal::listed(program.model(&reporter.sources, all_variables))?;
            return normalise(&mut flow, top).map(|()| flow);
        }
        Language::Lince => {
            return Err(usage("a while-program has no equational form; try `emit machine`"));
        }
        Language::Hcc => {
            return Err(usage(
                "a constraint program makes its agents as it runs, so it cannot be compiled; use `hemiola run`",
            ));
        }
    }
    let (program, main) = accept(top, reporter)?;
    let wishes = Wishes {
        all_variables,
        forgets: matches!(purpose, Purpose::Speed(Simulation { is_searched: true, .. })),
        widths: top.widths(),
        open_scalars: &[],
    };
    let lower = |open_scalars| {
        let (mut left, wishes) = (settings.clone(), Wishes { open_scalars, ..wishes });
        request(main, &mut left, wishes, |request| zelus_lowering::lower(&program, request))
            .map(|flow| (flow, left))
    };
    let open = OPEN_SCALARS
        .into_iter()
        .filter(|_| purpose == Purpose::Exchange)
        .find_map(|scalars| lower(scalars).ok());
    let (mut flow, left) = open.map_or_else(|| lower(&[]), Ok)?;
    *settings = left;

    normalise(&mut flow, top)?;
    reporter.show(&Cascades::of(&flow).warnings());
    Ok(flow)
}

fn finish(
    flow: &mut hemiola_flow::Program,
    top: &Top,
    purpose: Purpose,
    sources: &Sources,
) -> Outcome<Compiled> {
    let verifier = Verifier::new(top);
    if let Purpose::Speed(Simulation { partition, .. }) = purpose {
        let cut = match partition {
            Partition::Single => Cut::Nowhere,
            Partition::Independent => Cut::Independent,
            Partition::Clusters => Cut::Clusters,
        };
        hemiola_flow::partition(flow, cut, &mut verifier.of_flow())?;
    } else if let Some(timed) =
        flow.nodes[flow.main].equations.values().find(|equation| equation.definition.is_timed())
    {
        let error = Diagnostic::new(
            Class::UNSUPPORTED,
            "timers and guards say what may happen, which embedded code cannot choose",
        );
        return Err(error
            .at(timed.span)
            .help("name the controller with --main, or use `period`")
            .into());
    }
    verifier.verdict().and_then(|()| split(flow, top, purpose, sources))
}

/// One configuration of a noncausal model. It stays in one part, and holds its inputs.
pub fn compile_flow(
    mut flow: hemiola_flow::Program,
    top: &Top,
    simulation: Simulation,
    sources: &Sources,
) -> Outcome<Compiled> {
    normalise(&mut flow, top)?;
    split(&mut flow, top, Purpose::Speed(simulation), sources)
}

fn normalise(flow: &mut hemiola_flow::Program, top: &Top) -> Outcome<()> {
    let verifier = Verifier::new(top);
    hemiola_flow::normalise(flow, &mut verifier.of_flow())?;
    verifier.verdict()
}

fn split(
    flow: &mut hemiola_flow::Program,
    top: &Top,
    purpose: Purpose,
    sources: &Sources,
) -> Outcome<Compiled> {
    let verifier = Verifier::new(top);
    let machine = hemiola_flow::split(flow, sources, &mut verifier.of_flow())?;
    verifier.verdict()?;
    polish(Compiled { description: flow.description.clone(), machine }, top, purpose)
}

/// The passes on Machine.
fn polish(
    Compiled { mut description, mut machine }: Compiled,
    top: &Top,
    purpose: Purpose,
) -> Outcome<Compiled> {
    let verifier = Verifier::new(top);
    verifier.of_machine()("split", &machine);
    hemiola_machine::tidy(&mut machine, &mut verifier.of_machine());
    if let Purpose::Speed(Simulation { insists_on_series, .. }) = purpose {
        hemiola_machine::differentiate(&mut machine, &mut description, insists_on_series);
        verifier.of_machine()("differentiate", &machine);
        hemiola_machine::optimise(&mut machine, &mut verifier.of_machine());
        description.can_leap =
            machine.machines[machine.main].functions.contains_key(&Function::Leap);
    }
    verifier.verdict()?;
    check_records(&machine, &description).map(|()| Compiled { description, machine })
}

/// Runs a stage on a model whose inputs are given later, so that every setting must be a static parameter.
fn fixed<T>(
    Fixed { top, set }: &Fixed,
    stage: impl FnOnce(&Top, &mut Vec<Setting>) -> Outcome<T>,
) -> Outcome<T> {
    let mut left = set.clone();
    let result = stage(top, &mut left)?;
    left.first().map_or(Ok(result), |Setting { name, .. }| {
        Err(usage(format!("--set {name}: the top definition has no such static parameter; inputs are given when the model is run")))
    })
}

pub fn compile_fixed(
    model: &Fixed,
    purpose: Purpose,
    reporter: &mut Reporter,
) -> Outcome<Compiled> {
    fixed(model, |top, settings| compile(top, settings, purpose, reporter))
}

/// The equations from which the machines are made.
pub fn final_flow(
    model: &Fixed,
    purpose: Purpose,
    reporter: &mut Reporter,
) -> Outcome<hemiola_flow::Program> {
    let mut flow = fixed(model, |top, settings| lower(top, settings, purpose, reporter))?;
    finish(&mut flow, &model.top, purpose, &reporter.sources).map(|_| flow)
}

/// For a search over zones.
pub fn compile_symbolic(
    top: &Top,
    settings: &mut Vec<Setting>,
    reporter: &mut Reporter,
) -> Outcome<Compiled> {
    let purpose = Purpose::Speed(Simulation { is_searched: true, ..Simulation::USUAL });
    let mut flow = lower(top, settings, purpose, reporter)?;
    let compiled = finish(&mut flow, top, purpose, &reporter.sources)?;
    Ok(hemiola_flow::check_symbolic(&flow).map(|()| compiled)?)
}

/// For an executable, which takes any options: the model under each of [`Partition::ALL`].
pub fn compile_all(model: &Fixed, reporter: &mut Reporter) -> Outcome<Vec<Compiled>> {
    let purposes = Partition::ALL.map(|partition| {
        Purpose::Speed(Simulation { all_variables: true, partition, ..Simulation::USUAL })
    });
    if Language::of(&model.top.file)? == Language::Lince {
        return Ok(vec![compile_fixed(model, purposes[0], reporter)?; purposes.len()]);
    }
    let flow = fixed(model, |top, settings| lower(top, settings, purposes[0], reporter))?;
    purposes
        .into_iter()
        .map(|purpose| finish(&mut flow.clone(), &model.top, purpose, &reporter.sources))
        .collect()
}

/// The numbers that the settings give to these names, which must be all that they give.
pub(crate) fn numbers(
    names: impl Iterator<Item = Symbol> + Clone,
    usual: Option<f64>,
    settings: &mut Vec<Setting>,
) -> Outcome<Vec<f64>> {
    let number = |name: Symbol| match usual
        .filter(|_| settings.iter().all(|setting| setting.name != *name))
    {
        Some(usual) => Ok(usual),
        None => Ok(f64::from_bits(
            parameter_value(&Port { name: name.to_string(), shape: Shape::Float }, settings)?.0[0],
        )),
    };
    let numbers = names.clone().map(number).collect::<Outcome<_>>()?;
    settings.first().map_or(Ok(numbers), |Setting { name, .. }| {
        let guess = closest(name, names.map(|name| name.as_str()))
            .map(|guess| format!("; did you mean `{guess}`?"));
        Err(usage(format!(
            "--set {name}: the top definition has no such parameter{}",
            guess.unwrap_or_default()
        )))
    })
}

/// A program that passes its checks, and its top definition.
pub fn accept(top: &Top, reporter: &mut Reporter) -> Outcome<(Program, GlobalId)> {
    let (program, analysis) = analyse(&top.file, &top.search, reporter)?;
    reporter.show(&analysis.diagnostics);
    if analysis.diagnostics.iter().any(Diagnostic::is_error) {
        return Err(Failure::Rejected);
    }
    let defined = program.top.iter().filter(|&&id| program.globals[id].definition().is_some());
    let main = choose(defined.map(|&id| (id, program.globals[id].name)), top)?;
    if analysis.starts_undefined(main) {
        let global = &program.globals[main];
        let warning = Diagnostic::new(
            Class::Warning("init"),
            format!(
                "a result of `{}` may have no value at first, and the trace then shows an arbitrary one",
                global.name
            ),
        );
        reporter.show(&[warning.at(global.span).help("give it a first value with `->` or `init`")]);
    }
    Ok((program, main))
}

pub(crate) fn choose<T>(
    candidates: impl Iterator<Item = (T, Symbol)> + Clone,
    top: &Top,
) -> Outcome<T> {
    let name = |(_, name): (T, Symbol)| name.as_str();
    let named =
        |wanted: &str| candidates.clone().find(|(_, name)| *name == wanted).map(|(id, _)| id);
    let file = top.file.display();
    let Some(wanted) = &top.main else {
        return named("main")
            .or(candidates.clone().last().map(|(id, _)| id))
            .ok_or_else(|| usage(format!("`{file}` defines nothing to run")));
    };
    named(wanted).ok_or_else(|| {
        let guess = closest(wanted, candidates.clone().map(name))
            .map(|guess| format!(" Did you mean `{guess}`?"))
            .unwrap_or_default();
        let all = Some(candidates.clone().map(name).join(", "))
            .filter(|all| !all.is_empty())
            .unwrap_or_else(|| "nothing".to_owned());
        usage(format!("--main: `{file}` has no definition `{wanted}`.{guess} It defines: {all}"))
    })
}

/// Asks an engine for a model, giving it the static parameters from the settings.
pub fn request<T>(
    main: GlobalId,
    settings: &mut Vec<Setting>,
    wishes: Wishes,
    engine: impl FnOnce(Request) -> Result<T, Refusal>,
) -> Outcome<T> {
    let mut static_values = |port: &_| {
        parameter_value(port, settings).map_err(|halt| match *halt {
            Halt::Usage(message) => message,
            other => other.to_string(),
        })
    };
    engine(Request { main, static_values: &mut static_values, wishes }).map_err(|refusal| {
        match refusal {
            Refusal::Program(diagnostic) => Failure::Program(diagnostic),
            Refusal::Parameter(message) => usage(message),
        }
    })
}
