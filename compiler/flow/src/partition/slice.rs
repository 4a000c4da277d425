//! Copies what one part needs into a node of its own. The outer loops of a part may be *peeled*: the
//! node is then one iteration of them, and gets its indices as inputs.

use cranelift_entity::{EntityRef, PrimaryMap, SecondaryMap};
use hemiola_machine::{Operator, Scalar};
use hemiola_model::{Hybrid, Link, Source};
use itertools::Itertools;
use rustc_hash::FxHashMap;

use super::owners::Owners;
use crate::*;

/// A variable of the whole, with how many of its loops are peeled. One that is read across
/// iterations too has several copies.
type Key = (Var, usize);

pub struct Slice<'a> {
    whole: &'a Node,
    /// The whole, as a flow sees it.
    flowing: &'a Node,
    owners: &'a Owners,
    part: usize,
    /// The counts of the peeled loops.
    pub iterations: Vec<u32>,
    /// Whether no iteration reads the memories of another.
    pub is_closed: bool,
    node: Node,
    copies: FxHashMap<Key, Var>,
    clocks: FxHashMap<(ClockId, usize), ClockId>,
    waiting: Vec<Key>,
    /// The original of each variable, for their order.
    places: SecondaryMap<Var, Option<Var>>,
    indices: Vec<Atom>,
    imports: Vec<Import>,
}

struct Import {
    input: Var,
    source: Source,
    /// What it is in the whole, unless it is an index.
    original: Option<Var>,
}

impl<'a> Slice<'a> {
    pub fn of(
        [whole, flowing]: [&'a Node; 2],
        owners: &'a Owners,
        part: usize,
        iterations: Vec<u32>,
        upstream: &[Slice],
    ) -> Slice<'a> {
        let is_main = part + 1 == owners.members.len();
        let name = if is_main {
            whole.name
        } else {
            format!("{}'{}", whole.name, part + 1).as_str().into()
        };
        let (copies, clocks, waiting, places, indices, imports) = Default::default();
        let node = Node::new(name, NodeKind::Hybrid, whole.span);
        let mut slice = Slice {
            whole,
            flowing,
            owners,
            part,
            iterations,
            is_closed: true,
            node,
            copies,
            clocks,
            waiting,
            places,
            indices,
            imports,
        };
        let depth = slice.iterations.len();
        for _ in 0..depth {
            let input = slice.push(Scalar::Int, ClockId::BASE, Definition::Input);
            slice.indices.push(Atom::Variable(input));
            slice.imports.push(Import { input, source: Source::Iteration, original: None });
        }
        owners.members[part].iter().for_each(|&member| _ = slice.variable(member, depth));
        slice.node.outputs = whole
            .outputs
            .iter()
            .filter(|_| is_main)
            .map(|&output| slice.variable(output, 0))
            .collect();
        while let Some(key) = slice.waiting.pop().filter(|_| slice.is_closed) {
            slice.define(key, upstream);
        }
        slice
    }

    fn push(&mut self, scalar: Scalar, clock: ClockId, definition: Definition) -> Var {
        self.node.equations.push(Equation {
            name: None,
            scalar,
            clock,
            span: self.whole.span,
            definition,
        })
    }

    /// The copy of a variable for a reader with `depth` loops peeled. It is defined later.
    fn variable(&mut self, variable: Var, depth: usize) -> Var {
        let key = (variable, depth.min(self.whole.rank(variable)));
        *self.copies.entry(key).or_insert_with(|| {
            self.waiting.push(key);
            self.node
                .equations
                .push(Equation { definition: Definition::Void, ..self.whole.equations[variable] })
        })
    }

    fn atom(&mut self, atom: Atom, depth: usize) -> Atom {
        atom.variable().map_or(atom, |variable| Atom::Variable(self.variable(variable, depth)))
    }

    fn clock(&mut self, id: ClockId, depth: usize) -> ClockId {
        let loops = self.whole.loops(id).len();
        let key = (id, depth.min(loops));
        if let Some(&known) = self.clocks.get(&key) {
            return known;
        }
        let clock = match self.whole.clocks[id] {
            Clock::Base => return id,
            Clock::Loop { parent, .. } if loops <= depth => return self.clock(parent, depth),
            Clock::Loop { parent, count } => {
                Clock::Loop { parent: self.clock(parent, depth), count }
            }
            Clock::When { parent, on, value } => {
                Clock::When { parent: self.clock(parent, depth), on: self.atom(on, depth), value }
            }
        };
        *self.clocks.entry(key).or_insert(self.node.clocks.push(clock))
    }

