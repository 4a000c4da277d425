//! Lookup tables: a binary search, unrolled, and the check of an axis.

use hemiola_flow::{Atom, Clock, NodeKind};
use hemiola_machine::Operator::*;
use hemiola_model::{Cause, Shape};
use hemiola_source::Span;
use rustc_hash::FxHashMap;
use zelus_typing::tree::Definition;

use crate::calls::is_closed;
use crate::value::{Closure, Value};
use crate::{Lowerer, Result};

#[derive(Default)]
pub struct Tables {
    /// The user's call, while a function of `Tables` is lowered in its place.
    pub call: Option<Span>,
    /// Of the axes that are checked before the run.
    directions: FxHashMap<Value, Value>,
}

impl<'a> Lowerer<'a> {
    /// A function of `Tables` is lowered in place. A node would copy the arrays that it is given,
    /// and its faults could not name the user's call.
    pub fn look_up(
        &mut self,
        closure: &Closure,
        definition: &'a Definition,
        shape: &Shape,
    ) -> Result<Value> {
        let outer = self.tables.call;
        self.tables.call = outer.or(Some(self.build.span));
        let value = self.evaluate(closure, definition, shape);
        self.tables.call = outer;
        value
    }

    /// The values of `axis.zli`.
    pub fn axis_primitive(
        &mut self,
        name: &str,
        closure: &Closure,
        result: &Shape,
    ) -> Result<Value> {
        self.build.span = self.tables.call.unwrap_or(self.build.span);
        match &closure.arguments[..] {
            [_size, operands] => self.around(operands.members(), result),
            [x] if name == "number" => {
                let number = self.atom(x);
                let is_number = self.apply(Equal, &[number; 2]);
                self.checked(is_number, Atom::of(0), Cause::KeyIsNan);
                Ok(x.clone())
            }
            operands => {
                let [from, to, part] = [0, 1, 2].map(|at| self.atom(&operands[0].member(at)));
                let blended = self.blend(from, to, part);
                Ok(self.value(blended))
            }
        }
    }

    fn around(&mut self, operands: &[Value], result: &Shape) -> Result<Value> {
        let (axis, values, x) = (&operands[0], &operands[1], self.atom(&operands[2]));
        let length = axis.leaves()[0].dimensions[0];
        if length == 0 {
            self.checked(Atom::of(false), Atom::of(0), Cause::Index { length });
            return Ok(Value::zero(result));
        }
        let direction = match self.tables.directions.get(axis) {
            Some(known) => known.clone(),
            None if is_closed(axis) => {
                let direction = self.once(|this| Ok(this.direction(axis, length)))?;
                self.tables.directions.entry(axis.clone()).or_insert(direction).clone()
            }
            None => self.direction(axis, length),
        };
        let direction = self.atom(&direction);
        let count = self.points_reached(axis, length, direction, x);
        let is_inside = self.apply(Less, &[count, Atom::of(i64::from(length))]);
        let behind = self.index_before(count);
        let ahead = self.pick(is_inside, count, behind);

        let is_past = self.apply(Equal, &[behind, ahead]);
        let [from, to] = [behind, ahead].map(|index| self.point(axis, index));
        let (way, width) = (self.apply(Subtract, &[x, from]), self.apply(Subtract, &[to, from]));
        // Past an end there is no way to go, but a NaN must still show in the result.
        let is_number = self.apply(Equal, &[x, x]);
        let stays = self.and(is_past, is_number);
        let (way, width) =
            (self.pick(stays, Atom::of(0.0), way), self.pick(is_past, Atom::of(1.0), width));
        let mut part = self.apply(Divide, &[way, width]);
        if self.may_flow() && !is_closed(axis) {
            let is_in_order = self.apply(Equal, &[direction, direction]);
            part = self.pick(is_in_order, part, Atom::of(f64::NAN));
        }
        Ok(Value::tuple([
            self.element(values, behind),
            self.element(values, ahead),
            self.value(part),
        ]))
    }

    /// How many points are at or behind `x`. Each comparison halves the counts that are possible.
    fn points_reached(&mut self, axis: &Value, length: u32, direction: Atom, x: Atom) -> Atom {
        let x = self.apply(Multiply, &[direction, x]);
        let (mut count, mut possible) = (Atom::of(0), i64::from(length) + 1);
        while possible > 1 {
            let half = possible / 2;
            let [index, more] = [half - 1, half].map(|by| self.apply(Add, &[count, Atom::of(by)]));
            let point = self.point(axis, index);
            let point = self.apply(Multiply, &[direction, point]);
            let is_reached = self.apply(LessOrEqual, &[point, x]);
            (count, possible) = (self.pick(is_reached, more, count), possible - half);
        }
        count
    }

    /// 1 for an axis that rises and -1 for one that falls. Any other stops a reaction. It gives NaN in
    /// a flow, which the solver may only be trying.
    fn direction(&mut self, axis: &Value, length: u32) -> Value {
        let [first, last] = [0, i64::from(length) - 1].map(|at| self.point(axis, Atom::of(at)));
        let (rises, falls) =
            (self.apply(LessOrEqual, &[first, last]), self.apply(Less, &[last, first]));
        // With a NaN at an end no point counts as out of order, so the NaN is what is reported.
        let otherwise = self.pick(falls, Atom::of(-1.0), Atom::of(f64::NAN));
        let direction = self.pick(rises, Atom::of(1.0), otherwise);
        let each =
            self.build.node.clocks.push(Clock::Loop { parent: self.build.clock, count: length });
        let first = self.value(direction);
        let sound = self.accumulator(&Shape::Float, first, each);
        let next = self.on(each, |this| {
            let index = this.index();
            let [earlier, point] = [this.index_before(index), index].map(|index| {
                let point = this.point(axis, index);
                [point, this.apply(Multiply, &[direction, point])]
            });
            let is_number = this.apply(Equal, &[point[0], point[0]]);
            this.checked(is_number, index, Cause::PointIsNan);
            let turns_back = this.apply(Less, &[point[1], earlier[1]]);
            let is_in_order = this.not(turns_back);
            this.checked(is_in_order, index, Cause::PointOutOfOrder);
            let (is_sound, so_far) = (this.and(is_number, is_in_order), this.carried(&sound));
            let so_far = this.atom(&so_far);
            let next = this.pick(is_sound, so_far, Atom::of(f64::NAN));
            this.value(next)
        });
        self.advance(&sound, &next);
        if self.may_flow() { sound.result } else { self.value(direction) }
    }

    fn may_flow(&self) -> bool {
        self.build.node.kind != NodeKind::Discrete
    }

    fn blend(&mut self, from: Atom, to: Atom, part: Atom) -> Atom {
        let rise = self.apply(Subtract, &[to, from]);
        let step = self.apply(Multiply, &[rise, part]);
        let blended = self.apply(Add, &[from, step]);
        // At a point, an infinite rise to the next must not spoil the value.
        let (is_at_point, is_number) =
            (self.apply(Equal, &[part, Atom::of(0.0)]), self.apply(Equal, &[step, step]));
        let is_nan = self.not(is_number);
        let is_spoilt = self.and(is_at_point, is_nan);
        self.pick(is_spoilt, from, blended)
    }

    /// The first has none before it, and stands for that.
    fn index_before(&mut self, index: Atom) -> Atom {
        let (is_first, before) =
            (self.apply(Equal, &[index, Atom::of(0)]), self.apply(Subtract, &[index, Atom::of(1)]));
        self.pick(is_first, Atom::of(0), before)
    }

    fn point(&mut self, axis: &Value, index: Atom) -> Atom {
        self.read(axis.leaves()[0], &[index])
    }
}
