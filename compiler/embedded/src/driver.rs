//! What the drivers in C and in Rust share. They see a record as words, as the simulator does, and
//! read and write each column by a pattern:
//!
//! - `%f3:` is the float in word 3. The other kinds are `i`, `b`, `c` and `s`; `C` and `S` have no quotes.
//! - `<3:None!Some(%i4:)>` is the alternative whose number is in word 3.
//! - All else stands for itself.

use hemiola_model::columns::{Column, columns_of};
use hemiola_model::{Cursor, Port, Shape};
use itertools::Itertools;

use crate::module::{Member, Module};
use crate::text::{Values, when};

/// The name and the pattern of each column.
pub fn columns(ports: &[Port]) -> Vec<(String, String)> {
    let cell = |column: Column| {
        let word = || column.cursor.word();
        let value = match column.shape {
            Shape::Text => format!("%S{}:", word()),
            Shape::Char => format!("%C{}:", word()),
            Shape::Event => format!("<{}:!()>", word()),
            _ => pattern(&column.shape, column.cursor),
        };
        let guarded =
            column.guards.iter().rev().fold(value, |value, guard| format!("<{guard}:!{value}>"));
        (column.name, guarded)
    };
    columns_of(ports).into_iter().map(cell).collect()
}

fn pattern(shape: &Shape, cursor: Cursor) -> String {
    let tuple = |members: &mut dyn Iterator<Item = (&Shape, Cursor)>| {
        format!("({})", members.map(|(shape, cursor)| pattern(shape, cursor)).join(", "))
    };
    let word = cursor.word();
    match shape {
        Shape::Unit => "()".to_owned(),
        Shape::Float => format!("%f{word}:"),
        Shape::Int => format!("%i{word}:"),
        Shape::Bool => format!("%b{word}:"),
        Shape::Char => format!("%c{word}:"),
        Shape::Text => format!("%s{word}:"),
        Shape::Event => format!("<{word}:_!()>"),
        Shape::Signal(value) => format!("<{word}:_!{}>", pattern(value, cursor.after(1))),
        Shape::Tuple(members) => tuple(&mut cursor.members(members.iter())),
        Shape::Record(fields) => {
            let members = fields.iter().zip(cursor.members(fields.iter().map(|(_, shape)| shape)));
            format!(
                "{{ {} }}",
                members
                    .map(|((field, _), (shape, cursor))| format!(
                        "{field} = {}",
                        pattern(shape, cursor)
                    ))
                    .join("; ")
            )
        }
        Shape::Array(length, element) => format!(
            "[|{}|]",
            (0..*length).map(|at| pattern(element, cursor.element(at, *length))).join("; ")
        ),
        Shape::Variant(constructors) => {
            let mut alternatives = constructors.iter().enumerate().map(|(tag, each)| {
                each.name.clone()
                    + &when(
                        !each.arguments.is_empty(),
                        tuple(&mut cursor.arguments(constructors, tag)),
                    )
            });
            format!("<{word}:{}>", alternatives.join("!"))
        }
        Shape::Boxed(_) => unreachable!("embedded code has no recursive values"),
    }
}

/// Each member of a record that has words, with the first of them.
pub fn words(members: &[Member]) -> impl Iterator<Item = (&Member, u32)> {
    let placed = members.iter().scan(0, |end, member| {
        Some((member, std::mem::replace(end, *end + member.length.unwrap_or(1))))
    });
    placed.filter(|(member, _)| member.length != Some(0))
}

/// Whether an empty row of input is an instant.
pub fn counts_empty_rows(module: &Module) -> bool {
    columns_of(&module.model.description.inputs)
        .iter()
        .all(|column| column.may_be_absent() || column.shape == Shape::Text)
}

/// What the templates of both languages need to know of a module.
pub fn facts(module: &Module) -> Values {
    let description = &module.model.description;
    let hybrid = description.hybrid.clone().unwrap_or_default();
    let (states, crossings, timers) =
        (hybrid.states.count(), hybrid.crossings.count(), hybrid.timers.count());

    vec![
        ("heading", module.heading()),
        ("module", module.name.clone()),
        ("top", module.prefix.clone()),
        ("hybrid", when(description.hybrid.is_some(), true)),
        ("discrete", when(description.hybrid.is_none(), true)),
        ("host", when(module.uses_host, true)),
        ("states", states.to_string()),
        ("crossings", crossings.to_string()),
        ("timers", timers.to_string()),
        ("state_room", states.max(1).to_string()),
        ("crossing_room", crossings.max(1).to_string()),
        ("timer_room", timers.max(1).to_string()),
        (
            "words",
            Port::words(&description.inputs)
                .max(Port::words(&description.outputs))
                .max(1)
                .to_string(),
        ),
        ("empty_rows_count", counts_empty_rows(module).to_string()),
        ("int_bits", module.widths().int.bits().to_string()),
        ("last_bit", (module.widths().int.bits() - 1).to_string()),
        (
            "float_digits",
            module.widths().float.pick(f32::MANTISSA_DIGITS, f64::MANTISSA_DIGITS).to_string(),
        ),
        ("random_increment", format!("{:#x}", hemiola_model::RANDOM_STREAM << 1 | 1)),
    ]
}
