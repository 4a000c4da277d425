//! Machine, the imperative form: a record of state, and a few structured functions over it.

mod fold;
mod form;
mod inline;
mod leap;
mod operator;
mod print;
mod prune;
mod simplify;
mod verify;

pub use fold::fold;
pub use form::*;
pub use operator::*;
pub use verify::verify;

/// Makes the program quicker without changing a bit of what it computes. `inspect` sees it after
/// each pass.
pub fn optimise(program: &mut Program, inspect: &mut dyn FnMut(&'static str, &Program)) {
    type Pass = fn(&mut Program);
    let passes: [(&str, Pass); 6] = [
        ("simplify", simplify::simplify),
        ("prune", prune::prune),
        ("inline", inline::inline),
        ("leap", leap::add_leap),
        ("simplify", simplify::simplify),
        ("prune", prune::prune),
    ];
    for (name, pass) in passes {
        pass(program);
        inspect(name, program);
    }
}
