//! The `main` of a built executable. `hemiola build` links this library with the model's object file.
#![expect(unsafe_code, reason = "the model comes from another object file")]

use std::ffi::c_int;
use std::ops::Range;

use clap::{Args, Command, FromArgMatches};
use hemiola_model::{Code, Description};
use hemiola_simulator::{Native, Partition, RunOptions, complain, run};

unsafe extern "C" {
    /// The first of a table.
    static hemiola_code: Code;
    /// A length, and then that many bytes.
    static hemiola_description: usize;
}

#[cfg_attr(not(test), unsafe(no_mangle))]
extern "C" fn main() -> c_int {
    // SAFETY: the object file defines the description as a length followed by its bytes.
    let bytes = unsafe {
        std::slice::from_raw_parts(
            (&raw const hemiola_description).add(1).cast(),
            hemiola_description,
        )
    };
    // For each way to cut up the model, where its parts are in the table, and their description.
    let builds: [(Range<usize>, Description); Partition::ALL.len()] =
        postcard::from_bytes(bytes).expect("one compiler made both halves of this executable");
    let about = format!(
        "Simulates `{}`, a model compiled by Hemiola, and writes its trace as CSV.",
        builds[0].1.name
    );
    let matches =
        RunOptions::augment_args(Command::new("model")).about(about).long_about(None).get_matches();
    let options = RunOptions::from_arg_matches(&matches).unwrap_or_else(|error| error.exit());
    let (parts, description) = &builds[options.partition() as usize];
    // SAFETY: the table and the description come from one object file, made from one program.
    let models = unsafe {
        let table = std::slice::from_raw_parts(&raw const hemiola_code, parts.end);
        Native::all(&table[parts.clone()], None, description)
    };
    run(models, description, &options).map_or_else(
        |halt| {
            complain(&halt.to_string());
            halt.status().into()
        },
        |()| 0,
    )
}
