//! Finds the first kink in a stretch of time: where a switch, such as `max` or a comparison, changes sides.
//!
//! Each switch has a *band*, in which its argument must stay. Windows are halved until each argument is
//! within its band or monotonic. For one that leaves its band, the enclosure gives two times around the
//! kink, and the search goes on between those until only rounding keeps them apart.

use hemiola_model::Operation::{AtLeast, AtMost, Floor};

use super::enclosure::{Enclosure, bisect};
use super::evaluate::{Singularities::Pass, Values};
use super::graph::Node;
use super::interval::Interval;
use super::{Bounds, Scratch, Window, narrowest};

/// After so many, the search ends where it has got to.
const MOST_WINDOWS: usize = 256;
/// If that is not even this part of the step, the arguments have no bounds at any scale.
const HOPELESS: f64 = 1e-9;

#[derive(Clone, Copy, Debug)]
pub struct Kink {
    /// Rounding aside, the last time before it and the first one after.
    pub before: f64,
    pub after: f64,
    /// Whether a value may jump there, and not only its slope.
    pub may_jump: bool,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Sought {
    /// Those at which the graph ends.
    Comparisons,
    /// All that are deeper than the error of the states.
    All,
    /// Also a jump that the step only touches at its end, since its last samples may then be past it.
    Touches,
}

struct Switch<'g> {
    node: &'g Node,
    /// None while a corner rests on its kink.
    band: Option<Interval>,
    /// The argument at the start and at the end of the window.
    ends: [f64; 2],
    /// Its rounding, and by how much it may leave its band unheeded.
    rounding: f64,
    slack: f64,
    /// Whether it is known to leave by more than that, further on.
    is_leaving: bool,
}

enum Finding {
    Nothing,
    Unclear,
    Kink { first: Kink, is_alone: bool },
}

impl<'b> Bounds<'b> {
    pub fn first_kink(&mut self, [start, end]: Window, sought: Sought) -> Option<Kink> {
        let (graph, step) = (self.graph, self.curves.trial.segment.length());
        let nodes = graph.switches.iter().map(|&at| &graph.nodes[at as usize]);
        let mut switches: Vec<Switch> = nodes
            .filter(|node| sought != Sought::Comparisons || node.is_comparison())
            .map(Switch::new)
            .collect();
        self.measure(&mut switches, [start, start], sought);
        switches.retain(|switch| !switch.is_astray());
        switches.iter_mut().for_each(Switch::advance);
        let (mut from, mut ends) = (start, vec![end]);
        for _ in 0..MOST_WINDOWS {
            let to = *ends.last()?;
            self.measure(&mut switches, [from, to], sought);
            let (window, is_narrowest) = ([from, to], to - from <= narrowest(to, step));
            let touches = sought == Sought::Touches && to == end;
            let arguments = &graph.nodes[..graph.arguments];
            let coarse = Values { nodes: arguments, all: &self.scratch.coarse };
            let finding = if switches.iter().all(|switch| switch.stays(&coarse, touches)) {
                Finding::Nothing
            } else {
                let fine = self.curves.evaluate(arguments, window, Pass, &mut self.scratch.fine);
                examine(&mut switches, &fine, window, touches, is_narrowest)
            };
            match finding {
                Finding::Nothing => {
                    switches.iter_mut().for_each(Switch::advance);
                    from = ends.pop()?;
                }
                Finding::Kink { first, is_alone } if is_alone || is_narrowest => {
                    return Some(first);
                }
                Finding::Kink { first, .. } if first.after - first.before < (to - from) / 2.0 => {
                    ends.extend(
                        [first.after, first.before].iter().filter(|&&at| from < at && at < to),
                    )
                }
                _ => ends.push(from + (to - from) / 2.0),
            }
        }
        let least = (HOPELESS * step).max(MOST_WINDOWS as f64 * narrowest(from, step));
        (!ends.is_empty() && from - start > least).then_some(Kink {
            before: from,
            after: from,
            may_jump: false,
        })
    }

    /// Finds the arguments at the end of a window, and their errors. Those are the least in all of it,
    /// for at one time an argument may hang on the last digit of a state, and nowhere near.
    /// It leaves the coarse enclosures of the window.
    fn measure(&mut self, switches: &mut [Switch], [from, to]: Window, sought: Sought) {
        let (curves, Scratch { coarse, errors, .. }) = (&self.curves, &mut *self.scratch);
        let arguments = &self.graph.nodes[..self.graph.arguments];
        let values = curves.evaluate(arguments, [to, to], Pass, coarse);
        for switch in &mut *switches {
            switch.ends[1] = values.switched(switch.node).range.low;
        }
        let values =
            if from < to { curves.evaluate(arguments, [from, to], Pass, coarse) } else { values };
        let sum = |errors: &[f64], node: &Node| -> f64 {
            node.operands.iter().filter_map(|&at| errors.get(at as usize)).sum()
        };
        values.rounding(curves, to, |_| 0.0, errors);
        switches.iter_mut().for_each(|switch| switch.rounding = sum(errors, switch.node));
        if sought != Sought::Comparisons {
            values.rounding(curves, to, |word| curves.trial.error(word), errors);
        }
        for switch in switches {
            switch.slack = if switch.is_leaving { 0.0 } else { sum(errors, switch.node) };
        }
    }
}

