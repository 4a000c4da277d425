//! The values that `--set` gives.

use hemiola_model::{Description, Port, Shape, Word};

use super::cells;
use super::columns::{self, Column, listing};
use super::inputs::holds_box;
use crate::{Halt, Host, Outcome, Setting};

/// Writes what the settings give into `record`. Returns the columns left open, and the settings not used.
pub(super) fn apply<'a>(
    ports: &[Port],
    settings: &'a [Setting],
    host: &mut Host,
    record: &mut [Word],
) -> Outcome<(Vec<Column>, Vec<&'a Setting>)> {
    let (mut open, mut unused) = (columns::split(columns::whole(ports)), Vec::new());
    let all = open.clone();
    // The last setting of a name wins.
    for setting in settings.iter().rev() {
        let Some(column) = all
            .iter()
            .cloned()
            .chain(columns::whole(ports))
            .find(|column| column.name == setting.name)
        else {
            unused.push(setting);
            continue;
        };
        if open.extract_if(.., |open| open.is_within(&setting.name)).count() > 0 {
            cells::read(setting.value.as_bytes(), host, &column, record).map_err(|expected| {
                Halt::usage(format!(
                    "--set {}: expected {expected}, found `{}`",
                    setting.name,
                    setting.value.escape_debug()
                ))
            })?;
        }
    }
    Ok((open, unused))
}

/// The words of a static parameter, and the strings that they hold, numbered from 1. The settings
/// that give it are removed.
pub fn parameter_value(
    port: &Port,
    settings: &mut Vec<Setting>,
) -> Outcome<(Vec<Word>, Vec<Vec<u8>>)> {
    let (mut host, mut words) =
        (Host::new(&Description::default(), 0), vec![0; port.shape.words()]);
    let columns = columns::split(columns::whole(std::slice::from_ref(port)));
    if columns.iter().any(|column| holds_box(&column.shape)) {
        return Err(Halt::usage(format!(
            "the static parameter `{}` has a recursive type, which --set cannot give; pass it from another definition",
            port.name
        )));
    }
    let (open, unused) = apply(std::slice::from_ref(port), settings, &mut host, &mut words)?;
    if let Some(Column { name, .. }) = open.first() {
        let alike = unused.iter().find(|setting| setting.name.eq_ignore_ascii_case(name));
        let slip = alike.map(|setting| format!(", not {}", setting.name)).unwrap_or_default();
        return Err(Halt::usage(format!(
            "the static parameter `{name}` has no value; give it with --set {name}=VALUE{slip}"
        )));
    }
    *settings = unused.into_iter().rev().cloned().collect();
    let mut texts = Vec::new();
    for (word, _) in
        words.iter_mut().zip(port.shape.scalars()).filter(|(_, scalar)| *scalar == Shape::Text)
    {
        texts.push(host.heap.text(*word).to_vec());
        *word = texts.len() as Word;
    }
    Ok((words, texts))
}

/// The record of the open parameters. The settings that give any are removed.
pub fn open_parameters(
    description: &Description,
    settings: &mut Vec<Setting>,
) -> Outcome<Vec<Word>> {
    let (ports, usual): (Vec<Port>, Vec<Vec<Word>>) =
        description.open_parameters.iter().cloned().unzip();
    let mut words = usual.concat();
    let (_, unused) =
        apply(&ports, settings, &mut Host::new(&Description::default(), 0), &mut words)?;
    *settings = unused.into_iter().rev().cloned().collect();
    match settings.first() {
        Some(Setting { name, .. }) if description.program.is_some() => {
            let known = listing(ports.iter().map(|port| port.name.as_str()));
            Err(Halt::usage(format!(
                "--set {name}: `{}` has no such variable; it has {known}",
                description.name
            )))
        }
        _ => Ok(words),
    }
}
