//! The modules that are built in.

use hemiola_source::SourceFile;

use crate::modules::module_name;

const FILES: [(&str, &str); 10] = [
    ("stdlib.zli", include_str!("../../../../stdlib/stdlib.zli")),
    ("basics.zli", include_str!("../../../../stdlib/basics.zli")),
    ("random.zli", include_str!("../../../../stdlib/random.zli")),
    ("sources.zls", include_str!("../../../../stdlib/sources.zls")),
    ("continuous.zls", include_str!("../../../../stdlib/continuous.zls")),
    ("discrete.zls", include_str!("../../../../stdlib/discrete.zls")),
    ("nonlinear.zls", include_str!("../../../../stdlib/nonlinear.zls")),
    ("logic.zls", include_str!("../../../../stdlib/logic.zls")),
    ("tables.zls", include_str!("../../../../stdlib/tables.zls")),
    ("vectors.zls", include_str!("../../../../stdlib/vectors.zls")),
];

/// Only the standard modules see this one.
const PRIVATE: (&str, &str) = ("axis.zli", include_str!("../../../../stdlib/axis.zli"));

pub fn names() -> [String; FILES.len()] {
    FILES.map(|(file, _)| module_name(file))
}

/// Whether this is the text of a standard module, such as the copy that an editor is sent to.
pub(crate) fn is_text(text: &str) -> bool {
    FILES.iter().any(|(_, own)| *own == text)
}

pub(crate) fn file(module: &str, sees_private: bool) -> Option<SourceFile> {
    let mut files = FILES.into_iter().chain(sees_private.then_some(PRIVATE));
    let (file, text) = files.find(|(file, _)| module_name(file) == module)?;
    Some(SourceFile { name: format!("<standard>/{file}"), path: None, text: text.to_owned() })
}

/// The modules of blocks that define this name.
pub(crate) fn homes(name: &str) -> impl Iterator<Item = String> {
    let defines = move |line: &str| {
        let head = line.strip_prefix("let ").unwrap_or_default();
        head.split(' ').find(|word| !zelus_syntax::KEYWORDS.contains(word)) == Some(name)
    };
    let found = FILES.into_iter().filter(move |(_, text)| text.lines().any(defines));
    found.map(|(file, _)| module_name(file))
}
