//! The `main` of a built executable. `hemiola build` links this library with the model's object file.
#![expect(unsafe_code, reason = "the model comes from another object file")]

use std::ffi::c_int;

use clap::{Args, Command, FromArgMatches};
use hemiola_model::{Code, Description};
use hemiola_simulator::{Native, RunOptions, complain, run};

unsafe extern "C" {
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
    let description: Description =
        postcard::from_bytes(bytes).expect("one compiler made both halves of this executable");
    let about = format!(
        "Simulates `{}`, a model compiled by Hemiola, and writes its trace as CSV.",
        description.name
    );
    let matches =
        RunOptions::augment_args(Command::new("model")).about(about).long_about(None).get_matches();
    let options = RunOptions::from_arg_matches(&matches).unwrap_or_else(|error| error.exit());
    // SAFETY: the code and the description come from one object file, made from one program.
    let mut model = unsafe { Native::new(hemiola_code, &description) };
    run(&mut model, &description, &options).map_or_else(
        |halt| {
            complain(&halt.to_string());
            halt.status().into()
        },
        |()| 0,
    )
}
