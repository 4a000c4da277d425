//! From a source file to Machine, for the `hemiola` command and for build scripts.
//!
//! A build script compiles a model to a Rust module:
//!
//! ```no_run
//! hemiola_pipeline::Module::new("src/pilot.zls").main("hold").float32().write().unwrap();
//! ```
//!
//! The crate then has `include!(concat!(env!("OUT_DIR"), "/pilot.rs"));`.

mod arguments;
mod cascades;
mod check;
mod choice;
mod files;
mod module;
mod noncausal;
mod passes;
mod programs;
mod report;
mod verifier;

pub use arguments::{Bits, Fixed, Search, Top};
pub use cascades::WholeModel;
pub use check::{Checked, check, first_configuration};
pub use choice::{accept, place_properties, request};
pub use files::Language;
pub use module::{Module, Refused};
pub use noncausal::Noncausal;
pub use passes::{
    Compiled, Purpose, Simulation, compile, compile_all, compile_fixed, compile_flow,
    compile_symbolic, final_flow,
};
pub use programs::{Constraints, Imperative};
pub use report::{Failure, Outcome, Reporter, on_deep_stack, print, reported, usage};
