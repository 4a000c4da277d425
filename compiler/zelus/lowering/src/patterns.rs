//! Builds and takes apart constructed values, for expressions, patterns and guards.

use std::num::FpCategory::{Nan, Normal, Subnormal};

use hemiola_flow::Atom;
use hemiola_machine::{Constant, Operator, Scalar};
use hemiola_model::{Service, Shape};
use itertools::Itertools;
use zelus_typing::interface::Shaper;
use zelus_typing::tree::{Guard, Literal, Pattern, PatternKind};
use zelus_typing::types::TypeName;

use crate::branches::{Bindings, Selector};
use crate::value::{Leaf, Source, Value};
use crate::{Lowerer, Result, unsupported};

/// Whether a value matches, and what the variables then are.
type Test = (Atom, Bindings);

impl<'a> Lowerer<'a> {
    pub fn literal(&mut self, literal: &Literal) -> Result<Value> {
        Ok(match literal {
            Literal::Unit => Value::unit(),
            Literal::Bool(value) => Value::constant(*value),
            Literal::Int(value) => Value::constant(self.fit((*value).into())?),
            Literal::Float(value) => Value::constant(self.fit((*value).into())?),
            Literal::Char(value) => Value::constant(i64::from(*value)),
            Literal::String(bytes) => {
                let text = self.text(bytes);
                self.value(text)
            }
        })
    }

    /// A number that the user wrote may be rounded to the model's widths, but must not overflow them or vanish.
    pub fn fit(&self, number: Constant) -> Result<Constant> {
        let narrow = number.narrow(self.description.widths);
        let option = match number.scalar {
            _ if narrow == number => return Ok(narrow),
            Scalar::Float
                if matches!(f64::from_bits(narrow.bits).classify(), Normal | Subnormal | Nan) =>
            {
                return Ok(narrow);
            }
            scalar => scalar,
        };
        Err(unsupported(
            format!("{number} does not fit in 32 bits"),
            self.build.span,
            &format!("use another number, or leave out --{option} 32"),
        ))
    }

    pub fn construct(&mut self, shape: &Shape, tag: usize, arguments: Vec<Value>) -> Result<Value> {
        let mut members = Value::zero(&self.shapes.contents(shape)).members().to_vec();
        self.work.steps += members.len() as u64 / 8;
        (members[0], members[1 + tag]) =
            (Value::constant(members[0].tag(tag)), Value::tuple(arguments));
        self.pack(shape, Value::tuple(members))
    }

    /// A value of this shape with these members. If its type is recursive, they go to the heap.
    pub fn pack(&mut self, shape: &Shape, members: Value) -> Result<Value> {
        if !matches!(shape, Shape::Boxed(_)) {
            return Ok(members);
        }
        let mut chain = Atom::Constant(Constant::zero(Scalar::Handle));
        for leaf in members.leaves().into_iter().rev() {
            if !leaf.dimensions.is_empty() {
                return Err(unsupported(
                    "a value of a recursive type cannot hold an array",
                    self.build.span,
                    "hold a list instead",
                ));
            }
            let word = self.read(leaf, &[]);
            chain = self.service(Service::Pair, &[word, chain], Scalar::Handle);
        }
        Ok(self.value(chain))
    }

    pub fn unpack(&mut self, shape: &Shape, value: &Value) -> Value {
        if !matches!(shape, Shape::Boxed(_)) {
            return value.clone();
        }
        let mut chain = self.atom(value);
        Value::zero(&self.shapes.contents(shape)).map(&mut |zero| {
            if !zero.dimensions.is_empty() {
                return zero.clone();
            }
            let word = self.service(Service::First, &[chain], zero.scalar);
            chain = self.service(Service::Second, &[chain], Scalar::Handle);
            Leaf::new(Source::Atom(word), zero.scalar, &[])
        })
    }

