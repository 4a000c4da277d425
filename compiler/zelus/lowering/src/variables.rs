//! What each source variable means at the place being lowered.
//!
//! Equations define a variable in several facets, and each has a cell. A branch gets cells of its
//! own for the facets that it defines. Reading falls through the facets that are not there: the
//! value, else the jump of a reset, else the default, else the last value, else the memory.

use std::mem;

use cranelift_entity::SecondaryMap;
use hemiola_flow::{ClockId, Definition as Flow};
use hemiola_model::Shape;
use rustc_hash::FxHashMap;
use zelus_typing::interface::{Shaper, Substitution};
use zelus_typing::tree::{Definition, Facet, GlobalId, Origin, Var, Variable};
use zelus_typing::types::SizeName;

use crate::value::{Value, constant};
use crate::{Lowerer, Result};

#[derive(Clone, Copy)]
pub struct CellId(usize);

/// A value that an equation will give. Reading it before that makes variables to stand for it.
struct Cell {
    value: Option<Value>,
    owner: Var,
    clock: ClockId,
}

#[derive(Clone, Default)]
pub struct Binding {
    pub facets: [Option<CellId>; Facet::ALL.len()],
    pub default: Option<Value>,
    /// Its value at the previous instant, once something has asked for that.
    pub memory: Option<Value>,
    /// For the element of a loop, its array and its index there.
    pub element_of: Option<(Var, hemiola_flow::Atom)>,
    /// Where it is declared.
    pub clock: Option<ClockId>,
    pub continuous: bool,
    pub shape: Option<Shape>,
}

/// One use of a definition.
#[derive(Default)]
pub struct Frame<'a> {
    pub name: hemiola_source::Symbol,
    definition: Option<&'a Definition>,
    pub types: Substitution,
    pub sizes: FxHashMap<SizeName, Var>,
    pub bindings: SecondaryMap<Var, Binding>,
    cells: Vec<Cell>,
    /// If wanted, each variable's final value and the clock that it is on.
    pub finished: Option<FxHashMap<Var, (ClockId, Value)>>,
}

impl<'a> Lowerer<'a> {
    pub fn in_frame<T>(
        &mut self,
        global: GlobalId,
        types: &[Shape],
        lower: impl FnOnce(&mut Self) -> T,
    ) -> T {
        let global = &self.program.globals[global];
        let definition = global.definition();
        let variables = definition.iter().flat_map(|definition| &definition.variables);
        let frame = Frame {
            name: global.name,
            definition,
            types: global.generics.iter().copied().zip(types.iter().cloned()).collect(),
            sizes: variables.filter_map(|(id, variable)| Some((variable.size?, id))).collect(),
            ..Frame::default()
        };
        let outer = mem::replace(&mut self.frame, frame);
        self.work.calls += 1;
        let result = lower(self);
        self.work.calls -= 1;
        self.frame = outer;
        result
    }

