//! Applications, and the nodes made for them.

use std::mem;
use std::rc::Rc;

use hemiola_flow::{Atom, Definition as Flow, NodeId, NodeKind};
use hemiola_machine::{Constant, Scalar};
use hemiola_model::Shape;
use hemiola_source::Symbol;
use rustc_hash::FxHashMap;
use zelus_typing::interface::Shaper;
use zelus_typing::tree::{Definition, Expr, Global, GlobalBody, GlobalId, Kind};
use zelus_typing::types::{Type, TypeId, Types};

use crate::builder::Builder;
use crate::value::{Closure, Leaf, Source, Value};
use crate::{Lowerer, Result, unsupported};

#[derive(Default)]
pub struct Specialised {
    /// By the function with its static arguments.
    made: FxHashMap<Closure, Rc<Callee>>,
    names: FxHashMap<Symbol, usize>,
}

struct Callee {
    node: NodeId,
    /// Its leaves are the node's outputs.
    result: Value,
    is_impure: bool,
}

/// The kind, parameter and result of each arrow of a type.
pub fn arrows(types: &Types, ty: TypeId) -> Vec<(Kind, TypeId, TypeId)> {
    let arrow = |ty| match *types.get(ty) {
        Type::Function { kind, parameter, result, .. } => Some((kind, parameter, result)),
        _ => None,
    };
    std::iter::successors(arrow(ty), |(.., result)| arrow(*result)).collect()
}

pub fn node_kind(kind: Kind) -> NodeKind {
    match kind {
        Kind::Continuous => NodeKind::Hybrid,
        Kind::Discrete | Kind::Stateless => NodeKind::Discrete,
        Kind::Any | Kind::AnyStatic | Kind::Static => NodeKind::Function,
    }
}

impl<'a> Lowerer<'a> {
    fn arity(&self, global: &Global) -> usize {
        global.definition().map_or_else(
            || arrows(&self.program.types, global.ty).len(),
            |definition| definition.parameters.len(),
        )
    }

    pub fn global(&mut self, id: GlobalId, types: Vec<Shape>) -> Result<Value> {
        let global = &self.program.globals[id];
        match &global.body {
            _ if self.arity(global) > 0 => {
                Ok(Value::Function(Rc::new(Closure { global: id, types, arguments: Vec::new() })))
            }
            GlobalBody::Defined(definition) => self.global_constant(id, definition, types),
            GlobalBody::Primitive => {
                Ok(crate::primitives::constant(&global.name, self.description.widths))
            }
            _ => Err(unsupported(
                format!("`{}` has a type but no value", global.name),
                self.build.span,
                "declare it as a function of `unit`, written in C",
            )),
        }
    }

    pub fn application(
        &mut self,
        function: &'a Expr,
        arguments: &'a [(Kind, Expr)],
        ty: TypeId,
    ) -> Result<Value> {
        let (shape, mut function) = (self.shape(ty)?, self.static_expression(function)?);
        for (kind, argument) in arguments {
            let argument = match kind {
                Kind::Static => self.static_expression(argument)?,
                _ => self.operand(&function, argument)?,
            };
            function = self.call(&function, argument, &shape)?;
        }
        Ok(function)
    }

    fn operand(&mut self, function: &Value, operand: &'a Expr) -> Result<Value> {
        let Value::Function(closure) = function else { return self.expression(operand) };
        let global = &self.program.globals[closure.global];
        let always_runs = match &global.body {
            GlobalBody::Defined(definition) => node_kind(definition.kind) != NodeKind::Function,
            GlobalBody::Primitive => {
                global.name.starts_with("print_") || global.name.starts_with("prerr_")
            }
            _ => false,
        };
        match (&global.body, global.name.as_str(), &closure.arguments[..]) {
            (GlobalBody::Primitive, name @ ("&&" | "&" | "||" | "or"), [left]) => {
                let left = self.atom(left);
                self.picked_if(left, name.starts_with('&'), |this| this.expression(operand))
            }
            _ if always_runs => self.regardless(|this| this.expression(operand)),
            _ => self.expression(operand),
        }
    }

