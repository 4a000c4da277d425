//! The passes, in order.

use hemiola_flow::Cut;
use hemiola_model::{Description, Function, Shape};
use hemiola_simulator::{Partition, Setting};
use hemiola_source::{Class, Diagnostic, Sources};
use zelus_typing::interface::Wishes;

use crate::arguments::{Fixed, Top};
use crate::choice::{accept, place_properties, request};
use crate::report::{Outcome, Reporter, usage};
use crate::verifier::{Verifier, check_records};
use crate::{Imperative, Language, Noncausal, cascades};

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
    /// A run may have properties, or look for extremes.
    pub has_properties: bool,
    pub seeks_extremes: bool,
    /// Its memories are compared, in a search.
    pub is_searched: bool,
    pub partition: Partition,
    /// A series is made even where it would not pay.
    pub insists_on_series: bool,
    /// A plot may show the states of its automata.
    pub shows_modes: bool,
    /// Static parameters are given at each run, where the model allows.
    pub is_reused: bool,
}

impl Simulation {
    pub const USUAL: Simulation = Simulation {
        all_variables: false,
        has_properties: false,
        seeks_extremes: false,
        is_searched: false,
        partition: Partition::Independent,
        insists_on_series: false,
        shows_modes: false,
        is_reused: false,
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
            let model = program.model(&reporter.sources, all_variables);
            let mut flow = hydra_causal::listed(model, matches!(purpose, Purpose::Speed(_)))?;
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
        ..Wishes::default()
    };
    let lower = |open_scalars| {
        let (mut left, wishes) = (settings.clone(), Wishes { open_scalars, ..wishes });
        request(main, &mut left, wishes, |request| zelus_lowering::lower(&program, request))
            .map(|flow| (flow, left))
    };
    let open = OPEN_SCALARS
        .into_iter()
        .filter(|_| {
            matches!(
                purpose,
                Purpose::Exchange | Purpose::Speed(Simulation { is_reused: true, .. })
            )
        })
        .find_map(|scalars| lower(scalars).ok());
    let (mut flow, left) = open.map_or_else(|| lower(&[]), Ok)?;
    *settings = left;

    normalise(&mut flow, top)?;
    reporter.show(&cascades::warnings(&flow, settings, &reporter.sources));
    place_properties(&mut flow.description, &program, main, &reporter.sources);
    if let Purpose::Speed(Simulation { has_properties: true, .. }) = purpose {
        hemiola_flow::trace_reliance(&mut flow);
    }
    if let Purpose::Speed(Simulation { shows_modes: true, .. }) = purpose {
        hemiola_flow::expose_modes(&mut flow);
    }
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
    } else if let Some(&[state, ..]) = flow.nodes[flow.main].lines().first() {
        let error = Diagnostic::new(
            Class::UNSUPPORTED,
            "`transport_delay` keeps a past of any length, for which embedded code has no memory",
        );
        return Err(error
            .at(flow.nodes[flow.main].equations[state].span)
            .help("use `Continuous.delay`, which keeps a fixed number of samples")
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
    if let Purpose::Speed(Simulation { insists_on_series, seeks_extremes, .. }) = purpose {
        hemiola_machine::differentiate(
            &mut machine,
            &mut description,
            insists_on_series,
            seeks_extremes,
        );
        verifier.of_machine()("differentiate", &machine);
        hemiola_machine::optimise(&mut machine, &mut verifier.of_machine());
        hemiola_machine::share(&mut machine, &mut description);
        verifier.of_machine()("share", &machine);
        description.can_leap =
            machine.machines[machine.main].functions.contains_key(&Function::Leap);
        let impure = machine.impure();
        for (id, part) in machine.parts().zip(description.parts_mut()) {
            part.is_pure = !impure.contains(id);
        }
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
        Purpose::Speed(Simulation {
            all_variables: true,
            has_properties: true,
            seeks_extremes: true,
            shows_modes: true,
            partition,
            ..Simulation::USUAL
        })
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
