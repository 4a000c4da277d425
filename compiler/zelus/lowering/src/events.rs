//! The events of continuous time.

use hemiola_flow::{Atom, Definition};
use hemiola_machine::{Math, Operator, Scalar};
use hemiola_model::{Cause, Shape, TIME_SLACK};
use zelus_typing::interface::Shaper;
use zelus_typing::tree::Expr;

use crate::value::{Value, constant};
use crate::{Lowerer, Result};

impl<'a> Lowerer<'a> {
    pub fn reacting(&mut self) -> Atom {
        self.emit(Scalar::Bool, Definition::Reacting)
    }

    pub fn again(&mut self) {
        self.push(Scalar::Bool, Definition::Again);
    }

    /// Nothing happens in a flow, even if a variable holds on to an event.
    pub fn at_event(&mut self, condition: Atom) -> Atom {
        if !self.build.block.continuous {
            return condition;
        }
        let reacting = self.reacting();
        self.and(condition, reacting)
    }

    /// No event of a block is present as it starts.
    fn once_started(&mut self, event: Atom) -> Atom {
        let first = self.first();
        let started = self.not(first);
        let event = self.and(event, started);
        self.at_event(event)
    }

    pub fn initial(&mut self) -> Atom {
        let first = self.first();
        self.at_event(first)
    }

    pub fn up(&mut self, argument: &'a Expr) -> Result<Atom> {
        let (argument, restart) =
            (self.regardless(|this| this.scalar_expression(argument))?, self.first());
        let fired = self.emit(Scalar::Bool, Definition::Up { argument, restart, switch: None });
        Ok(self.once_started(fired))
    }

    pub fn disc(&mut self, argument: &'a Expr) -> Result<Atom> {
        let (shape, now) =
            (self.shape(argument.ty)?, self.regardless(|this| this.expression(argument))?);
        let before = self.variables(&shape, Definition::Void);
        self.define(&before, &[&Value::zero(&shape), &now], |atoms| Definition::Last {
            initial: constant(atoms[0]),
            of: atoms[1],
            slope: None,
        });
        let order = self.order(&shape, &before, &now, true)?;
        let same = self.apply(Operator::Equal, &[order, Atom::of(0)]);
        let changed = self.not(same);
        Ok(self.once_started(changed))
    }

    /// Tick `k` is due at `start + phase + k * period`, computed afresh so that it cannot drift.
    pub fn period(&mut self, phase: Option<&'a Expr>, period: &'a Expr) -> Result<Atom> {
        let phase =
            phase.map_or(Ok(Value::constant(0.0)), |phase| self.static_expression(phase))?;
        let period = self.static_expression(period)?;
        let phase = self.once(|this| {
            let (phase, period) = (this.atom(&phase), this.atom(&period));
            let wait = this.first_wait(phase, period);
            Ok(this.value(wait))
        })?;
        let (phase, period) = (self.atom(&phase), self.atom(&period));
        let (time, first) = (self.emit(Scalar::Float, Definition::Time), self.first());
        let [origin, ticks] = ["origin", "ticks"].map(|name| {
            let memory = self.variables(&Shape::Float, Definition::Void);
            self.name(&memory, name.into());
            memory
        });

        let (fresh, kept, count) =
            (self.apply(Operator::Add, &[time, phase]), self.atom(&origin), self.atom(&ticks));
        let start = self.pick(first, fresh, kept);
        let offset = self.apply(Operator::Multiply, &[count, period]);
        let later = self.apply(Operator::Add, &[start, offset]);
        // An infinite period has a first tick too.
        let has_ticked = self.apply(Operator::Less, &[Atom::of(0.0), count]);
        let date = self.pick(has_ticked, later, start);
        let now = self.apply(Operator::Multiply, &[time, Atom::of(1.0 + TIME_SLACK)]);
        let reached = self.apply(Operator::LessOrEqual, &[date, now]);
        let due = self.at_event(reached);
        self.push(Scalar::Bool, Definition::Timer { date, due, restart: first, phase });

        let more = self.apply(Operator::Add, &[count, Atom::of(1.0)]);
        // A wait that is lost in the rounding of time would make ticks follow each other for ever.
        let offset = self.apply(Operator::Multiply, &[more, period]);
        let next = self.apply(Operator::Add, &[start, offset]);
        let same_time = self.apply(Operator::Multiply, &[date, Atom::of(1.0 + TIME_SLACK)]);
        let loses_period = self.apply(Operator::LessOrEqual, &[next, same_time]);
        let has_phase = self.apply(Operator::Less, &[Atom::of(0.0), phase]);
        let loses_phase = self.and(has_phase, first);
        let loses = self.or(loses_period, loses_phase);
        let stalls = self.and(due, loses);
        let advances = self.not(stalls);
        self.regardless(|this| this.checked(advances, Atom::of(0), Cause::Period));

        let counted = self.pick(due, more, count);
        self.delay(&origin, &Value::constant(0.0), &self.value(start));
        self.delay(&ticks, &Value::constant(0.0), &self.value(counted));
        Ok(due)
    }

    /// The time from the start to the first tick. Those that a negative phase puts before the start
    /// are left out, and one that only rounding keeps from the start is at the start.
    fn first_wait(&mut self, phase: Atom, period: Atom) -> Atom {
        let zero = Atom::of(0.0);
        let is_early = self.apply(Operator::Less, &[phase, zero]);
        if is_early == Atom::of(false) {
            return phase;
        }
        let slack = self.description.widths.float.pick(4.0 * f64::from(f32::EPSILON), TIME_SLACK);
        let rounding = self.apply(Operator::Multiply, &[phase, Atom::of(-slack)]);
        let before = self.apply(Operator::Math(Math::Fmod), &[phase, period]);
        let after = self.apply(Operator::Add, &[before, period]);
        let since = self.apply(Operator::Negate, &[before]);
        let [is_past, is_ahead] =
            [since, after].map(|gap| self.apply(Operator::Less, &[rounding, gap]));
        let waits = self.and(is_past, is_ahead);
        let wait = self.pick(waits, after, zero);
        self.pick(is_early, wait, phase)
    }
}
