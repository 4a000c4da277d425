//! A model as a module of C or Rust: its types and functions, each with its final name.

mod nodes;
mod survey;

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;

use cranelift_entity::SecondaryMap;
use hemiola_machine::*;
use hemiola_model::{Enumeration, Function, Port, Service, Width, Widths};
use hemiola_source::{Class, Diagnostic, Span};
use itertools::Itertools;

use crate::check::check;
use crate::names::{Language, Names, camel_case, identifier};
use crate::prepare::{self, Host};
use crate::signature::Signature;
use crate::text::comment;
use crate::tree::{self, Root, Tree};
use crate::{MARK, Model};

/// The enumeration of faults comes after those of the model.
pub const FAULT: Scalar = Scalar::Tag(u32::MAX);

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
    /// In Rust, the functions of the interfaces.
    Externals,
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
    /// What it uses of the top node's state: the constants, the fault and so on.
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
const C_INTERFACE: &str = "state in out parameters simulation start advance state_count crossing_count timer_count fire react event integrate crosses leg";
const RUST_GLOBALS: &str = "Default Clone Copy Debug PartialEq Eq PartialOrd Ord Option Externals Simulation STATES CROSSINGS TIMERS divide remainder shift_left shift_right shift_right_signed logb scale random_bits random_seed random_int random_float host libm core std";

/// The rest of `<math.h>`, whose functions an interface may declare only as they are.
const C_MATH: &str = "acosh asinh atanh cbrt erf erfc exp2 expm1 fdim fma fmax fmin frexp hypot ilogb ldexp lgamma llrint llround log1p log2 lrint lround modf nan nearbyint nextafter remainder remquo rint round scalbn tgamma";

/// A C function keeps its name, so that name must be free.
fn check_externals(program: &Program, language: Language) -> Result<(), Diagnostic> {
    let is_taken = |External { name, parameters, result, .. }: &&External| {
        let is_math = C_MATH.split(' ').any(|known| *name == known)
            || Math::ALL.iter().any(|known| *name == known.name());
        let is_on_doubles = program.widths.float == Width::Bits64
            && *result == Some(Scalar::Float)
            && parameters.iter().all(|&scalar| scalar == Scalar::Float);
        Root::ALL.iter().any(|root| *name == root.name(language))
            || language.is_reserved(name)
            || match language {
                Language::C => is_math && !is_on_doubles,
                Language::Rust => RUST_GLOBALS.split(' ').any(|known| *name == known),
            }
    };
    program.externals.values().find(is_taken).map_or(Ok(()), |external| {
        let error = Diagnostic::new(
            Class::UNSUPPORTED,
            format!("the name `{}` has another meaning in the generated code", external.name),
        );
        Err(error.at(external.span).help("rename the function, in its interface and in C"))
    })
}

impl<'a> Module<'a> {
    pub fn new(
        mut model: Model<'a>,
        language: Language,
        host: Host,
    ) -> Result<Module<'a>, Diagnostic> {
        check(&model, host)?;
        check_externals(&model.program, language)?;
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
                self.globals.reserve(
                    C_INTERFACE
                        .split(' ')
                        .map(str::to_owned)
                        .chain(
                            Function::ALL[..=Function::Hold as usize]
                                .iter()
                                .copied()
                                .map(function_name),
                        )
                        .map(|name| format!("{}_{name}", self.prefix)),
                );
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
            "One reaction, given the crossings that fired. Gives the next states, the arguments of the crossings and which of them start afresh. Says whether another must follow."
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
        _ => unreachable!("only native code has {function:?}"),
    }
}
