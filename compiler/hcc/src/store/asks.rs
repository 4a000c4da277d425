//! What a store entails, and for how long.

use std::cmp::Ordering;

use hemiola_source::limits;
use itertools::Itertools;

use super::linear::Stuck;
use super::{Past, Store};
use crate::number::Number;
use crate::polynomial::Moment;
use crate::value::{Query, Refusal, Relation, Unknown, Value};

impl Store {
    /// Whether it holds as the phase starts. None if more constraints might yet entail it.
    pub fn decide(&self, query: &Query, past: &Past) -> Result<Option<bool>, Refusal> {
        self.decide_at(query, past, Moment::After(0.0))
    }

    fn decide_at(
        &self,
        query: &Query,
        past: &Past,
        moment: Moment,
    ) -> Result<Option<bool>, Refusal> {
        match query {
            Query::Holds(fact) => Ok(self.facts.contains(fact).then_some(true)),
            Query::Prev(inner) if self.is_point => {
                Ok(past.store.decide_at(inner, past, Moment::At(past.time))?.or(Some(false)))
            }
            Query::Prev(inner) => self.decide_at(inner, past, moment),
            Query::Compare(relation, sides) => match self.difference(sides, past) {
                Ok(gap) if gap.terms.is_empty() => Ok(Some(match gap.rest.sign(moment) {
                    Ordering::Less => *relation != Relation::Equal,
                    Ordering::Equal => *relation != Relation::Less,
                    Ordering::Greater => false,
                })),
                Ok(_) | Err(Stuck::NotLinear) => {
                    Ok(self.starts_apart(*relation, sides, past).then_some(false))
                }
                Err(Stuck::NoPast) => Ok(Some(false)),
                Err(stuck) => Err(stuck.into()),
            },
            Query::All(members) | Query::Any(members) => {
                let decisive = matches!(query, Query::Any(_));
                let mut whole = Some(!decisive);
                for member in members {
                    match limits::deeper(|| self.decide_at(member, past, moment))? {
                        Some(truth) if truth == decisive => return Ok(Some(truth)),
                        Some(_) => {}
                        None => whole = None,
                    }
                }
                Ok(whole)
            }
        }
    }

    /// Whether continuity alone keeps a comparison from holding as an interval starts. This spares most searches.
    fn starts_apart(&self, relation: Relation, sides: &[Value; 2], past: &Past) -> bool {
        let is_unbroken = |unknown| self.unbroken.contains_key(&unknown);
        let is_apart =
            |gap: Number| gap.value > 0.0 || gap.value < 0.0 && relation == Relation::Equal;
        sides.iter().flat_map(|side| side.unknowns(true)).all(is_unbroken)
            && past
                .store
                .difference(sides, past)
                .ok()
                .and_then(|gap| gap.constant())
                .is_some_and(is_apart)
    }

    /// In a finished interval, the first time at or right after which the ask is entailed, or no longer is.
    pub fn change(&self, query: &Query, past: &Past) -> Result<f64, Refusal> {
        let mut comparisons = Vec::new();
        query.comparisons(&mut comparisons);
        let gaps = comparisons
            .into_iter()
            .filter_map(|sides| self.difference(sides, past).ok())
            .filter(|gap| gap.terms.is_empty());
        let holds = |moment| self.decide_at(query, past, moment).map(|truth| truth == Some(true));
        let at_first = holds(Moment::After(0.0))?;
        for root in gaps.flat_map(|gap| gap.rest.roots()).sorted_by(f64::total_cmp) {
            if holds(Moment::At(root))? != at_first || holds(Moment::After(root))? != at_first {
                return Ok(root);
            }
        }
        Ok(f64::INFINITY)
    }

    /// The variables that the ask compares with a constant which they reach at this time.
    pub fn arrivals(&self, query: &Query, past: &Past, time: f64) -> Vec<(Unknown, f64)> {
        let mut comparisons = Vec::new();
        query.comparisons(&mut comparisons);
        let arrival = |[variable, goal]: [&Value; 2]| {
            let Value::Unknown(unknown) = variable else { return None };
            let (path, goal) = (self.get(*unknown)?, self.linear(goal, past).ok()?.constant()?);
            (path.constant().is_none() && (path.at(time) + -goal).value == 0.0)
                .then_some((*unknown, goal.value))
        };
        comparisons.into_iter().flat_map(|[a, b]| [[a, b], [b, a]]).filter_map(arrival).collect()
    }
}
