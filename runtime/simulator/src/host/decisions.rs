//! The conditions that a program decides, for `--robustness`, plots and the log of events.

use hemiola_model::Site;

use crate::{Host, complain};

#[derive(Default)]
pub struct Decisions {
    pub is_on: bool,
    /// A condition that is decided by a smaller margin is listed.
    pub least_margin: f64,
    pub sites: Vec<Site>,
    /// Those of this reaction, each once.
    pub recent: Vec<usize>,
}

impl Host {
    pub fn decide(&mut self, condition: usize, truth: bool, margin: f64, time: f64) {
        let Decisions { is_on, least_margin, sites, recent } = &mut self.decisions;
        if *is_on && !recent.contains(&condition) {
            recent.push(condition);
        }
        if margin < *least_margin {
            let Site { position, excerpt, .. } = &sites[condition];
            complain(&format!(
                "warning[robustness]: {position}: `{excerpt}` is {truth} by a margin of {margin:.2e}, at time {time}\n"
            ));
        }
    }
}
