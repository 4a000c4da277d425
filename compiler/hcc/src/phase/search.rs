//! Settles the defaults. One whose ask nothing could still entail fires at once; for the rest both outcomes are tried.

use hemiola_source::limits;

use super::{Asked, Context, Failure, Hope, Otherwise, Phase};
use crate::value::Refusal;

pub struct Solution {
    pub phase: Phase,
    /// An ask on which another consistent store differs.
    pub rival: Option<usize>,
    pub choices: u64,
}

pub fn solve(start: Phase, context: &Context) -> Result<Solution, Failure> {
    let (mut open, mut found, mut failure, mut choices) = (vec![start], None::<Phase>, None, 0);
    while let Some(mut phase) = open.pop() {
        match (phase.settle(context), found.take()) {
            (Ok(Some(Asked { ask, query })), first) => {
                let mut other = phase.clone();
                other.assumed.insert(query.clone(), ask);
                phase.denied.insert(query, ask);
                (phase.has_grown, other.has_grown, found) = (true, true, first);
                open.extend([other, phase]);
                choices += 1;
            }
            (Ok(None), None) => found = Some(phase),
            (Ok(None), Some(first)) => {
                let rival = phase
                    .assumed
                    .iter()
                    .find(|(query, _)| first.denied.contains_key(*query))
                    .map(|(_, ask)| *ask);
                return Ok(Solution { phase: first, rival, choices });
            }
            // Equations that clash say more than a default that fails because of them.
            (Err(new @ (Failure::Clash(_) | Failure::Paradox(_))), first) => {
                let says_more = matches!(
                    (&failure, &new),
                    (None, _) | (Some(Failure::Paradox(_)), Failure::Clash(_))
                );
                (failure, found) = (if says_more { Some(new) } else { failure }, first);
            }
            (Err(fatal), _) => return Err(fatal),
        }
    }
    found
        .map(|phase| Solution { phase, rival: None, choices })
        .ok_or_else(|| failure.expect("a branch ends in a store or a failure"))
}

impl Phase {
    /// Goes as far as a choice, and gives its ask.
    fn settle(&mut self, context: &Context) -> Result<Option<Asked>, Failure> {
        loop {
            self.propagate(context)?;
            for (query, &ask) in &self.denied {
                if self.decide(query, ask, context)? == Some(true) {
                    return Err(Failure::Paradox(ask));
                }
            }
            let defaults =
                self.branches.iter().filter(|branch| matches!(branch.otherwise, Otherwise::Run(_)));
            let defaults: Vec<Asked> = defaults.map(|branch| branch.asked.clone()).collect();
            let Some(first) = defaults.first().cloned() else {
                return self.close(context).map(|()| None);
            };
            let Some(ahead) = self.look_ahead(context)? else { return Ok(Some(first)) };
            if let Some((_, &ask)) =
                self.assumed.iter().find(|(query, _)| !ahead.may_hold(query, context))
            {
                return Err(Failure::Paradox(ask));
            }
            for Asked { ask, query } in
                defaults.into_iter().filter(|asked| !ahead.may_hold(&asked.query, context))
            {
                self.denied.insert(query, ask);
                self.has_grown = true;
            }
            if !self.has_grown {
                return Ok(Some(first));
            }
        }
    }

    /// None if it meets what only a real run can judge.
    fn look_ahead(&self, context: &Context) -> Result<Option<Phase>, Failure> {
        let mut ahead = Phase { hope: Some(Hope::default()), has_grown: true, ..self.clone() };
        match ahead.propagate(context) {
            Err(limit) if context.steps.get() > limits::PHASE_STEPS => Err(limit),
            outcome => Ok(outcome.ok().map(|()| ahead)),
        }
    }

    fn close(&mut self, context: &Context) -> Result<(), Failure> {
        for (query, &ask) in &self.assumed {
            if self.decide(query, ask, context)? != Some(true) {
                return Err(Failure::Paradox(ask));
            }
        }
        self.store.close().map_err(|trouble| self.fail(trouble))?;
        if let Some(job) = self.blocked.first() {
            let refusal = Refusal::new("this needs a value that the store does not fix")
                .help("a delay, an argument with `prev`, and a computed argument of a recursive call must have one value as they start");
            return Err(Failure::Refused(refusal, context.program.agents[job.task.agent].span));
        }
        std::mem::take(&mut self.branches)
            .into_iter()
            .for_each(|branch| self.fall_back(branch.otherwise));
        Ok(())
    }
}
