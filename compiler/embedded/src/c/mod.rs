//! The files of a module in C.

mod code;
mod driver;

use hemiola_machine::{External, MachineId, Scalar};
use hemiola_model::{Function, Service, Widths};
use hemiola_source::Diagnostic;
use itertools::Itertools;

use crate::driver::facts;
use crate::module::{Member, Module, Type};
use crate::names::{Language, snake_case};
use crate::prepare::{Host, is_generator};
use crate::support::Needs;
use crate::text::{Text, Values, fill, when};
use crate::{Code, File, Model};

/// A module with one of these names would hide a standard header.
const HEADERS: &str = "assert ctype errno features float inttypes limits locale math signal stdarg stdbool stddef stdint stdio stdlib string strings time";

pub fn c(model: Model, driver: bool) -> Result<Code, Diagnostic> {
    let module =
        Module::new(model, Language::C, if driver { Host::Driver } else { Host::Nothing })?;
    let is_taken =
        HEADERS.split(' ').chain(driver.then_some("main")).any(|name| name == module.name);
    let stem = module.name.clone() + &when(is_taken, "_model");
    let mut files = Vec::from(files(&module, &stem));
    files.extend(
        driver.then(|| File { name: "main.c".to_owned(), text: driver::driver(&module, &stem) }),
    );
    Ok(Code { files, report: module.report() })
}

pub(crate) fn files(module: &Module, stem: &str) -> [File; 2] {
    [
        File { name: format!("{stem}.h"), text: header(module) },
        File { name: format!("{stem}.c"), text: source(module, stem) },
    ]
}

fn plain_type(scalar: Scalar, widths: Widths) -> &'static str {
    match scalar {
        Scalar::Bool => "bool",
        Scalar::Int => widths.int.pick("int32_t", "int64_t"),
        Scalar::Float => widths.float.pick("float", "double"),
        Scalar::Handle | Scalar::Tag(_) => "uint32_t",
    }
}

fn plain_prototype(
    name: &str,
    parameters: &[Scalar],
    result: Option<Scalar>,
    widths: Widths,
) -> String {
    let list = parameters.iter().map(|&scalar| plain_type(scalar, widths)).join(", ");
    format!(
        "{} {name}({list}{})",
        result.map_or("void", |scalar| plain_type(scalar, widths)),
        when(list.is_empty(), "void")
    )
}

/// How the user's C code must define a function of an interface.
pub fn prototype(external: &External, widths: Widths) -> String {
    plain_prototype(&external.name, &external.parameters, external.result, widths)
}

fn type_name<'m>(module: &'m Module, ty: Type) -> &'m str {
    match ty {
        Type::Scalar(Scalar::Tag(at)) => &module.enumerations[&at].name,
        Type::Scalar(scalar) => plain_type(scalar, module.widths()),
        Type::State(id) => &module.nodes[&id].state_type,
        Type::Generator => "uint64_t",
        Type::Externals => unreachable!("C calls them directly"),
    }
}

fn declaration(module: &Module, member: &Member) -> String {
    format!(
        "{} {}{}",
        type_name(module, member.ty),
        member.name,
        member.room().map(|room| format!("[{room}]")).unwrap_or_default()
    )
}

fn service_name(module: &Module, service: Service) -> String {
    format!("{}_host_{}", module.name, snake_case(&format!("{service:?}")))
}

pub(crate) fn values(module: &Module) -> Values {
    let (top, widths) = (&module.prefix, module.widths());
    let (has_in, has_out, has_parameters) =
        (!module.inputs.is_empty(), !module.outputs.is_empty(), !module.parameters.is_empty());
    let faults = &module.enumerations[&u32::MAX];
    let fault = |at: usize| faults.members.get(at).cloned().unwrap_or_default();
    let mut values = facts(module);
    values.extend([
        ("float", plain_type(Scalar::Float, widths).to_owned()),
        ("int", plain_type(Scalar::Int, widths).to_owned()),
        ("f", widths.float.pick("f", "").to_owned()),
        ("read_float", widths.float.pick("strtof", "strtod").to_owned()),
        ("slack", widths.float.pick("1.0000005f", "1.0000000000000009").to_owned()),
        ("in_parameter", when(has_in, format_args!(", const {top}_in *in"))),
        ("out_parameter", when(has_out, format_args!(", {top}_out *out"))),
        (
            "parameters_parameter",
            when(has_parameters, format_args!(", const {top}_parameters *parameters")),
        ),
        ("in", when(has_in, ", in")),
        ("out", when(has_out, ", out")),
        ("parameters", when(has_parameters, ", parameters")),
        ("endless_cascade", fault(1)),
        ("too_many_events", fault(2)),
        (
            "fault_messages",
            module.fault_messages.iter().map(|message| string(message.as_bytes())).join(",\n    "),
        ),
    ]);
    values
}

