//! The store of one phase: propositions, and linear equations over polynomials in time.
//!
//! At a point the polynomials are constants, and each derivative is an unknown of its own. In an interval, to
//! solve for one derivative gives the higher ones, and the lower ones as far as their first values are known.

mod asks;
mod linear;

use std::mem;
use std::rc::Rc;

use hemiola_source::Span;
use indexmap::{IndexMap, IndexSet};
use itertools::Itertools;
use rustc_hash::FxBuildHasher;

use crate::number::Number;
use crate::polynomial::Polynomial;
use crate::value::{Fact, MOST_DEGREE, Name, Refusal, Unknown, Value};
use linear::{Linear, Stuck};

pub type Set<T> = IndexSet<T, FxBuildHasher>;

/// A clash among more equations is not narrowed down.
const MOST_NARROWED: usize = 300;

#[derive(Clone)]
pub struct Equation {
    pub sides: [Value; 2],
    pub span: Span,
}

#[derive(Clone, Default)]
pub struct Store {
    pub is_point: bool,
    pub facts: Set<Fact>,
    pub known: IndexMap<Unknown, Polynomial, FxBuildHasher>,
    /// Unknowns in terms of others that are free.
    pub rows: Vec<(Unknown, Linear)>,
    /// Equations that are not linear as yet.
    waiting: Vec<Equation>,
    told: Vec<Equation>,
    /// In an interval, the unknowns that must start where the point left them.
    unbroken: IndexMap<Unknown, Number, FxBuildHasher>,
}

/// The phase before, and its end.
#[derive(Clone, Default)]
pub struct Past {
    pub store: Rc<Store>,
    pub time: f64,
    /// Variables whose arrival at a value ended it. They have that value exactly.
    pub arrived: Vec<(Unknown, f64)>,
}

pub enum Trouble {
    Clash,
    Refused(Refusal, Span),
}

impl Past {
    pub fn value(&self, unknown: Unknown) -> Option<Number> {
        let number = self.store.get(unknown)?.at(self.time);
        let arrived = self.arrived.iter().find(|(own, _)| *own == unknown);
        Some(arrived.map_or(number, |&(_, value)| Number { value, ..number }))
    }
}

impl Store {
    pub fn new(is_point: bool) -> Store {
        Store { is_point, ..Store::default() }
    }

    pub fn get(&self, unknown: Unknown) -> Option<Polynomial> {
        let lowest = if self.is_point { unknown.order } else { 0 };
        let (order, known) = (lowest..=unknown.order)
            .rev()
            .find_map(|order| Some((order, self.known.get(&Unknown { order, ..unknown })?)))?;
        Some((order..unknown.order).fold(known.clone(), |known, _| known.derivative()))
    }

    pub fn tell(&mut self, equation: Equation, past: &Past) -> Result<(), Trouble> {
        self.told.push(equation.clone());
        if self.is_point {
            for (unknown, before) in self.continuous(&equation, past) {
                self.add(Linear::unknown(unknown).minus(&Polynomial::from(before).into()), past)?;
            }
        } else {
            self.unbroken.extend(self.continuous(&equation, past));
        }
        self.waiting.push(equation);
        loop {
            let count = self.waiting.len();
            for equation in mem::take(&mut self.waiting) {
                match self.difference(&equation.sides, past) {
                    Ok(linear) => self.add(linear, past)?,
                    Err(Stuck::NotLinear) => self.waiting.push(equation),
                    Err(stuck) => return Err(Trouble::Refused(stuck.into(), equation.span)),
                }
            }
            if self.waiting.is_empty() || self.waiting.len() == count {
                return Ok(());
            }
        }
    }

    /// To speak of a derivative says that those below it are continuous. These are they, with the values that they had.
    fn continuous(&self, equation: &Equation, past: &Past) -> Vec<(Unknown, Number)> {
        let unknowns = equation.sides.iter().flat_map(|side| side.unknowns(!self.is_point));
        let lower = unknowns
            .flat_map(|unknown| (0..unknown.order).map(move |order| Unknown { order, ..unknown }));
        lower.filter_map(|unknown| Some((unknown, past.value(unknown)?))).collect()
    }

    /// Adds that this is zero, by one step of Gauss and Jordan's elimination.
    fn add(&mut self, linear: Linear, past: &Past) -> Result<(), Trouble> {
        let mut pending = vec![linear];
        while let Some(linear) = pending.pop() {
            let linear = linear.substitute(|unknown| self.lookup(unknown));
            let Some((pivot, solution)) = linear.solve() else {
                if linear.rest.is_zero() {
                    continue;
                }
                return Err(Trouble::Clash);
            };
            let as_equation =
                |(unknown, row): (Unknown, Linear)| Linear::unknown(unknown).minus(&row);
            if solution.terms.is_empty() {
                self.fix(pivot, solution.rest, past)?;
                let is_touched = |(own, row): &mut (Unknown, Linear)| {
                    row.unknowns().chain([*own]).any(|other| other.name == pivot.name)
                };
                pending.extend(self.rows.extract_if(.., is_touched).map(as_equation));
                continue;
            }
            for (_, row) in self.rows.iter_mut().filter(|(_, row)| row.unknowns().contains(&pivot))
            {
                *row = row.substitute(|unknown| (unknown == pivot).then(|| solution.clone()));
            }
            pending
                .extend(self.rows.extract_if(.., |(_, row)| row.terms.is_empty()).map(as_equation));
            self.rows.push((pivot, solution));
        }
        Ok(())
    }

