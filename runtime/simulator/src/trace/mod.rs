//! Values on their way in and out: columns and CSV files.

pub mod cells;
pub mod columns;
mod destination;
mod distinct;
mod inputs;
mod notation;
mod parameters;
mod reading;
mod recorder;
pub mod table;
mod timeline;

pub use columns::listing;
pub use destination::Destination;
pub use distinct::check_distinct;
pub use inputs::Inputs;
pub use parameters::{open_parameters, parameter_value};
pub use recorder::Recorder;
pub use timeline::Timeline;
