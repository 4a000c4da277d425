//! A model as a module of C or Rust: its types and functions, each with its final name.

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;

use cranelift_entity::{EntityRef, EntitySet, SecondaryMap};
use hemiola_machine::*;
use hemiola_model::{Cause, Enumeration, Function, Port, Service, Widths};
use hemiola_source::{Diagnostic, Span};
use itertools::Itertools;

use crate::names::{Language, Names, camel_case, identifier};
use crate::prepare::{self, Host, is_generator};
use crate::signature::Signature;
use crate::text::{comment, when};
use crate::tree::{self, Root, Tree};
use crate::{MARK, Model};

/// The enumeration of faults comes after those of the model.
pub const FAULT: Scalar = Scalar::Tag(u32::MAX);
/// What stops the fixed-step driver. In a hybrid model, they are the faults after `none`.
const SIMULATION_FAULTS: [&str; 2] = ["endless_cascade", "too_many_events"];

pub struct Module<'a> {
    pub model: Model<'a>,
    pub language: Language,
    pub name: String,
    /// The top definition's name, with which the names of the interface start.
    pub prefix: String,
    pub enumerations: BTreeMap<u32, Enumeration>,
    /// What each member of [`FAULT`] means.
    pub fault_messages: Vec<String>,
    pub fault_numbers: SecondaryMap<FaultId, u64>,
    /// Each after those that it calls, and so the top one last.
    pub nodes: BTreeMap<MachineId, Node>,
    pub inputs: Vec<Member>,
    pub outputs: Vec<Member>,
    pub parameters: Vec<Member>,
    /// The services that the code calls, with the types of their arguments and results.
    pub services: BTreeMap<usize, (Service, Vec<Scalar>, Scalar)>,
    /// Whether it needs the driver's console or strings.
    pub uses_host: bool,
    pub globals: Names,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Type {
    Scalar(Scalar),
    State(MachineId),
    Generator,
}

#[derive(Clone)]
pub struct Member {
    pub name: String,
    pub ty: Type,
    pub length: Option<u32>,
}

pub struct Node {
    /// A definition that is specialised several times has a number from the second on.
    pub name: String,
    pub state_type: String,
    /// Its fields, in the order of the machine's, then all else. A function has none.
    pub members: Vec<Member>,
    pub instances: SecondaryMap<InstanceId, Option<usize>>,
    /// What it uses of the top node's state: the constants, the fault and the generator.
    pub shared: BTreeSet<Root>,
    pub routines: BTreeMap<Function, Routine>,
    pub bytes: u64,
    pub alignment: u64,
}

pub struct Routine {
    pub name: String,
    pub signature: Signature,
    pub tree: Tree,
}

impl Member {
    pub fn of(slot: &Slot, name: String) -> Member {
        Member { name, ty: Type::Scalar(slot.scalar), length: slot.length }
    }

    /// C has no empty arrays.
    pub fn room(&self) -> Option<u32> {
        self.length.map(|length| length.max(1))
    }
}

/// Names that the printers and their templates give to things of their own.
const C_GLOBALS: &str = "add subtract multiply negate divide remainder shift_left shift_right shift_right_signed truncate scale random_bits random_seed random_int random_float";
const C_INTERFACE: &str = "in out parameters simulation start advance state_count crossing_count timer_count fire react event integrate crosses leg";
const RUST_GLOBALS: &str = "Default Clone Copy Debug PartialEq Eq PartialOrd Ord Option Simulation STATES CROSSINGS TIMERS divide remainder shift_left shift_right shift_right_signed logb scale random_bits random_seed random_int random_float host libm core std";

