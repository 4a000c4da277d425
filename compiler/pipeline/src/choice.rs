//! Picks the top definition, and gives it its static parameters.

use hemiola_model::{Description, Port, Shape};
use hemiola_simulator::{Halt, Setting, parameter_value};
use hemiola_source::{Class, Diagnostic, Sources, Symbol, closest};
use itertools::Itertools;
use zelus_typing::interface::{Refusal, Request, Wishes};
use zelus_typing::tree::{Definition, GlobalId, Program};
use zelus_typing::types::TypePrinter;

use crate::arguments::Top;
use crate::check::analyse;
use crate::report::{Failure, Outcome, Reporter, usage};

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
            "--set {name}: the model has no such parameter or first value{}",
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
    let global = &program.globals[main];
    if let Some(Definition { parameters, body, .. }) = global.definition()
        && !parameters.is_empty()
        && program.types.holds_function(body.ty)
    {
        let warning = Diagnostic::new(
            Class::Warning("result"),
            format!("a result of `{}` is a function, which no trace can show", global.name),
        );
        let shown = TypePrinter::new(&program.types).print(body.ty);
        let warning = warning.label(global.span, format!("this gives `{shown}`"));
        reporter.show(&[warning.help("a call may lack its last argument, such as `()`")]);
    }
    if analysis.starts_undefined(main) {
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

/// Says where the outputs that hold Booleans are declared, for the message of `--always`.
pub fn place_properties(
    description: &mut Description,
    program: &Program,
    main: GlobalId,
    sources: &Sources,
) {
    let global = &program.globals[main];
    let variables =
        global.definition().into_iter().flat_map(|definition| definition.variables.values());
    let spans =
        variables.map(|variable| (variable.name.as_str(), variable.span)).into_grouping_map().min();
    let properties = description
        .outputs
        .iter()
        .filter(|port| port.shape.leaves(&port.name).iter().any(|leaf| leaf.shape == Shape::Bool));
    let place = |port: &Port| {
        (
            port.name.clone(),
            sources.site(spans.get(port.name.as_str()).copied().unwrap_or(global.span)),
        )
    };
    description.declarations = properties.map(place).collect();
}
