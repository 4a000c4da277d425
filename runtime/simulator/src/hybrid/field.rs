//! A part's flow, as the solver and the locator see it.

use hemiola_model::Function;

use super::graphs::Of;
use super::locator::{Arguments, Bounded};
use super::plant::Plant;
use super::slide::Slide;
use super::world::World;
use crate::bounds::{Bounds, Window};
use crate::solver::{Rows, Solver, System, Trial};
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

    #[inline]
    fn is_bounded(&self) -> bool {
        self.plant.has_graph(Of::Derivatives)
    }

    #[inline]
    fn is_plainly_clear(&mut self, trial: Trial) -> Outcome<bool> {
        Ok(self.slide.is_none()
            && self.plant.has_old_graph(trial.segment.start)
            && self.plant.bounds(self.world, Of::Derivatives, trial)?.is_clear())
    }

    #[inline]
    fn bounds(&mut self, trial: Trial, mut visit: impl FnMut(Bounds)) -> Outcome<()> {
        let (start, others) =
            (trial.segment.start, self.slide.iter_mut().flat_map(|slide| slide.plants()));
        for plant in std::iter::once(&mut *self.plant).chain(others) {
            plant.learn_graph(self.world, Of::Derivatives, start, trial.segment.before())?;
            visit(plant.bounds(self.world, Of::Derivatives, trial)?);
        }
        Ok(())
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

impl<M: Model> Along<'_, '_, '_, '_, M> {
    /// Records the graph of the arguments at a time, unless it is known or there is none.
    fn has_graph_at(&mut self, time: f64) -> Outcome<bool> {
        let has_graph = self.field.plant.has_graph(Of::Crossings);
        if has_graph && !self.field.plant.knows_graph(Of::Crossings, time) {
            self.solver.interpolate(&mut self.field, time, self.states)?;
            self.field.plant.learn_graph(self.field.world, Of::Crossings, time, self.states)?;
        }
        Ok(has_graph)
    }

    /// Makes polynomials of the arguments from the interpolant, if they are linear.
    #[inline(never)]
    fn expand(&mut self) -> Outcome<bool> {
        let is_linear = self.field.slide.is_none()
            && self.has_graph_at(self.solver.segment.start)?
            && self.field.plant.graph(Of::Crossings).is_linear
            && self.field.plant.is_graph_exact(Of::Crossings);
        if !is_linear {
            return Ok(false);
        }
        let trial = self.solver.interpolant(&mut self.field)?;
        Ok(self.field.plant.bounds(self.field.world, Of::Crossings, trial)?.expand())
    }
}

impl<M: Model> Arguments for Along<'_, '_, '_, '_, M> {
    #[inline]
    fn polynomials(&mut self) -> Outcome<Option<impl Iterator<Item = &[[f64; 2]]>>> {
        let (count, has_series) = (self.field.plant.arguments().len(), self.solver.has_arguments());
        let are_known = has_series || self.expand()?;
        let (segment, Field { plant, world, .. }) = (&self.solver.segment, &self.field);
        let terms = move |at: usize| match has_series {
            true => segment.polynomial(segment.before().len() + at),
            false => plant.graph(Of::Crossings).polynomial(at, &world.common.scratch),
        };
        Ok(are_known.then(|| (0..count).map(terms)))
    }

    fn survey(
        &mut self,
        window: Window,
        current: &[f64],
        is_heeded: impl Fn(usize) -> bool,
        note: impl FnMut(usize, f64),
    ) -> Outcome<Option<Bounded>> {
        if !self.has_graph_at(window[0])? {
            return Ok(None);
        }
        let trial = self.solver.interpolant(&mut self.field)?;
        let Field { plant, slide, world } = &mut self.field;
        // A slide puts other arguments in place of those of its surfaces.
        let is_heeded = |at| is_heeded(at) && slide.as_ref().is_none_or(|slide| !slide.has(at));
        let survey =
            plant.bounds(world, Of::Crossings, trial)?.survey(window, current, is_heeded, note);
        Ok(Some(Bounded {
            survey,
            tells_all: slide.is_none() && plant.is_graph_exact(Of::Crossings),
        }))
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
