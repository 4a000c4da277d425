//! The bounds of integers that come from the indices of loops. They decide most checks of an index.

use cranelift_entity::SecondaryMap;
use hemiola_machine::{Operator, Scalar};

use crate::*;

/// The least and the greatest value. Both fit in 32 bits, so nothing has wrapped.
type Range = (i64, i64);

#[derive(Default)]
pub struct Ranges(SecondaryMap<Var, Option<Range>>);

impl Ranges {
    fn of(&self, node: &Node, atom: Atom) -> Option<Range> {
        match atom {
            Atom::Constant(constant) => {
                let value = i32::try_from(constant.bits.cast_signed())
                    .ok()
                    .filter(|_| constant.scalar == Scalar::Int)?;
                Some((value.into(), value.into()))
            }
            Atom::Variable(variable) => match node.equations[variable].definition {
                Definition::Index => node
                    .loops_of(variable)
                    .last()
                    .map(|&(_, count)| (0, i64::from(count.max(1)) - 1)),
                _ => self.0[variable],
            },
        }
    }

    /// Notes the bounds of an operation, after those of its operands. Gives the result of a comparison that they decide.
    pub fn learn(
        &mut self,
        node: &Node,
        variable: Var,
        operator: Operator,
        operands: &[Atom],
    ) -> Option<bool> {
        use Operator::*;
        let range = |at: usize| self.of(node, operands[at]);
        let (least, greatest) = match operator {
            Less | LessOrEqual | Equal => {
                let (a, b) = (range(0)?, range(1)?);
                let (always, never) = match operator {
                    Less => (a.1 < b.0, a.0 >= b.1),
                    LessOrEqual => (a.1 <= b.0, a.0 > b.1),
                    _ => (false, a.1 < b.0 || a.0 > b.1),
                };
                return (always || never).then_some(always);
            }
            Add | Subtract | Multiply | Divide => {
                let (a, b) = (range(0)?, range(1).filter(|b| operator != Divide || b.0 > 0)?);
                let corners =
                    [(a.0, b.0), (a.0, b.1), (a.1, b.0), (a.1, b.1)].map(|(x, y)| match operator {
                        Add => x + y,
                        Subtract => x - y,
                        Multiply => x * y,
                        _ => x / y,
                    });
                (corners.into_iter().min()?, corners.into_iter().max()?)
            }
            Remainder => {
                let (a, b) = (range(0).filter(|a| a.0 >= 0)?, range(1).filter(|b| b.0 > 0)?);
                (0, a.1.min(b.1 - 1))
            }
            Select => {
                let (a, b) = (range(1)?, range(2)?);
                let compared =
                    operands[0].variable().map(|condition| &node.equations[condition].definition);
                match compared {
                    Some(Definition::Apply(Less | LessOrEqual, sides))
                        if sides[..] == operands[1..] =>
                    {
                        (a.0.min(b.0), a.1.min(b.1))
                    }
                    Some(Definition::Apply(Less | LessOrEqual, sides))
                        if sides[..] == [operands[2], operands[1]] =>
                    {
                        (a.0.max(b.0), a.1.max(b.1))
                    }
                    _ => (a.0.min(b.0), a.1.max(b.1)),
                }
            }
            _ => return None,
        };
        self.0[variable] =
            i32::try_from(least).and(i32::try_from(greatest)).ok().map(|_| (least, greatest));
        None
    }
}
