//! No value may depend on itself in the same instant.

mod report;
mod structures;

use cranelift_entity::SecondaryMap;
use hemiola_source::{Diagnostic, Span};
use zelus_typing::tree::*;
use zelus_typing::types::{Type, TypeId};

use crate::graph::{Graph, Node, Summary, Value};

/// What a node stands for, as far as a message needs to know.
#[derive(Clone, Copy, Default)]
enum Point {
    #[default]
    Plain,
    Read {
        variable: Var,
        last: bool,
        span: Span,
    },
    Call(Span),
    /// Everything that a piece of code mentions.
    Unit(Unit, Span),
}

#[derive(Clone, Copy, PartialEq)]
enum Unit {
    Structure,
    StrongAutomaton,
    /// The handlers of `der … reset`.
    Jumps,
    InitialValue,
    /// The `let`s in front of a branch.
    Lets,
}

/// A piece of code being walked that depends on all it mentions from outside.
struct Frame {
    unit: Node,
    /// What decides which branch runs.
    control: Node,
}

#[derive(Clone, Default)]
struct Version {
    value: Value,
    /// How many frames lie around its definition.
    depth: usize,
}

/// What `x` and `last x` mean here. Each branch has its own versions of the outputs.
#[derive(Clone, Default)]
struct Versions {
    now: Version,
    last: Version,
}

struct Walk<'a> {
    program: &'a Program,
    definition: &'a Definition,
    signatures: &'a SecondaryMap<GlobalId, Option<Summary>>,
    graph: Graph<Point>,
    versions: SecondaryMap<Var, Versions>,
    frames: Vec<Frame>,
}

pub fn analyse(
    program: &Program,
    definition: &Definition,
    signatures: &SecondaryMap<GlobalId, Option<Summary>>,
) -> (Summary, Vec<Diagnostic>) {
    let mut walk = Walk {
        program,
        definition,
        signatures,
        graph: Graph::default(),
        versions: SecondaryMap::new(),
        frames: Vec::new(),
    };
    let parameters: Vec<Value> =
        definition.parameters.iter().map(|pattern| walk.parameter(pattern)).collect();
    let mut body = walk.expression(&definition.body);
    let cycles = report::cycles(&walk.graph, definition);
    if !cycles.is_empty() {
        // The callers of a faulty definition have nothing to answer for.
        walk.graph.0.clear_edges();
    } else if definition.atomic {
        body = walk.graph.join(&[&parameters[..], &[body]].concat());
    }
    (walk.graph.summarise(parameters, &body).0, cycles)
}

