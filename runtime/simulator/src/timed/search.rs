//! Visits every state that can be reached, nearest first.

use std::collections::{HashMap, HashSet, VecDeque};

use super::bounds::{Bound, differences};
use super::ceilings::{Ceilings, Outline, lies_in};
use super::modes::{Jump, Modes};
use super::step::{Choice, State, arrive};
use super::zone::Zone;
use crate::pace::Pace;
use crate::{Halt, Outcome};

#[derive(Clone, Copy)]
pub struct Strategy {
    /// Whether waiting is a choice. If not, a state has all its future, and a path has no waits.
    pub is_sliced: bool,
    /// Whether a zone that lies in a known one is passed over. That loses no reaction, but a zone can be
    /// stuck inside one that is not, and can be nearer to a reaction.
    pub prunes: bool,
    pub seeks_stuck: bool,
    pub most_zones: u64,
}

pub enum Finding {
    /// The property is false after this path.
    Unsafe(Vec<Choice>),
    Stuck(Vec<Choice>),
    /// A reaction of its last choice fails.
    Fault(Vec<Choice>, Box<Halt>),
    Nothing,
    TooMany,
}

/// Why a search ends before its queue is empty.
enum Exit {
    Found(Finding),
    /// A larger constant has been met, so what was passed over may matter after all.
    Restart,
    Halt(Box<Halt>),
}

pub struct Search<'m, 'a> {
    pub modes: &'m mut Modes<'a>,
    pub pace: &'m mut Pace,
    /// The zones of the last search, and those of all.
    pub zones: u64,
    pub all_zones: u64,
    /// Invariants that some path ends in because they cannot hold.
    pub contradiction: Option<Vec<Bound>>,
    ceilings: Ceilings,
    /// Those of each mode that they know.
    learnt: Vec<Ceilings>,
    /// For each state, the one before it and the choice there.
    links: Vec<(usize, Choice)>,
    queue: VecDeque<(usize, State)>,
    covered: HashMap<usize, Vec<Outline>>,
    seen: HashSet<(usize, Vec<Outline>)>,
}

impl<'m, 'a> Search<'m, 'a> {
    pub fn new(modes: &'m mut Modes<'a>, pace: &'m mut Pace) -> Self {
        let (ceilings, (links, queue, covered, seen)) =
            (Ceilings::new(1 + modes.hybrid.timing.watches.len()), Default::default());
        Search {
            modes,
            pace,
            zones: 0,
            all_zones: 0,
            contradiction: None,
            ceilings,
            learnt: Vec::new(),
            links,
            queue,
            covered,
            seen,
        }
    }

    pub fn run(&mut self, start: &Jump, strategy: Strategy) -> Outcome<Finding> {
        loop {
            (self.links, self.queue, self.covered, self.seen) = Default::default();
            self.zones = 0;
            match self.visit_all(start, strategy) {
                Ok(()) => return Ok(Finding::Nothing),
                Err(Exit::Found(finding)) => return Ok(finding),
                Err(Exit::Halt(halt)) => return Err(halt),
                Err(Exit::Restart) => {}
            }
        }
    }

    fn visit_all(&mut self, start: &Jump, strategy: Strategy) -> Result<(), Exit> {
        self.enter(None, start, &Zone::all(1), strategy)?;
        while let Some((at, state)) = self.queue.pop_front() {
            self.pace.attend(self.all_zones as f64, &self.modes.host).map_err(Exit::Halt)?;
            if let Some(later) = state.waited() {
                self.push(Some((at, &[])), later, strategy)?;
            }
            let enabled: Vec<usize> = state.enabled(self.modes).map(|(guard, _)| guard).collect();
            // Each set of guards grows from a smaller one, so single guards come first.
            let mut sets = VecDeque::from([(Vec::new(), state.zone, 0)]);
            while let Some((set, zone, from)) = sets.pop_front() {
                for (position, &guard) in enabled.iter().enumerate().skip(from) {
                    let bounds = self.modes.all[state.mode].bounds.guards[guard]
                        .as_deref()
                        .unwrap_or_default();
                    let Some(trigger) = zone.within(differences(bounds)) else { continue };
                    let set = [&set[..], &[guard]].concat();
                    let jump = self.modes.jump(state.mode, &set).map_err(|halt| {
                        Exit::Found(Finding::Fault(self.path(Some((at, &set))), halt))
                    })?;
                    self.enter(Some((at, &set)), &jump, &trigger, strategy)?;
                    self.pace
                        .attend(self.all_zones as f64, &self.modes.host)
                        .map_err(Exit::Halt)?;
                    sets.push_back((set, trigger, position + 1));
                }
            }
        }
        Ok(())
    }

