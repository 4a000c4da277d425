//! Keeps the graphs of a plant up to date, and lays them along a step.

use bytemuck::cast_slice;
use hemiola_model::{Function, Source};

use super::plant::Plant;
use super::world::World;
use crate::bounds::{Bounds, Curve, Curves, Graph, Window};
use crate::solver::Trial;
use crate::{Model, Outcome};

#[derive(Clone, Copy)]
pub enum Of {
    Derivatives,
    Crossings,
    Outputs,
}

#[derive(Clone, Default)]
pub struct Graphs {
    graphs: [Graph; 3],
    /// The driven inputs and the delayed signals, and the step in which they are so.
    given: Vec<Option<Curve>>,
    step: Option<Window>,
}

impl Graphs {
    /// Comes after a reaction.
    #[inline]
    pub fn forget(&mut self) {
        self.graphs.iter_mut().for_each(Graph::forget);
        self.step = None;
    }
}

impl<'a, M: Model> Plant<'a, M> {
    #[inline]
    pub fn has_graph(&self, of: Of) -> bool {
        matches!(self.hybrid.graphs[of as usize], hemiola_model::Graph::Recorded(_))
    }

    #[inline]
    pub fn knows_graph(&self, of: Of, time: f64) -> bool {
        self.graphs.as_ref().is_some_and(|known| known.graphs[of as usize].holds_at(time))
    }

    /// Whether a step can be screened by the graph of the derivatives from before the last reaction.
    #[inline]
    pub fn has_old_graph(&self, time: f64) -> bool {
        let old = self.graphs.as_ref().map(|known| &known.graphs[Of::Derivatives as usize]);
        self.hybrid.has_lasting_arguments
            && old.is_some_and(|old| old.may_last && !old.holds_at(time))
    }

    /// The one that it knows.
    #[inline]
    pub fn graph(&self, of: Of) -> &Graph {
        &self.graphs.as_ref().expect("it has been recorded").graphs[of as usize]
    }

    /// Whether the graph that it knows tells all. Another part is known only by samples.
    pub fn is_graph_exact(&self, of: Of) -> bool {
        self.graph(of).is_exact && !self.hybrid.driven.iter().any(|link| is_sampled(link.source))
    }

    /// Makes sure that it knows the graph at this time.
    #[inline]
    pub fn learn_graph(
        &mut self,
        world: &mut World<'_, '_, 'a, M>,
        of: Of,
        time: f64,
        states: &[f64],
    ) -> Outcome<()> {
        if self.knows_graph(of, time) { Ok(()) } else { self.record_graph(world, of, time, states) }
    }

    fn record_graph(
        &mut self,
        world: &mut World<'_, '_, 'a, M>,
        of: Of,
        time: f64,
        states: &[f64],
    ) -> Outcome<()> {
        let (function, results) = match of {
            Of::Derivatives => (Function::DerivativesGraph, states.len()),
            Of::Crossings => (Function::CrossingsGraph, self.arguments().len()),
            Of::Outputs => (Function::OutputsGraph, self.hybrid.outputs),
        };
        let mut known = self.graphs.take().unwrap_or_default();
        let graph = &mut known.graphs[of as usize];
        let record = graph.blank(self.hybrid.graphs[of as usize].words(results), results);
        self.call(world, function, time, states, record)?;
        graph.read(time, states.len() + self.driven_words(), results);
        self.graphs = Some(known);
        Ok(())
    }

    /// Of the graph that it knows.
    #[inline]
    pub fn bounds<'b>(
        &'b mut self,
        world: &'b mut World<'_, '_, 'a, M>,
        of: Of,
        trial: Trial<'b>,
    ) -> Outcome<Bounds<'b>> {
        let step = [trial.segment.start, trial.segment.end];
        if self.is_driven && self.graphs.as_ref().is_some_and(|known| known.step != Some(step)) {
            let given = self.given_curves(world, step)?;
            let known = self.graphs.as_mut().expect("it has been looked at");
            (known.given, known.step) = (given, Some(step));
        }
        let Graphs { graphs, given, .. } = self.graphs.as_deref().expect("it has been recorded");
        let (graph, curves) = (&graphs[of as usize], Curves { trial, given });
        Ok(Bounds { graph, curves, scratch: &mut world.common.scratch })
    }

    #[inline(never)]
    fn given_curves(
        &self,
        world: &mut World<'_, '_, 'a, M>,
        [start, end]: Window,
    ) -> Outcome<Vec<Option<Curve>>> {
        let (links, words) = (&self.hybrid.driven, self.driven_words());
        let count =
            if links.iter().any(|link| is_sampled(link.source)) { Curve::SAMPLES } else { 1 };
        let mut samples = vec![0; count * words];
        for (record, time) in samples.chunks_exact_mut(words.max(1)).zip(Curve::times([start, end]))
        {
            world.feed(links, (self.hybrid, self.copy), time, record)?;
        }
        let samples: &[f64] = cast_slice(&samples);
        let sources = links.iter().flat_map(|link| std::iter::repeat_n(link.source, link.words));
        let curve = |(word, (source, slope))| match is_sampled(source) {
            true => {
                Curve::through(std::array::from_fn(|at| samples[at * words + word]), end - start)
            }
            false => Curve::straight(samples[word], slope),
        };
        let mut given = vec![None; self.next_states().len()];
        self.delays.iter().for_each(|delay| given[delay.line.output] = delay.curve([start, end]));
        given.extend(sources.zip(self.driven_slopes(world)).enumerate().map(curve).map(Some));
        Ok(given)
    }
}

fn is_sampled(source: Source) -> bool {
    matches!(source, Source::Part(_) | Source::Twin(_))
}
