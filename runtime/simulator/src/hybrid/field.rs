//! A part's flow, as the solver and the locator see it.

use hemiola_model::Function;

use super::locator::Arguments;
use super::plant::Plant;
use super::slide::Slide;
use super::world::World;
use crate::solver::{Rows, Solver, System};
use crate::{Model, Outcome};

pub struct Field<'f, 'w, 's, 'a, M> {
    pub plant: &'f mut Plant<'a, M>,
    pub slide: Option<&'f mut Slide<'a, M>>,
    pub world: &'f mut World<'w, 's, 'a, M>,
}

impl<M: Model> System for Field<'_, '_, '_, '_, M> {
    #[inline(always)]
    fn slopes(&mut self, time: f64, states: &[f64], slopes: &mut [f64]) -> Outcome<()> {
        match &mut self.slide {
            Some(slide) => slide.slopes(self.plant, self.world, time, states, slopes),
            None => self.plant.call(self.world, Function::Derivatives, time, states, slopes),
        }
    }

    #[inline]
    fn is_linear(&self) -> bool {
        self.slide.is_none()
            && self.plant.hybrid.tapes.is_some_and(|[derivatives, _]| derivatives.is_linear)
    }

    #[inline]
    fn is_plain(&self) -> bool {
        self.is_linear()
            && self.plant.hybrid.tapes.is_some_and(|[_, crossings]| crossings.is_linear)
    }

    fn jacobian(&mut self, time: f64, states: &[f64], rows: &mut Rows) -> Outcome<()> {
        match self.slide {
            Some(_) => rows
                .estimate(states.len(), states, |states, slopes| self.slopes(time, states, slopes)),
            None => self.plant.linearise(self.world, Function::Derivatives, time, states, rows),
        }
    }

    #[inline]
    fn series(
        &mut self,
        time: f64,
        states: &[f64],
        order: usize,
        terms: &mut [f64],
    ) -> Outcome<bool> {
        match self.slide {
            Some(_) => Ok(false),
            None => self.plant.series(self.world, time, states, order, terms).map(|()| true),
        }
    }
}

/// The crossings along the solver's last step.
pub struct Along<'f, 'w, 's, 'a, M> {
    pub field: Field<'f, 'w, 's, 'a, M>,
    pub solver: &'f mut Solver,
    pub states: &'f mut [f64],
}

impl<M: Model> Arguments for Along<'_, '_, '_, '_, M> {
    #[inline]
    fn polynomial(&self, crossing: usize) -> Option<&[[f64; 2]]> {
        self.solver.argument(crossing)
    }

    #[inline]
    fn at(&mut self, time: f64, values: &mut [f64]) -> Outcome<()> {
        self.solver.interpolate(&mut self.field, time, self.states)?;
        let Field { plant, slide, world } = &mut self.field;
        match slide {
            Some(slide) => slide.arguments(plant, world, time, self.states, values)?,
            None => plant.call(world, Function::Crossings, time, self.states, values)?,
        }
        world.common.pace.attend(time, world.common.host)
    }
}
