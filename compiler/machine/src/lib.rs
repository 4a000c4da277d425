//! Machine, the imperative form: a record of state, and a few structured functions over it.

mod fold;
mod form;
mod inline;
mod leap;
mod operator;
mod print;
mod prune;
mod record;
mod series;
mod share;
mod simplify;
mod verify;

use hemiola_model::{Description, Function, Graph, PLAIN_DEGREE, Source};

pub use fold::fold;
pub use form::*;
pub use operator::*;
pub use share::share;
pub use verify::{Verdict, ensure, verify};

/// Sees the program after each pass.
pub type Inspect<'a> = &'a mut dyn FnMut(&'static str, &Program);

type Pass = (&'static str, fn(&mut Program));

/// Removes what is redundant, and leaves each node a machine of its own.
pub fn tidy(program: &mut Program, inspect: Inspect) {
    run(&[("simplify", simplify::simplify), ("prune", prune::prune)], program, inspect);
}

/// Makes a tidy program quicker without changing a bit of what it computes.
pub fn optimise(program: &mut Program, inspect: Inspect) {
    run(&[("inline", inline::inline), ("leap", leap::add_leap)], program, inspect);
    tidy(program, inspect);
}

/// The statements of a series that pays for its compilation, and of one that is insisted on.
const SERIES_SIZES: [usize; 2] = [10_000, 300_000];

/// Gives each part of a hybrid model its tapes and its graphs, and its series if it has one.
pub fn differentiate(
    program: &mut Program,
    description: &mut Description,
    insists_on_series: bool,
    seeks_extremes: bool,
) {
    let parts: Vec<MachineId> = program.parts().collect();
    for (id, part) in parts.into_iter().zip(description.parts_mut()) {
        let functions = &mut program.machines[id].functions;
        let outputs = record::with_working_copies(&functions[&Function::Outputs]);
        let sources =
            [&functions[&Function::Derivatives], &functions[&Function::Crossings], &outputs]
                .map(|source| (source, record::Degrees::of(source)));
        let [derivatives, crossings] =
            [&sources[0], &sources[1]].map(|(source, degrees)| record::tape(source, degrees));
        // Even a linear argument may cross zero twice in a step.
        let is_plain = |at: usize| sources[at].1.highest <= PLAIN_DEGREE;
        let are_plain = [is_plain(0), part.crossings.count() == 0, !seeks_extremes || is_plain(2)];
        let graphs = [0, 1, 2].map(|at| match &sources[at] {
            _ if are_plain[at] => (None, Graph::Plain),
            (source, degrees) => record::graph(source, degrees),
        });
        part.graphs = graphs.each_ref().map(|(_, graph)| *graph);
        part.has_lasting_arguments = record::has_lasting_arguments(sources[0].0, &sources[0].1);
        let recorders =
            [Function::DerivativesGraph, Function::CrossingsGraph, Function::OutputsGraph]
                .into_iter();
        functions.extend(recorders.zip(graphs).filter_map(|(name, (body, _))| Some((name, body?))));
        if let Some((derivatives, crossings)) = derivatives.zip(crossings) {
            part.tapes = Some([derivatives.1, crossings.1]);
            functions.extend([
                (Function::DerivativesTape, derivatives.0),
                (Function::CrossingsTape, crossings.0),
            ]);
        }
        // Another part's outputs and a delayed signal come with no series, and narrow numbers are rounded at each operation.
        let is_smooth = part.driven.iter().all(|link| link.source == Source::Inputs)
            && part.lines.is_empty()
            && program.widths == Default::default();
        let most = SERIES_SIZES[usize::from(insists_on_series)];
        let crossings = part
            .tapes
            .filter(|[_, crossings]| crossings.is_linear)
            .map(|_| &functions[&Function::Crossings]);
        let series =
            |crossings| series::series(&functions[&Function::Derivatives], crossings, most);
        if let Some((body, series)) =
            is_smooth.then(|| series(crossings).or_else(|| series(None))).flatten()
        {
            part.series = Some(series);
            functions.insert(Function::Series, body);
        }
    }
}

fn run(passes: &[Pass], program: &mut Program, inspect: Inspect) {
    for (name, pass) in passes {
        pass(program);
        inspect(name, program);
    }
}
