//! What can be said of a normalised hybrid model without running it.

mod cascades;
mod clusters;

pub use cascades::{Cascades, Event, Known, Links, unless_waived};
pub use clusters::{Cluster, clusters};
