//! Notices when a narrow state freezes. Each reaction rounds it, so what it gains between two of them is
//! lost if that is below half a unit in its last place.

use hemiola_model::Function;

use super::plant::Plant;
use super::world::World;
use crate::solver::Rows;
use crate::{Model, Outcome};

/// A state is judged once it has been moved, or should have been, by so many of its roundings.
const JUDGED: f64 = 64.0;
/// Roundings that go both ways leave less than this part of that way.
const MOST_LOST: f64 = 0.25;

#[derive(Clone, Copy, Default)]
struct Account {
    departed: f64,
    moved: f64,
    lost: f64,
}

#[derive(Clone)]
pub struct Roundings(Vec<Account>);

impl Roundings {
    pub fn new(states: usize) -> Roundings {
        Roundings(vec![Account::default(); states])
    }

    pub fn depart(&mut self, states: &[f64]) {
        self.0.iter_mut().zip(states).for_each(|(account, &state)| account.departed = state);
    }

    /// Comes before the states are rounded. Gives those that have lost their way.
    #[inline(never)]
    pub fn arrive<'a, M: Model>(
        &mut self,
        plant: &mut Plant<'a, M>,
        world: &mut World<'_, '_, 'a, M>,
        time: f64,
        states: &[f64],
    ) -> Outcome<Vec<usize>> {
        let (widths, mut frozen) = (world.common.description.widths, Vec::new());
        let judged = |state: f64| JUDGED * widths.precision() * state.abs();
        for (at, (account, &state)) in self.0.iter_mut().zip(states).enumerate() {
            account.moved += (state - account.departed).abs();
            account.lost += state - widths.round(state);
            if account.moved > judged(state) {
                frozen.extend((account.lost.abs() > MOST_LOST * account.moved).then_some(at));
                *account = Account::default();
            }
        }
        if !frozen.is_empty() {
            // One that is settling stops as near to its rest as its steps can bring it.
            let (mut slopes, mut rows) = (vec![0.0_f64; states.len()], Rows::default());
            plant.call(world, Function::Derivatives, time, states, &mut slopes)?;
            plant.linearise(world, Function::Derivatives, time, states, &mut rows)?;
            frozen.retain(|&at| {
                let (decay, _) = rows.rate(at, |column| if column == at { -1.0 } else { 0.0 });
                slopes[at].abs() > decay * judged(states[at])
            });
        }
        Ok(frozen)
    }
}