    fn define(&mut self, key @ (variable, depth): Key, upstream: &[Slice]) {
        let (equation, copy) = (&self.whole.equations[variable], self.copies[&key]);
        self.node.equations[copy].clock = self.clock(equation.clock, depth);
        self.is_closed &=
            self.owners.parts[variable] != Some(self.part) || depth == self.iterations.len();
        // These loops of it belong to the iterations of whatever it comes from.
        let most = match equation.definition {
            Definition::Accumulator { over, .. } => self.whole.loops(over).len() - 1,
            Definition::Carried(accumulator)
                if let Definition::Accumulator { over, .. } =
                    self.whole.equations[accumulator].definition =>
            {
                self.whole.loops(over).len() - 1
            }
            Definition::Result { call, .. } => self.whole.rank(call),
            _ => depth,
        };
        self.node.equations[copy].definition =
            match (self.owners.parts[variable], &equation.definition) {
                (Some(owner), _) if owner != self.part => {
                    let is_twin = depth > 0
                        && depth == self.iterations.len()
                        && upstream[owner].iterations == self.iterations;
                    let (source, shared) = if is_twin {
                        (Source::Twin(owner), depth)
                    } else {
                        (Source::Part(owner), 0)
                    };
                    let input = self.import(variable, source, shared);
                    let view = self.view(copy, input, shared..depth);
                    self.keep_constant(key, view)
                }
                (_, Definition::Input) => {
                    let input = self.import(variable, Source::Inputs, 0);
                    self.view(copy, input, 0..depth)
                }
                (_, Definition::Index) if depth == self.whole.rank(variable) => {
                    Definition::copy(self.indices[depth - 1])
                }
                _ if depth > most => {
                    let array = self.variable(variable, most);
                    self.view(copy, array, most..depth)
                }
                (_, definition) => {
                    self.places[copy] = Some(variable);
                    self.translate(variable, definition.clone(), depth)
                }
            };
    }

    fn translate(&mut self, variable: Var, mut definition: Definition, depth: usize) -> Definition {
        let whole = self.whole;
        definition.clocks_mut(|clock| *clock = self.clock(*clock, depth));
        match &mut definition {
            Definition::Element { array, indices } => {
                let (theirs, ours) = (whole.loops_of(*array), whole.loops_of(variable));
                let shared = theirs.len() - indices.len();
                // The index of a peeled loop stays in the same iteration, if the array has as many.
                let stays = |&(level, index): &(usize, &Atom)| {
                    let is_index = |index: Var| {
                        matches!(whole.equations[index].definition, Definition::Index)
                            && whole.rank(index) == level + 1
                    };
                    level < depth
                        && index.variable().is_some_and(is_index)
                        && theirs[level].1 == ours[level].1
                };
                let absorbed = (shared..).zip(indices.iter()).take_while(stays).count();
                *array = self.variable(*array, (shared + absorbed).min(depth));
                *indices =
                    indices[absorbed..].iter().map(|&index| self.atom(index, depth)).collect();
                if indices.is_empty() {
                    return Definition::copy(Atom::Variable(*array));
                }
            }
            Definition::Call { arguments, .. } => {
                // An array is passed whole, so only the loops that it shares with the call are peeled.
                let ours = whole.loops_of(variable);
                let shared = |argument: Var| {
                    whole.loops_of(argument).iter().zip(&ours).take_while(|(a, b)| a == b).count()
                };
                for argument in arguments {
                    *argument =
                        self.atom(*argument, argument.variable().map_or(0, shared).min(depth));
                }
            }
            other => other.variables_mut(|named| *named = self.variable(*named, depth)),
        }
        definition
    }

    /// What the whole knows to be constant in a flow, such as that no event is present, the part must know too.
    fn keep_constant(&mut self, key @ (variable, _): Key, view: Definition) -> Definition {
        let constant @ Atom::Constant(_) = simplify::alias(self.flowing, Atom::Variable(variable))
        else {
            return view;
        };
        let Equation { scalar, clock, .. } = self.node.equations[self.copies[&key]];
        let [reacting, value] =
            [self.push(Scalar::Bool, clock, Definition::Reacting), self.push(scalar, clock, view)]
                .map(Atom::Variable);
        Definition::Apply(Operator::Select, [reacting, value, constant].into())
    }

