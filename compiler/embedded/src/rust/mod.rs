//! The files of a module in Rust.

mod code;
mod driver;

use hemiola_machine::{Constant, External, Scalar};
use hemiola_model::Function;
use hemiola_source::Diagnostic;
use itertools::Itertools;

use crate::driver::facts;
use crate::module::{Member, Module, Node, Type, purpose};
use crate::names::Language;
use crate::prepare::Host;
use crate::support::Needs;
use crate::text::{Text, Values, fill, when};
use crate::{Code, File, Model};

/// Rust's `Default` stops at arrays of this length.
const LONGEST_DEFAULT: u32 = 32;

pub fn rust(model: Model, driver: bool) -> Result<Code, Diagnostic> {
    let module =
        Module::new(model, Language::Rust, if driver { Host::Driver } else { Host::Nothing })?;
    let (mut values, needs) = (values(&module), Needs::default());
    values.push(("items", items(&module, &needs, &values)));
    values.extend([("libm", when(needs.has("libm"), true)), ("driver", when(driver, true))]);
    values.extend(driver::values(&module));
    let templates = [
        (true, "Cargo.toml", include_str!("Cargo.toml.in")),
        (true, "rustfmt.toml", include_str!("rustfmt.toml.in")),
        (true, "src/lib.rs", include_str!("lib.rs.in")),
        (driver, "src/main.rs", include_str!("main.rs.in")),
        (module.uses_host, "src/host.rs", include_str!("host.rs.in")),
    ];
    let files = templates
        .into_iter()
        .filter(|(wanted, ..)| *wanted)
        .map(|(_, name, template)| File { name: name.to_owned(), text: fill(template, &values) });
    Ok(Code { files: files.collect(), report: module.report() })
}

/// One file that holds a `mod`, for `include!`.
pub fn rust_module(model: Model) -> Result<File, Diagnostic> {
    let module = Module::new(model, Language::Rust, Host::Nothing)?;
    let (mut values, mut text) = (values(&module), Text { depth: 1, ..Text::default() });
    text.lines(&items(&module, &Needs::default(), &values));
    values.push(("items", text.text));
    Ok(File {
        name: format!("{}.rs", module.name),
        text: fill(include_str!("module.rs.in"), &values),
    })
}

fn values(module: &Module) -> Values {
    let (top, widths) = (&module.prefix, module.widths());
    let (has_in, has_out) = (!module.inputs.is_empty(), !module.outputs.is_empty());
    let is_taken = Language::Rust.is_reserved(&module.name)
        || ["core", "std", "alloc", "test", "libm", "deps", "build", "examples"]
            .contains(&&*module.name);
    let mut values = facts(module);
    values.extend([
        ("crate", module.name.to_lowercase() + &when(is_taken, "_model")),
        ("allowed", include_str!("allowed.in").to_owned()),
        ("fault", module.enumerations[&u32::MAX].name.clone()),
        ("float", format!("f{}", widths.float.bits())),
        ("int", format!("i{}", widths.int.bits())),
        ("f", widths.float.pick("f", "").to_owned()),
        ("exponent", widths.int.pick("exponent", "exponent.clamp(-9999, 9999) as i32").to_owned()),
        ("in_parameter", when(has_in, format_args!(", input: &{top}In"))),
        ("out_parameter", when(has_out, format_args!(", output: &mut {top}Out"))),
        ("in", when(has_in, ", input")),
        ("out", when(has_out, ", output")),
        ("externals", when(takes_externals(&module.nodes[&module.main()]), "externals")),
        (
            "externals_parameter",
            when(takes_externals(&module.nodes[&module.main()]), "externals: Externals, "),
        ),
        ("in_first", when(has_in, "input, ")),
        (
            "ports",
            has_in.then_some("input").into_iter().chain(has_out.then_some("output")).join(", "),
        ),
    ]);
    values
}

fn type_name(module: &Module, ty: Type) -> String {
    match ty {
        Type::Scalar(Scalar::Bool) => "bool".to_owned(),
        Type::Scalar(Scalar::Int) => format!("i{}", module.widths().int.bits()),
        Type::Scalar(Scalar::Float) => format!("f{}", module.widths().float.bits()),
        Type::Scalar(Scalar::Handle) => "u32".to_owned(),
        Type::Scalar(Scalar::Tag(at)) => module.enumerations[&at].name.clone(),
        Type::State(id) => module.nodes[&id].state_type.clone(),
        Type::Generator => "u64".to_owned(),
        Type::Externals => "Externals".to_owned(),
    }
}

/// A type or a value, or an array of it if the member is one.
fn repeated(member: &Member, element: String) -> String {
    member.room().map_or(element.clone(), |room| format!("[{element}; {room}]"))
}

fn zero(module: &Module, member: &Member) -> String {
    let element = match member.ty {
        Type::Scalar(scalar) => code::constant(module, Constant::zero(scalar)),
        Type::State(id) => format!("{}::new()", module.nodes[&id].state_type),
        Type::Generator => "0".to_owned(),
        Type::Externals => unreachable!("they are given"),
    };
    repeated(member, element)
}

