//! Source files, positions in them, and the diagnostics that point at those positions.

mod decode;
mod diagnostic;
mod files;
pub mod limits;
pub mod parsing;
mod render;

pub use decode::decode;
pub use diagnostic::{Class, Diagnostic, Label, closest};
pub use files::{File, Position, SourceFile, Sources, Span};

/// An interned name: copying and comparing one costs nothing.
pub type Symbol = ustr::Ustr;