    /// An input for a variable of the whole, less its first `shared` loops.
    fn import(&mut self, original: Var, source: Source, shared: usize) -> Var {
        let nest = |parent, &(_, count): &(ClockId, u32)| {
            self.node.clocks.push(Clock::Loop { parent, count })
        };
        let clock = self.whole.loops_of(original)[shared..].iter().fold(ClockId::BASE, nest);
        let input = self.node.equations.push(Equation {
            clock,
            definition: Definition::Input,
            ..self.whole.equations[original]
        });
        self.imports.push(Import { input, source, original: Some(original) });
        input
    }

    /// What makes `target` the part of `array` for this iteration of some of the peeled loops.
    fn view(&mut self, target: Var, array: Var, peeled: std::ops::Range<usize>) -> Definition {
        let mut indices: hemiola_machine::Atoms<Var> = self.indices[peeled].into();
        for (clock, _) in self.node.loops_of(target) {
            indices.push(Atom::Variable(self.push(Scalar::Int, clock, Definition::Index)));
        }
        if indices.is_empty() {
            Definition::copy(Atom::Variable(array))
        } else {
            Definition::Element { array, indices }
        }
    }

    /// Makes an output of one of its own variables.
    fn export(&mut self, original: Var) -> usize {
        let mut output = self.copies[&(original, self.iterations.len())];
        let Equation { clock, scalar, ref definition, .. } = self.node.equations[output];
        // A flow has no value for a crossing.
        if let Definition::Up { .. } = definition {
            let operands =
                [output, self.push(scalar, clock, Definition::Reacting)].map(Atom::Variable);
            output =
                self.push(scalar, clock, Definition::Apply(Operator::And, operands[..].into()));
        }
        self.node.outputs.push(output);
        words(&self.node, output)
    }

    /// Puts the equations back in their order, which effects and the results of a call rely on.
    fn finish(self, inputs: Vec<Var>, driven: usize) -> Node {
        let Slice { mut node, places, .. } = self;
        let order = node.equations.keys().sorted_by_key(|&variable| places[variable]).collect_vec();
        let mut numbers = vec![0; order.len()];
        order.iter().enumerate().for_each(|(number, variable)| numbers[variable.index()] = number);
        let renumber = |variable: &mut Var| *variable = Var::new(numbers[variable.index()]);
        let mut equations: PrimaryMap<Var, Equation> =
            order.iter().map(|&variable| node.equations[variable].clone()).collect();
        equations.values_mut().for_each(|equation| equation.definition.variables_mut(renumber));
        for clock in node.clocks.values_mut() {
            if let Clock::When { on: Atom::Variable(on), .. } = clock {
                renumber(on);
            }
        }
        node = Node { equations, inputs, driven, ..node };
        node.inputs.iter_mut().chain(&mut node.outputs).for_each(renumber);
        node
    }
}

fn words(node: &Node, variable: Var) -> usize {
    node.iterations(node.equations[variable].clock) as usize
}

/// Gives each part the outputs that the others read, and says how they are linked.
pub fn connect(mut slices: Vec<Slice>) -> Vec<(Node, Hybrid)> {
    let whole = slices[0].whole;
    let (mut offsets, mut end): (SecondaryMap<Var, Option<usize>>, _) = (SecondaryMap::new(), 0);
    for &input in &whole.inputs {
        offsets[input] = Some(end);
        end += words(whole, input);
    }
    let mut hybrids = vec![Hybrid::default(); slices.len()];
    let mut inputs = vec![[Vec::new(), Vec::new()]; slices.len()];
    for part in 0..slices.len() {
        for (position, Import { input, source, original }) in
            std::mem::take(&mut slices[part].imports).into_iter().enumerate()
        {
            let offset = match (source, original) {
                (Source::Part(owner) | Source::Twin(owner), Some(original)) => *offsets[original]
                    .get_or_insert_with(|| {
                        let start = hybrids[owner].outputs;
                        hybrids[owner].outputs += slices[owner].export(original);
                        start
                    }),
                _ => original.and_then(|input| offsets[input]).unwrap_or(position),
            };
            let node = &slices[part].node;
            let is_held = source == Source::Iteration
                || (source == Source::Inputs && node.equations[input].scalar != Scalar::Float);
            let links = if is_held { &mut hybrids[part].held } else { &mut hybrids[part].driven };
            links.push(Link { source, offset, words: words(node, input) });
            inputs[part][usize::from(!is_held)].push(input);
        }
    }
    let finish = |(slice, hybrid, inputs): (Slice, Hybrid, [Vec<Var>; 2])| {
        let hybrid = Hybrid { iterations: slice.iterations.clone(), ..hybrid };
        (slice.finish(inputs.concat(), inputs[1].len()), hybrid)
    };
    itertools::izip!(slices, hybrids, inputs).map(finish).collect()
}
