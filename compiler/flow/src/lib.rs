//! Flow, the equational form: each scalar has one equation, on a clock. This crate simplifies it,
//! schedules it, and splits it into the functions of a machine.

mod expand;
mod form;
mod print;
mod simplify;
mod split;
mod verify;

pub use form::*;
pub use simplify::constant_value;
pub use split::split;
pub use verify::verify;
