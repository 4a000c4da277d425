//! What is computed once, before the run. It is written into the prelude. Whatever folds to a
//! constant there is used as one, and the rest becomes a global.

use std::mem;
use std::rc::Rc;

use hemiola_flow::{
    Atom, ClockId, Definition as Flow, Equation, Node, NodeKind, Var, constant_value,
};
use hemiola_machine::{Constant, Scalar, fold};
use hemiola_model::Shape;
use hemiola_source::{Span, limits};
use rustc_hash::FxHashMap;
use zelus_typing::interface::{Shaper, Shapes, Substitution};
use zelus_typing::tree::{Definition, Expr, ExprKind, GlobalId};
use zelus_typing::types::{Size, Types};

use crate::builder::Builder;
use crate::value::{Closure, Leaf, Source, Value};
use crate::{Lowerer, Result, unsupported};

pub struct Statics {
    /// The prelude, or, while that is being written, the node that waits for it.
    other: Builder,
    pub in_prelude: bool,
    /// The variable and the dimensions of each global.
    globals: Vec<(Var, Vec<u32>)>,
    slots: FxHashMap<Var, usize>,
    constants: FxHashMap<(GlobalId, Vec<Shape>), Value>,
}

impl Statics {
    pub fn new(span: Span) -> Statics {
        let other = Builder::new("prelude".into(), NodeKind::Discrete, span);
        Statics {
            other,
            in_prelude: false,
            globals: Vec::new(),
            slots: FxHashMap::default(),
            constants: FxHashMap::default(),
        }
    }

    pub fn into_prelude(self) -> Node {
        Node {
            outputs: self.globals.into_iter().map(|(variable, _)| variable).collect(),
            ..self.other.node
        }
    }

    pub fn dimensions(&self, slot: usize) -> Vec<u32> {
        self.globals[slot].1.clone()
    }
}

impl<'a> Lowerer<'a> {
    /// The prelude reads its own globals as plain variables.
    pub fn located(&self, source: Source) -> Source {
        match source {
            Source::Global(slot) if self.statics.in_prelude => {
                Source::Atom(Atom::Variable(self.statics.globals[slot].0))
            }
            other => other,
        }
    }

    pub fn static_expression(&mut self, expression: &'a Expr) -> Result<Value> {
        match *expression.kind {
            ExprKind::Literal(_) | ExprKind::Variable(_) | ExprKind::Global(..) => {
                self.expression(expression)
            }
            _ if self.statics.in_prelude => self.expression(expression),
            _ => self.once(|this| this.expression(expression)),
        }
    }

    /// Computes a value at the top of the prelude, for any node to use.
    pub fn once(&mut self, compute: impl FnOnce(&mut Self) -> Result<Value>) -> Result<Value> {
        let switches = !mem::replace(&mut self.statics.in_prelude, true);
        let span = self.build.span;
        if switches {
            mem::swap(&mut self.build, &mut self.statics.other);
        }
        self.build.span = span;
        let block = mem::replace(&mut self.build.block, Builder::root(NodeKind::Discrete));
        let value = self
            .on(ClockId::BASE, |this| this.regardless(compute).map(|value| this.export(&value)));
        self.build.block = block;
        if switches {
            mem::swap(&mut self.build, &mut self.statics.other);
            self.statics.in_prelude = false;
        }
        value
    }

