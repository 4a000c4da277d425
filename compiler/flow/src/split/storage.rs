//! Decides which variables of a loop need an array. One that is written and read within a single
//! pass of the loop is a scalar.

use cranelift_entity::SecondaryMap;
use smallvec::SmallVec;

use super::routine::{Access, Action, Routine};
use super::schedule::Task;
use crate::*;

/// For each variable, the passes of loops that hold all its uses, outermost first.
pub struct Spans(SecondaryMap<Var, Option<SmallVec<[u32; 2]>>>);

impl Spans {
    pub fn of(routine: &Routine, tasks: &[Task]) -> Spans {
        let mut finder =
            Finder { routine, spans: Spans(SecondaryMap::new()), open: Vec::new(), passes: 0 };
        finder.tasks(tasks);
        finder.spans
    }

    /// How many of its outer loops it needs no room for.
    pub fn dropped(&self, variable: Var) -> usize {
        self.0[variable].as_ref().map_or(0, SmallVec::len)
    }
}

struct Finder<'a> {
    routine: &'a Routine<'a>,
    spans: Spans,
    open: Vec<u32>,
    passes: u32,
}

impl Finder<'_> {
    fn tasks(&mut self, tasks: &[Task]) {
        for task in tasks {
            match task {
                Task::Do(action) => self.action(*action),
                Task::Switch { on, cases } => {
                    on.variable().into_iter().for_each(|on| self.touch(self.routine.access(on, 0)));
                    cases.iter().for_each(|(_, body)| self.tasks(body));
                }
                Task::Loop { body, .. } => {
                    self.passes += 1;
                    self.open.push(self.passes);
                    self.tasks(body);
                    self.open.pop();
                }
            }
        }
    }

    fn action(&mut self, action: Action) {
        let routine = self.routine;
        routine.reads(action).into_iter().for_each(|access| self.touch(access));
        match action {
            Action::Compute(call) if let Definition::Call { .. } = routine.definition(call) => {
                let shared = self.open.len();
                routine
                    .node
                    .results(call)
                    .for_each(|variable| self.touch(Access { variable, shared }));
            }
            Action::Compute(variable) | Action::Arm(variable, _) | Action::Start(variable) => {
                self.touch(routine.access(variable, 0))
            }
            Action::Advance(accumulator) => self.touch(routine.inside(accumulator)),
            Action::Restart(..) | Action::Write(_) => {}
        }
    }

    fn touch(&mut self, Access { variable, shared }: Access) {
        let here = &self.open[..shared];
        let span = self.spans.0[variable].get_or_insert_with(|| here.into());
        span.truncate(span.iter().zip(here).take_while(|(a, b)| a == b).count());
    }
}
