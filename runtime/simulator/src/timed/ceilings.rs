//! Widens zones so that only finitely many differ. Past the largest constant that it is compared with,
//! the value of a timer no longer matters (Behrmann, Bouyer, Larsen and Pelánek, "Lower and upper bounds in
//! zone-based abstractions of timed automata", 2006). That fails for bounds on the difference of two timers,
//! unless a zone is first split along each of those (Bengtsson and Yi, "Timed automata: semantics, algorithms
//! and tools", 2004).
//!
//! A widened zone serves only to recognise others. Successors come from exact zones, so every path is real.

use super::bounds::{Bounds, differences, place};
use super::zone::{Difference, Limit, Zone};

/// The limits of a widened zone.
pub type Outline = Box<[Limit]>;

/// Below every value of a timer that is never set to less than 0.
const UNUSED: i64 = -1;

/// Bounds may change at events, so the constants are learnt as they are met.
#[derive(Clone, PartialEq)]
pub struct Ceilings {
    /// For each timer, the largest constant that it must exceed, and that it must stay under.
    lower: Vec<i64>,
    upper: Vec<i64>,
    diagonals: Vec<Difference>,
    /// The least and the greatest value that any timer is set to, and 0.
    settings: (i64, i64),
}

/// Leaves room, so that a constant which keeps growing is seldom news.
fn raise(ceiling: &mut i64, value: i64) {
    if value > *ceiling {
        *ceiling = value.max(*ceiling + *ceiling / 4);
    }
}

impl Ceilings {
    pub fn new(size: usize) -> Ceilings {
        Ceilings {
            lower: vec![UNUSED; size],
            upper: vec![UNUSED; size],
            diagonals: Vec::new(),
            settings: (0, 0),
        }
    }

    pub fn learn_bounds(&mut self, bounds: &Bounds) {
        for Difference { plus, minus, limit } in differences(&bounds.invariants)
            .chain(bounds.active_guards().flat_map(|(_, guard)| differences(guard)))
        {
            let (plus, minus, size) =
                (bounds.timers[plus], bounds.timers[minus], limit.value().abs());
            let difference = Difference { plus, minus, limit };
            match (plus, minus) {
                (_, 0) => raise(&mut self.upper[plus], size),
                (0, _) if limit == Limit::ZERO => {}
                (0, _) => raise(&mut self.lower[minus], size),
                _ if self.diagonals.contains(&difference)
                    || self.diagonals.contains(&difference.opposite()) => {}
                _ => {
                    self.diagonals.push(difference);
                    [plus, minus].into_iter().for_each(|timer| raise(&mut self.upper[timer], size));
                }
            }
        }
    }

    /// Those of some timers, by their places.
    pub fn of(&self, timers: &[usize]) -> Ceilings {
        let (least, greatest) = self.settings;
        // Setting one timer of a diagonal compares the other with that value.
        let room = if self.diagonals.is_empty() { -least } else { greatest - 2 * least };
        let both = |timer: usize| self.lower[timer].max(self.upper[timer]);
        let own = |own: &[i64]| {
            let ceiling = |&timer: &usize| match self.diagonals.is_empty() {
                true if room == 0 => own[timer],
                true => own[timer].max(0) + room,
                false => both(timer).max(0) + room,
            };
            timers.iter().map(ceiling).collect()
        };
        let placed = |&Difference { plus, minus, limit }: &Difference| {
            Some(Difference { plus: place(timers, plus)?, minus: place(timers, minus)?, limit })
        };
        Ceilings {
            lower: own(&self.lower),
            upper: own(&self.upper),
            diagonals: self.diagonals.iter().filter_map(placed).collect(),
            settings: (0, 0),
        }
    }

    /// Says whether it is news.
    pub fn learn_setting(&mut self, value: i64) -> bool {
        let before = self.settings;
        self.settings = (before.0.min(value), before.1.max(value));
        self.settings != before
    }

    /// The pieces of a zone, one on each side of each diagonal that passes through it.
    pub fn split(&self, zone: &Zone) -> Vec<Zone> {
        let halves = |pieces: Vec<Zone>, &diagonal: &Difference| {
            pieces
                .iter()
                .flat_map(|piece| [diagonal, diagonal.opposite()].map(|side| piece.within([side])))
                .flatten()
                .collect()
        };
        self.diagonals.iter().fold(vec![zone.clone()], halves)
    }

    /// Whatever a point of the outline of a piece can do, a point of the piece can. With `is_two_way`, it
    /// also cannot do what that point cannot.
    pub fn outline(&self, piece: &Zone, is_two_way: bool) -> Outline {
        let ceiling = |own: &[i64], timer: usize| match is_two_way {
            true => self.lower[timer].max(self.upper[timer]),
            false => own[timer],
        };
        let exceeds = |own, timer| {
            timer > 0 && piece.limit(0, timer) < Limit::new(-ceiling(own, timer), false)
        };
        let widened = |plus: usize, minus: usize| match piece.limit(plus, minus) {
            limit if plus == minus => limit,
            _ if plus == 0 && exceeds(&self.upper, minus) => {
                Limit::new(-ceiling(&self.upper, minus), true)
            }
            limit if plus == 0 => limit,
            limit
                if limit > Limit::new(ceiling(&self.lower, plus), false)
                    || exceeds(&self.lower, plus)
                    || exceeds(&self.upper, minus) =>
            {
                Limit::NONE
            }
            limit => limit,
        };
        let mut outline: Outline = (0..piece.size * piece.size)
            .map(|at| widened(at / piece.size, at % piece.size))
            .collect();
        for &diagonal in &self.diagonals {
            let side = if piece.meets(diagonal) { diagonal } else { diagonal.opposite() };
            let limit = &mut outline[side.plus * piece.size + side.minus];
            *limit = side.limit.min(*limit);
        }
        outline
    }
}

pub fn lies_in(inner: &[Limit], outer: &[Limit]) -> bool {
    inner.iter().zip(outer).all(|(inner, outer)| inner <= outer)
}
