//! The terms of arrays and accumulators. A loop is never run: a term is made for the iteration that is read.

use hemiola_machine::Scalar;
use itertools::Itertools;
use rustc_hash::FxHashSet;

use super::terms::{Head, Term, Terms};
use super::window::{Carrying, Place, Window};
use crate::*;

impl Window<'_> {
    /// An iteration of a variable's loops, from the index at each depth.
    pub fn iteration(&mut self, variable: Var, index: impl Fn(usize) -> Head) -> Term {
        let depths = 0..self.model.rank(self.model.node.equations[variable].clock);
        let indices = depths.map(|at| self.terms.make(index(at), Scalar::Int, &[])).collect_vec();
        self.terms.tuple(&indices)
    }

    /// Each iteration of a variable's loops.
    pub fn iterations(&mut self, variable: Var) -> Vec<Term> {
        let ranges = self.model.node.loops_of(variable).into_iter().map(|(_, count)| 0..count);
        let iteration = |indices: Vec<u32>| {
            let indices = indices.into_iter().map(|index| self.terms.constant(i64::from(index)));
            let indices = indices.collect_vec();
            self.terms.tuple(&indices)
        };
        ranges.multi_cartesian_product().map(iteration).collect()
    }

    /// A place without the loops that are not around this clock.
    pub fn within(&mut self, clock: ClockId, place: Place) -> Place {
        match self.model.rank(clock) {
            0 => Place { iteration: Terms::NO_LOOPS, ..place },
            rank => self.reindexed(place, |indices| indices.truncate(rank)),
        }
    }

    fn reindexed(&mut self, place: Place, change: impl FnOnce(&mut Vec<Term>)) -> Place {
        let mut indices = self.terms[place.iteration].operands.to_vec();
        change(&mut indices);
        Place { iteration: self.terms.tuple(&indices), ..place }
    }

    pub fn element(&mut self, variable: Var, array: Var, indices: &[Atom], place: Place) -> Term {
        let node = &self.model.node;
        let index = |&atom: &Atom| {
            let index = self.read(atom, place);
            let definition = atom.variable().map(|index| &node.equations[index].definition);
            // An index that is computed may rest on a stand-in for a size.
            match self.model.has_open_sizes && !matches!(definition, Some(Definition::Index)) {
                true => {
                    self.terms.make(Head::Symbol(variable), Scalar::Int, &[place.iteration, index])
                }
                false => index,
            }
        };
        let own = indices.iter().map(index).collect_vec();
        let shared = self.model.rank(node.equations[array].clock) - own.len();
        let there = self.reindexed(place, |indices| _ = indices.splice(shared.., own));
        self.read(Atom::Variable(array), there)
    }

    /// Its first value, its next, and the depth of its loop.
    fn accumulator(&self, accumulator: Var) -> (Atom, Atom, usize) {
        let Definition::Accumulator { first, next, over } =
            self.model.node.equations[accumulator].definition
        else {
            unreachable!("only an accumulator is carried")
        };
        (first, Atom::Variable(next), self.model.rank(over) - 1)
    }

    pub fn carried(&mut self, variable: Var, accumulator: Var, place: Place) -> Term {
        let (first, next, depth) = self.accumulator(accumulator);
        let index = self.terms.known(self.terms[place.iteration].operands[depth]);
        match index.map(|index| index.bits.cast_signed()) {
            Some(index @ 1..) => {
                let index = self.terms.constant(index - 1);
                let before = self.reindexed(place, |indices| indices[depth] = index);
                self.read(next, before)
            }
            None if place.carrying != Carrying::First(accumulator) => {
                self.fold(variable, accumulator, place)
            }
            _ => {
                let outside = self.reindexed(place, |indices| _ = indices.remove(depth));
                self.read(first, outside)
            }
        }
    }

    /// The value of `variable`, which is an accumulator or what that carries, as some function of how
    /// the iterations change it.
    pub fn fold(&mut self, variable: Var, accumulator: Var, place: Place) -> Term {
        let (first, next, depth) = self.accumulator(accumulator);
        let Equation { scalar, clock, .. } = self.model.node.equations[accumulator];
        let each = |depth| Head::EachIndex(accumulator, depth);
        let inside = Place { group: self.model.group(accumulator), ..place };

        // A signal that no iteration emits, or a comparison that finds no difference, keeps its first value.
        let mut operands = vec![Terms::FALSE, Terms::TRUE, place.iteration];
        if self.model.rank(clock) == depth && place.carrying == Carrying::Results {
            let index = self.terms.make(each(depth), Scalar::Int, &[]);
            let probe = Place { carrying: Carrying::First(accumulator), ..inside };
            let probe = self.reindexed(probe, |indices| _ = indices.splice(depth.., [index]));
            (operands[0], operands[1]) = (self.read(first, inside), self.read(next, probe));
        }
        for coupled in self.coupled(accumulator) {
            let (first, next, _) = self.accumulator(coupled);
            for atom in [first, next] {
                let iteration =
                    atom.variable().map_or(Terms::NO_LOOPS, |own| self.iteration(own, each));
                operands.push(
                    self.read(atom, Place { iteration, carrying: Carrying::Symbols, ..inside }),
                );
            }
        }
        self.terms.make(Head::Fold(variable), scalar, &operands)
    }

    /// The accumulator, and those of its group that it needs within a reaction.
    fn coupled(&mut self, accumulator: Var) -> Vec<Var> {
        let model = self.model;
        let (mut coupled, mut seen, mut waiting) =
            (Vec::new(), FxHashSet::default(), vec![accumulator]);
        while let Some(variable) = waiting.pop() {
            self.terms.work += 1;
            if model.group(variable) != model.group(accumulator) || !seen.insert(variable) {
                continue;
            }
            let definition = &model.node.equations[variable].definition;
            coupled
                .extend(matches!(definition, Definition::Accumulator { .. }).then_some(variable));
            if !matches!(definition, Definition::Last { .. }) && !model.events.contains(variable) {
                model.node.needs(variable, |needed| waiting.push(needed));
            }
        }
        coupled
    }
}
