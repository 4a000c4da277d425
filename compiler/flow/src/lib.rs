//! Flow, the equational form: each scalar has one equation, on a clock. This crate simplifies it,
//! schedules it, and splits it into the functions of a machine.

pub mod analysis;
mod expand;
mod form;
mod limits;
mod modes;
mod needs;
mod normalise;
mod partition;
mod print;
mod ranges;
mod reliance;
mod simplify;
mod split;
mod timed;
mod verify;

pub use form::*;
pub use modes::expose_modes;
pub use normalise::{Inspect, normalise};
pub use partition::{Cut, partition};
pub use reliance::trace_reliance;
pub use simplify::constant_value;
pub use split::split;
pub use timed::check_symbolic;
pub use verify::verify;
