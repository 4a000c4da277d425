//! Operations on compound values. Each is one on scalars, repeated in loops.

use hemiola_flow::{Atom, ClockId, Definition, Var};
use hemiola_machine::{Operator, Scalar};
use hemiola_model::Shape;
use hemiola_source::Symbol;

use crate::Lowerer;
use crate::value::{Leaf, Source, Value, constant};

impl Lowerer<'_> {
    pub fn value(&self, atom: Atom) -> Value {
        Value::Leaf(Leaf::new(Source::Atom(atom), self.scalar(atom), &[]))
    }

    /// The scalar that a value is.
    pub fn atom(&mut self, value: &Value) -> Atom {
        let Value::Leaf(leaf) = value else { unreachable!("the program is well typed") };
        self.read(leaf, &[])
    }

    /// One scalar of a leaf, given an index for each of its dimensions.
    pub fn read(&mut self, leaf: &Leaf, indices: &[Atom]) -> Atom {
        let indices = [&leaf.indices[..], indices].concat();
        match self.located(leaf.source) {
            Source::Atom(Atom::Variable(array)) if !indices.is_empty() => {
                self.emit(leaf.scalar, Definition::Element { array, indices: indices.into() })
            }
            Source::Atom(atom) => atom,
            Source::Global(slot) => {
                let index = self.flat_index(&indices, &self.statics.dimensions(slot));
                self.emit(leaf.scalar, Definition::Global { slot, index })
            }
        }
    }

    pub fn flat_index(&mut self, indices: &[Atom], dimensions: &[u32]) -> Atom {
        indices.iter().zip(dimensions).fold(Atom::of(0), |flat, (&index, &length)| {
            let scaled = self.apply(Operator::Multiply, &[flat, Atom::of(i64::from(length))]);
            self.apply(Operator::Add, &[scaled, index])
        })
    }

    /// Runs `write` inside a loop for each dimension.
    pub fn in_loops<T>(
        &mut self,
        dimensions: &[u32],
        write: impl FnOnce(&mut Self, &[Atom]) -> T,
    ) -> T {
        let outer = self.build.clock;
        let enter = |&count: &u32| {
            self.build.clock = self.build.each(count);
            self.index()
        };
        let indices: Vec<Atom> = dimensions.iter().map(enter).collect();
        let result = write(self, &indices);
        self.build.clock = outer;
        result
    }

    /// A leaf with a new variable, whose equation `define` gives from the indices.
    pub fn tabulate(
        &mut self,
        scalar: Scalar,
        dimensions: &[u32],
        define: impl FnOnce(&mut Self, &[Atom]) -> Definition,
    ) -> Leaf {
        let variable = self.in_loops(dimensions, |this, indices| {
            let definition = define(this, indices);
            this.emit(scalar, definition)
        });
        Leaf::new(Source::Atom(variable), scalar, dimensions)
    }

    /// A variable of this very clock, with a loop for each dimension, that holds the leaf.
    pub fn materialise(&mut self, leaf: &Leaf) -> Var {
        let is_here = |variable: &Var| {
            let (node, equation) = (&self.build.node, &self.build.node.equations[*variable]);
            node.ancestry(equation.clock).nth(leaf.dimensions.len()) == Some(self.build.clock)
                && node.rank(*variable)
                    == node.loops(self.build.clock).len() + leaf.dimensions.len()
                && !matches!(equation.definition, Definition::Index)
        };
        let copy = |this: &mut Self, indices: &[Atom]| Definition::copy(this.read(leaf, indices));
        let found = leaf.variable().filter(is_here);
        found
            .or_else(|| self.tabulate(leaf.scalar, &leaf.dimensions, copy).variable())
            .expect("a new leaf has a variable")
    }

    /// New variables of a shape, each with the same equation.
    pub fn variables(&mut self, shape: &Shape, definition: Definition) -> Value {
        Value::of_shape(shape, &[], &mut |_, scalar, dimensions| {
            self.tabulate(scalar, dimensions, |_, _| definition.clone())
        })
    }

    /// Gives equations to variables that were made on this clock without any. `define` gets the
    /// matching scalar of each source.
    pub fn define(
        &mut self,
        target: &Value,
        sources: &[&Value],
        define: impl Fn(&[Atom]) -> Definition,
    ) {
        Value::zip(&[&[target], sources].concat(), &mut |leaves| {
            let variable = leaves[0].variable().expect("a target is made of variables");
            let atoms: Vec<Atom> = self.in_loops(&leaves[0].dimensions, |this, indices| {
                leaves[1..].iter().map(|leaf| this.read(leaf, indices)).collect()
            });
            self.build.node.equations[variable].definition = define(&atoms);
            leaves[0].clone()
        });
    }

    pub fn select(&mut self, condition: Atom, yes: &Value, no: &Value) -> Value {
        if let Atom::Constant(known) = condition {
            return if known.bits != 0 { yes.clone() } else { no.clone() };
        }
        Value::zip(&[yes, no], &mut |leaves| {
            self.tabulate(leaves[0].scalar, &leaves[0].dimensions, |this, indices| {
                Definition::Apply(
                    Operator::Select,
                    [condition, this.read(leaves[0], indices), this.read(leaves[1], indices)]
                        .into(),
                )
            })
        })
    }

    /// The value of whichever case holds. Each was written on the clock of its case.
    pub fn merge(&mut self, on: Atom, cases: &[u32], values: &[&Value]) -> Value {
        Value::zip(values, &mut |leaves| {
            self.tabulate(leaves[0].scalar, &leaves[0].dimensions, |this, indices| {
                let arm = |(&case, leaf): (&u32, &&Leaf)| {
                    let clock: ClockId = this.build.when(on, case);
                    (clock, this.on(clock, |this| this.read(leaf, indices)))
                };
                Definition::Merge(cases.iter().zip(leaves).map(arm).collect())
            })
        })
    }

    /// Gives `memory`, made on this clock, the value that `next` had at the previous instant.
    pub fn delay(&mut self, memory: &Value, initial: &Value, next: &Value) {
        let resets = self.build.block.resets.clone();
        self.define(memory, &[initial, next], |atoms| Definition::Delay {
            initial: constant(atoms[0]),
            next: atoms[1],
            resets: resets.clone(),
        });
    }

    /// Names the variables of a value that have no name yet, for printers and messages.
    pub fn name(&mut self, value: &Value, name: Symbol) {
        for variable in value.leaves().into_iter().filter_map(Leaf::variable) {
            self.build.node.equations[variable].name.get_or_insert(name);
        }
    }

    /// Names each part of the value of a variable of the source.
    pub fn name_after(&mut self, value: &Value, id: zelus_typing::tree::Var) {
        let (variable, leaves) = (self.variable(id), value.leaves());
        let is_named = |leaf: &&Leaf| {
            leaf.variable().is_none_or(|own| self.build.node.equations[own].name.is_some())
        };
        if variable.is_hidden() || self.tables.call.is_some() || leaves.iter().all(is_named) {
            return;
        }
        for (leaf, part) in leaves.into_iter().zip(self.shape_of(id).leaves(&variable.name)) {
            self.name(&Value::Leaf(leaf.clone()), part.name().into());
        }
    }
}
