//! Translates two iterations of a plain loop at once. Each gets the bits that it would get alone.

use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::{InstBuilder, MemFlagsData, Value, types};
use hemiola_machine::{Local, Operand, Operator, Scalar, Statement};
use rustc_hash::FxHashMap;

use super::Error;
use super::function::Translator;
use super::plain::Way;

/// The value of a local in both iterations. One that is the same in both has none.
#[derive(Clone, Copy)]
enum Pair {
    Apart([Value; 2]),
    /// Two floats, or two masks for a comparison.
    Joined(Value),
}

type Pairs = FxHashMap<Local, Pair>;

impl Translator<'_, '_> {
    /// Runs the iterations `first` and the next.
    pub fn paired(
        &mut self,
        (index, first): (Local, Value),
        body: &[Statement],
        ways: &[Way],
    ) -> Result<(), Error> {
        let mut pairs = Pairs::default();
        pairs.insert(index, Pair::Apart([first, self.builder.ins().iadd_imm_u(first, 1)]));
        for (statement, way) in body.iter().zip(ways) {
            let pair = match way {
                Way::Once => self.statement(statement).map(|()| None)?,
                Way::Twice => {
                    let [first, second] = [0, 1].map(|lane| self.in_lane(statement, &pairs, lane));
                    first?.zip(second?).map(|both| Pair::Apart(both.into()))
                }
                Way::Paired => self.at_once(statement, &pairs)?.map(Pair::Joined),
            };
            statement.targets(|target| pairs.extend(pair.map(|pair| (target, pair))));
        }
        Ok(())
    }

    /// Gives the value that the statement assigns, if any.
    fn in_lane(
        &mut self,
        statement: &Statement,
        pairs: &Pairs,
        lane: u8,
    ) -> Result<Option<Value>, Error> {
        statement.operands(|operand| self.focus(operand, pairs, lane));
        self.statement(statement)?;
        let mut value = None;
        statement.targets(|target| value = Some(self.operand(Operand::Variable(target))));
        Ok(value)
    }

    /// Makes an operand stand for its value in one of the iterations.
    fn focus(&mut self, operand: Operand, pairs: &Pairs, lane: u8) {
        let Some((&local, &pair)) =
            operand.variable().and_then(|local| pairs.get_key_value(&local))
        else {
            return;
        };
        let mut value = match pair {
            Pair::Apart(values) => return self.assign(local, values[usize::from(lane)]),
            Pair::Joined(both) => self.builder.ins().extractlane(both, lane),
        };
        if self.body.scalar(operand) == Scalar::Bool {
            value = self.builder.ins().icmp_imm_u(IntCC::NotEqual, value, 0);
        }
        self.assign(local, value);
    }

    fn joined(&mut self, operand: Operand, pairs: &Pairs) -> Value {
        match operand.variable().and_then(|local| pairs.get(&local)) {
            Some(&Pair::Joined(both)) => both,
            Some(&Pair::Apart([first, second])) => {
                let both = self.builder.ins().splat(types::F64X2, first);
                self.builder.ins().insertlane(both, second, 1)
            }
            None => {
                let value = self.operand(operand);
                self.builder.ins().splat(types::F64X2, value)
            }
        }
    }

    fn at_once(&mut self, statement: &Statement, pairs: &Pairs) -> Result<Option<Value>, Error> {
        // An array is aligned only to its words.
        let flags = MemFlagsData::new().with_notrap();
        match statement {
            Statement::Load { place, .. } => {
                self.focus(place.index, pairs, 0);
                let (pointer, offset) = self.address(*place);
                Ok(Some(self.builder.ins().load(types::F64X2, flags, pointer, offset)))
            }
            Statement::Store { place, value } => {
                self.focus(place.index, pairs, 0);
                let ((pointer, offset), both) = (self.address(*place), self.joined(*value, pairs));
                self.builder.ins().store(flags, both, pointer, offset);
                Ok(None)
            }
            Statement::Compute { operator, operands, .. } => {
                let values: Vec<Value> =
                    operands.iter().map(|&operand| self.joined(operand, pairs)).collect();
                self.on_pairs(*operator, &values).map(Some)
            }
            _ => Err("a loop that is not plain is run in pairs".into()),
        }
    }

    fn on_pairs(&mut self, operator: Operator, values: &[Value]) -> Result<Value, Error> {
        if let (Operator::Select, &[mask, a, b]) = (operator, values) {
            let mask = self.builder.ins().bitcast(types::F64X2, MemFlagsData::new(), mask);
            return Ok(self.builder.ins().bitselect(mask, a, b));
        }
        self.on_floats(operator, values)
            .ok_or_else(|| format!("{operator:?} has no paired form").into())
    }
}
