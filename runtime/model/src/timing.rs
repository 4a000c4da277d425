//! The timers, guards and invariants of a model.

use serde::{Deserialize, Serialize};

use crate::Site;

/// `Step` also takes whether each guard fires. It gives whether each timer is set, and then to what.
/// `Settle` also gives whether each timer is active, and then the `plus`, the `minus` and the `limit` of
/// each bound, which says that `plus - minus` is at most that.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Timing {
    pub watches: Vec<Named>,
    pub guards: Vec<Named>,
    pub bounds: Vec<Bound>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Named {
    pub name: String,
    pub site: Site,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Bound {
    pub site: Site,
    pub is_strict: bool,
    /// None for an invariant.
    pub guard: Option<usize>,
}

impl Timing {
    /// In a bound, 0 is a timer that is absent, and this is one that stays at zero.
    pub const ZERO: usize = 1;
    pub const FIRST: usize = 2;

    pub fn is_empty(&self) -> bool {
        self.watches.is_empty() && self.bounds.is_empty()
    }
}
