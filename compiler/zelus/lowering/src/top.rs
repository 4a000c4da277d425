//! The definition that is run: its static arguments, and the names of its inputs and results.

use std::sync::Arc;

use hemiola_flow::{Atom, Clock, ClockId, NodeId};
use hemiola_machine::{Constant, Operator};
use hemiola_model::{Port, Shape, Word};
use itertools::Itertools;
use zelus_typing::interface::{Refusal, Request, Shaper, other_variables, results};
use zelus_typing::tree::{Definition, Pattern, PatternKind, Var};

use crate::value::{Closure, Leaf, Value};
use crate::{Lowerer, unsupported};

type Outcome<T> = std::result::Result<T, Refusal>;

impl<'a> Lowerer<'a> {
    pub fn top(&mut self, mut request: Request) -> Outcome<NodeId> {
        let program = self.program;
        for (id, global) in program.globals.iter().filter(|(_, global)| global.has_effect) {
            if global.definition().is_some_and(|definition| definition.parameters.is_empty()) {
                self.global(id, Vec::new())?;
            }
        }
        // A constant may name a node.
        let closure = match self.global(request.main, Vec::new())? {
            Value::Function(closure) => Closure::clone(&closure),
            _ => Closure { global: request.main, types: Vec::new(), arguments: Vec::new() },
        };
        let Some(definition) = program.globals[closure.global].definition() else {
            let span = program.globals[request.main].span;
            return Err(unsupported(
                "this has no body to run",
                span,
                "call it from a function or node of your own",
            )
            .into());
        };
        self.description.name = program.globals[request.main].name.to_string();
        self.build = self.builder_for(request.main, definition.kind);
        self.in_frame(closure.global, &closure.types, |this| {
            this.top_body(&closure, definition, &mut request)
        })?;
        Ok(self.nodes.push(self.build.node.clone()))
    }

    fn top_body(
        &mut self,
        closure: &Closure,
        definition: &'a Definition,
        request: &mut Request,
    ) -> Outcome<()> {
        self.frame.finished = request.wishes.all_variables.then(Default::default);
        let mut parameters = Vec::new();
        for (position, pattern) in definition.parameters.iter().enumerate() {
            let value = match closure.arguments.get(position) {
                Some(given) => given.clone(),
                None if position + 1 < definition.parameters.len() => {
                    self.assemble(pattern, &mut |this, port| this.static_value(&port, request))?
                }
                None => self.assemble(pattern, &mut |this, port| {
                    let input = this.input(&port.shape);
                    this.description.inputs.push(port);
                    Ok(input)
                })?,
            };
            for (variable, value) in self.test(pattern, &value)?.1 {
                self.bind(variable, value)?;
                parameters.push(variable);
            }
        }
        let result = match definition.parameters.is_empty() {
            true => self.global(closure.global, Vec::new())?,
            false => self.expression(&definition.body)?,
        };
        parameters.into_iter().for_each(|variable| self.finish(variable));
        let types = &self.program.types;
        if let Some(span) = definition
            .parameters
            .iter()
            .map(|pattern| (pattern.ty, pattern.span))
            .chain([(definition.body.ty, definition.body.span)])
            .find_map(|(ty, span)| types.holds_timer(ty).then_some(span))
        {
            return Err(unsupported(
                "the top definition cannot take or give a timer",
                span,
                "`explore` shows the bounds of every timer",
            )
            .into());
        }
        self.description.outputs = results(definition, &self.shape(definition.body.ty)?);
        self.description.results = self.description.outputs.len();
        self.output(&result);
        let mut finished = self.frame.finished.take().unwrap_or_default();
        for variable in other_variables(&self.program.types, definition, &self.description.outputs)
        {
            finished
                .remove(&variable)
                .into_iter()
                .for_each(|(clock, value)| self.show(variable, clock, value));
        }
        Ok(())
    }

