//! What `main.rs` and `host.rs` need to know of a module.

use hemiola_machine::Scalar;
use itertools::Itertools;

use super::{external_type, takes_externals, type_name};
use crate::driver::{columns, counts_empty_rows, words};
use crate::module::{Member, Module, Type};
use crate::text::{Text, Values, when};

pub fn values(module: &Module) -> Values {
    let description = &module.model.description;
    let table = |ports| {
        columns(ports).iter().map(|(name, pattern)| format!("({name:?}, {pattern:?})")).join(", ")
    };
    let read = |member: &Member, place: String, word: String| {
        let value = match member.ty {
            Type::Scalar(Scalar::Bool) => format!("{word} != 0"),
            Type::Scalar(Scalar::Float) => {
                format!("f64::from_bits({word}){}", module.widths().float.pick(" as f32", ""))
            }
            Type::Scalar(Scalar::Tag(at)) => {
                let enumeration = &module.enumerations[&at];
                format!(
                    "[{}][{word} as usize]",
                    enumeration
                        .members
                        .iter()
                        .map(|member| format!("model::{}::{member}", enumeration.name))
                        .join(", ")
                )
            }
            ty => format!("{word} as {}", type_name(module, ty)),
        };
        format!("input.{place} = {value};")
    };
    let write = |member: &Member, place: String, word: String| match member.ty {
        Type::Scalar(Scalar::Float) => module.widths().float.pick(
            format!("{word} = f64::from(output.{place}).to_bits();"),
            format!("{word} = output.{place}.to_bits();"),
        ),
        _ => format!("{word} = output.{place} as u64;"),
    };
    let externals = || module.model.program.externals.values();
    let declarations = externals().map(|external| {
        format!(
            "        safe fn {}{};\n",
            external.name,
            external_type(module, external, |_| "_: ".to_owned())
        )
    });
    let wrappers = externals().map(|external| {
        let list = (0..external.parameters.len()).map(|at| format!("_x{at}")).join(", ");
        format!("        {0}: |{list}| {0}({list}),\n", external.name)
    });
    vec![
        ("externals_first", when(takes_externals(&module.nodes[&module.main()]), "externals, ")),
        ("is_renamed", when(!module.name.eq_ignore_ascii_case("model"), true)),
        ("declarations", declarations.collect()),
        ("wrappers", wrappers.collect()),
        ("input_columns", table(&description.inputs)),
        ("output_columns", table(&description.outputs)),
        (
            "fault_messages",
            module.fault_messages.iter().map(|message| format!("{message:?}")).join(", "),
        ),
        (
            "texts",
            description
                .texts
                .iter()
                .map(|text| format!(", b\"{}\".to_vec()", text.escape_ascii()))
                .join(""),
        ),
        ("read", copies(&module.inputs, read)),
        ("write", copies(&module.outputs, write)),
        ("narrowed", module.widths().float.pick(" as f32", "").to_owned()),
        (
            "skip_empty",
            when(
                !counts_empty_rows(module),
                ".filter(|(cells, _)| cells.len() > 1 || !cells[0].is_empty())",
            ),
        ),
    ]
}

fn copies(members: &[Member], copy: impl Fn(&Member, String, String) -> String) -> String {
    let mut text = Text { depth: 2, ..Text::default() };
    for (member, first) in words(members) {
        match member.length {
            None => text.line(copy(member, member.name.clone(), format!("words[{first}]"))),
            Some(length) => {
                text.open(format_args!(
                    "for (at, word) in words[{first}..][..{length}].iter_mut().enumerate()"
                ));
                text.line(copy(member, format!("{}[at]", member.name), "*word".to_owned()));
                text.close("}");
            }
        }
    }
    text.text
}