    /// Gives a function one more argument. If that is its last, the result has this shape.
    pub fn call(&mut self, function: &Value, argument: Value, shape: &Shape) -> Result<Value> {
        let Value::Function(closure) = function else {
            let help =
                "choose a function by constants alone, and give it its streams where it is called";
            return Err(unsupported(
                "the function called here is not known when the program is compiled",
                self.build.span,
                help,
            ));
        };
        let mut closure = Closure::clone(closure);
        closure.arguments.push(argument);
        let global = &self.program.globals[closure.global];
        match &global.body {
            _ if closure.arguments.len() < self.arity(global) => {
                Ok(Value::Function(Rc::new(closure)))
            }
            GlobalBody::Defined(definition) if global.is_lookup() => {
                self.look_up(&closure, definition, shape)
            }
            GlobalBody::Defined(definition) if self.statics.in_prelude => {
                self.evaluate(&closure, definition, shape)
            }
            GlobalBody::Defined(definition) if definition.kind == Kind::Static => {
                self.once(|this| this.evaluate(&closure, definition, shape))
            }
            GlobalBody::Defined(definition) => self.instance(closure, definition),
            GlobalBody::Primitive if global.module == "Axis" => {
                self.axis_primitive(&global.name, &closure, shape)
            }
            GlobalBody::Primitive => self.primitive(global, &closure, shape),
            _ => self.external(&closure, shape),
        }
    }

    /// The body of a definition, with its parameters bound to these values.
    fn body(
        &mut self,
        definition: &'a Definition,
        arguments: &mut dyn FnMut(&mut Self, usize) -> Result<Value>,
    ) -> Result<Value> {
        let mut variables = Vec::new();
        for (position, parameter) in definition.parameters.iter().enumerate() {
            let argument = arguments(self, position)?;
            for (variable, value) in self.test(parameter, &argument)?.1 {
                self.bind(variable, value)?;
                variables.push(variable);
            }
        }
        let result = self.expression(&definition.body)?;
        variables.into_iter().for_each(|variable| self.finish(variable));
        Ok(result)
    }

    /// Lowers a call in place, so that constants fold through it.
    pub fn evaluate(
        &mut self,
        closure: &Closure,
        definition: &'a Definition,
        shape: &Shape,
    ) -> Result<Value> {
        let evaluate = |this: &mut Self| {
            this.in_frame(closure.global, &closure.types, |this| {
                this.body(definition, &mut |_, at| Ok(closure.arguments[at].clone()))
            })
        };
        let is_lazy =
            definition.kind == Kind::Any || self.program.globals[closure.global].is_lookup();
        if is_lazy && *shape != Shape::Unit {
            self.if_picked(shape, evaluate)
        } else {
            self.regardless(evaluate)
        }
    }

    fn instance(&mut self, mut closure: Closure, definition: &'a Definition) -> Result<Value> {
        let argument = closure.arguments.pop().expect("a function has a parameter");
        let callee = match self.specialised.made.get(&closure) {
            Some(callee) => callee.clone(),
            None => {
                let callee = Rc::new(self.specialise(&closure, definition)?);
                self.specialised.made.entry(closure).or_insert(callee).clone()
            }
        };
        self.build.is_impure |= callee.is_impure;
        let call = |this: &mut Self| {
            let pass = |leaf: &Leaf| {
                if leaf.dimensions.is_empty() {
                    this.read(leaf, &[])
                } else {
                    Atom::Variable(this.materialise(leaf))
                }
            };
            let arguments = argument.leaves().into_iter().map(pass).collect();
            Ok(this.emit_call(&callee, arguments, definition.kind))
        };
        let picked = if definition.kind == Kind::Any && callee.is_impure {
            self.is_picked()
        } else {
            Atom::of(true)
        };
        let zero = callee.result.map(&mut |leaf| Leaf {
            source: Source::Atom(Atom::Constant(Constant::zero(leaf.scalar))),
            ..leaf.clone()
        });
        self.only_if(picked, zero, call)
    }

