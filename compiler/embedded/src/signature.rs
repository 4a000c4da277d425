//! The parameters of a function, and where each slot of its records is among them.

use hemiola_machine::{MachineId, Math, Scalar, Slot};
use hemiola_model::Function;

use crate::module::{Member, Module, Type};
use crate::names::{Language, Names};
use crate::tree::Root;

#[derive(Clone, Default)]
pub struct Signature {
    pub parameters: Vec<Parameter>,
    /// The scalars that it returns.
    pub results: Vec<Member>,
    pub inputs: Vec<Binding>,
    pub outputs: Vec<Binding>,
}

#[derive(Clone)]
pub enum Parameter {
    Root(Root),
    /// A scalar, or an array of any length.
    Read(Member),
    Written(Member),
}

#[derive(Clone)]
pub enum Binding {
    /// With an offset, it is part of an array.
    Stored {
        root: Root,
        name: String,
        offset: Option<u32>,
    },
    Returned(usize),
}

impl Binding {
    pub fn of(root: Root, member: &Member) -> Binding {
        Binding::Stored { root, name: member.name.clone(), offset: member.length.map(|_| 0) }
    }
}

/// The names of a function's parameters and variables.
pub struct Locals<'a> {
    names: Names,
    pub module: &'a Module<'a>,
}

impl<'a> Locals<'a> {
    pub fn new(module: &'a Module<'a>) -> Locals<'a> {
        Locals { names: Names::new(module.language), module }
    }

    pub fn claim(&mut self, wanted: &str) -> String {
        let language = self.module.language;
        let is_math = |name: &str| {
            Math::ALL.iter().any(|function| {
                name.strip_prefix(&function.name()).is_some_and(|rest| matches!(rest, "" | "f"))
            })
        };
        self.names.claim_outside(wanted, |name| {
            self.module.globals.has(name)
                || Root::ALL.iter().any(|root| root.name(language) == name)
                || (language == Language::C && is_math(name))
        })
    }
}

/// A run of slots in a record of the top node.
enum Run<'a> {
    Record(Root, &'a [Member]),
    /// So many slots, end to end in one array.
    Array(&'static str, Scalar, usize),
    Scalar(&'static str),
}

impl Signature {
    pub fn of(
        module: &Module,
        id: MachineId,
        function: Function,
        locals: &mut Locals,
    ) -> Signature {
        let (program, node) = (&module.model.program, &module.nodes[&id]);
        let body = &program.machines[id].functions[&function];
        let mut signature = Signature::default();
        signature
            .parameters
            .extend((!node.members.is_empty()).then_some(Parameter::Root(Root::State)));
        if id != program.main && function == Function::Step {
            signature.parameters.extend(node.shared.iter().copied().map(Parameter::Root));
        }
        if id == program.main {
            let [inputs, outputs] = runs(module, function);
            signature.lay(inputs, &body.inputs, false, locals);
            signature.lay(outputs, &body.outputs, true, locals);
        } else if id == program.prelude {
            signature.lay(
                vec![Run::Record(Root::Parameters, &module.parameters)],
                &body.inputs,
                false,
                locals,
            );
            signature.outputs =
                node.members.iter().map(|member| Binding::of(Root::State, member)).collect();
        } else {
            body.inputs.iter().for_each(|slot| signature.pass(slot, &slot.name, false, locals));
            body.outputs
                .iter()
                .for_each(|slot| signature.pass(slot, &format!("{}_out", slot.name), true, locals));
        }
        signature
    }

    fn pass(&mut self, slot: &Slot, name: &str, is_output: bool, locals: &mut Locals) {
        let member = Member::of(slot, locals.claim(name));
        if is_output && slot.length.is_none() {
            self.outputs.push(Binding::Returned(self.results.len()));
            return self.results.push(member);
        }
        self.bindings(is_output).push(Binding::of(Root::Plain, &member));
        self.parameters.push(if is_output {
            Parameter::Written(member)
        } else {
            Parameter::Read(member)
        });
    }

    fn bindings(&mut self, is_output: bool) -> &mut Vec<Binding> {
        if is_output { &mut self.outputs } else { &mut self.inputs }
    }

    fn lay(&mut self, runs: Vec<Run>, slots: &[Slot], is_output: bool, locals: &mut Locals) {
        for run in runs {
            let left = slots.get(self.bindings(is_output).len()..).unwrap_or_default();
            match run {
                Run::Record(root, members) => {
                    self.parameters.extend((!members.is_empty()).then_some(Parameter::Root(root)));
                    self.bindings(is_output)
                        .extend(members.iter().map(|member| Binding::of(root, member)));
                }
                Run::Scalar(name) => self.pass(&left[0], name, is_output, locals),
                Run::Array(name, scalar, count) => {
                    let (name, mut end) = (locals.claim(name), 0);
                    for slot in &left[..count] {
                        self.bindings(is_output).push(Binding::Stored {
                            root: Root::Plain,
                            name: name.clone(),
                            offset: Some(end),
                        });
                        end += slot.words();
                    }
                    let member = Member { name, ty: Type::Scalar(scalar), length: Some(end) };
                    self.parameters.push(if is_output {
                        Parameter::Written(member)
                    } else {
                        Parameter::Read(member)
                    });
                }
            }
        }
    }
}

/// The two records of a function of the top node, as [`Function`] lays them out.
fn runs<'a>(module: &'a Module, function: Function) -> [Vec<Run<'a>>; 2] {
    let (inputs, outputs) =
        (Run::Record(Root::Input, &module.inputs), Run::Record(Root::Output, &module.outputs));
    let hybrid = match (&module.model.description.hybrid, function) {
        (_, Function::Reset) => {
            return [vec![Run::Record(Root::Parameters, &module.parameters)], Vec::new()];
        }
        (None, _) => return [vec![inputs], vec![outputs]],
        (Some(hybrid), _) => hybrid,
    };
    let states = |name| Run::Array(name, Scalar::Float, hybrid.states.0.len());
    let crossings = |name, scalar| Run::Array(name, scalar, hybrid.crossings.0.len());
    let outputs = match function {
        Function::Step => {
            return [
                vec![
                    inputs,
                    Run::Scalar("time"),
                    states("states"),
                    crossings("fired", Scalar::Bool),
                ],
                vec![
                    outputs,
                    Run::Scalar("again"),
                    states("next"),
                    crossings("arguments", Scalar::Float),
                    crossings("restarted", Scalar::Bool),
                ],
            ];
        }
        Function::Settle => {
            vec![Run::Scalar("again"), Run::Array("dates", Scalar::Float, hybrid.timers.0.len())]
        }
        Function::Derivatives => vec![states("slopes")],
        Function::Crossings => vec![crossings("arguments", Scalar::Float)],
        Function::Outputs => vec![outputs],
        Function::Arrive => vec![states("next")],
        _ => return [vec![inputs], Vec::new()],
    };
    [vec![states("states")], outputs]
}
