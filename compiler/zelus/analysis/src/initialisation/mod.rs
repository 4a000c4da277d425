//! No value may be read before it exists.

mod equations;
mod levels;

use cranelift_entity::SecondaryMap;
use hemiola_source::{Diagnostic, Span};
use zelus_typing::tree::*;
use zelus_typing::types::Type;

use crate::graph::{Graph, Node, Summary, Value};
use levels::{Demand, Level, Point};

#[derive(Clone)]
pub struct Signature {
    summary: Summary,
    /// For each port, its own level and the highest that it tolerates.
    ports: Vec<(Level, Level)>,
}

impl Signature {
    pub fn starts_undefined(&self) -> bool {
        self.ports.iter().any(|(level, _)| *level == Level::Undefined)
    }
}

impl From<Summary> for Signature {
    fn from(summary: Summary) -> Signature {
        Signature { summary, ports: Vec::new() }
    }
}

#[derive(Clone, Default)]
struct Binding {
    value: Value,
    /// What `last x` means here, if it may be undefined.
    last: Option<Node>,
    /// How many branches lie around its declaration.
    depth: usize,
}

struct Walk<'a> {
    program: &'a Program,
    definition: &'a Definition,
    signatures: &'a SecondaryMap<GlobalId, Option<Signature>>,
    graph: Graph<Point>,
    bindings: SecondaryMap<Var, Binding>,
    sources: Vec<(Node, Level)>,
    demands: Vec<Demand>,
    errors: Vec<Diagnostic>,
    /// How many branches lie around this code.
    depth: usize,
    /// The depth of the handler of continuous time that this code is in.
    handler: Option<usize>,
    continuous: bool,
}

pub fn analyse(
    program: &Program,
    definition: &Definition,
    signatures: &SecondaryMap<GlobalId, Option<Signature>>,
) -> (Signature, Vec<Diagnostic>) {
    let mut walk = Walk {
        program,
        definition,
        signatures,
        graph: Graph::default(),
        bindings: SecondaryMap::new(),
        sources: Vec::new(),
        demands: Vec::new(),
        errors: Vec::new(),
        depth: 0,
        handler: None,
        continuous: definition.kind == Kind::Continuous,
    };
    let parameters = definition.parameters.iter().map(|pattern| walk.parameter(pattern)).collect();
    let body = walk.expression(&definition.body);
    let Walk { mut graph, sources, demands, mut errors, .. } = walk;

    let (summary, ports) = graph.summarise(parameters, &body);
    let (levels, bounds) = (levels::levels(&graph, &sources), levels::bounds(&graph, &demands));
    errors.extend(levels::faults(&graph, definition, &sources, &demands, &bounds));
    let ports = ports.iter().map(|port| (levels[port.index()], bounds[port.index()].level));
    (Signature { summary, ports: ports.filter(|_| errors.is_empty()).collect() }, errors)
}