    fn export(&mut self, value: &Value) -> Value {
        match value {
            Value::Tuple(members) => Value::tuple(members.iter().map(|member| self.export(member))),
            Value::Function(closure) => {
                let arguments =
                    closure.arguments.iter().map(|argument| self.export(argument)).collect();
                Value::Function(Rc::new(Closure { arguments, ..Closure::clone(closure) }))
            }
            Value::Leaf(Leaf { source: Source::Atom(Atom::Constant(_)), .. }) => value.clone(),
            Value::Leaf(Leaf { source: Source::Global(_), indices, .. }) if indices.is_empty() => {
                value.clone()
            }
            Value::Leaf(leaf) => {
                let variable = self.materialise(leaf);
                let known = constant_value(
                    self.description.widths,
                    &mut self.build.node,
                    Atom::Variable(variable),
                );
                let Statics { globals, slots, .. } = &mut self.statics;
                let add = || {
                    globals.push((variable, leaf.dimensions.clone()));
                    globals.len() - 1
                };
                let source = known.map_or_else(
                    || Source::Global(*slots.entry(variable).or_insert_with(add)),
                    |known| Source::Atom(Atom::Constant(known)),
                );
                Value::Leaf(Leaf::new(source, leaf.scalar, &leaf.dimensions))
            }
        }
    }

    /// What a value of the prelude would be if each open parameter were `open_size`.
    fn stand_in_size(&mut self, atom: Atom) -> Option<Constant> {
        let (stand_in, Atom::Variable(variable)) = (self.open_size?, atom) else {
            return atom.constant();
        };
        self.within_limits(self.build.span).ok()?;
        let prelude = if self.statics.in_prelude { &self.build } else { &self.statics.other };
        match prelude.node.equations[variable].clone() {
            Equation { definition: Flow::Input, scalar: Scalar::Int, .. } => Some(stand_in.into()),
            Equation { definition: Flow::Apply(operator, operands), .. } => {
                let known = |&operand| limits::deeper(|| self.stand_in_size(operand));
                let operands: Vec<Constant> = operands.iter().map(known).collect::<Option<_>>()?;
                let operands: Vec<Atom> = operands.into_iter().map(Atom::Constant).collect();
                fold(self.description.widths, operator, &operands)?.constant()
            }
            _ => None,
        }
    }

    pub fn global_constant(
        &mut self,
        global: GlobalId,
        definition: &'a Definition,
        types: Vec<Shape>,
    ) -> Result<Value> {
        let key = (global, types);
        if let Some(value) = self.statics.constants.get(&key) {
            return Ok(value.clone());
        }
        let value = self
            .once(|this| this.in_frame(global, &key.1, |this| this.expression(&definition.body)))?;
        self.statics.constants.insert(key, value.clone());
        Ok(value)
    }
}

impl<'a> Shaper<'a> for Lowerer<'a> {
    fn types(&self) -> &'a Types {
        &self.program.types
    }

    fn shapes(&mut self) -> &mut Shapes {
        &mut self.shapes
    }

    fn substitution(&mut self) -> &mut Substitution {
        &mut self.frame.types
    }

    fn place(&self) -> Span {
        self.build.span
    }

    fn size(&mut self, size: &Size) -> Result<i64> {
        let mut is_open = false;
        let value = size.evaluate(|name| -> Result<i64> {
            let origin = &self.program.types.sizes[name];
            let value = match (origin.global, self.frame.sizes.get(&name).copied()) {
                (Some(global), _) => Some(self.global(global, Vec::new())?),
                (None, variable) => variable.and_then(|variable| self.known(variable)),
            };
            let known = match value {
                Some(Value::Leaf(Leaf { source: Source::Atom(atom), .. })) => {
                    constant_value(self.description.widths, &mut self.build.node, atom)
                }
                Some(Value::Leaf(Leaf { source: Source::Global(slot), .. })) => {
                    is_open = true;
                    self.stand_in_size(Atom::Variable(self.statics.globals[slot].0))
                }
                _ => None,
            };
            known.map(|known| known.bits.cast_signed()).ok_or_else(|| {
                let title =
                    format!("the size `{}` is not known when the program is compiled", origin.name);
                unsupported(
                    title,
                    self.build.span,
                    "compute a size from numbers alone, without loops, strings or effects",
                )
            })
        })?;
        // An empty array would hide what is computed from its elements.
        if is_open && value < 1 {
            return Err(unsupported(
                "this size is not known",
                self.build.span,
                "give it with --set",
            ));
        }
        Ok(value)
    }
}
