//! Notices when a narrow state freezes or drifts. Each reaction rounds it, so what it gains between two of
//! them is lost if that is below half a unit in its last place, and equal gains are all rounded the same way.

use hemiola_model::Function;

use super::plant::Plant;
use super::world::World;
use crate::solver::{Rows, Segment};
use crate::{Model, Outcome};

/// A state is judged once what it has lost comes to so many of its roundings.
const JUDGED: f64 = 64.0;
/// By then, roundings that go both ways leave less than this part of its way.
const MOST_LOST: f64 = 1e-3;

#[derive(Clone, Copy, Default)]
struct Account {
    opened: f64,
    departed: f64,
    moved: f64,
    lost: f64,
}

#[derive(Clone)]
pub struct Roundings {
    accounts: Vec<Account>,
    due: Vec<f64>,
}

impl Roundings {
    pub fn new(states: usize) -> Roundings {
        Roundings { accounts: vec![Account::default(); states], due: vec![0.0; states] }
    }

    pub fn depart(&mut self, states: &[f64]) {
        self.accounts.iter_mut().zip(states).for_each(|(account, &state)| account.departed = state);
    }

    /// Comes before the states are rounded. Past a root, they are ahead of those of the step at this time.
    /// Gives those that have lost their way.
    #[inline(never)]
    pub fn arrive<'a, M: Model>(
        &mut self,
        plant: &mut Plant<'a, M>,
        world: &mut World<'_, '_, 'a, M>,
        time: f64,
        states: &[f64],
        step: &Segment,
    ) -> Outcome<Vec<usize>> {
        let (widths, mut drifts) = (world.common.description.widths, Vec::new());
        let judged = |state: f64| JUDGED * widths.precision() * state.abs();
        step.interpolate(time, &mut self.due);
        for (at, account, &state, due) in
            itertools::izip!(0.., &mut self.accounts, states, &self.due)
        {
            account.moved += (state - account.departed).abs();
            account.lost += due - widths.round(state);
            if account.lost.abs() > judged(state) {
                let (lost, elapsed) = (account.lost.abs(), time - account.opened);
                drifts.extend((lost > MOST_LOST * account.moved).then_some((at, lost / elapsed)));
                *account = Account { opened: time, ..Account::default() };
            }
        }
        if !drifts.is_empty() {
            // One that is settling forgets its losses, and stops as near to its rest as its steps can bring it.
            let mut rows = Rows::default();
            plant.linearise(world, Function::Derivatives, time, states, &mut rows)?;
            drifts.retain(|&(at, drift)| {
                let (decay, _) = rows.rate(at, |column| if column == at { -1.0 } else { 0.0 });
                drift > decay * judged(states[at])
            });
        }
        Ok(drifts.into_iter().map(|(at, _)| at).collect())
    }
}
