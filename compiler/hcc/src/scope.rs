//! Fills in the parameters of terms and asks.

use hemiola_source::limits;
use itertools::Itertools;

use crate::program::{Ask, Program, Proposition, Term};
use crate::value::{Fact, MOST_DEGREE, Name, Operation, Query, Refusal, Unknown, Value};

/// What the slots of a definition stand for.
#[derive(Clone, Copy)]
pub struct Scope<'a> {
    pub program: &'a Program,
    pub slots: &'a [Value],
    /// The value of a term that needs nothing of the present store.
    pub constant: &'a dyn Fn(&Value) -> Option<f64>,
}

impl Scope<'_> {
    pub fn value(self, term: &Term) -> Result<Value, Refusal> {
        limits::deeper(|| {
            Ok(match term {
                Term::Number(number) => Value::number(*number),
                Term::Global(path) => Value::named(Name::global(*path)),
                Term::Local(slot) => self.slots[*slot].clone(),
                Term::Field(record, field) => self.value(record)?.field(*field)?,
                Term::Record(fields) => Value::Record(
                    fields
                        .iter()
                        .map(|(name, term)| self.value(term).map(|value| (*name, value)))
                        .try_collect()?,
                ),
                Term::Apply(operation, operands) => Value::Apply(
                    *operation,
                    operands.iter().map(|operand| self.value(operand)).try_collect()?,
                ),
                Term::Product(factors, second) => {
                    let (a, b) = (self.value(&factors[0])?, self.value(&factors[1])?);
                    Value::Apply(
                        Operation::Multiply,
                        if self.program.shapes.is_record(*second) { [b, a] } else { [a, b] }.into(),
                    )
                }
                Term::Dot(inner, more) => match self.value(inner)? {
                    Value::Unknown(Unknown { name, order })
                        if (order + more) as usize <= MOST_DEGREE =>
                    {
                        Value::Unknown(Unknown { name, order: order + more })
                    }
                    _ => {
                        return Err(Refusal::new("`dot` takes a variable")
                            .help("name the term with an equation"));
                    }
                },
                Term::Prev(inner) => Value::Prev(self.value(inner)?.into()),
            })
        })
    }

    /// An equation for each number of the sides.
    pub fn pairs(self, [a, b]: &[Term; 2], shape: usize) -> Result<Vec<[Value; 2]>, Refusal> {
        let (a, b) = (self.value(a)?, self.value(b)?);
        self.program
            .shapes
            .components(shape)
            .iter()
            .map(|path| Ok([a.component(path)?, b.component(path)?]))
            .collect()
    }

    pub fn fact(self, Proposition { name, arguments }: &Proposition) -> Result<Fact, Refusal> {
        let argument = |term| {
            let value = self.value(term)?;
            value
                .name()
                .map(Value::named)
                .or_else(|| (self.constant)(&value).map(Value::number))
                .ok_or_else(|| {
                    Refusal::new("an argument of this proposition is neither a name nor a constant")
                        .help("`prev(x)` is the value of `x` just before")
                })
        };
        let name =
            self.value(name)?.name().ok_or_else(|| Refusal::new("this proposition is no name"))?;
        Ok(Fact { name, arguments: arguments.iter().map(argument).try_collect()? })
    }

    pub fn query(self, ask: &Ask) -> Result<Query, Refusal> {
        let all = |members: &[Ask]| {
            members.iter().map(|member| limits::deeper(|| self.query(member))).try_collect()
        };
        Ok(match ask {
            Ask::Holds(proposition) => Query::Holds(self.fact(proposition)?),
            Ask::Compare(relation, sides, shape) => Query::All(
                self.pairs(sides, *shape)?
                    .into_iter()
                    .map(|pair| Query::Compare(*relation, pair))
                    .collect(),
            ),
            Ask::Prev(inner) => Query::Prev(Box::new(self.query(inner)?)),
            Ask::All(members) => Query::All(all(members)?),
            Ask::Any(members) => Query::Any(all(members)?),
        })
    }
}
