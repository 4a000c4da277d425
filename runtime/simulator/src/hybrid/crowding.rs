//! Notices when the firings of a crossing crowd together, so that time would stop or the run would
//! slip through the surface. No test here has a scale of its own: each compares with rounding, or
//! with the crossing's own past.

/// An excursion this few times the rounding of its argument is as good as none.
const UNRESOLVED: f64 = 1024.0;
/// How near to its limit a Zeno run is followed, as a fraction of the time since it began.
const NEARNESS: f64 = 1e-10;
/// Gaps that are longer than this part of what went before let time pass.
const CROWDED: f64 = 1e-4;
/// A run is near its limit once what is left is this part of the time for which the gaps have been
/// shrinking. Gaps that are equal but for rounding never come so near.
const LAST_PART: f64 = 0.1;
/// Chatter is far quicker than what went before, or than the solver would step.
const ABRUPT: f64 = 0.01;
/// Chatter sets in with a gap below this part of the last. A spiral comes down by less, however unevenly.
const COLLAPSE: f64 = 1e-4;
const CHATTERING_FIRINGS: u32 = 16;
const VANISHED_FIRINGS: u32 = 1000;

pub enum Crowding {
    Zeno { limit: f64 },
    Chatter,
}

pub struct Firing {
    pub time: f64,
    /// How far below and above zero the argument has been since it last fired.
    pub depth: f64,
    pub height: f64,
    /// How much it changes from one float to the next.
    pub rounding: f64,
    /// The length of the solver's step.
    pub step: f64,
}

/// The recent firings of one crossing.
#[derive(Clone)]
pub struct History {
    time: f64,
    gap: f64,
    ratio: f64,
    /// Since when, and for how many firings, the gaps have been shrinking at a steady rate.
    shrinking: (f64, u32),
    /// The same, at any rate short of a collapse.
    descending: (f64, u32),
    unresolved: u32,
    vanished: u32,
    depth: f64,
    deepest: f64,
    longest_gap: f64,
}

impl Default for History {
    fn default() -> History {
        History {
            time: f64::NAN,
            gap: f64::NAN,
            ratio: f64::NAN,
            shrinking: (0.0, 0),
            descending: (0.0, 0),
            unresolved: 0,
            vanished: 0,
            depth: 0.0,
            deepest: 0.0,
            longest_gap: 0.0,
        }
    }
}

impl History {
    /// `largest` is the greatest size that the argument has had.
    #[inline]
    pub fn fire(&mut self, firing: Firing, largest: f64) -> Option<Crowding> {
        let Firing { time, depth, height, rounding, step } = firing;
        let gap = time - self.time.max(0.0);
        let ratio = gap / self.gap;
        self.deepest = self.deepest.max(depth);
        let is_steady = (0.25..4.0).contains(&(ratio / self.ratio)) || self.shrinking.1 == 0;
        // An excursion that collapses by far more than its gap is the start of something else.
        let is_in_step = depth >= 1e-4 * ratio.powi(4) * std::mem::replace(&mut self.depth, depth);
        self.longest_gap = self.longest_gap.max(time - self.time);
        let shrinks = ratio < 1.0 && is_steady && is_in_step && self.unresolved == 0;
        let extend = |(since, count): (f64, u32), goes_on: bool| {
            if goes_on { (since, count + 1) } else { (self.time.max(0.0), 0) }
        };
        self.shrinking = extend(self.shrinking, shrinks);
        self.descending = extend(self.descending, (COLLAPSE..1.0).contains(&ratio));
        (self.time, self.gap, self.ratio) = (time, gap, ratio);

        // An argument that jumps has a large step at each firing, which is not rounding.
        let is_smooth = rounding <= 1e-6 * largest.max(self.deepest);
        let is_lost = |scale: f64, excursion: f64| {
            gap * scale <= UNRESOLVED * f64::EPSILON * time
                || (is_smooth && excursion * scale * scale <= UNRESOLVED * rounding)
        };
        // An argument that rests at zero between its swings has no depth, and yet time passes.
        let swing = depth.max(height);
        // A spiral that closes in on a point is lost in the solver's errors before it is in rounding.
        let has_vanished = swing <= NEARNESS * self.deepest && gap <= CROWDED * self.longest_gap;
        self.vanished = if has_vanished { self.vanished + 1 } else { 0 };
        if self.vanished >= VANISHED_FIRINGS {
            return Some(Crowding::Zeno { limit: time });
        }
        let is_crowded = gap <= CROWDED * time
            && gap <= (ABRUPT * self.longest_gap.max(step)).max(UNRESOLVED * f64::EPSILON * time);
        self.unresolved = if is_lost(1.0, swing) && is_crowded { self.unresolved + 1 } else { 0 };
        let remaining = gap * ratio / (1.0 - ratio);
        let part = if is_lost(ratio, depth) { LAST_PART } else { NEARNESS };
        let is_near = |(since, count): (f64, u32), firings: u32, part: f64| {
            count >= firings && remaining <= part * (time - since)
        };
        if is_near(self.shrinking, 2, part) || is_near(self.descending, 5, NEARNESS) {
            return Some(Crowding::Zeno { limit: time + remaining });
        }
        (self.unresolved >= CHATTERING_FIRINGS).then_some(Crowding::Chatter)
    }

    /// A slide is tried at every fourth firing of a chatter, a few times. A try that fails leaves the
    /// crossing to fire again at once.
    pub fn may_slide(&self) -> bool {
        self.unresolved < 2 * CHATTERING_FIRINGS
    }

    pub fn is_time_to_slide(&self) -> bool {
        self.unresolved.is_multiple_of(4)
    }

    /// NaN until it has fired.
    pub fn last_time(&self) -> f64 {
        self.time
    }

    pub fn is_chattering(&self) -> bool {
        self.unresolved >= CHATTERING_FIRINGS / 2
    }
}