    /// The value of a parameter, from a value for each of its variables.
    fn assemble(
        &mut self,
        pattern: &Pattern,
        given: &mut dyn FnMut(&mut Self, Port) -> Outcome<Value>,
    ) -> Outcome<Value> {
        self.build.span = pattern.span;
        let shape = self.shape(pattern.ty)?;
        let mut members = |this: &mut Self, members: &[Pattern]| {
            members.iter().map(|member| this.assemble(member, given)).collect::<Outcome<Vec<_>>>()
        };
        Ok(match &*pattern.kind {
            PatternKind::Tuple(patterns) => {
                let members = Value::tuple(members(self, patterns)?);
                self.pack(&shape, members)?
            }
            PatternKind::Variable(variable) | PatternKind::Alias(_, variable)
                if !matches!(shape, Shape::Unit) =>
            {
                given(self, Port { name: self.variable(*variable).name.to_string(), shape })?
            }
            PatternKind::Construct(tag, patterns) => {
                let arguments = members(self, patterns)?;
                self.construct(&shape, *tag, arguments)?
            }
            PatternKind::Either(left, _) => self.assemble(left, given)?,
            _ => Value::zero(&shape),
        })
    }

    fn static_value(&mut self, port: &Port, request: &mut Request) -> Outcome<Value> {
        let (words, texts) = (request.static_values)(port).map_err(Refusal::Parameter)?;
        let fit = |(word, scalar): (Word, Shape)| match scalar {
            Shape::Int => self.fit(word.cast_signed().into()).map(|number| number.bits),
            Shape::Float => self.fit(f64::from_bits(word).into()).map(|number| number.bits),
            _ => Ok(word),
        };
        let words: Vec<Word> =
            words.into_iter().zip(port.shape.scalars()).map(fit).try_collect()?;
        let scalars = port.shape.scalars();
        if words.is_empty() && !scalars.is_empty()
            || scalars.iter().all(|scalar| request.wishes.open_scalars.contains(scalar))
        {
            self.description.open_parameters.push((port.clone(), words));
            return Ok(self.once(|this| Ok(this.input(&port.shape)))?);
        }
        self.description.parameters.push(port.name.clone());
        let mut words = words.into_iter();
        Ok(self.once(|this| {
            Ok(Value::zero(&port.shape).map(&mut |leaf| {
                let count = leaf.dimensions.iter().product::<u32>() as usize;
                let atom = |bits: Word| match (leaf.scalar, (bits as usize).checked_sub(1)) {
                    (hemiola_machine::Scalar::Handle, Some(text)) => this.text(&texts[text]),
                    (scalar, _) => Atom::Constant(Constant { scalar, bits }),
                };
                let atoms = words.by_ref().take(count).map(atom).collect_vec();
                this.table(leaf, &atoms)
            }))
        })?)
    }

    /// A leaf like `model`, with these scalars.
    fn table(&mut self, model: &Leaf, atoms: &[Atom]) -> Leaf {
        self.tabulate(model.scalar, &model.dimensions, |this, indices| {
            let position = this.flat_index(indices, &model.dimensions);
            let found = atoms.iter().enumerate().fold(
                Atom::Constant(Constant::zero(model.scalar)),
                |found, (at, &atom)| {
                    let is_here = this.apply(Operator::Equal, &[position, Atom::of(at as i64)]);
                    this.pick(is_here, atom, found)
                },
            );
            hemiola_flow::Definition::copy(found)
        })
    }

    /// Makes an output of a variable: absent while its branch does not run, and an array in a loop.
    fn show(&mut self, variable: Var, clock: ClockId, mut value: Value) {
        let (name, mut shape) = (self.variable(variable).name.to_string(), self.shape_of(variable));
        if self.build.node.conditions(clock).next().is_some() {
            (shape, value) =
                (Shape::Signal(Arc::new(shape)), Value::tuple([Value::constant(true), value]));
        }
        for id in self.build.node.ancestry(clock) {
            if let Clock::Loop { count, .. } = self.build.node.clocks[id] {
                shape = Shape::Array(count, Arc::new(shape));
            }
        }
        self.on(clock, |this| this.output(&value));
        self.description.outputs.push(Port { name, shape });
    }
}
