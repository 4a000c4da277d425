//! The discrete states of a model, and the reactions that lead from one to another. Each is run once.

use std::collections::HashMap;
use std::rc::Rc;

use hemiola_model::columns::{Column, columns_of};
use hemiola_model::{Description, Function, Hybrid, Link, Word};

use super::bounds::{Bounds, place, settings};
use crate::{Host, Model, Native, Outcome, Stop};

const MOST_REACTIONS: usize = 1000;

pub struct Mode {
    model: Native,
    pub bounds: Bounds,
    /// The results while time passes.
    pub outputs: Vec<Word>,
}

/// All the reactions that follow from a choice.
pub struct Jump {
    pub target: usize,
    /// For each timer of the target, its place in the zone before.
    pub sources: Vec<Option<usize>>,
    pub settings: Vec<(usize, i64)>,
    /// The results of the last, with any signal that was emitted on the way.
    pub outputs: Vec<Word>,
    /// Whether the property held in them all, and holds after them.
    pub is_safe: bool,
}

pub struct Modes<'a> {
    pub host: Host,
    pub hybrid: &'a Hybrid,
    pub columns: Vec<Column>,
    /// The word of the result that must always be true.
    pub property: Option<usize>,
    may_resume: bool,
    pub all: Vec<Mode>,
    inputs: [Vec<Word>; 2],
    by_memory: HashMap<Box<[Word]>, usize>,
    jumps: HashMap<(usize, Box<[usize]>), Rc<Jump>>,
}

impl<'a> Modes<'a> {
    pub fn new(
        description: &'a Description,
        hybrid: &'a Hybrid,
        host: Host,
        inputs: &[Word],
    ) -> Modes<'a> {
        let linked = |links: &[Link]| {
            links.iter().flat_map(|link| &inputs[link.offset..][..link.words]).copied().collect()
        };
        let (all, by_memory, jumps) = Default::default();
        let (columns, inputs) = (
            columns_of(&description.outputs[..description.results]),
            [linked(&hybrid.held), linked(&hybrid.driven)],
        );
        Modes {
            host,
            hybrid,
            columns,
            property: None,
            may_resume: description.may_resume,
            all,
            inputs,
            by_memory,
            jumps,
        }
    }

    pub fn start(&mut self, mut model: Native) -> Outcome<Rc<Jump>> {
        model.call(&mut self.host, Function::Reset, &[], &mut [])?;
        self.react(model, &[], &[0])
    }

    pub fn jump(&mut self, mode: usize, guards: &[usize]) -> Outcome<Rc<Jump>> {
        let key = (mode, guards.into());
        if let Some(known) = self.jumps.get(&key) {
            return Ok(known.clone());
        }
        let mut model = self.all[mode].model.clone();
        model.call(&mut self.host, Function::Arrive, &self.inputs[1], &mut [])?;
        let jump = self.react(model, guards, &self.all[mode].bounds.timers.clone())?;
        self.jumps.insert(key, jump.clone());
        Ok(jump)
    }

    fn react(
        &mut self,
        mut model: Native,
        guards: &[usize],
        timers: &[usize],
    ) -> Outcome<Rc<Jump>> {
        let (hybrid, [held, driven]) = (self.hybrid, &self.inputs);
        let blank = |function| vec![0; hybrid.records(function).1];
        let mut before = [held, &[0][..], driven, &vec![0; hybrid.timing.guards.len()]].concat();
        let (mut after, mut settled, mut outputs) =
            (blank(Function::Step), blank(Function::Settle), blank(Function::Outputs));
        let chosen = held.len() + 1 + driven.len();
        guards.iter().for_each(|&guard| before[chosen + guard] = 1);
        let mut jump = Jump {
            target: 0,
            sources: Vec::new(),
            settings: Vec::new(),
            outputs: outputs.clone(),
            is_safe: true,
        };
        let holds = |outputs: &[Word]| self.property.is_none_or(|word| outputs[word] != 0);
        for _ in 0..MOST_REACTIONS {
            model.call(&mut self.host, Function::Step, &before, &mut after)?;
            before[chosen..].fill(0);
            settings(&hybrid.timing, &after)
                .try_for_each(|setting| setting.map(|setting| jump.settings.push(setting)))?;
            jump.is_safe &= holds(&after);
            for column in self.columns.iter().filter(|column| column.is_present(&after)) {
                let words = (0..column.shape.words()).map(|word| column.cursor.after(word).word());
                words
                    .chain(column.guards.iter().copied())
                    .for_each(|word| jump.outputs[word] = after[word]);
            }
            if after[hybrid.outputs] != 0 {
                continue;
            }
            model.call(&mut self.host, Function::Settle, driven, &mut settled)?;
            if settled[0] == 0 {
                model.call(&mut self.host, Function::Outputs, driven, &mut outputs)?;
                jump.is_safe &= holds(&outputs);
                jump.target =
                    *self.by_memory.entry(model.memory().into()).or_insert(self.all.len());
                if jump.target == self.all.len() {
                    self.all.push(Mode {
                        model,
                        bounds: Bounds::read(&hybrid.timing, &settled, self.may_resume)?,
                        outputs,
                    });
                }
                let kept = &self.all[jump.target].bounds.timers;
                jump.sources = kept.iter().map(|&timer| place(timers, timer)).collect();
                jump.settings.retain_mut(|(timer, _)| {
                    place(kept, *timer).map(|place| *timer = place).is_some()
                });
                return Ok(Rc::new(jump));
            }
        }
        let stop =
            Stop::new("cascade", format!("more than {MOST_REACTIONS} reactions follow each other"));
        Err(stop
            .at(&hybrid.site, "keeps reacting")
            .help("look for modes that leave each other at once, by `init` or `disc`")
            .into())
    }
}