    fn emit_call(&mut self, callee: &Callee, arguments: Vec<Atom>, kind: Kind) -> Value {
        // Nothing may come between a call and its results, so the loops of those are made first.
        let clocks: Vec<_> = callee
            .result
            .leaves()
            .iter()
            .map(|leaf| self.in_loops(&leaf.dimensions, |this, _| this.build.clock))
            .collect();
        let resets = if matches!(kind, Kind::Discrete | Kind::Continuous) {
            self.build.block.resets.clone()
        } else {
            Vec::new()
        };
        self.description.may_resume |= kind == Kind::Continuous && self.build.block.may_resume;
        let call = self.push(Scalar::Bool, Flow::Call { node: callee.node, arguments, resets });
        let mut position = 0;
        callee.result.map(&mut |leaf| {
            let result = self.on(clocks[position], |this| {
                this.emit(leaf.scalar, Flow::Result { call, position })
            });
            position += 1;
            Leaf::new(Source::Atom(result), leaf.scalar, &leaf.dimensions)
        })
    }

    fn specialise(&mut self, closure: &Closure, definition: &'a Definition) -> Result<Callee> {
        // An empty node takes about the memory of this many equations.
        self.work.equations += 30;
        let builder = self.builder_for(closure.global, definition.kind);
        let outer = mem::replace(&mut self.build, builder);
        let result = self.in_frame(closure.global, &closure.types, |this| {
            this.body(definition, &mut |this, at| match closure.arguments.get(at) {
                Some(argument) => Ok(argument.clone()),
                None => this.shape(definition.parameters[at].ty).map(|shape| this.input(&shape)),
            })
        })?;
        let result = self.output(&result);
        let Builder { node, is_impure, .. } = mem::replace(&mut self.build, outer);
        Ok(Callee { node: self.nodes.push(node), result, is_impure })
    }

    pub fn builder_for(&mut self, global: GlobalId, kind: Kind) -> Builder {
        let global = &self.program.globals[global];
        let earlier =
            self.specialised.names.entry(global.name).and_modify(|count| *count += 1).or_insert(1);
        let name =
            if *earlier == 1 { global.name } else { format!("{}'{earlier}", global.name).into() };
        let mut builder = Builder::new(name, node_kind(kind), global.span);
        builder.node.is_standard = global.is_standard;
        builder
    }

    pub fn input(&mut self, shape: &Shape) -> Value {
        let input = self.variables(shape, Flow::Input);
        self.build.node.inputs.extend(input.leaves().into_iter().filter_map(Leaf::variable));
        input
    }

    /// Makes outputs of its leaves. Only a function that holds no stream can leave its node.
    pub fn output(&mut self, value: &Value) -> Value {
        match value {
            Value::Tuple(members) => Value::tuple(members.iter().map(|member| self.output(member))),
            Value::Function(closure) if closure.arguments.iter().all(is_closed) => value.clone(),
            Value::Function(_) => Value::unit(),
            Value::Leaf(leaf) => {
                let output = self.materialise(leaf);
                self.build.node.outputs.push(output);
                Value::Leaf(Leaf::new(
                    Source::Atom(Atom::Variable(output)),
                    leaf.scalar,
                    &leaf.dimensions,
                ))
            }
        }
    }
}

/// Whether it is known before the run, and so means the same in every node.
pub fn is_closed(value: &Value) -> bool {
    match value {
        Value::Leaf(leaf) => {
            !matches!(leaf.source, Source::Atom(Atom::Variable(_))) && leaf.indices.is_empty()
        }
        Value::Tuple(members) => members.iter().all(is_closed),
        Value::Function(closure) => closure.arguments.iter().all(is_closed),
    }
}