    fn enter(
        &mut self,
        link: Option<(usize, &[usize])>,
        jump: &Jump,
        trigger: &Zone,
        strategy: Strategy,
    ) -> Result<(), Exit> {
        if !jump.is_safe {
            return Err(Exit::Found(Finding::Unsafe(self.path(link))));
        }
        self.learn(jump)?;
        let zone = match arrive(self.modes, jump, trigger) {
            Ok(zone) => zone,
            Err(_) if strategy.seeks_stuck => {
                return Err(Exit::Found(Finding::Stuck(self.path(link))));
            }
            Err(bounds) => {
                self.contradiction.get_or_insert(bounds);
                return Ok(());
            }
        };
        let is_new = if strategy.prunes {
            self.cover(jump.target, &zone)
        } else {
            let ceilings = &self.learnt[jump.target];
            let outlines =
                ceilings.split(&zone).iter().map(|piece| ceilings.outline(piece, true)).collect();
            self.seen.insert((jump.target, outlines))
        };
        if is_new {
            self.push(
                link,
                State::new(self.modes, jump.target, &zone, strategy.is_sliced),
                strategy,
            )
        } else {
            Ok(())
        }
    }

    fn learn(&mut self, jump: &Jump) -> Result<(), Exit> {
        let mut is_news = jump
            .settings
            .iter()
            .fold(false, |is_news, &(_, value)| self.ceilings.learn_setting(value) | is_news);
        for mode in &self.modes.all[self.learnt.len()..] {
            let before = self.ceilings.clone();
            self.ceilings.learn_bounds(&mode.bounds);
            is_news |= self.ceilings != before;
        }
        if is_news {
            self.learnt.clear();
        }
        let unknown = &self.modes.all[self.learnt.len()..];
        self.learnt.extend(unknown.iter().map(|mode| self.ceilings.of(&mode.bounds.timers)));
        if is_news { Err(Exit::Restart) } else { Ok(()) }
    }

    /// Notes the future of a zone. Says whether any of it is new.
    fn cover(&mut self, mode: usize, zone: &Zone) -> bool {
        let mut future = zone.clone().future();
        differences(&self.modes.all[mode].bounds.invariants)
            .for_each(|invariant| _ = future.restrict(invariant));
        let (known, mut is_new) = (self.covered.entry(mode).or_default(), false);
        for piece in self.learnt[mode].split(&future) {
            if !known.iter().rev().any(|outline| lies_in(piece.limits(), outline)) {
                let outline = self.learnt[mode].outline(&piece, false);
                known.retain(|earlier| !lies_in(earlier, &outline));
                known.push(outline);
                is_new = true;
            }
        }
        is_new
    }

    fn push(
        &mut self,
        link: Option<(usize, &[usize])>,
        state: State,
        strategy: Strategy,
    ) -> Result<(), Exit> {
        if strategy.seeks_stuck
            && state.waited().is_none()
            && state.enabled(self.modes).next().is_none()
        {
            return Err(Exit::Found(Finding::Stuck(self.path(link))));
        } else if self.zones == strategy.most_zones {
            return Err(Exit::Found(Finding::TooMany));
        }
        self.queue.push_back((self.links.len(), state));
        self.links.push(link.map(|(before, choice)| (before, choice.into())).unwrap_or_default());
        (self.zones, self.all_zones) = (self.zones + 1, self.all_zones + 1);
        Ok(())
    }

    fn path(&self, last: Option<(usize, &[usize])>) -> Vec<Choice> {
        let earlier =
            |&(at, _): &(usize, &[usize])| (at > 0).then(|| (self.links[at].0, &*self.links[at].1));
        let mut path: Vec<Choice> =
            std::iter::successors(last, earlier).map(|(_, choice)| choice.into()).collect();
        path.reverse();
        path
    }
}
