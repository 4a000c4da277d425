//! What a part does for its delay lines.

use hemiola_model::Function;

use super::{Event, Part};
use crate::hybrid::field::Field;
use crate::hybrid::reactor::Reactor;
use crate::hybrid::world::World;
use crate::hybrid::{lines, stops};
use crate::solver::System;
use crate::{Model, Outcome};

impl<'a, M: Model> Part<'a, M> {
    /// Comes after the reactions, which may have started, left or resumed their blocks.
    #[inline(never)]
    pub(super) fn start_delays(&mut self, world: &mut World<'_, '_, 'a, M>) -> Outcome<()> {
        let Reactor { plant, states, .. } = &mut self.reactor;
        let mut slopes = vec![0.0; states.len()];
        plant.call(world, Function::Derivatives, self.reached, states, &mut slopes)?;
        plant.delays.iter_mut().for_each(|delay| delay.depart(self.reached, states, &slopes));
        let wrong = plant.delays.iter().find(|delay| delay.is_wrong());
        wrong.map_or(Ok(()), |delay| Err(stops::wrong_delay(plant, delay.line.lag, states).into()))
    }

    /// Gives them the signals of the step from this time. A jump that comes out at its end is an event.
    #[inline(never)]
    pub(super) fn feed_delays(
        &mut self,
        world: &mut World<'_, '_, 'a, M>,
        start: f64,
    ) -> Outcome<()> {
        let Part { reactor: Reactor { plant, states, .. }, solver, reached, .. } = self;
        // The plant goes on reading its own lines meanwhile.
        let (mut delays, settings) = (std::mem::take(&mut plant.delays), solver.settings);
        plant.delays.extend(delays.iter().map(lines::Delay::reader));
        let mut field = Field { plant, slide: self.slide.as_deref_mut(), world };
        let recorded = lines::record(
            &mut delays,
            [start, *reached],
            (states.len(), &settings),
            |time, slopes| {
                solver.interpolate(&mut field, time, states)?;
                field.slopes(time, states, slopes)
            },
        );
        // The tolerance on the integral of a signal must not grow with the run.
        delays.iter().for_each(|delay| solver.clear(delay.line.input));
        if self.event.is_none() && delays.iter().any(|delay| delay.jumps_at(*reached)) {
            self.event = Some(Event::Tick);
        }
        plant.delays = delays;
        recorded
    }
}
