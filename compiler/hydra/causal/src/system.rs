//! A configuration with its signals numbered and its numbers set apart, so that two can be compared.

use hemiola_source::{Span, limits};
use hydra_language::{
    Configuration, Direction, Equation, GuardId, Node, Operation, Part, Path, Signal, Term,
};
use rustc_hash::FxHashMap;

use crate::graph::{Expr, Graph, Leaf, ZERO};

/// A part of an expression. Its operands are earlier items.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Item {
    /// It is no number like the others, since it takes terms out of equations.
    Zero,
    Number(usize),
    Signal(usize),
    Time,
    Der(usize),
    Apply(Operation, [usize; 2]),
}

/// Configurations with the same structure can share their code.
#[derive(Clone, Default, PartialEq, Eq, Hash)]
pub struct Structure {
    pub items: Vec<Item>,
    /// The first `lasting` of them always hold, and the others at the start.
    pub equations: Vec<([usize; 2], Span)>,
    pub lasting: usize,
    /// The item of each, and the number of its switch.
    pub guards: Vec<(usize, u32, Direction, Span)>,
    /// None for a local signal that no equation has at present.
    pub columns: Vec<Option<usize>>,
    /// For each signal of all these, whether it had a value before the switch.
    pub is_old: Vec<bool>,
    /// What else decides the configurations that may follow, if that was asked for.
    future: Vec<(bool, usize)>,
}

#[derive(Default)]
pub struct System {
    pub structure: Structure,
    pub span: Span,
    pub numbers: Vec<Term>,
    signals: Vec<Term>,
    /// Of each equation.
    pub paths: Vec<Path>,
    pub guards: Vec<GuardId>,
    /// Of the switch of each guard.
    pub guard_paths: Vec<Path>,
    places: FxHashMap<u64, usize>,
    /// The item for the term at each address.
    items: FxHashMap<usize, usize>,
}

impl System {
    pub fn of(configuration: &Configuration, earlier: Option<&System>) -> System {
        let (mut system, groups) =
            (System { span: configuration.span, ..System::default() }, configuration.groups());
        let terms = |count| {
            configuration
                .columns
                .iter()
                .take(count)
                .flat_map(|column| &column.terms)
                .map(|(_, term)| term)
        };
        terms(configuration.results).for_each(|term| _ = system.item(term));
        groups
            .iter()
            .flat_map(|group| &group.equations)
            .for_each(|equation| system.equation(equation));
        system.structure.lasting = system.paths.len();
        groups.iter().flat_map(|group| &group.inits).for_each(|equation| system.equation(equation));
        for (number, switch) in (0..).zip(groups.iter().flat_map(|group| &group.switches)) {
            for guard in &switch.guards {
                let item = system.item(&guard.signal);
                system.structure.guards.push((item, number, guard.direction, guard.span));
                system.guards.push(guard.id);
                system.guard_paths.push(switch.path().clone());
            }
        }
        system.structure.columns =
            terms(usize::MAX).map(|term| system.items.get(&term.address()).copied()).collect();
        let is_old = |at| earlier.is_some_and(|earlier| earlier.place(system.signal(at)).is_some());
        system.structure.is_old = (0..system.signals.len()).map(is_old).collect();
        system
    }

    /// Says whether it is of a size to be compared.
    pub fn add_future(&mut self, configuration: &Configuration) -> bool {
        configuration.visit_future(&mut |part| {
            let part = match part {
                Part::Mark(mark) => (false, mark),
                Part::Term(term) => (true, self.item(term)),
            };
            self.structure.future.push(part);
            (self.structure.future.len() as u64) < limits::EQUATIONS
        })
    }

    /// A system with no equations, whose last item is this term.
    pub fn of_term(term: &Term) -> System {
        let mut system = System::default();
        system.item(term);
        system
    }

    fn equation(&mut self, Equation { sides, span, path }: &Equation) {
        let sides = sides.each_ref().map(|side| self.item(side));
        self.structure.equations.push((sides, *span));
        self.paths.push(path.clone());
    }

    fn item(&mut self, term: &Term) -> usize {
        if let Some(&known) = self.items.get(&term.address()) {
            return known;
        }
        let item = limits::deeper(|| match term.node() {
            Node::Number(0.0) => Item::Zero,
            Node::Number(_) | Node::Held(_) => {
                self.numbers.push(term.clone());
                Item::Number(self.numbers.len() - 1)
            }
            Node::Signal(signal) => {
                self.places.insert(signal.id, self.signals.len());
                self.signals.push(term.clone());
                Item::Signal(self.signals.len() - 1)
            }
            Node::Time => Item::Time,
            Node::Der(inner) => Item::Der(self.item(inner)),
            Node::Apply(operation, operands) => {
                Item::Apply(*operation, operands.each_ref().map(|operand| self.item(operand)))
            }
        });
        self.items.insert(term.address(), self.structure.items.len());
        self.structure.items.push(item);
        self.structure.items.len() - 1
    }

    pub fn signal(&self, at: usize) -> &Signal {
        if let Node::Signal(signal) = self.signals[at].node() {
            signal
        } else {
            unreachable!("only signals are listed")
        }
    }

    /// None unless its equations have it.
    pub fn place(&self, signal: &Signal) -> Option<usize> {
        self.places.get(&signal.id).copied().filter(|&at| at < self.structure.is_old.len())
    }

    /// None for those that only a run can tell.
    pub fn values(&self) -> Vec<Option<f64>> {
        self.numbers
            .iter()
            .map(|number| if let Node::Number(value) = number.node() { Some(*value) } else { None })
            .collect()
    }

    /// The expression of each item.
    pub fn express(
        &self,
        graph: &Graph,
        number: &dyn Fn(usize) -> Expr,
        signal: &dyn Fn(usize) -> Expr,
    ) -> Vec<Expr> {
        let mut expressions: Vec<Expr> = Vec::with_capacity(self.structure.items.len());
        for item in &self.structure.items {
            expressions.push(match *item {
                Item::Zero => ZERO,
                Item::Number(at) => number(at),
                Item::Signal(at) => signal(at),
                Item::Time => graph.leaf(Leaf::Time),
                Item::Der(inner) => graph.rate(expressions[inner]),
                Item::Apply(operation, [a, b]) => {
                    graph.apply(operation, expressions[a], expressions[b])
                }
            });
        }
        expressions
    }
}