fn structure(module: &Module, name: &str, derives: &str, members: &[Member], text: &mut Text) {
    let is_comparable = members.iter().all(|member| member.ty != Type::Externals);
    text.line(format_args!(
        "#[derive(Clone, Copy, Debug{derives}{})]",
        when(is_comparable, ", PartialEq")
    ));
    text.open(format_args!("pub struct {name}"));
    members.iter().for_each(|member| {
        text.line(format_args!(
            "pub {}: {},",
            member.name,
            repeated(member, type_name(module, member.ty))
        ))
    });
    text.close("}");
    text.gap();
}

fn zeros(module: &Module, [head, end]: [&str; 2], members: &[Member], text: &mut Text) {
    text.open(head);
    for member in members {
        match member.ty {
            Type::Externals => text.line(format_args!("{},", member.name)),
            _ => text.line(format_args!("{}: {},", member.name, zero(module, member))),
        }
    }
    text.close(end);
}

fn default(name: &str, text: &mut Text, body: impl FnOnce(&mut Text)) {
    text.gap();
    text.open(format_args!("impl Default for {name}"));
    text.open("fn default() -> Self");
    body(text);
    text.close("}");
    text.close("}");
}

fn items(module: &Module, needs: &Needs, values: &Values) -> String {
    let mut text = Text::default();
    for (&at, enumeration) in &module.enumerations {
        text.gap();
        text.line("#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]");
        text.open(format_args!("pub enum {}", enumeration.name));
        for (position, member) in enumeration.members.iter().enumerate() {
            module
                .fault_messages
                .get(position)
                .filter(|_| at == u32::MAX)
                .into_iter()
                .for_each(|meaning| text.line(format_args!("// {meaning}")));
            text.lines(&when(position == 0, "#[default]"));
            text.line(format_args!("{member},"));
        }
        text.close("}");
    }
    externals(module, &mut text);
    for (suffix, members) in [("In", &module.inputs), ("Out", &module.outputs)]
        .into_iter()
        .filter(|(_, members)| !members.is_empty())
    {
        let (name, is_derived) = (
            format!("{}{suffix}", module.prefix),
            members.iter().all(|member| member.length <= Some(LONGEST_DEFAULT)),
        );
        text.gap();
        structure(module, &name, &when(is_derived, ", Default"), members, &mut text);
        if !is_derived {
            default(&name, &mut text, |text| zeros(module, ["Self", "}"], members, text));
        }
    }
    for (&id, node) in &module.nodes {
        text.gap();
        if id != module.model.program.prelude {
            text.line(format_args!("// {}", module.quote(module.model.program.machines[id].span)));
        }
        if !node.members.is_empty() {
            start_node(module, node, &mut text);
        }
        for &function in node.routines.keys() {
            text.lines(&when(!node.members.is_empty(), "\n"));
            text.lines(&when(
                id == module.main(),
                format_args!("/// {}", purpose(module, function)),
            ));
            code::function(module, id, function, &mut text, needs);
        }
        if !node.members.is_empty() {
            text.close("}");
        }
        if !node.members.is_empty() && !takes_externals(node) {
            default(&node.state_type, &mut text, |text| text.line("Self::new()"));
        }
    }
    text.gap();
    text.lines(&when(
        module.model.description.hybrid.is_some(),
        fill(include_str!("simulation.rs.in"), values),
    ));
    text.gap();
    text.lines(&fill(&needs.pick(include_str!("support.rs.in")), values));
    text.text.trim_end().to_owned()
}

/// Leaves its `impl` open.
fn start_node(module: &Module, node: &Node, text: &mut Text) {
    structure(module, &node.state_type, "", &node.members, text);
    text.open(format_args!("impl {}", node.state_type));
    text.open(format_args!(
        "pub fn new({}) -> Self",
        when(takes_externals(node), "externals: Externals")
    ));
    if node.routines.contains_key(&Function::Reset) {
        zeros(module, ["let mut node = Self", "};"], &node.members, text);
        text.lines("node.reset();\nnode");
    } else {
        zeros(module, ["Self", "}"], &node.members, text);
    }
    text.close("}");
}

fn takes_externals(node: &Node) -> bool {
    node.members.iter().any(|member| member.ty == Type::Externals)
}

/// The parameters and the result of a C function, with each parameter as `name` writes it.
fn external_type(module: &Module, external: &External, name: impl Fn(usize) -> String) -> String {
    let ty = |scalar: Scalar| type_name(module, Type::Scalar(scalar));
    let parameters =
        external.parameters.iter().enumerate().map(|(at, &scalar)| name(at) + &ty(scalar));
    let result = external.result.map(|result| format!(" -> {}", ty(result)));
    format!("({}){}", parameters.format(", "), result.unwrap_or_default())
}

fn externals(module: &Module, text: &mut Text) {
    if !takes_externals(&module.nodes[&module.main()]) {
        return;
    }
    text.gap();
    text.line("/// The functions of the model's interfaces.");
    text.line("#[derive(Clone, Copy, Debug)]");
    text.open("pub struct Externals");
    for external in module.model.program.externals.values() {
        let ty = external_type(module, external, |_| String::new());
        text.line(format_args!("pub {}: fn{ty},", external.name));
    }
    text.close("}");
}
