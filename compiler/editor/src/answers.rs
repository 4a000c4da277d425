//! The answer to each request.

use std::path::Path;
use std::sync::Arc;

use hemiola_pipeline::{Language, Search};
use hemiola_source::{Class, Diagnostic, Span};
use itertools::Itertools;
use serde_json::{Value, json};
use zelus_typing::index::Sort;

use crate::Document;
use crate::analysis::{Analysis, Entry, is_in_name, word_at};
use crate::places::{Places, range};

/// The protocol's numbers for a keyword and a module, among completions.
const KEYWORD: u8 = 14;
const MODULE: u8 = 9;

/// The protocol's numbers for a sort, in an outline and among completions.
fn kinds(sort: Sort) -> [u8; 2] {
    match sort {
        Sort::Constant => [14, 21],
        Sort::Function(_) => [12, 3],
        Sort::Variable(_) | Sort::Integrated => [13, 6],
        Sort::Type => [23, 22],
        Sort::Constructor | Sort::State => [22, 20],
        Sort::Field => [8, 5],
    }
}

/// A fault in a module is shown at the start of the document, which cannot run either.
pub fn diagnostics(analysis: &Analysis, places: &Places) -> Value {
    let start = json!({ "line": 0, "character": 0 });
    let one = |diagnostic: &Diagnostic| {
        let (severity, code) = match diagnostic.class {
            Class::Error(class) => (1, class),
            Class::Warning(class) => (2, class),
        };
        let own = diagnostic.labels.first().filter(|label| analysis.is_own(label.span));
        let lines = [&diagnostic.title]
            .into_iter()
            .chain(own.map(|label| &label.message))
            .chain(&diagnostic.notes);
        let related = diagnostic.labels.iter().skip(own.iter().len()).filter_map(|label| {
            let message = if label.message.is_empty() { &diagnostic.title } else { &label.message };
            Some(json!({ "location": places.location(&analysis.sources, label.span)?, "message": message }))
        });
        json!({
            "range": own.map_or_else(|| json!({ "start": start, "end": start }), |label| range(&analysis.sources, label.span)),
            "severity": severity,
            "code": code,
            "source": "hemiola",
            "message": lines.filter(|line| !line.is_empty()).join("\n"),
            "relatedInformation": related.collect::<Value>(),
        })
    };
    analysis.diagnostics.iter().map(one).collect()
}

/// Where a byte of the new text was in the old one, if it comes before or after all that has changed.
fn former_offset(old: &str, new: &str, offset: usize) -> Option<usize> {
    let word = word_at(new, offset)?;
    match old.starts_with(&new[..word.end]) {
        true => Some(offset),
        false => old.ends_with(&new[word.start..]).then(|| old.len() + offset - new.len()),
    }
}

pub fn hover(Document { analysis: present, earlier, .. }: &Document, offset: u32) -> Option<Value> {
    let analysis = earlier.as_ref().unwrap_or(present);
    let (old, new) = (analysis.sources.files().first()?, present.sources.files().first()?);
    let former = former_offset(&old.text, &new.text, offset as usize)? as u32;
    let (used, entry) = analysis.meaning(former)?;
    let comment = analysis.comment(entry).map(|comment| format!("\n\n{comment}"));
    let value = format!(
        "```\n{}\n```\n{}{}",
        entry.head.iter().chain([&entry.signature]).join("\n"),
        entry.noun,
        comment.unwrap_or_default()
    );
    let mut hover = json!({ "contents": { "kind": "markdown", "value": value } });
    if earlier.is_none() {
        hover["range"] = range(&analysis.sources, used);
    }
    Some(hover)
}

pub fn outline(analysis: &Analysis) -> Value {
    let own = analysis
        .names
        .iter()
        .filter(|entry| analysis.is_own(entry.span))
        .sorted_by_key(|entry| entry.span.start);
    let (locals, globals): (Vec<&Entry>, Vec<&Entry>) =
        own.partition(|entry| entry.sort.is_local());
    let locals = locals.into_iter().into_group_map_by(|entry| entry.extent);
    let symbol = |entry: &Entry, whole: Span, children: Value| {
        json!({
            "name": entry.name.as_str(),
            "detail": entry.signature.strip_prefix(entry.name.as_str()).map(|rest| rest.trim_start_matches(" : ")),
            "kind": kinds(entry.sort)[0],
            "range": range(&analysis.sources, whole),
            "selectionRange": range(&analysis.sources, entry.span),
            "children": children,
        })
    };
    let children = |entry: &Entry| {
        locals
            .get(&entry.extent)
            .into_iter()
            .flatten()
            .map(|local| symbol(local, local.span, json!([])))
            .collect()
    };
    globals.into_iter().map(|entry| symbol(entry, entry.extent, children(entry))).collect()
}

fn item(analysis: &Analysis, entry: &Entry) -> Value {
    json!({ "label": entry.name.as_str(), "kind": kinds(entry.sort)[1], "detail": entry.signature, "documentation": analysis.comment(entry) })
}

pub fn completions(path: &Path, document: &Document, offset: u32, search: &Search) -> Value {
    let text = &document.analysis.sources.files()[0].text;
    let before = text[..offset as usize].trim_end_matches(is_in_name);
    let owner =
        before.strip_suffix('.').map(|before| &before[before.trim_end_matches(is_in_name).len()..]);
    let is_zelus = matches!(Language::of(path), Ok(Language::Zelus));
    if let Some(module) = owner.filter(|owner| is_zelus && owner.starts_with(char::is_uppercase)) {
        // The document may not have named it yet, and in the middle of a word it seldom parses.
        let mut search = search.clone();
        Arc::make_mut(&mut search.unsaved).insert(path.to_owned(), format!("open {module}"));
        let opened = Analysis::of(path, &search);
        return opened
            .names
            .iter()
            .filter(|entry| entry.module == module && !entry.sort.is_local())
            .map(|entry| item(&opened, entry))
            .collect();
    }
    let analysis = document.earlier.as_ref().unwrap_or(&document.analysis);
    let opened = text
        .split_whitespace()
        .tuple_windows()
        .filter_map(|(keyword, module)| (keyword == "open").then_some(module))
        .chain(["Stdlib", ""])
        .collect_vec();
    let own = analysis
        .names
        .iter()
        .filter(|entry| analysis.is_own(entry.span) && entry.span.start <= offset);
    let definition = own.map(|entry| entry.extent).max_by_key(|extent| extent.start);
    let is_offered = |entry: &&Entry| match owner {
        Some(owner) => entry.sort == Sort::Field && owner.starts_with(char::is_alphabetic),
        None if entry.sort.is_local() => Some(entry.extent) == definition,
        None => {
            entry.name.starts_with(char::is_alphabetic)
                && (analysis.is_own(entry.span) || opened.contains(&entry.module.as_str()))
        }
    };
    let names = analysis
        .names
        .iter()
        .rev()
        .filter(is_offered)
        .unique_by(|entry| entry.name)
        .map(|entry| item(analysis, entry));
    let modules = zelus_typing::standard::names().map(|name| (name, MODULE));
    let words = analysis
        .keywords
        .iter()
        .map(|&word| (word.to_owned(), KEYWORD))
        .chain(modules.into_iter().filter(|_| is_zelus))
        .filter(|_| owner.is_none());
    names.chain(words.map(|(label, kind)| json!({ "label": label, "kind": kind }))).collect()
}
