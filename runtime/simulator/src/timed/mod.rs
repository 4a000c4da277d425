//! Models with timers, guards and invariants (Baudart, Bourke and Pouzet, "Symbolic simulation of
//! dataflow synchronous programs with timers"). Compiled code runs the reactions, and says which
//! timers they set and which bounds are then in force. Here those become zones, or one concrete timing.

mod bounds;
mod ceilings;
mod dialogue;
mod explore;
mod modes;
mod picture;
mod schedule;
mod search;
mod step;
mod sweep;
#[cfg(test)]
mod tests;
mod walk;
mod zone;

pub use explore::{ExploreOptions, explore};
pub use schedule::Schedule;