impl<'a> Module<'a> {
    pub fn new(
        mut model: Model<'a>,
        language: Language,
        host: Host,
    ) -> Result<Module<'a>, Diagnostic> {
        prepare::check(&model, host)?;
        let stateful = prepare::prepare(&mut model);
        let name = identifier(&model.name).trim_end_matches('_').to_owned();
        let mut module = Module {
            language,
            name,
            prefix: String::new(),
            enumerations: BTreeMap::new(),
            fault_messages: Vec::new(),
            fault_numbers: SecondaryMap::new(),
            nodes: BTreeMap::new(),
            inputs: Vec::new(),
            outputs: Vec::new(),
            parameters: Vec::new(),
            services: BTreeMap::new(),
            uses_host: false,
            globals: Names::new(language),
            model,
        };
        module.name_interface();
        module.survey();
        let (main, prelude) = (module.main(), module.model.program.prelude);
        let mut names = Names::new(language);
        names.reserve([identifier(&module.source_name(main))]);
        for id in module.model.program.used() {
            let machine = &module.model.program.machines[id];
            if id != prelude
                || !machine.functions[&Function::Step].statements.is_empty()
                || !module.model.program.globals().is_empty()
                || !module.parameters.is_empty()
            {
                let name = if id == main {
                    module.source_name(id)
                } else {
                    names.claim(&module.source_name(id))
                };
                let node = module.node(id, name, &stateful);
                module.nodes.insert(id, node);
                module.declare_routines(id, id == main);
            }
        }
        for id in module.nodes.keys().copied().collect_vec() {
            for function in module.nodes[&id].routines.keys().copied().collect_vec() {
                let (signature, tree) = tree::build(&module, id, function);
                let routine = module
                    .nodes
                    .get_mut(&id)
                    .and_then(|node| node.routines.get_mut(&function))
                    .expect("it is listed");
                (routine.signature, routine.tree) = (signature, tree);
            }
        }
        Ok(module)
    }

    pub fn main(&self) -> MachineId {
        self.model.program.main
    }

    pub fn widths(&self) -> Widths {
        self.model.program.widths
    }

    fn type_name(&self, name: &str) -> String {
        match self.language {
            Language::C => format!("{}_{}", self.name, identifier(name).trim_end_matches('_')),
            Language::Rust => camel_case(name),
        }
    }

    fn name_interface(&mut self) {
        let Model { program, description, .. } = &self.model;
        self.globals.reserve(program.externals.values().map(|external| external.name.as_str()));
        self.prefix = self.type_name(&description.name);
        match self.language {
            Language::C => {
                self.globals
                    .reserve(C_GLOBALS.split(' ').map(|name| format!("{}_{name}", self.name)));
                self.globals
                    .reserve(C_INTERFACE.split(' ').map(|name| format!("{}_{name}", self.prefix)));
            }
            Language::Rust => {
                self.globals.reserve(RUST_GLOBALS.split(' '));
                self.prefix = self.globals.claim(&self.prefix);
                self.globals.reserve(["In", "Out"].map(|name| format!("{}{name}", self.prefix)));
            }
        }
        let record = |ports: &mut dyn Iterator<Item = &Port>, slots: &[Slot]| {
            let mut names = Names::new(self.language);
            let leaves = ports.flat_map(|port| port.shape.leaves(&port.name));
            leaves
                .zip(slots)
                .map(|(leaf, slot)| Member::of(slot, names.claim(&leaf.name())))
                .collect()
        };
        let [step, prelude] = [program.main, program.prelude]
            .map(|id| &program.machines[id].functions[&Function::Step]);
        self.inputs = record(&mut description.inputs.iter(), &step.inputs);
        self.outputs = record(&mut description.outputs.iter(), &step.outputs);
        self.parameters =
            record(&mut description.open_parameters.iter().map(|(port, _)| port), &prelude.inputs);
    }

    /// Finds the enumerations, the faults and the services that the code uses.
    fn survey(&mut self) {
        let Model { program, description, sources, .. } = &self.model;
        let (mut scalars, mut faults) = (rustc_hash::FxHashSet::default(), BTreeSet::new());
        for machine in program.used().into_iter().map(|id| &program.machines[id]) {
            for body in machine.functions.values() {
                let slots = machine
                    .fields
                    .iter()
                    .chain(&body.inputs)
                    .chain(&body.outputs)
                    .chain(&body.arrays);
                scalars.extend(slots.map(|slot| slot.scalar));
                walk(&body.statements, &mut |statement| {
                    statement.operands(|operand| _ = scalars.insert(body.scalar(operand)));
                    statement.targets(|target| _ = scalars.insert(body.locals[target].1));
                    match statement {
                        Statement::Compute { operator: Operator::Check(fault), .. } => {
                            _ = faults.insert(fault.index())
                        }
                        Statement::Compute {
                            operator: Operator::Service(service, _),
                            operands,
                            target,
                        } => {
                            let arguments =
                                operands.iter().map(|&operand| body.scalar(operand)).collect();
                            self.services.insert(
                                *service as usize,
                                (*service, arguments, body.locals[*target].1),
                            );
                        }
                        _ => {}
                    }
                });
            }
        }
        self.uses_host = scalars.contains(&Scalar::Handle)
            || self.services.values().any(|(service, ..)| !is_generator(*service));

        let mut members = vec!["none".to_owned()];
        self.fault_messages.push("nothing has gone wrong".to_owned());
        if description.hybrid.is_some() {
            members.extend(SIMULATION_FAULTS.map(str::to_owned));
            self.fault_messages.extend(
                [
                    "reactions follow each other without end",
                    "events crowd too closely for the step",
                ]
                .map(str::to_owned),
            );
        }
        for at in faults {
            let fault = &description.faults[at];
            let span = Span::new(fault.site.span.0, fault.site.span.1);
            let (kind, what) = match fault.cause {
                Cause::Division => ("division", "an integer is divided by zero"),
                Cause::Index { .. } => ("index", "an index is outside its array"),
                Cause::Character => ("character", "no character has this code"),
                Cause::Service => ("bound", "the bound of Random.int is out of range"),
            };
            let message = format!("{}: {what}", self.place(span));
            let known = self.fault_messages.iter().position(|known| *known == message);
            self.fault_numbers[FaultId::new(at)] = known.unwrap_or(members.len()) as u64;
            if known.is_none() {
                members.push(format!("{kind}_line_{}", sources.position(span).line));
                self.fault_messages.push(message);
            }
        }
        if self.language == Language::Rust {
            members.iter_mut().for_each(|member| *member = camel_case(member));
        }
        let used = (0..)
            .zip(&description.enumerations)
            .filter(|(at, _)| scalars.contains(&Scalar::Tag(*at)));
        let all = [(u32::MAX, Enumeration { name: "fault".to_owned(), members })]
            .into_iter()
            .chain(used.map(|(at, enumeration)| (at, enumeration.clone())));
        for (at, Enumeration { name, members }) in all.collect_vec() {
            let (name, mut own) =
                (self.globals.claim(&self.type_name(&name)), Names::new(self.language));
            let claim = |member: &String| match self.language {
                Language::C => self.globals.claim(&format!("{name}_{member}")),
                Language::Rust => own.claim(member),
            };
            let members = members.iter().map(claim).collect();
            self.enumerations.insert(at, Enumeration { name, members });
        }
    }

    /// What a machine is called in the source.
    fn source_name(&self, id: MachineId) -> String {
        let name = self.model.program.machines[id].name;
        match name.rsplit_once('\'') {
            _ if id == self.model.program.prelude => "constants".to_owned(),
            _ if id == self.main() => self.model.description.name.clone(),
            Some((name, number)) if number.parse::<u32>().is_ok() => name.to_owned(),
            _ => name.to_string(),
        }
    }

    fn node(&mut self, id: MachineId, name: String, stateful: &EntitySet<MachineId>) -> Node {
        let program = &self.model.program;
        let (machine, mut names) = (&program.machines[id], Names::new(self.language));
        let mut shared = BTreeSet::new();
        for body in machine.functions.values() {
            walk(&body.statements, &mut |statement| {
                statement.places(|place, _| {
                    shared.extend(
                        matches!(place.memory, Memory::Global(_)).then_some(Root::Constants),
                    )
                });
                match statement {
                    Statement::Compute { operator: Operator::Check(_), .. } => {
                        _ = shared.insert(Root::Fault)
                    }
                    Statement::Compute { operator: Operator::Service(service, _), .. }
                        if is_generator(*service) =>
                    {
                        _ = shared.insert(Root::Generator)
                    }
                    Statement::Call(call) if call.function == Function::Step => {
                        shared.extend(&self.nodes[&machine.instances[call.instance].machine].shared)
                    }
                    _ => {}
                }
            });
        }
        let mut own = Vec::new();
        if id == program.main {
            let prelude = self.nodes.get(&program.prelude);
            shared.extend(prelude.iter().flat_map(|prelude| &prelude.shared));
            let all = [
                (true, "fault", Type::Scalar(FAULT)),
                (
                    prelude.is_some_and(|prelude| !prelude.members.is_empty()),
                    "constants",
                    Type::State(program.prelude),
                ),
                (shared.contains(&Root::Generator), "generator", Type::Generator),
            ];
            own.extend(all.into_iter().filter(|(has, ..)| *has).map(|(_, name, ty)| Member {
                name: names.claim(name),
                ty,
                length: None,
            }));
        }
        // The prelude's state is the globals.
        let fields = if id == program.prelude { program.globals() } else { &machine.fields };
        let mut members =
            fields.iter().map(|slot| Member::of(slot, names.claim(&slot.name))).collect_vec();
        let mut instances = SecondaryMap::new();
        for (at, instance) in
            machine.instances.iter().filter(|(_, instance)| stateful.contains(instance.machine))
        {
            instances[at] = Some(members.len());
            members.push(Member {
                name: names.claim(&self.source_name(instance.machine)),
                ty: Type::State(instance.machine),
                length: instance.count,
            });
        }
        members.extend(own);
        let alignment = members.iter().map(|member| self.layout(member.ty).1).max().unwrap_or(1);
        let bytes: u64 = members
            .iter()
            .map(|member| self.layout(member.ty).0 * u64::from(member.room().unwrap_or(1)))
            .sum();
        let wanted = self.type_name(&name) + &when(self.language == Language::C, "_state");
        let state_type = match self.language {
            Language::Rust if id == self.main() => self.prefix.clone(),
            _ => self.claim_for(id, &wanted),
        };
        Node {
            name,
            state_type,
            members,
            instances,
            shared,
            routines: BTreeMap::new(),
            bytes: bytes.next_multiple_of(alignment),
            alignment,
        }
    }

    /// A global name. Those of the top node's interface are kept for it.
    fn claim_for(&mut self, id: MachineId, wanted: &str) -> String {
        let is_interface = |name: &str| {
            let rest = name.strip_prefix(&self.prefix).and_then(|rest| rest.strip_prefix('_'));
            rest.is_some_and(|rest| {
                rest == "state"
                    || Function::ALL.iter().any(|&function| function_name(function) == rest)
            })
        };
        if id == self.main() {
            self.globals.reserve([wanted]);
            wanted.to_owned()
        } else {
            self.globals.claim_outside(wanted, is_interface)
        }
    }

    fn declare_routines(&mut self, id: MachineId, is_top: bool) {
        let (has_state, base) = (!self.nodes[&id].members.is_empty(), self.nodes[&id].name.clone());
        for function in self.model.program.machines[id].functions.keys().copied().collect_vec() {
            let is_prelude = id == self.model.program.prelude;
            if (function == Function::Reset && (is_prelude || !has_state))
                || (function == Function::Hold && self.inputs.is_empty())
            {
                continue;
            }
            let own = if is_prelude { "compute".to_owned() } else { function_name(function) };
            let name = match self.language {
                Language::C if has_state || is_top => {
                    self.claim_for(id, &format!("{}_{own}", self.type_name(&base)))
                }
                Language::C => self.claim_for(id, &self.type_name(&base)),
                Language::Rust if has_state => own,
                Language::Rust => self.globals.claim(&base),
            };
            let routine = Routine { name, signature: Signature::default(), tree: Tree::default() };
            self.nodes.get_mut(&id).expect("it was just added").routines.insert(function, routine);
        }
    }

    /// The size and the alignment, in bytes.
    pub fn layout(&self, ty: Type) -> (u64, u64) {
        let bytes = match ty {
            Type::State(id) => return (self.nodes[&id].bytes, self.nodes[&id].alignment),
            Type::Generator => 8,
            Type::Scalar(Scalar::Bool) => 1,
            Type::Scalar(Scalar::Int) => self.widths().int.pick(4, 8),
            Type::Scalar(Scalar::Float) => self.widths().float.pick(4, 8),
            Type::Scalar(Scalar::Handle) => 4,
            Type::Scalar(Scalar::Tag(at)) => match self.enumerations[&at].members.len() {
                ..0x100 => 1,
                0x100..0x10000 => 2,
                _ => 4,
            },
        };
        (bytes, bytes)
    }

    /// The members of a state, in an order that needs no padding between them.
    pub fn packed<'m>(&self, node: &'m Node) -> impl Iterator<Item = &'m Member> + use<'m> {
        node.members.iter().sorted_by_key(|member| std::cmp::Reverse(self.layout(member.ty).1))
    }

    pub fn report(&self) -> String {
        let rows = self.nodes.iter().rev().filter(|(_, node)| !node.members.is_empty());
        let rows = rows.map(|(&id, node)| {
            format!("{:>11}  {} ({})\n", node.bytes, self.source_name(id), node.state_type)
        });
        ["state bytes  node\n".to_owned()].into_iter().chain(rows).collect()
    }

    /// The file and the line. The folder is left out, so that the code does not depend on it.
    pub fn place(&self, span: Span) -> String {
        let position = self.model.sources.position(span);
        comment(&format!(
            "{}:{}",
            Path::new(position.file).file_name().unwrap_or_default().display(),
            position.line
        ))
    }

    /// A line of the source, for a comment.
    pub fn quote(&self, span: Span) -> String {
        format!("{}: {}", self.place(span), comment(self.model.sources.line(span)))
    }

    pub fn heading(&self) -> String {
        let place = self.place(self.model.program.machines[self.main()].span);
        format!(
            "{MARK} from {}. Change that file, not this one.",
            place.rsplit_once(':').map_or(&*place, |(file, _)| file)
        )
    }
}

pub fn function_name(function: Function) -> String {
    format!("{function:?}").to_lowercase()
}

/// What a function of the top node is for, as its comment says.
pub fn purpose(module: &Module, function: Function) -> &'static str {
    match function {
        Function::Reset => "Puts the node before its first step, and clears its fault.",
        Function::Step if module.model.description.hybrid.is_none() => {
            "One step. After a fault the results are defined, and the first fault stays in the state."
        }
        Function::Step => {
            "One reaction, given the crossings that have fired. Says whether another must follow."
        }
        Function::Settle => {
            "Prepares a flow, and gives the next date of each timer. Says whether a reaction must come first."
        }
        Function::Derivatives => "The slope of each state.",
        Function::Crossings => {
            "The argument of each crossing, or NaN. It fires on going from below 0 to 0 or above."
        }
        Function::Outputs => "The results between reactions.",
        Function::Arrive => "Ends a flow, and gives the states for the reaction that follows.",
        Function::Hold => "Changes the inputs within a flow, which must then be settled again.",
        Function::Leap => unreachable!("only native code leaps"),
    }
}
