//! Lays the graph of a part's outputs along a stretch of its flow.

use super::Part;
use crate::bounds::{Bounds, Curve, Curves, Window};
use crate::hybrid::graphs::Of;
use crate::hybrid::reactor::Reactor;
use crate::hybrid::world::World;
use crate::solver::Solver;
use crate::{Model, Outcome};

impl<'a, M: Model> Part<'a, M> {
    /// As [`Bounds::smooth_until`]. The stretch may be a small part of its own step, and ends where those
    /// of its sources do, so all that it reads is fitted anew.
    pub fn smooth_until(
        &mut self,
        world: &mut World<'_, '_, 'a, M>,
        window @ [start, end]: Window,
    ) -> Outcome<f64> {
        if self.is_at_event || !self.reactor.plant.has_graph(Of::Outputs) {
            return Ok(end);
        }
        let mut samples = Vec::new();
        for (at, time) in Curve::times(window).into_iter().enumerate().rev() {
            self.move_to(world, time)?;
            let Reactor { plant, states, .. } = &mut self.reactor;
            let input = plant.input(world, time, states)?;
            samples.resize(input.len(), [0.0; Curve::SAMPLES]);
            samples.iter_mut().zip(input).for_each(|(own, &value)| own[at] = value);
        }
        let Reactor { plant, states, .. } = &mut self.reactor;
        plant.learn_graph(world, Of::Outputs, start, states)?;
        let given: Vec<_> =
            samples.into_iter().map(|own| Some(Curve::through(own, end - start))).collect();
        let mut stretch = Solver::new(0, None, self.solver.settings);
        (stretch.segment.start, stretch.segment.end) = (start, end);
        let curves = Curves { trial: stretch.trial(), given: &given };
        Ok(Bounds { graph: plant.graph(Of::Outputs), curves, scratch: &mut world.common.scratch }
            .smooth_until())
    }
}
