//! The variables of an FMU. Each is a scalar, and its value reference is its position.

use hemiola_machine::{Scalar, Slot};
use hemiola_model::{Function, Leaf, Port, Word};
use itertools::Itertools;
use rustc_hash::FxHashSet;

use super::Fmi;
use crate::module::{Member, Module, Type};

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Role {
    Parameter,
    Input,
    Output,
    Time,
    State,
    /// Of the variable at this position.
    Derivative(usize),
    Indicator,
}

pub struct Variable {
    pub name: String,
    pub role: Role,
    pub scalar: Scalar,
    pub start: Word,
    /// Its place in the instance, in C.
    member: String,
}

#[derive(Default)]
struct List {
    variables: Vec<Variable>,
    names: FxHashSet<String>,
}

impl List {
    fn add(&mut self, name: &str, role: Role, scalar: Scalar, member: String, start: Word) {
        let mut names =
            [name.to_owned()].into_iter().chain((2..).map(|number| format!("{name}_{number}")));
        let name =
            names.find(|name| self.names.insert(name.clone())).expect("there are enough numbers");
        self.variables.push(Variable { name, role, scalar, start, member });
    }

    fn record<'p>(
        &mut self,
        record: &str,
        role: Role,
        ports: impl Iterator<Item = &'p Port>,
        members: &[Member],
        mut starts: impl Iterator<Item = Word>,
    ) {
        for (leaf, member) in ports.flat_map(|port| port.shape.leaves(&port.name)).zip(members) {
            let Type::Scalar(scalar) = member.ty else { unreachable!("a port is made of scalars") };
            for at in 0..member.length.unwrap_or(1) {
                let index = member.length.map(|_| format!("[{at}]")).unwrap_or_default();
                self.add(
                    &element_name(&leaf, at),
                    role,
                    scalar,
                    format!("{record}.{}{index}", member.name),
                    starts.next().unwrap_or(0),
                );
            }
        }
    }
}

/// As a trace calls it.
fn element_name(leaf: &Leaf, mut at: u32) -> String {
    let mut name = leaf.path.clone();
    for length in leaf.dimensions.iter().rev() {
        let bracket = name.rfind("[]").expect("each dimension has its brackets");
        name.insert_str(bracket + 1, &(at % length).to_string());
        at /= length;
    }
    name
}

pub fn variables(module: &Module, fmi: Fmi) -> Vec<Variable> {
    let (description, mut list) = (&module.model.description, List::default());
    let open = &description.open_parameters;
    list.record(
        "parameters",
        Role::Parameter,
        open.iter().map(|(port, _)| port),
        &module.parameters,
        open.iter().flat_map(|(_, words)| words.iter().copied()),
    );
    list.record("in", Role::Input, description.inputs.iter(), &module.inputs, std::iter::empty());
    list.record(
        "out",
        Role::Output,
        description.outputs.iter(),
        &module.outputs,
        std::iter::empty(),
    );
    list.add("time", Role::Time, Scalar::Float, "simulation.time".to_owned(), 0);
    let Some(hybrid) = &description.hybrid else {
        list.add(
            "sample_period",
            Role::Parameter,
            Scalar::Float,
            "period".to_owned(),
            1f64.to_bits(),
        );
        return list.variables;
    };
    let elements = |slot: &Slot| {
        (0..slot.words())
            .map(|at| {
                format!(
                    "state.{}{}",
                    slot.name,
                    slot.length.map(|_| format!("[{at}]")).unwrap_or_default()
                )
            })
            .collect_vec()
    };
    let states =
        &module.model.program.machines[module.main()].functions[&Function::Derivatives].inputs;
    for (at, name) in states.iter().flat_map(elements).enumerate() {
        let state = list.variables.len();
        list.add(&name, Role::State, Scalar::Float, format!("simulation.states[{at}]"), 0);
        list.add(
            &format!("der({})", list.variables[state].name),
            Role::Derivative(state),
            Scalar::Float,
            format!("slopes[{at}]"),
            0,
        );
    }
    for at in (0..hybrid.crossings.count()).filter(|_| fmi == Fmi::Three) {
        list.add(
            &format!("indicator[{at}]"),
            Role::Indicator,
            Scalar::Float,
            format!("indicators[{at}]"),
            0,
        );
    }
    list.variables
}

/// The rows of the C table.
pub fn table(module: &Module, variables: &[Variable]) -> String {
    let row = |Variable { role, scalar, start, member, .. }: &Variable| {
        let kind = match scalar {
            Scalar::Float => "REAL",
            Scalar::Bool => "BOOLEAN",
            Scalar::Tag(_) => "ENUMERATION",
            _ => "INTEGER",
        };
        let access = match role {
            Role::Parameter => "PARAMETER",
            Role::Input => "INPUT",
            Role::State => "STATE",
            _ => "COMPUTED",
        };
        let members =
            if let Scalar::Tag(at) = scalar { module.enumerations[at].members.len() } else { 0 };
        format!("    {{offsetof(Instance, {member}), {kind}, {access}, {members}, {start:#x}u}},\n")
    };
    variables.iter().map(row).collect()
}
