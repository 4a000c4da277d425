//! The targets of Machine.

pub mod native;