/// A string literal that holds exactly these bytes.
pub(crate) fn string(bytes: &[u8]) -> String {
    let spelt = |&byte: &u8| match byte {
        b'"' | b'\\' | b'?' => format!("\\{}", byte as char),
        b' '..=b'~' => (byte as char).to_string(),
        _ => format!("\\{byte:03o}"),
    };
    format!("\"{}\"", bytes.iter().map(spelt).join(""))
}

fn header(module: &Module) -> String {
    let (mut text, top) = (Text::default(), &module.prefix);
    for (&at, enumeration) in &module.enumerations {
        text.gap();
        text.line(format_args!(
            "typedef uint{}_t {};",
            8 * module.layout(Type::Scalar(Scalar::Tag(at))).0,
            enumeration.name
        ));
        text.open("enum");
        for (position, member) in enumeration.members.iter().enumerate() {
            let meaning = module.fault_messages.get(position).filter(|_| at == u32::MAX);
            text.line(format_args!(
                "{member},{}",
                meaning.map(|meaning| format!(" /* {meaning} */")).unwrap_or_default()
            ));
        }
        text.close("};");
    }
    let mut record = |name: &str, about: Option<MachineId>, members: Vec<&Member>| {
        if members.is_empty() {
            return;
        }
        text.gap();
        if let Some(id) = about.filter(|&id| id != module.model.program.prelude) {
            text.line(format_args!(
                "/* {} */",
                module.quote(module.model.program.machines[id].span)
            ));
        }
        text.open("typedef struct");
        members
            .into_iter()
            .for_each(|member| text.line(format_args!("{};", declaration(module, member))));
        text.close(format_args!("}} {name};"));
    };
    for (&id, node) in &module.nodes {
        record(&node.state_type, Some(id), module.packed(node).collect());
    }
    for (name, members) in
        [("parameters", &module.parameters), ("in", &module.inputs), ("out", &module.outputs)]
    {
        record(&format!("{top}_{name}"), None, members.iter().collect());
    }
    for &function in module.nodes[&module.main()].routines.keys() {
        text.gap();
        text.line(format_args!("/* {} */", crate::module::purpose(module, function)));
        text.line(format_args!("{};", code::head(module, module.main(), function)));
    }
    if module.model.description.hybrid.is_some() {
        text.gap();
        text.lines(&fill(include_str!("simulation.h.in"), &values(module)));
    }
    let externals = module
        .model
        .program
        .externals
        .values()
        .map(|external| prototype(external, module.widths()));
    let services = module.services.values().filter(|(service, ..)| !is_generator(*service)).map(
        |(service, arguments, result)| {
            plain_prototype(
                &service_name(module, *service),
                arguments,
                Some(*result).filter(|_| crate::prepare::has_result(*service)),
                module.widths(),
            )
        },
    );
    for (position, prototype) in externals.chain(services).enumerate() {
        if position == 0 {
            text.gap();
            text.line("/* To be defined elsewhere. */");
        }
        text.line(format_args!("extern {prototype};"));
    }
    fill(
        include_str!("header.h.in"),
        &vec![
            ("heading", module.heading()),
            ("guard", format!("{}_H", top.to_uppercase())),
            ("declarations", text.text),
        ],
    )
}

fn source(module: &Module, stem: &str) -> String {
    let (mut text, needs) = (Text::default(), Needs::default());
    for (&id, node) in &module.nodes {
        for &function in node.routines.keys() {
            text.gap();
            if function == Function::Step && id != module.model.program.prelude {
                text.line(format_args!(
                    "/* {} */",
                    module.quote(module.model.program.machines[id].span)
                ));
            }
            code::function(module, id, function, &mut text, &needs);
        }
    }
    let mut values = values(module);
    if module.model.description.hybrid.is_some() {
        text.gap();
        text.lines(&fill(include_str!("simulation.c.in"), &values));
    }
    values.extend([
        ("stem", stem.to_owned()),
        ("support", fill(&needs.pick(include_str!("support.c.in")), &values)),
        ("functions", text.text),
    ]);
    fill(include_str!("source.c.in"), &values)
}