fn examine<const N: usize>(
    switches: &mut [Switch],
    values: &Values<N>,
    window: Window,
    touches: bool,
    is_narrowest: bool,
) -> Finding {
    let (mut first, mut is_unclear): (Option<Kink>, _) = (None, false);
    let mut is_sharp = true;
    for switch in switches.iter_mut().filter(|switch| !switch.stays(values, touches)) {
        let argument = values.switched(switch.node);
        if !(is_narrowest || switch.is_monotonic(&argument)) {
            is_unclear = true;
        } else if switch.ends_outside(touches) {
            switch.is_leaving = true;
            let kink = switch.bracket(&argument, window);
            is_sharp &= argument.remainder <= switch.rounding;
            first = Some(first.map_or(kink, |other| earlier(kink, other)));
        }
    }
    match first {
        // What is unclear may be so only past this kink, on which it depends.
        Some(first) => Finding::Kink {
            first,
            is_alone: is_sharp && (!is_unclear || first.before <= window[0]),
        },
        None if is_unclear => Finding::Unclear,
        None => Finding::Nothing,
    }
}

/// Two that rounding does not keep apart are one.
fn earlier(a: Kink, b: Kink) -> Kink {
    let (first, second) = if a.before <= b.before { (a, b) } else { (b, a) };
    Kink { may_jump: first.may_jump || (second.may_jump && second.before <= first.after), ..first }
}

impl<'g> Switch<'g> {
    fn new(node: &'g Node) -> Self {
        let band = match node.operation {
            Some(AtMost) => Some(-Interval::POSITIVE),
            Some(AtLeast) => Some(Interval::POSITIVE),
            _ => None,
        };
        Switch { node, band, ends: [f64::NAN; 2], rounding: 0.0, slack: 0.0, is_leaving: false }
    }

    fn may_jump(&self) -> bool {
        self.node.is_comparison() || self.node.operation == Some(Floor)
    }

    /// At the start: whether a comparison did not come out as the graph has it. That follows an
    /// iteration only roughly where its solution is singular, and then cannot tell where the kink is.
    fn is_astray(&self) -> bool {
        self.band.is_some_and(|band| Interval::point(self.ends[1]).excess(band) > self.rounding)
    }

    /// Goes on to the next window.
    fn advance(&mut self) {
        let value = self.ends[1];
        self.ends[0] = value;
        self.band = self.band.or(match value {
            _ if self.may_jump() => {
                Some(Interval { low: value.floor(), high: value.floor() + 1.0 })
            }
            _ if value > self.slack => Some(Interval::POSITIVE),
            _ if value < -self.slack => Some(-Interval::POSITIVE),
            _ => None,
        });
    }

    fn is_monotonic<const N: usize>(&self, argument: &Enclosure<N>) -> bool {
        argument.backtracking() <= self.slack.max(self.rounding)
    }

    fn ends_outside(&self, touches: bool) -> bool {
        let Some(band) = self.band else { return false };
        let [first, last] = self.ends.map(|value| Interval::point(value).excess(band));
        last > self.slack
            || (touches
                && self.may_jump()
                && last >= -self.rounding
                && first < -2.0 * self.rounding)
    }

    fn stays<const N: usize>(&self, values: &Values<N>, touches: bool) -> bool {
        let argument = values.switched(self.node).tightened();
        let excess = argument.range.excess(self.band.unwrap_or(Interval::point(0.0)));
        !self.ends_outside(touches)
            && (excess <= self.slack || excess.is_nan() || self.is_monotonic(&argument))
    }

    /// Where a monotonic argument is surely within its band yet, and where it is surely out.
    fn bracket<const N: usize>(&self, argument: &Enclosure<N>, [from, to]: Window) -> Kink {
        let band = self.band.expect("it has left one");
        let falls = band.low - self.ends[1] > self.ends[1] - band.high;
        let excess = |time: f64| {
            if falls { band.low - argument.at(time) } else { argument.at(time) - band.high }
        };
        let reaches =
            |level: f64| from + (to - from) * (1.0 + bisect(|time| excess(time) < level)) / 2.0;
        let (margin, rounding) = (argument.remainder + self.rounding, 2.0 * f64::EPSILON * to);
        Kink {
            before: if margin.is_finite() { reaches(-margin) } else { from } - rounding,
            after: if margin.is_finite() { reaches(margin) } else { to } + rounding,
            may_jump: self.may_jump(),
        }
    }
}
