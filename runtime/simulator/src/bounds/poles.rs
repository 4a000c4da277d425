//! Tells a pole from a place where a dividend and its divisor are zero together.

use hemiola_model::Operation::{Divide, Power, Tan};

use super::curves::Curves;
use super::enclosure::{Enclosure, bisect};
use super::evaluate::{Gain, ROUNDINGS, Singularities::Pass, Values, evaluate};
use super::functions::Function;
use super::graph::{CONSTANT, Node};
use super::{COARSE, FINE};

/// Two roots within this part of a window may differ only by the rounding of what went before.
const SAME_ROOT: f64 = 1e-12;
/// Each round gains the digits of a float, if the divisor is linear.
const MOST_ROUNDS: usize = 20;

fn root<const N: usize>(divisor: &Enclosure<N>) -> f64 {
    let starts_below = divisor.at(-1.0) < 0.0;
    bisect(|time| (divisor.at(time) < 0.0) == starts_below)
}

/// Whether a divisor goes straight through zero, and its dividend does too at that time, as in `sin x / x`.
/// The quotient is then about that of their slopes. Coarse enclosures could not tell that from a pole beside a zero.
pub fn is_removable<const N: usize>(dividend: &Enclosure<N>, divisor: &Enclosure<N>) -> bool {
    let [first, last] = [-1.0, 1.0].map(|time| divisor.at(time));
    let passes = first.min(last) < -divisor.remainder && first.max(last) > divisor.remainder;
    if N <= COARSE || !passes || divisor.backtracking() > 0.0 {
        return false;
    }
    let root = root(divisor);
    let ratio = (dividend.at(1.0) - dividend.at(-1.0)) / (last - first);
    let unknown = |own: &Enclosure<N>| own.remainder + SAME_ROOT * own.range.width();
    dividend.at(root).abs() <= unknown(dividend) + ratio.abs() * unknown(divisor)
}

impl<const N: usize> Values<'_, N> {
    fn divisor(&self, node: &Node) -> Option<Enclosure<N>> {
        match node.operation {
            Some(Divide) => Some(self.operand(node, 1)),
            Some(Power) if node.operands[1] == CONSTANT && node.constants[1] < 0.0 => {
                Some(self.operand(node, 0))
            }
            Some(Tan) => Some(Function::Cos.apply(self.operand(node, 0))),
            _ => None,
        }
    }

    /// Whether it has a divisor that may change its sign.
    pub(super) fn may_pass_pole(&self, node: &Node) -> bool {
        self.divisor(node).is_some_and(|divisor| {
            let is_turned = divisor.at(-1.0).signum() != divisor.at(1.0).signum();
            divisor.range.straddles() && (N <= COARSE || is_turned)
        })
    }
}

impl Values<'_, FINE> {
    /// Whether a divisor changes its sign in the step, where its dividend is not zero. In `x / (x + 1e-20)`
    /// no float of time lies between the two roots, but many a state does. So the states themselves are
    /// moved along their way, by Newton's method, until the divisor is as near to zero as it can get.
    pub(super) fn has_pole(&self, at: usize, curves: &Curves) -> bool {
        let node = &self.nodes[at];
        let may_pass = self.may_pass_pole(node);
        if !may_pass || node.operation != Some(Divide) {
            return may_pass;
        }
        let [dividend, divisor] = [0, 1].map(|side| self.operand(node, side));
        let root = root(&divisor);
        let (mut moves, mut points, mut least) = (Vec::new(), Vec::new(), f64::INFINITY);
        for _ in 0..MOST_ROUNDS {
            let input = |word: usize| {
                let way: Enclosure<FINE> = curves.enclose(word, curves.step());
                let moved = moves.iter().fold(way.at(root), |at, by| at + by * way.slope_at(root));
                Enclosure::<COARSE>::constant(moved)
            };
            points.clear();
            let left =
                evaluate(&self.nodes[..at], input, Pass, &mut points).operand(node, 1).terms[0];
            if !(left != 0.0 && left.abs() < std::mem::replace(&mut least, left.abs()) / 2.0) {
                break;
            }
            moves.push(-left / divisor.slope_at(root));
        }
        let (values, mut errors) = (Values { nodes: self.nodes, all: &points }, Vec::new());
        let rounding = ROUNDINGS * curves.trial.settings.precision;
        values.spread(
            Gain::Most,
            |at, passed| passed + rounding * points[at].terms[0].abs(),
            &mut errors,
        );
        let [size, left] = [0, 1].map(|side| values.operand(node, side).terms[0].abs());
        let [error, unknown] =
            node.operands.map(|at| errors.get(at as usize).copied().unwrap_or(0.0));
        let ratio = (dividend.slope_at(root) / divisor.slope_at(root)).abs();
        size > error
            + 2.0 * ratio.max(dividend.range.width() / divisor.range.width()) * (left + unknown)
    }
}