impl Walk<'_> {
    /// A variable is one lump, unless it holds functions.
    fn fresh(&mut self, ty: TypeId) -> Value {
        if self.holds_function(ty) {
            self.graph.fresh(&self.program.types, ty)
        } else {
            Value::Lump(self.graph.node())
        }
    }

    fn holds_function(&self, ty: TypeId) -> bool {
        match self.program.types.get(ty) {
            Type::Tuple(members) => members.iter().any(|&member| self.holds_function(member)),
            other => matches!(other, Type::Function { .. }),
        }
    }

    fn version(&mut self, variable: Var) -> Version {
        Version {
            value: self.fresh(self.definition.variables[variable].ty),
            depth: self.frames.len(),
        }
    }

    fn declare(&mut self, variables: &[Var]) {
        for &variable in variables {
            self.versions[variable] =
                Versions { now: self.version(variable), last: self.version(variable) };
        }
    }

    fn parameter(&mut self, pattern: &Pattern) -> Value {
        match (&*pattern.kind, self.program.types.get(pattern.ty)) {
            (PatternKind::Tuple(members), Type::Tuple(_)) => {
                Value::Tuple(members.iter().map(|member| self.parameter(member)).collect())
            }
            _ => {
                let value = self.fresh(pattern.ty);
                self.declare(&pattern.variables());
                self.bind(pattern, &value);
                value
            }
        }
    }

    fn bind(&mut self, pattern: &Pattern, value: &Value) {
        self.graph.bind(&self.program.types, pattern, value, &|variable| {
            self.versions[variable].now.value.clone()
        });
    }

    fn read(&mut self, variable: Var, last: bool, span: Span) -> Value {
        let versions = &self.versions[variable];
        let Version { value, depth } =
            if last { versions.last.clone() } else { versions.now.clone() };
        if !matches!(value, Value::Lump(_)) {
            return value;
        }
        let read = self.graph.gather(Point::Read { variable, last, span }, &[value]);
        for frame in &self.frames[depth..] {
            self.graph.edge(read, frame.unit);
        }
        Value::Lump(read)
    }

    fn lump<'e>(&mut self, operands: impl IntoIterator<Item = &'e Expr>) -> Value {
        let operands: Vec<Value> =
            operands.into_iter().map(|operand| self.expression(operand)).collect();
        self.graph.join(&operands)
    }

    fn expression(&mut self, expression: &Expr) -> Value {
        let span = expression.span;
        match &*expression.kind {
            ExprKind::Literal(_)
            | ExprKind::Initial
            | ExprKind::Period { .. }
            | ExprKind::Rejected => Value::Nothing,
            ExprKind::Variable(variable) => self.read(*variable, false, span),
            ExprKind::Last(variable) => self.read(*variable, true, span),
            ExprKind::Global(global, _) => {
                let signature = self.signatures[*global].as_ref();
                signature.map_or(Value::Nothing, |signature| {
                    self.graph.instantiate(signature, Point::Call(span)).0
                })
            }
            ExprKind::Tuple(members)
                if matches!(self.program.types.get(expression.ty), Type::Tuple(_)) =>
            {
                Value::Tuple(members.iter().map(|member| self.expression(member)).collect())
            }
            ExprKind::Tuple(members) | ExprKind::Construct(_, members) => self.lump(members),
            ExprKind::With(record, fields) => {
                self.lump([record].into_iter().chain(fields.iter().map(|(_, field)| field)))
            }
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
            ExprKind::Zone(_, bounds) => {
                bounds
                    .iter()
                    .flat_map(Bound::operands)
                    .for_each(|operand| _ = self.expression(operand));
                Value::Nothing
            }
            ExprKind::Pre(delayed) | ExprKind::Up(delayed) | ExprKind::Timer(_, delayed) => {
                self.expression(delayed);
                Value::Nothing
            }
            ExprKind::Fby(first, delayed) => {
                self.expression(delayed);
                self.lump([first])
            }
            ExprKind::Field(a, _)
            | ExprKind::Disc(a)
            | ExprKind::Atomic(a)
            | ExprKind::Emit(a)
            | ExprKind::IsPresent(a)
            | ExprKind::Slice(a, _) => self.lump([a]),
            ExprKind::Array(members) => self.lump(members),
            ExprKind::Arrow(a, b) | ExprKind::Element(a, b) | ExprKind::Concatenate(a, b) => {
                self.lump([a, b])
            }
            ExprKind::If(a, b, c) | ExprKind::Update { array: a, index: b, element: c } => {
                self.lump([a, b, c])
            }
            ExprKind::Block(block, body) => {
                self.block(block);
                self.expression(body)
            }
            ExprKind::Structure(scope) => {
                self.scope(scope);
                self.versions[scope.variables[0]].now.value.clone()
            }
        }
    }

    fn block(&mut self, block: &Block) {
        block.lets.iter().chain([&block.body]).for_each(|scope| self.scope(scope));
    }

    fn scope(&mut self, scope: &Scope) {
        self.declare(&scope.variables);
        scope.equations.iter().for_each(|equation| self.equation(equation));
    }

    fn equation(&mut self, equation: &Equation) {
        match &*equation.kind {
            EquationKind::Define(pattern, value) => {
                let value = self.expression(value);
                self.bind(pattern, &value);
            }
            EquationKind::Facet(facet, variable, value) => self.facet(*facet, *variable, value),
            EquationKind::Block(block) => self.block(block),
            EquationKind::Match { scrutinee, arms, .. } => {
                self.match_equation(scrutinee, arms, equation.span)
            }
            EquationKind::Present { handlers, otherwise, .. } => {
                self.present(handlers, otherwise, equation.span)
            }
            EquationKind::Automaton(automaton) => self.automaton(automaton, equation.span),
            EquationKind::Reset(body, condition) => self.reset(body, condition, equation.span),
            EquationKind::Forall(forall) => self.forall(forall),
        }
    }

    fn facet(&mut self, facet: Facet, variable: Var, expression: &Expr) {
        let Versions { now, last } = self.versions[variable].clone();
        let value = match facet {
            Facet::Init if self.definition.variables[variable].has(Facet::Slope) => {
                self.mentions(Unit::InitialValue, expression.span, |this| {
                    drop(this.expression(expression))
                })
            }
            _ => self.expression(expression),
        };
        match facet {
            Facet::Init => {
                [now, last].iter().for_each(|version| self.graph.flow(&value, &version.value))
            }
            Facet::Value | Facet::Sum => self.graph.flow(&value, &now.value),
            Facet::Jump => {
                let handlers = self.frames.last().map(|frame| frame.unit);
                for source in
                    self.frames[now.depth..].iter().map(|frame| frame.control).chain(handlers)
                {
                    self.graph.flow(&Value::Lump(source), &now.value);
                }
            }
            Facet::Start | Facet::Slope | Facet::Next => {}
        }
    }

    fn forall(&mut self, forall: &Forall) {
        forall.ranges.iter().for_each(|(index, _)| self.declare(&[*index]));
        for (element, array) in &forall.inputs {
            self.declare(&[*element]);
            let array = self.lump([array]);
            self.graph.flow(&array, &self.versions[*element].now.value);
        }
        for &(element, array) in &forall.outputs {
            self.versions[element] = self.versions[array].clone();
            // An element may be computed from the `last` of its array, but not from the array.
            self.versions[element].now = self.version(element);
            self.graph.flow(&self.versions[element].now.value, &self.versions[array].now.value);
        }
        for &Accumulator { inner, outer, ref first } in &forall.accumulators {
            self.declare(&[inner]);
            let (first, Versions { now, last }) =
                (self.lump([first]), self.versions[inner].clone());
            self.graph.flow(&first, &last.value);
            self.graph.flow(&last.value, &now.value);
            self.graph.flow(&now.value, &self.versions[outer].now.value);
        }
        self.block(&forall.body);
    }
}
