//! Zones as difference-bound matrices (Dill, "Timing assumptions and verification of finite-state
//! concurrent systems", 1989).

use std::fmt;
use std::ops::Add;

/// `< n` or `<= n`. In this order, the tighter comes first.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Limit(i64);

impl Limit {
    pub const NONE: Limit = Limit(i64::MAX);
    pub const ZERO: Limit = Limit::new(0, false);

    pub const fn new(value: i64, is_strict: bool) -> Limit {
        Limit(2 * value + !is_strict as i64)
    }

    pub fn value(self) -> i64 {
        self.0 >> 1
    }

    pub fn is_strict(self) -> bool {
        self.0 & 1 == 0
    }

    /// The limit on `y - x` that holds exactly where this one on `x - y` does not.
    pub fn opposite(self) -> Limit {
        Limit(1 - self.0)
    }
}

impl Add for Limit {
    type Output = Limit;

    #[inline]
    fn add(self, other: Limit) -> Limit {
        if self == Limit::NONE || other == Limit::NONE {
            Limit::NONE
        } else {
            Limit(self.0 + other.0 - ((self.0 | other.0) & 1))
        }
    }
}

/// A limit on `plus - minus`. Timer 0 stays at zero.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Difference {
    pub plus: usize,
    pub minus: usize,
    pub limit: Limit,
}

impl Difference {
    pub fn opposite(self) -> Difference {
        Difference { plus: self.minus, minus: self.plus, limit: self.limit.opposite() }
    }
}

/// It is never empty, and each limit is the tightest that the others imply.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Zone {
    pub size: usize,
    limits: Vec<Limit>,
}

/// The values of a difference in a zone.
pub struct Interval([Limit; 2]);

impl Zone {
    /// With `size - 1` timers.
    pub fn all(size: usize) -> Zone {
        Zone { size: 1, limits: vec![Limit::ZERO] }.resized(size)
    }

    #[inline]
    pub fn limit(&self, plus: usize, minus: usize) -> Limit {
        self.limits[plus * self.size + minus]
    }

    pub fn limits(&self) -> &[Limit] {
        &self.limits
    }

    pub fn interval(&self, plus: usize, minus: usize) -> Interval {
        Interval([self.limit(minus, plus), self.limit(plus, minus)])
    }

    #[inline]
    pub fn meets(&self, Difference { plus, minus, limit }: Difference) -> bool {
        self.limit(minus, plus) + limit >= Limit::ZERO
    }

    /// The part where all these hold, if there is any.
    pub fn within(
        &self,
        differences: impl IntoIterator<Item = Difference, IntoIter: Clone>,
    ) -> Option<Zone> {
        let mut differences = differences.into_iter();
        let mut zone =
            differences.clone().all(|difference| self.meets(difference)).then(|| self.clone())?;
        differences.all(|difference| zone.restrict(difference)).then_some(zone)
    }

    /// Says whether anything is left. If not, it stays as it was.
    pub fn restrict(&mut self, difference @ Difference { plus, minus, limit }: Difference) -> bool {
        if !self.meets(difference) {
            return false;
        } else if limit < self.limit(plus, minus) {
            // A shorter path takes the new edge once.
            for from in 0..self.size {
                let start = self.limit(from, plus) + limit;
                for to in (0..self.size).filter(|_| start != Limit::NONE) {
                    self.limits[from * self.size + to] =
                        self.limit(from, to).min(start + self.limit(minus, to));
                }
            }
        }
        true
    }

    pub fn set(&mut self, timer: usize, value: i64) {
        let [above, below] = [value, -value].map(|value| Limit::new(value, false));
        for other in (0..self.size).filter(|&other| other != timer) {
            self.limits[timer * self.size + other] = above + self.limit(0, other);
            self.limits[other * self.size + timer] = self.limit(other, 0) + below;
        }
    }

    /// Lets any time pass.
    pub fn future(mut self) -> Zone {
        (1..self.size).for_each(|timer| self.limits[timer * self.size] = Limit::NONE);
        self
    }

    /// A zone whose timers are these of this one. The others have any value.
    pub fn projected(&self, size: usize, source: impl Fn(usize) -> Option<usize>) -> Zone {
        let mut limits = Vec::with_capacity(size * size);
        for plus in 0..size {
            limits.extend((0..size).map(|minus| match source(plus).zip(source(minus)) {
                Some((plus, minus)) => self.limit(plus, minus),
                None if plus == minus => Limit::ZERO,
                None => Limit::NONE,
            }));
        }
        Zone { size, limits }
    }

    /// Without its last timers, or with more.
    pub fn resized(&self, size: usize) -> Zone {
        self.projected(size, |timer| (timer < self.size).then_some(timer))
    }
}

impl fmt::Display for Interval {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.0[0] {
            Limit::NONE => write!(f, "(-inf;")?,
            low => write!(f, "{}{};", if low.is_strict() { '(' } else { '[' }, -low.value())?,
        }
        match self.0[1] {
            Limit::NONE => write!(f, "inf)"),
            high => write!(f, "{}{}", high.value(), if high.is_strict() { ')' } else { ']' }),
        }
    }
}
