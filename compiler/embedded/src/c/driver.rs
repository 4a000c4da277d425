//! `main.c`, which runs a module on a host.

use hemiola_machine::Scalar;
use itertools::Itertools;

use super::{string, type_name, values};
use crate::driver::{columns, words};
use crate::module::{Member, Module, Type};
use crate::text::{Text, fill};

pub fn driver(module: &Module, stem: &str) -> String {
    let description = &module.model.description;
    let table = |ports| {
        columns(ports)
            .iter()
            .map(|(name, pattern)| {
                format!("    {{{}, {}}},\n", string(name.as_bytes()), string(pattern.as_bytes()))
            })
            .join("")
    };
    let texts = description
        .texts
        .iter()
        .map(|text| format!("    new_text({}, {});\n", string(text), text.len()))
        .join("");
    let mut values = values(module);
    values.extend([
        ("stem", stem.to_owned()),
        ("input_columns", table(&description.inputs)),
        ("output_columns", table(&description.outputs)),
        ("texts", texts),
        (
            "read",
            copies(&module.inputs, |member, place, word| {
                format!("in->{place} = ({}){word};", type_name(module, member.ty))
            }),
        ),
        ("write", copies(&module.outputs, |_, place, word| format!("{word} = out->{place};"))),
    ]);
    values.push((
        "services",
        if module.uses_host { fill(include_str!("host.c.in"), &values) } else { String::new() },
    ));
    fill(include_str!("main.c.in"), &values)
}

/// A statement for each member of a record, from its place there and its word.
fn copies(members: &[Member], copy: impl Fn(&Member, String, String) -> String) -> String {
    let mut text = Text { depth: 1, ..Text::default() };
    for (member, first) in words(members) {
        let kind = if member.ty == Type::Scalar(Scalar::Float) { "number" } else { "whole" };
        let Some(length) = member.length else {
            text.line(copy(member, member.name.clone(), format!("words[{first}].{kind}")));
            continue;
        };
        text.open(format_args!("for (int32_t i = 0; i < {length}; i++)"));
        text.line(copy(
            member,
            format!("{}[i]", member.name),
            format!("words[{first} + i].{kind}"),
        ));
        text.close("}");
    }
    text.text
}
