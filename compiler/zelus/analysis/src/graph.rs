//! What both analyses stand on: a graph of how values flow, followed member by member through
//! tuples and functions, and its summary as a signature.

use std::rc::Rc;

use petgraph::graph::{DiGraph, NodeIndex};
use petgraph::visit::{Dfs, EdgeFiltered};
use rustc_hash::FxHashMap;
use zelus_typing::tree::{Pattern, PatternKind};
use zelus_typing::types::{Type, TypeId, Types};

pub type Node = NodeIndex;

#[derive(Clone, Default)]
pub enum Value {
    /// A constant. As a function, its result depends on all its arguments.
    #[default]
    Nothing,
    Lump(Node),
    Tuple(Rc<[Value]>),
    Function(Rc<(Value, Value)>),
}

impl Value {
    pub fn function(parameter: Value, result: Value) -> Value {
        Value::Function(Rc::new((parameter, result)))
    }

    pub fn member(&self, position: usize) -> Value {
        match self {
            Value::Tuple(members) => members.get(position).cloned().unwrap_or_default(),
            whole => whole.clone(),
        }
    }

    pub fn map(&self, change: &mut impl FnMut(Node) -> Node) -> Value {
        match self {
            Value::Nothing => Value::Nothing,
            Value::Lump(node) => Value::Lump(change(*node)),
            Value::Tuple(members) => {
                Value::Tuple(members.iter().map(|member| member.map(change)).collect())
            }
            Value::Function(parts) => Value::function(parts.0.map(change), parts.1.map(change)),
        }
    }

    /// Each node, and whether the holder of the value reads it (or else writes it, as an argument).
    fn visit(&self, read: bool, visit: &mut impl FnMut(Node, bool)) {
        match self {
            Value::Nothing => {}
            Value::Lump(node) => visit(*node, read),
            Value::Tuple(members) => members.iter().for_each(|member| member.visit(read, visit)),
            Value::Function(parts) => {
                parts.0.visit(!read, visit);
                parts.1.visit(read, visit);
            }
        }
    }

    pub fn nodes(&self) -> Vec<Node> {
        let mut nodes = Vec::new();
        self.visit(true, &mut |node, read| nodes.extend(read.then_some(node)));
        nodes
    }
}

/// An edge says that its target is computed from its source. One marked `false` is the analysis's
/// own business, and no part of a signature.
#[derive(Default)]
pub struct Graph<Point>(pub DiGraph<Point, bool>);

impl<Point: Default + Clone> Graph<Point> {
    pub fn node(&mut self) -> Node {
        self.0.add_node(Point::default())
    }

    pub fn edge(&mut self, from: Node, to: Node) {
        self.0.add_edge(from, to, true);
    }

    /// A new value with a node for each member of the type.
    pub fn fresh(&mut self, types: &Types, ty: TypeId) -> Value {
        match types.get(ty) {
            Type::Tuple(members) => {
                Value::Tuple(members.iter().map(|&member| self.fresh(types, member)).collect())
            }
            Type::Function { parameter, result, .. } => {
                Value::function(self.fresh(types, *parameter), self.fresh(types, *result))
            }
            _ => Value::Lump(self.node()),
        }
    }

    /// A new node that depends on all of these.
    pub fn gather(&mut self, point: Point, values: &[Value]) -> Node {
        let node = self.0.add_node(point);
        for source in values.iter().flat_map(Value::nodes) {
            self.edge(source, node);
        }
        node
    }

    pub fn join(&mut self, values: &[Value]) -> Value {
        let mut relevant = values.iter().filter(|value| !matches!(value, Value::Nothing));
        match (relevant.next(), relevant.next()) {
            (None, _) => Value::Nothing,
            (Some(only @ Value::Lump(_)), None) => only.clone(),
            _ => Value::Lump(self.gather(Point::default(), values)),
        }
    }

    pub fn flow(&mut self, from: &Value, to: &Value) {
        match (from, to) {
            (_, Value::Nothing) => {}
            (_, Value::Lump(target)) => {
                from.nodes().into_iter().for_each(|source| self.edge(source, *target))
            }
            (_, Value::Tuple(members)) => {
                members
                    .iter()
                    .enumerate()
                    .for_each(|(at, member)| self.flow(&from.member(at), member));
            }
            (Value::Function(actual), Value::Function(formal)) => {
                self.flow(&formal.0, &actual.0);
                self.flow(&actual.1, &formal.1);
            }
            (opaque, Value::Function(formal)) => {
                let all = self.join(&[opaque.clone(), formal.0.clone()]);
                self.flow(&all, &formal.1);
            }
        }
    }

