//! Gives the cascade check its models. A parameter or an input that no setting gives may have any value.

use hemiola_flow::NodeKind;
use hemiola_flow::analysis::{Cascades, Known, unless_waived};
use hemiola_model::{Description, Port, Shape, Widths, Word};
use hemiola_simulator::{Setting, parameter_value};
use hemiola_source::{Class, Diagnostic, Sources};
use zelus_typing::interface::{Refusal, Request, Wishes};
use zelus_typing::tree::{GlobalId, Kind, Program};

use crate::report::{Failure, Outcome};

/// What a parameter with no value counts as in a size: the first of these with which the model can be built.
const OPEN_SIZES: [Option<i64>; 4] = [None, Some(8), Some(2), Some(200)];

/// A hybrid definition as one node.
pub struct Flattened {
    pub flow: hemiola_flow::Program,
    known: Known,
}

impl Flattened {
    pub fn cascades(&self) -> Cascades<'_> {
        Cascades::of(&self.flow, &self.known)
    }
}

/// A hybrid definition that nothing else uses, or why it cannot be made one node.
pub type WholeModel = (GlobalId, Result<Flattened, Box<Diagnostic>>);

/// The warnings for a model that is compiled. `settings` are those that its static parameters have left.
pub fn warnings(
    flow: &hemiola_flow::Program,
    settings: &[Setting],
    sources: &Sources,
) -> Vec<Diagnostic> {
    if !is_hybrid(flow) {
        return Vec::new();
    }
    let known = Known { inputs: held_inputs(&flow.description, settings), has_open_sizes: false };
    Cascades::of(flow, &known).warnings(sources)
}

/// Cascades depend on how instances are joined, so they are looked for in what nothing else uses.
/// The settings that any model takes are removed.
pub fn whole_models(
    program: &Program,
    widths: Widths,
    settings: &mut Vec<Setting>,
    sources: &Sources,
) -> Outcome<(Vec<WholeModel>, Vec<Diagnostic>)> {
    let (all, mut models, mut warnings) = (settings.clone(), Vec::new(), Vec::new());
    for id in program.top.iter().copied().filter(|&id| may_be_whole_model(program, id)) {
        let model = match flatten(program, id, widths, &all, |_| Vec::new()) {
            Ok(model) if !is_hybrid(&model.flow) => continue,
            Ok(model) => {
                let Description { parameters, inputs, .. } = &model.flow.description;
                let names = || parameters.iter().chain(inputs.iter().map(|port| &port.name));
                settings.retain(|setting| !names().any(|name| gives(setting, name)));
                warnings.extend(model.cascades().warnings(sources));
                Ok(model)
            }
            Err(Failure::Program(error)) if error.class != Class::LIMIT => {
                // If some values let it run, it must not pass unchecked.
                let zeros = |port: &Port| vec![0; port.shape.words()];
                if flatten(program, id, widths, &all, zeros)
                    .is_ok_and(|model| is_hybrid(&model.flow))
                {
                    let title = "cascades cannot be ruled out for every value of the parameters";
                    let warning = Diagnostic::new(Class::Warning("cascade"), title)
                        .label(program.globals[id].span, &error.title)
                        .help("give them with --set");
                    warnings.extend(unless_waived(vec![warning], sources));
                }
                Err(error)
            }
            Err(failure) => return Err(failure),
        };
        models.push((id, model));
    }
    Ok((models, warnings))
}

/// A constant may name a hybrid node, and can then be run.
fn may_be_whole_model(program: &Program, id: GlobalId) -> bool {
    let global = &program.globals[id];
    let may_be_hybrid = global.definition().is_some_and(|definition| {
        definition.kind == Kind::Continuous
            || definition.parameters.is_empty() && program.types.holds_function(global.ty)
    });
    may_be_hybrid && (!global.is_used || global.name == "main")
}

fn is_hybrid(flow: &hemiola_flow::Program) -> bool {
    flow.nodes[flow.main].kind == NodeKind::Hybrid
}

/// Whether a setting is for this port, or for a part of it.
fn gives(setting: &Setting, port: &str) -> bool {
    setting.name.split(['.', '[']).next() == Some(port)
}

/// `otherwise` gives the words of a static parameter that has no setting.
fn flatten(
    program: &Program,
    main: GlobalId,
    widths: Widths,
    settings: &[Setting],
    otherwise: fn(&Port) -> Vec<Word>,
) -> Outcome<Flattened> {
    let mut halt = None;
    let mut static_values = |port: &Port| match settings.iter().any(|own| gives(own, &port.name)) {
        true => parameter_value(port, &mut settings.to_vec())
            .map_err(|wrong| halt.insert(wrong).to_string()),
        false => Ok((otherwise(port), Vec::new())),
    };
    let mut refusal = None;
    for open_size in OPEN_SIZES {
        let wishes = Wishes { all_variables: true, open_size, widths, ..Wishes::default() };
        let request = Request { main, static_values: &mut static_values, wishes };
        let flow = zelus_lowering::lower(program, request).and_then(|mut flow| {
            hemiola_flow::normalise(&mut flow, &mut |_, _, _| ()).map_err(Box::new)?;
            Ok(flow)
        });
        match flow {
            Ok(flow) => {
                let inputs = held_inputs(&flow.description, settings);
                let known = Known { inputs, has_open_sizes: open_size.is_some() };
                return Ok(Flattened { flow, known });
            }
            Err(Refusal::Parameter(_)) => break,
            Err(Refusal::Program(error)) if open_size.is_none() && error.class == Class::LIMIT => {
                return Err(error.into());
            }
            Err(Refusal::Program(error)) => refusal = refusal.or(Some(error)),
        }
    }
    Err(halt.map(Failure::Halt).or(refusal.map(Failure::Program)).expect("it has been refused"))
}

/// The value of each scalar of the inputs, if the settings give all of its port.
fn held_inputs(description: &Description, settings: &[Setting]) -> Vec<Option<Word>> {
    let held = |port: &Port| {
        let leaves = port.shape.leaves("");
        let are_scalars =
            leaves.iter().all(|leaf| leaf.dimensions.is_empty() && leaf.shape != Shape::Text);
        match are_scalars.then(|| parameter_value(port, &mut settings.to_vec())) {
            Some(Ok((words, _))) => words.into_iter().map(Some).collect(),
            _ => vec![None; leaves.len()],
        }
    };
    description.inputs.iter().flat_map(held).collect()
}