    fn fix(
        &mut self,
        mut unknown: Unknown,
        mut value: Polynomial,
        past: &Past,
    ) -> Result<(), Trouble> {
        if self.is_point {
            self.known.insert(unknown, value);
            return Ok(());
        }
        let mut derivative = value.clone();
        for order in unknown.order + 1..=MOST_DEGREE as u32 {
            derivative = derivative.derivative();
            match self.known.get(&Unknown { order, ..unknown }) {
                Some(known) if !known.plus(&derivative.map(|term| -term)).is_zero() => {
                    return Err(Trouble::Clash);
                }
                Some(_) => break,
                None => {}
            }
        }
        loop {
            self.known.insert(unknown, value.clone());
            let lower = unknown.order.checked_sub(1).map(|order| Unknown { order, ..unknown });
            let Some((lower, start)) = lower.and_then(|lower| Some((lower, past.value(lower)?)))
            else {
                return Ok(());
            };
            (unknown, value) = (lower, value.integral(start.aged()));
        }
    }

    fn lookup(&self, unknown: Unknown) -> Option<Linear> {
        self.get(unknown).map(Linear::from).or_else(|| {
            self.rows.iter().find(|(own, _)| *own == unknown).map(|(_, row)| row.clone())
        })
    }

    /// The variables that equations which are not yet solved tie to this one, and itself.
    pub fn tied_to(&self, name: Name) -> Set<Name> {
        let rows = self.rows.iter().map(|(own, row)| row.unknowns().chain([*own]).collect_vec());
        let waiting = self.waiting.iter().map(|equation| {
            equation.sides.iter().flat_map(|side| side.unknowns(true)).collect_vec()
        });
        let (mut equations, mut tied, mut next) =
            (rows.chain(waiting).collect_vec(), Set::from_iter([name]), 0);
        while let Some(&name) = tied.get_index(next) {
            let touched = equations
                .extract_if(.., |members| members.iter().any(|member| member.name == name));
            tied.extend(touched.flatten().map(|member| member.name));
            next += 1;
        }
        tied
    }

    /// What can be judged only when all has been told.
    pub fn close(&self) -> Result<(), Trouble> {
        let jumps = |(&unknown, &before): (&Unknown, &Number)| {
            self.get(unknown).is_some_and(|now| (now.at(0.0) + -before).value != 0.0)
        };
        if self.unbroken.iter().any(jumps) {
            return Err(Trouble::Clash);
        } else if let Some(equation) = self.waiting.first() {
            return Err(Trouble::Refused(Stuck::NotLinear.into(), equation.span));
        }
        let free = self
            .rows
            .iter()
            .flat_map(|(own, row)| row.unknowns().chain([*own]))
            .filter(|_| !self.is_point);
        let Some(looped) = free.unique().duplicates_by(|unknown| unknown.name).next() else {
            return Ok(());
        };
        let refusal = Refusal::new(format!("the store cannot solve for `{}`, which is tied to its own derivative", looped.name))
            .help("trajectories are polynomials, so each chain of derivatives must end in a known value; write other equations in Zélus or Lince");
        let mentions = |equation: &&Equation| {
            equation
                .sides
                .iter()
                .flat_map(|side| side.unknowns(true))
                .any(|own| own.name == looped.name && own.order > 0)
        };
        Err(Trouble::Refused(
            refusal,
            self.told.iter().find(mentions).map(|equation| equation.span).unwrap_or_default(),
        ))
    }

    /// After a clash, equations that have it and of which none can be spared.
    pub fn clash(&self, past: &Past) -> Vec<Span> {
        let clashes = |equations: &[Equation]| {
            let mut store = Store::new(self.is_point);
            let told = equations.iter().try_for_each(|equation| store.tell(equation.clone(), past));
            matches!(told.and_then(|()| store.close()), Err(Trouble::Clash))
        };
        let mut kept = self.told[self.told.len().saturating_sub(MOST_NARROWED)..].to_vec();
        if !clashes(&kept) {
            kept.drain(..kept.len() - 1);
        }
        for at in (0..kept.len()).rev() {
            let fewer = [&kept[..at], &kept[at + 1..]].concat();
            if clashes(&fewer) {
                kept = fewer;
            }
        }
        kept.into_iter().map(|equation| equation.span).unique().collect()
    }
}