    pub fn apply(&mut self, function: Value, argument: Value) -> Value {
        let Value::Function(parts) = function else {
            return self.join(&[function, argument]);
        };
        self.flow(&argument, &parts.0);
        parts.1.clone()
    }

    /// Lets a value flow into the variables of a pattern, whose own values `variable` gives.
    pub fn bind(
        &mut self,
        types: &Types,
        pattern: &Pattern,
        value: &Value,
        variable: &impl Fn(zelus_typing::tree::Var) -> Value,
    ) {
        match &*pattern.kind {
            PatternKind::Any | PatternKind::Literal(_) => {}
            PatternKind::Variable(id) => self.flow(value, &variable(*id)),
            PatternKind::Tuple(members) if matches!(types.get(pattern.ty), Type::Tuple(_)) => {
                members
                    .iter()
                    .enumerate()
                    .for_each(|(at, member)| self.bind(types, member, &value.member(at), variable));
            }
            PatternKind::Tuple(members) | PatternKind::Construct(_, members) => {
                let whole = self.join(std::slice::from_ref(value));
                members.iter().for_each(|member| self.bind(types, member, &whole, variable));
            }
            PatternKind::Either(left, right) => {
                [left, right].into_iter().for_each(|side| self.bind(types, side, value, variable))
            }
            PatternKind::Alias(inner, id) => {
                self.bind(types, inner, value, variable);
                self.flow(value, &variable(*id));
            }
        }
    }

    /// The summary of a definition, and the node here of each of its ports.
    pub fn summarise(&mut self, parameters: Vec<Value>, body: &Value) -> (Summary, Vec<Node>) {
        let result = body.map(&mut |_| self.node());
        self.flow(body, &result);
        let value = parameters
            .into_iter()
            .rev()
            .fold(result, |result, parameter| Value::function(parameter, result));
        let (mut ports, mut inputs, mut outputs) = (Vec::new(), Vec::new(), FxHashMap::default());
        value.visit(true, &mut |node, read| {
            if read {
                outputs.insert(node, ports.len());
            } else {
                inputs.push(ports.len());
            }
            ports.push(node);
        });

        let plain = EdgeFiltered::from_fn(&self.0, |edge| *edge.weight());
        let mut search = Dfs::empty(&plain);
        let mut bundles = std::collections::BTreeMap::<Vec<usize>, Vec<usize>>::new();
        for input in inputs {
            search.reset(&plain);
            search.move_to(ports[input]);
            let mut reached: Vec<usize> = std::iter::from_fn(|| search.next(&plain))
                .filter_map(|node| outputs.get(&node).copied())
                .collect();
            reached.sort_unstable();
            bundles.entry(reached).or_default().push(input);
        }
        let bundles = bundles.into_iter().map(|(outputs, inputs)| (inputs, outputs)).collect();
        (Summary { value, bundles }, ports)
    }

    /// A copy of a summary for one use, and the node of each of its ports.
    pub fn instantiate(&mut self, summary: &Summary, point: Point) -> (Value, Vec<Node>) {
        let mut ports = Vec::new();
        let value = summary.value.map(&mut |_| {
            ports.push(self.0.add_node(point.clone()));
            ports[ports.len() - 1]
        });
        for (inputs, outputs) in &summary.bundles {
            let hub = self.node();
            inputs.iter().for_each(|&input| self.edge(ports[input], hub));
            outputs.iter().for_each(|&output| self.edge(hub, ports[output]));
        }
        (value, ports)
    }
}

/// Which results of a definition depend on which arguments. Its nodes, in order, are its ports.
#[derive(Clone)]
pub struct Summary {
    value: Value,
    /// Inputs, and the outputs that depend on all of them.
    bundles: Vec<(Vec<usize>, Vec<usize>)>,
}

impl Summary {
    /// For a value of this type whose results depend on nothing.
    pub fn independent(types: &Types, ty: TypeId) -> Summary {
        Summary { value: Graph::<()>::default().fresh(types, ty), bundles: Vec::new() }
    }
}
