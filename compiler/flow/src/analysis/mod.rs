//! What can be said of a normalised hybrid model without running it.

mod cascades;
mod changes;
mod clusters;

pub use cascades::{Cascades, Crossing};
pub use clusters::{Cluster, clusters};