    pub fn variable(&self, variable: Var) -> &'a Variable {
        &self.frame.definition.expect("a variable is in a definition").variables[variable]
    }

    /// The variable, or the whole array if it is an element of one.
    fn owner(&self, id: Var) -> &'a Variable {
        let variable = self.variable(id);
        if let Origin::Element(array) = variable.origin { self.owner(array) } else { variable }
    }

    pub fn shape_of(&self, variable: Var) -> Shape {
        self.frame.bindings[variable]
            .shape
            .clone()
            .expect("a variable is declared before it is used")
    }

    /// Starts the scope of a variable, with no facet yet.
    pub fn introduce(&mut self, variable: Var) -> Result<()> {
        let declared = self.variable(variable);
        let outer = mem::replace(&mut self.build.span, declared.span);
        let shape = Some(self.shape(declared.ty)?);
        self.build.span = outer;
        self.frame.bindings[variable] = Binding {
            clock: Some(self.build.clock),
            continuous: self.build.block.continuous,
            shape,
            ..Binding::default()
        };
        Ok(())
    }

    /// A variable that a pattern, a state or a loop gives its value.
    pub fn bind(&mut self, variable: Var, value: Value) -> Result<()> {
        self.introduce(variable)?;
        self.replace(variable, Facet::Value, value);
        Ok(())
    }

    /// A variable that equations will define.
    pub fn declare(&mut self, id: Var) -> Result<()> {
        self.introduce(id)?;
        let variable = self.variable(id);
        self.frame.bindings[id].default =
            variable.default.as_ref().map(|default| self.expression(default)).transpose()?;
        variable.facets.keys().for_each(|&facet| self.open(id, facet));
        if variable.has(Facet::Sum) {
            let start = self.unwritten(id);
            self.replace(id, Facet::Sum, start);
            self.open(id, Facet::Value);
        }
        Ok(())
    }

    /// Ends the scope of a variable: its memory gets what it is to remember.
    pub fn finish(&mut self, id: Var) {
        if let Some(total) = self.facet(id, Facet::Sum) {
            self.set(id, Facet::Value, total);
        }
        let now = self.now(id);
        self.name_after(&now, id);
        if let Some(finished) = self.frame.finished.as_mut().filter(|_| !self.statics.in_prelude) {
            finished.insert(id, (self.build.clock, now.clone()));
        }
        let Some(memory) = self.frame.bindings[id].memory.clone() else { return };
        let (initial, next) =
            (Value::undefined(&self.shape_of(id)), self.facet(id, Facet::Next).unwrap_or(now));
        let slope = self.facet(id, Facet::Slope);
        let sources: Vec<&Value> = [&initial, &next].into_iter().chain(&slope).collect();
        let continuous = self.frame.bindings[id].continuous;
        self.define(&memory, &sources, |atoms| match continuous {
            true => Flow::Last {
                initial: constant(atoms[0]),
                of: atoms[1],
                slope: atoms.get(2).copied(),
            },
            // Only an `init` restarts it.
            false => {
                Flow::Delay { initial: constant(atoms[0]), next: atoms[1], resets: Vec::new() }
            }
        });
    }

    /// Gives a facet an empty cell on this clock.
    pub fn open(&mut self, variable: Var, facet: Facet) {
        self.frame.bindings[variable].facets[facet as usize] = Some(CellId(self.frame.cells.len()));
        self.frame.cells.push(Cell { value: None, owner: variable, clock: self.build.clock });
    }

    pub fn replace(&mut self, variable: Var, facet: Facet, value: Value) {
        self.open(variable, facet);
        self.set(variable, facet, value);
    }

    pub fn set(&mut self, variable: Var, facet: Facet, value: Value) {
        let CellId(cell) = self.frame.bindings[variable].facets[facet as usize]
            .expect("a facet that is defined has a cell");
        if facet == Facet::Value {
            self.name_after(&value, variable);
        }
        match self.frame.cells[cell].value.clone() {
            Some(stand_in) => self.define(&stand_in, &[&value], |atoms| Flow::copy(atoms[0])),
            None => self.frame.cells[cell].value = Some(value),
        }
    }

    pub fn facet(&mut self, variable: Var, facet: Facet) -> Option<Value> {
        let CellId(cell) = self.frame.bindings[variable].facets[facet as usize]?;
        let Cell { ref value, owner, clock } = self.frame.cells[cell];
        let value = value.clone().unwrap_or_else(|| self.stand_in(owner, clock));
        Some(self.frame.cells[cell].value.insert(value).clone())
    }

    fn stand_in(&mut self, id: Var, clock: ClockId) -> Value {
        let variable = self.variable(id);
        let outer = mem::replace(
            &mut self.build.span,
            variable.facets.get(&Facet::Slope).copied().unwrap_or(variable.span),
        );
        let value = self.on(clock, |this| this.variables(&this.shape_of(id), Flow::Void));
        self.build.span = outer;
        self.name_after(&value, id);
        value
    }

    /// The value of a static variable, if it has been given.
    pub fn known(&self, variable: Var) -> Option<Value> {
        let CellId(cell) = self.frame.bindings[variable].facets[Facet::Value as usize]?;
        self.frame.cells[cell].value.clone()
    }

    pub fn now(&mut self, variable: Var) -> Value {
        self.facet(variable, Facet::Value)
            .or_else(|| self.facet(variable, Facet::Jump))
            .unwrap_or_else(|| self.unwritten(variable))
    }

    /// Its value at an instant where no equation for it runs.
    fn unwritten(&mut self, variable: Var) -> Value {
        match self.frame.bindings[variable].default.clone() {
            Some(default) => default,
            None if self.variable(variable).is_signal => Value::zero(&self.shape_of(variable)),
            None => self.last(variable),
        }
    }

    pub fn last(&mut self, variable: Var) -> Value {
        let given = if self.owner(variable).has(Facet::Init) { Facet::Init } else { Facet::Start };
        self.facet(variable, given).unwrap_or_else(|| self.memory(variable))
    }

    pub fn memory(&mut self, variable: Var) -> Value {
        let binding = &self.frame.bindings[variable];
        if let Some((array, index)) = binding.element_of {
            let memory = self.memory(array);
            return self.element(&memory, index);
        }
        let clock = binding.clock.expect("a variable is declared before it is used");
        let memory = binding.memory.clone().unwrap_or_else(|| self.stand_in(variable, clock));
        self.frame.bindings[variable].memory.insert(memory).clone()
    }

    /// What a branch gives for a facet, whether or not it defines it.
    pub fn completed(&mut self, variable: Var, facet: Facet) -> Value {
        self.facet(variable, facet).unwrap_or_else(|| match facet {
            Facet::Value | Facet::Next | Facet::Sum => self.now(variable),
            Facet::Init | Facet::Start | Facet::Jump => self.last(variable),
            Facet::Slope => Value::zero(&self.shape_of(variable)),
        })
    }

    /// A handler that sets a remembered variable of continuous time is followed by another reaction.
    pub fn note_write(&mut self, id: Var) {
        let variable = self.owner(id);
        let is_held = variable.is_held() && !variable.has(Facet::Slope);
        let is_remembered =
            (is_held || variable.reads_last.is_some()) && variable.origin != Origin::Accumulator;
        if is_remembered && self.frame.bindings[id].continuous && !self.build.block.continuous {
            self.again();
        }
    }
}
