//! Writes the statements that compute an expression or decide a condition.

use std::f64::consts::TAU;

use hemiola_machine::Operator::{
    self, Add, And, Divide, Less, LessOrEqual, Multiply, Negate, Not, Or, Select, Subtract,
};
use hemiola_machine::{Atom, Math, Memory, Operand};
use hemiola_model::Service;
use hemiola_source::parsing::Node;

use super::Field;
use super::writer::Writer;
use crate::ast::{Comparison, Condition, Expr, Function, Relation, Test};
use crate::{ABSOLUTE_TIE, RELATIVE_TIE};

/// What a condition comes to.
#[derive(Clone, Copy)]
pub struct Verdict {
    pub holds: Operand,
    /// Whether all that it had to compare was finite.
    pub is_defined: Operand,
    /// How far it is from being false. It is negative if it is false.
    pub margin: Operand,
}

impl<'u, 'a> Writer<'u, 'a> {
    pub fn variable(&mut self, variable: usize) -> Operand {
        let state = self.unit.layout.state(variable).filter(|_| self.is_flowing);
        self.load(state.map_or(Memory::Field(variable), Memory::Input))
    }

    pub fn draw<'e>(&mut self, expressions: impl IntoIterator<Item = &'e Node<Expr>>) {
        let mut places = Vec::new();
        expressions.into_iter().for_each(|expression| expression.form.draws(&mut places));
        for place in places {
            let drawn = self.apply(Operator::Service(Service::RandomFloat, None), []);
            self.set(Field::Draw(place), drawn);
        }
    }

    pub fn expression(&mut self, expression: &Node<Expr>) -> Operand {
        match &*expression.form {
            Expr::Number(number) => Atom::of(*number),
            Expr::Variable(variable) => self.variable(*variable),
            Expr::Draw(place) => self.get(Field::Draw(*place)),
            Expr::Apply(function, operands) => {
                let operands: Vec<Operand> =
                    operands.iter().map(|operand| self.expression(operand)).collect();
                self.span = Some(expression.span);
                self.function(*function, &operands)
            }
        }
    }

    #[inline(never)]
    fn function(&mut self, function: Function, operands: &[Operand]) -> Operand {
        let one = Atom::of(1.0);
        match (function, operands) {
            (Function::Add, &[a, b]) => self.apply(Add, [a, b]),
            (Function::Subtract, &[a, b]) => self.apply(Subtract, [a, b]),
            (Function::Multiply, &[a, b]) => self.apply(Multiply, [a, b]),
            (Function::Divide, &[a, b]) => self.apply(Divide, [a, b]),
            (Function::Negate, &[a]) => self.apply(Negate, [a]),
            (Function::Math(function), &[a]) => self.math(function, a),
            (Function::Math(function), &[a, b]) => self.apply(Operator::Math(function), [a, b]),
            (Function::Min | Function::Max, &[a, b]) => {
                // A NaN on either side comes through.
                let is_beyond =
                    self.apply(Less, if function == Function::Min { [b, a] } else { [a, b] });
                let (chosen, is_number) =
                    (self.apply(Select, [is_beyond, b, a]), self.apply(Operator::Equal, [b, b]));
                self.apply(Select, [is_number, chosen, b])
            }
            (Function::Round, &[a]) => {
                let raised = self.apply(Add, [a, Atom::of(0.5)]);
                self.math(Math::Floor, raised)
            }
            (Function::Uniform, &[low, high, draw]) => {
                let width = self.apply(Subtract, [high, low]);
                let part = self.apply(Multiply, [width, draw]);
                self.apply(Add, [low, part])
            }
            (Function::Exponential, &[rate, draw]) => {
                let rest = self.apply(Subtract, [one, draw]);
                let logarithm = self.math(Math::Log, rest);
                let wait = self.apply(Negate, [logarithm]);
                self.apply(Divide, [wait, rate])
            }
            (Function::Normal, &[mean, deviation, first, second]) => {
                let square = self.function(Function::Exponential, &[Atom::of(0.5), first]);
                let angle = self.apply(Multiply, [Atom::of(TAU), second]);
                let polar = [self.math(Math::Sqrt, square), self.math(Math::Cos, angle)];
                let standard = self.apply(Multiply, polar);
                let offset = self.apply(Multiply, [deviation, standard]);
                self.apply(Add, [mean, offset])
            }
            (Function::PowerLaw, &[alpha, least, draw]) => {
                let (rest, shape) =
                    (self.apply(Subtract, [one, draw]), self.apply(Subtract, [one, alpha]));
                let exponent = self.apply(Divide, [one, shape]);
                let factor = self.apply(Operator::Math(Math::Pow), [rest, exponent]);
                self.apply(Multiply, [least, factor])
            }
            _ => unreachable!("the parser has counted the arguments"),
        }
    }

    fn math(&mut self, function: Math, operand: Operand) -> Operand {
        self.apply(Operator::Math(function), [operand])
    }

    fn larger(&mut self, a: Operand, b: Operand) -> Operand {
        let is_less = self.apply(Less, [a, b]);
        self.apply(Select, [is_less, b, a])
    }

    pub fn is_finite(&mut self, value: Operand) -> Operand {
        let size = self.math(Math::Fabs, value);
        self.apply(Less, [size, Atom::of(f64::INFINITY)])
    }

    pub fn sides(&mut self, comparison: &Comparison) -> [Operand; 2] {
        let sides = comparison.sides.each_ref().map(|side| self.expression(side));
        self.span = Some(comparison.span);
        sides
    }

    pub fn gap(&mut self, [a, b]: [Operand; 2], sign: f64) -> Operand {
        self.apply(Subtract, if sign > 0.0 { [b, a] } else { [a, b] })
    }

    /// The greatest gap that is a tie, and whether these have one.
    pub fn tie(&mut self, sides: [Operand; 2]) -> (Operand, Operand) {
        let [a, b] = sides.map(|side| self.math(Math::Fabs, side));
        let size = self.larger(a, b);
        let relative = self.apply(Multiply, [Atom::of(RELATIVE_TIE), size]);
        let (allowed, gap) = (self.larger(relative, Atom::of(ABSOLUTE_TIE)), self.gap(sides, 1.0));
        let distance = self.math(Math::Fabs, gap);
        (allowed, self.apply(LessOrEqual, [distance, allowed]))
    }

    /// A comparison also holds if `has_crossed` says so.
    pub fn verdict(
        &mut self,
        test: &Test,
        condition: &Condition,
        has_crossed: &[Operand],
    ) -> Verdict {
        match condition {
            Condition::Constant(truth) => Verdict {
                holds: Atom::of(*truth),
                is_defined: Atom::of(true),
                margin: Atom::of(if *truth { f64::INFINITY } else { f64::NEG_INFINITY }),
            },
            Condition::Comparison(at) => {
                let verdict = self.compare(&test.comparisons[*at]);
                let holds = self.apply(
                    Or,
                    [verdict.holds, has_crossed.get(*at).copied().unwrap_or(Atom::of(false))],
                );
                Verdict { holds, ..verdict }
            }
            Condition::Both(members) | Condition::Either(members) => {
                let members = [
                    self.verdict(test, &members[0], has_crossed),
                    self.verdict(test, &members[1], has_crossed),
                ];
                self.join(matches!(condition, Condition::Both(_)), members)
            }
        }
    }

    #[inline(never)]
    fn join(&mut self, is_both: bool, [a, b]: [Verdict; 2]) -> Verdict {
        let is_settled = if is_both { self.apply(Not, [a.holds]) } else { a.holds };
        let rest_is_defined = self.apply(Or, [is_settled, b.is_defined]);
        let second_counts =
            self.apply(Less, if is_both { [b.margin, a.margin] } else { [a.margin, b.margin] });
        Verdict {
            holds: self.apply(if is_both { And } else { Or }, [a.holds, b.holds]),
            is_defined: self.apply(And, [a.is_defined, rest_is_defined]),
            margin: self.apply(Select, [second_counts, b.margin, a.margin]),
        }
    }

    #[inline(never)]
    fn compare(&mut self, comparison: &Comparison) -> Verdict {
        let sides = self.sides(comparison);
        let ((_, is_tie), gap) = (self.tie(sides), self.gap(sides, 1.0));
        let (is_less, differs, distance) =
            (self.apply(Less, sides), self.apply(Not, [is_tie]), self.math(Math::Fabs, gap));
        let (holds, margin) = match comparison.relation {
            Relation::Less => (self.apply(And, [is_less, differs]), gap),
            Relation::AtMost => (self.apply(Or, [is_less, is_tie]), gap),
            Relation::Equal => (is_tie, self.apply(Negate, [distance])),
            Relation::Unequal => (differs, distance),
        };
        Verdict { holds, is_defined: self.is_finite(gap), margin }
    }
}