    pub fn test(&mut self, pattern: &Pattern, value: &Value) -> Result<Test> {
        let always = Atom::of(true);
        Ok(match &*pattern.kind {
            PatternKind::Any => (always, Vec::new()),
            PatternKind::Variable(variable) => (always, vec![(*variable, value.clone())]),
            PatternKind::Literal(literal) => {
                let (shape, literal) = (self.shape(pattern.ty)?, self.literal(literal)?);
                (self.compare(Operator::Equal, &shape, value, &literal)?, Vec::new())
            }
            PatternKind::Tuple(patterns) => {
                let shape = self.shape(pattern.ty)?;
                let members = self.unpack(&shape, value);
                self.test_all(always, patterns, &members)?
            }
            PatternKind::Construct(tag, patterns) => {
                let shape = self.shape(pattern.ty)?;
                let members = self.unpack(&shape, value);
                let found = self.atom(&members.member(0));
                let matches =
                    self.apply(Operator::Equal, &[found, Atom::of(members.member(0).tag(*tag))]);
                self.test_all(matches, patterns, &members.member(1 + tag))?
            }
            PatternKind::Either(left, right) => {
                let (left, right) = (self.test(left, value)?, self.test(right, value)?);
                self.either(left, right)
            }
            PatternKind::Alias(inner, variable) => {
                let (matches, mut bindings) = self.test(inner, value)?;
                bindings.push((*variable, value.clone()));
                (matches, bindings)
            }
        })
    }

    fn test_all(&mut self, so_far: Atom, patterns: &[Pattern], members: &Value) -> Result<Test> {
        patterns.iter().zip(members.members()).try_fold(
            (so_far, Vec::new()),
            |all, (pattern, member)| {
                let test = self.test(pattern, member)?;
                Ok(self.both(all, test))
            },
        )
    }

    fn both(&mut self, mut left: Test, right: Test) -> Test {
        left.1.extend(right.1);
        (self.and(left.0, right.0), left.1)
    }

    fn either(&mut self, mut left: Test, mut right: Test) -> Test {
        [&mut left.1, &mut right.1]
            .into_iter()
            .for_each(|bindings| bindings.sort_by_key(|(variable, _)| *variable));
        let bindings = left
            .1
            .iter()
            .zip(&right.1)
            .map(|((variable, this), (_, that))| (*variable, self.select(left.0, this, that)))
            .collect();
        (self.or(left.0, right.0), bindings)
    }

    /// If the patterns are just distinct constructors or Booleans, the value itself selects.
    pub fn plain_cases(
        &mut self,
        patterns: impl Iterator<Item = &'a Pattern>,
        value: &Value,
    ) -> Option<Selector> {
        let is_free = |pattern: &Pattern| {
            matches!(*pattern.kind, PatternKind::Any | PatternKind::Variable(_))
        };
        let case = |pattern: &Pattern| match &*pattern.kind {
            PatternKind::Literal(Literal::Bool(value)) => Some(u32::from(*value)),
            PatternKind::Construct(tag, arguments) if arguments.iter().all(is_free) => {
                Some(*tag as u32)
            }
            _ => None,
        };
        let cases: Vec<u32> = patterns.map(case).collect::<Option<_>>()?;
        let tag = value
            .leaves()
            .first()
            .copied()
            .filter(|tag| tag.scalar != Scalar::Handle && cases.iter().all_unique())?;
        Some(Selector { on: self.read(tag, &[]), cases })
    }

    /// Chooses the first guard that holds, and gives what each binds.
    pub fn guards(
        &mut self,
        guards: impl Iterator<Item = &'a Guard>,
    ) -> Result<(Selector, Vec<Bindings>)> {
        let (mut conditions, mut bindings) = (Vec::new(), Vec::new());
        for guard in guards {
            let (holds, bound) = self.guard(guard)?;
            conditions.push(self.at_event(holds));
            bindings.push(bound);
        }
        Ok((self.first_of(&conditions), bindings))
    }

    fn guard(&mut self, guard: &'a Guard) -> Result<Test> {
        Ok(match guard {
            Guard::Condition(condition)
                if self.build.block.continuous
                    && self.program.types.is(condition.ty, TypeName::BOOL) =>
            {
                let reacting = self.reacting();
                let holds = self
                    .only_if(reacting, Value::constant(false), |this| this.expression(condition))?;
                (self.atom(&holds), Vec::new())
            }
            Guard::Condition(condition) => (self.scalar_expression(condition)?, Vec::new()),
            Guard::Signal(signal, pattern) => {
                let signal = self.expression(signal)?;
                let (present, test) =
                    (self.atom(&signal.member(0)), self.test(pattern, &signal.member(1))?);
                self.both((present, Vec::new()), test)
            }
            Guard::Both(left, right) => {
                let (left, right) = (self.guard(left)?, self.guard(right)?);
                self.both(left, right)
            }
            Guard::Either(left, right) => {
                let (left, right) = (self.guard(left)?, self.guard(right)?);
                self.either(left, right)
            }
        })
    }
}
