//! How a definition looks from outside when it is run. Every engine shows the same.

mod shapes;

use hemiola_model::{Port, Shape, Widths, Word};
use hemiola_source::Diagnostic;
use itertools::Itertools;

use crate::tree::{Definition, Expr, ExprKind, GlobalId, Origin, Var};
pub use shapes::{Shaper, Shapes, Substitution};

/// Gives the words of a static parameter, or says why not. The handle of a string is its place,
/// from 1, among the texts that come with the words. For an analysis it may give no words, which leaves
/// the parameter open.
pub type StaticValues<'a> = &'a mut dyn FnMut(&Port) -> Result<(Vec<Word>, Vec<Vec<u8>>), String>;

/// What to run.
pub struct Request<'a> {
    pub main: GlobalId,
    pub static_values: StaticValues<'a>,
    pub wishes: Wishes,
}

/// What is asked of a model beyond its meaning.
#[derive(Clone, Copy, Default)]
pub struct Wishes {
    /// Whether a trace may show every variable of the definition, or only its results.
    pub all_variables: bool,
    /// Whether a state that only `then` leads to is also reset while it is not active. What it held
    /// then no longer tells the states of a search apart.
    pub forgets: bool,
    pub widths: Widths,
    /// A static parameter stays open until the model is reset, if it is made of these scalars alone.
    pub open_scalars: &'static [Shape],
    /// For an analysis: what an open parameter counts as in a size. As a value it stays open.
    pub open_size: Option<i64>,
}

pub enum Refusal {
    Program(Box<Diagnostic>),
    /// What `static_values` said.
    Parameter(String),
}

impl From<Box<Diagnostic>> for Refusal {
    fn from(diagnostic: Box<Diagnostic>) -> Refusal {
        Refusal::Program(diagnostic)
    }
}

/// The members of a result of this shape, named after the variables that they are.
pub fn results(definition: &Definition, shape: &Shape) -> Vec<Port> {
    let mut results = Vec::new();
    flatten(definition, Some(&definition.body), shape, &mut results);
    let is_alone = results.len() == 1;
    let name =
        |position: usize| if is_alone { "out".to_owned() } else { format!("out{}", position + 1) };
    results
        .into_iter()
        .enumerate()
        .map(|(position, (own, shape))| Port { name: own.unwrap_or_else(|| name(position)), shape })
        .collect()
}

fn flatten(
    definition: &Definition,
    expression: Option<&Expr>,
    shape: &Shape,
    results: &mut Vec<(Option<String>, Shape)>,
) {
    match (expression.map(|expression| &*expression.kind), shape) {
        (Some(ExprKind::Block(_, body)), _) => flatten(definition, Some(body), shape, results),
        (Some(ExprKind::Sequence(steps)), _) => flatten(definition, steps.last(), shape, results),
        (Some(ExprKind::Variable(variable)), _) => {
            results.push((Some(definition.variables[*variable].name.to_string()), shape.clone()))
        }
        (Some(ExprKind::Tuple(members)), Shape::Tuple(shapes)) => {
            members
                .iter()
                .zip(shapes.iter())
                .for_each(|(member, shape)| flatten(definition, Some(member), shape, results));
        }
        (_, Shape::Tuple(shapes)) => {
            shapes.iter().for_each(|shape| flatten(definition, None, shape, results))
        }
        _ => results.push((None, shape.clone())),
    }
}

/// The other variables that a trace may show. Of several with one name, the outermost counts.
pub fn other_variables(
    types: &crate::types::Types,
    definition: &Definition,
    results: &[Port],
) -> Vec<Var> {
    let named = definition.variables.iter().filter(|(_, variable)| {
        !variable.is_hidden()
            && !types.holds_timer(variable.ty)
            && results.iter().all(|result| variable.name != result.name)
    });
    let ranked = named.sorted_by_key(|(id, variable)| (variable.origin != Origin::Declared, *id));
    ranked.unique_by(|(_, variable)| variable.name).map(|(id, _)| id).collect()
}