impl Walk<'_> {
    fn parameter(&mut self, pattern: &Pattern) -> Value {
        let value = self.graph.fresh(&self.program.types, pattern.ty);
        self.declare(&pattern.variables());
        self.bind(pattern, &value);
        value
    }

    fn bind(&mut self, pattern: &Pattern, value: &Value) {
        self.graph.bind(&self.program.types, pattern, value, &|variable| {
            self.bindings[variable].value.clone()
        });
    }

    fn source(&mut self, point: Point, level: Level) -> Node {
        let node = self.graph.0.add_node(point);
        self.sources.push((node, level));
        node
    }

    fn demand(&mut self, value: &Value, bound: Level, span: Span, what: &'static str) {
        self.demands.extend(value.nodes().into_iter().map(|node| Demand {
            node,
            bound,
            span,
            what,
        }));
    }

    fn defined<'e>(
        &mut self,
        expressions: impl IntoIterator<Item = &'e Expr>,
        what: &'static str,
    ) -> Value {
        for expression in expressions {
            let value = self.expression(expression);
            self.demand(&value, Level::Defined, expression.span, what);
        }
        Value::Nothing
    }

    fn highest<'e>(&mut self, operands: impl IntoIterator<Item = &'e Expr>) -> Value {
        let operands: Vec<Value> =
            operands.into_iter().map(|operand| self.expression(operand)).collect();
        self.graph.join(&operands)
    }

    /// A value of `variable` as this code sees it: a handler tolerates more of what is outside it.
    fn seen(&mut self, variable: Var, value: Value) -> Value {
        if self.handler.is_none_or(|depth| self.bindings[variable].depth >= depth)
            || matches!(value, Value::Function(_))
        {
            return value;
        }
        value.map(&mut |outer| {
            let inner = self.graph.node();
            self.graph.0.add_edge(outer, inner, false);
            inner
        })
    }

    fn global(&mut self, global: GlobalId, span: Span) -> Value {
        let Some(signature) = &self.signatures[global] else {
            return Value::Nothing;
        };
        let (value, ports) = self.graph.instantiate(&signature.summary, Point::Call(span));
        for (&node, &(level, bound)) in ports.iter().zip(&signature.ports) {
            self.sources.push((node, level));
            self.demands.push(Demand { node, bound, span, what: "this argument of the call" });
        }
        value
    }

    fn expression(&mut self, expression: &Expr) -> Value {
        let span = expression.span;
        match &*expression.kind {
            ExprKind::Literal(_)
            | ExprKind::Initial
            | ExprKind::Period { .. }
            | ExprKind::Rejected => Value::Nothing,
            ExprKind::Variable(variable) => {
                self.seen(*variable, self.bindings[*variable].value.clone())
            }
            ExprKind::Last(variable) => {
                let last = self.bindings[*variable].last.map(Value::Lump);
                let read = self.graph.gather(Point::Last(*variable, span), last.as_slice());
                self.seen(*variable, Value::Lump(read))
            }
            ExprKind::Global(global, _) => self.global(*global, span),
            ExprKind::Tuple(members)
                if matches!(self.program.types.get(expression.ty), Type::Tuple(_)) =>
            {
                Value::Tuple(members.iter().map(|member| self.expression(member)).collect())
            }
            ExprKind::Tuple(members) | ExprKind::Construct(_, members) => self.highest(members),
            ExprKind::With(record, fields) => {
                self.highest([record].into_iter().chain(fields.iter().map(|(_, field)| field)))
            }
            ExprKind::Field(a, _) | ExprKind::Atomic(a) => self.highest([a]),
            ExprKind::If(a, b, c) => self.highest([a, b, c]),
            ExprKind::Apply(function, arguments) => {
                let function = self.expression(function);
                arguments.iter().fold(function, |function, (_, argument)| {
                    let argument = self.expression(argument);
                    self.graph.apply(function, argument)
                })
            }
            ExprKind::Sequence(steps) => {
                steps.iter().fold(Value::Nothing, |_, step| self.expression(step))
            }
            ExprKind::Pre(delayed) => {
                self.defined([delayed], "a delayed value");
                Value::Lump(self.source(Point::Pre(span), Level::Undefined))
            }
            ExprKind::Fby(first, delayed) => {
                self.defined([delayed], "a delayed value");
                self.expression(first)
            }
            ExprKind::Arrow(first, later) => {
                self.expression(later);
                self.expression(first)
            }
            ExprKind::Up(a) | ExprKind::Disc(a) => self.defined([a], "the argument of an event"),
            ExprKind::Emit(a) | ExprKind::IsPresent(a) => self.defined([a], "a signal"),
            ExprKind::Timer(_, sets) => self.defined([sets], "what sets a timer"),
            ExprKind::Zone(_, bounds) => {
                self.defined(bounds.iter().flat_map(Bound::operands), "a bound on a timer")
            }
            ExprKind::Slice(a, _) => self.defined([a], "an array"),
            ExprKind::Array(members) => self.defined(members, "an element of an array"),
            ExprKind::Element(a, b) | ExprKind::Concatenate(a, b) => {
                self.defined([a, b], "an operand of an array operation")
            }
            ExprKind::Update { array, index, element } => {
                self.defined([array, index, element], "an operand of an array operation")
            }
            ExprKind::Block(block, body) => {
                self.block(block);
                self.expression(body)
            }
            ExprKind::Structure(scope) => {
                self.scope(scope);
                self.bindings[scope.variables[0]].value.clone()
            }
        }
    }
}
