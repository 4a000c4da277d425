//! Finds the loops whose iterations can run in pairs, with both floats in one register.

use hemiola_machine::{Body, Local, Math, Memory, Operand, Operator, Place, Scalar, Statement};
use rustc_hash::{FxHashMap, FxHashSet};

/// Shorter loops and longer bodies would not repay their compilation.
const LEAST_COUNT: u32 = 8;
const LONGEST_BODY: usize = 500;

/// How a statement runs for a pair of iterations.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Way {
    /// Its result is the same in both.
    Once,
    Twice,
    /// As one instruction.
    Paired,
}

#[derive(Default)]
struct Survey {
    ways: FxHashMap<Local, Way>,
    /// The integers that rise by one in each iteration.
    rising: FxHashSet<Local>,
    /// Where each memory that the loop writes is written.
    written: FxHashMap<Memory, Operand>,
    /// The values that must be joined into a pair, or taken out of one.
    moved: FxHashSet<Local>,
}

/// The way of each statement, if no iteration reads what another writes, none can stop the run, and pairs
/// save instructions. `is_own` says that a local is assigned once, and read only inside its block.
pub fn ways(
    function: &Body,
    (index, count, body): (Local, u32, &[Statement]),
    is_own: impl Fn(Local) -> bool,
) -> Option<Vec<Way>> {
    let (mut survey, mut is_plain) = (Survey::default(), is_own(index));
    survey.ways.insert(index, Way::Twice);
    survey.rising.insert(index);
    for statement in body {
        statement.targets(|target| is_plain &= is_own(target));
        if let Statement::Store { place, .. } = statement {
            survey.written.insert(place.memory, place.index);
        }
    }
    if !is_plain || count < LEAST_COUNT || body.len() > LONGEST_BODY {
        return None;
    }
    let ways: Vec<Way> =
        body.iter().map(|statement| survey.note(function, statement)).collect::<Option<_>>()?;
    (ways.iter().filter(|&&way| way == Way::Paired).count() > survey.moved.len()).then_some(ways)
}

impl Survey {
    fn note(&mut self, function: &Body, statement: &Statement) -> Option<Way> {
        let is_float = |operand| function.scalar(operand) == Scalar::Float;
        let (way, values) = match statement {
            Statement::Load { target, place } => {
                (self.access(*place, is_float(Operand::Variable(*target)))?, &[][..])
            }
            Statement::Store { place, value } => {
                (self.access(*place, is_float(*value))?, std::slice::from_ref(value))
            }
            Statement::Compute { target, operator, operands } => {
                if self.rises(*operator, operands) {
                    self.rising.insert(*target);
                }
                (self.operation(*operator, operands, is_float)?, &operands[..])
            }
            _ => return None,
        };
        for &value in values {
            if ![way, Way::Once].contains(&self.way(value)) {
                self.moved.extend(value.variable());
            }
        }
        statement.targets(|target| _ = self.ways.insert(target, way));
        Some(way)
    }

    fn way(&self, operand: Operand) -> Way {
        operand.variable().and_then(|local| self.ways.get(&local)).copied().unwrap_or(Way::Once)
    }

    fn is_rising(&self, operand: Operand) -> bool {
        operand.variable().is_some_and(|local| self.rising.contains(&local))
    }

    fn rises(&self, operator: Operator, operands: &[Operand]) -> bool {
        let shifts = |moving, fixed| self.is_rising(moving) && self.way(fixed) == Way::Once;
        match (operator, operands) {
            (Operator::Add, &[a, b]) => shifts(a, b) || shifts(b, a),
            (Operator::Subtract, &[a, b]) => shifts(a, b),
            _ => false,
        }
    }

    /// Each iteration must keep to its own element of what the loop writes.
    fn access(&self, Place { memory, index }: Place, is_float: bool) -> Option<Way> {
        match (self.written.get(&memory), self.is_rising(index)) {
            (Some(&written), is_rising) if written != index || !is_rising => None,
            (_, true) if is_float => Some(Way::Paired),
            _ => Some(self.way(index)),
        }
    }

    fn operation(
        &self,
        operator: Operator,
        operands: &[Operand],
        is_float: impl Fn(Operand) -> bool,
    ) -> Option<Way> {
        use Operator::*;
        let has_paired_form = match operator {
            Check(_) | Service(..) | External(..) => return None,
            Copy
            | Negate
            | Add
            | Subtract
            | Multiply
            | Divide
            | Equal
            | Less
            | LessOrEqual
            | Math(self::Math::Sqrt | self::Math::Fabs) => is_float(operands[0]),
            Select => self.way(operands[0]) == Way::Paired && is_float(operands[1]),
            _ => false,
        };
        Some(match operands.iter().all(|&operand| self.way(operand) == Way::Once) {
            true => Way::Once,
            false if has_paired_form => Way::Paired,
            false => Way::Twice,
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The loop `field[i] = 2 * source[i + shift]`.
    fn doubling(source: Memory, shift: i64) -> Option<Vec<Way>> {
        let (mut function, mut body) = (Body::default(), Vec::new());
        let counter = function.locals.push((None, Scalar::Int));
        let own = Operand::Variable(counter);
        let index = function.compute(&mut body, Operator::Add, &[own, Operand::of(shift)]);
        let loaded = function.load(&mut body, Place { memory: source, index }, Scalar::Float);
        let value = function.compute(&mut body, Operator::Multiply, &[Operand::of(2.0), loaded]);
        body.push(Statement::Store {
            place: Place { memory: Memory::Field(0), index: own },
            value,
        });
        ways(&function, (counter, 100, &body), |_| true)
    }

    #[test]
    fn a_loop_runs_in_pairs_unless_an_iteration_reads_another() {
        use Way::*;
        assert_eq!(doubling(Memory::Input(0), 1), Some(vec![Twice, Paired, Paired, Paired]));
        assert_eq!(doubling(Memory::Field(0), 0), Some(vec![Paired; 3]));
        assert_eq!(doubling(Memory::Field(0), -1), None);
    }
}
