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

fn run(passes: &[Pass], program: &mut Program, inspect: Inspect) {
    for (name, pass) in passes {
        pass(program);
        inspect(name, program);
    }
}
