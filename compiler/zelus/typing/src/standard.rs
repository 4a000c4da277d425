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

pub fn names() -> [String; FILES.len()] {
    FILES.map(|(file, _)| module_name(file))
}

pub(crate) fn file(module: &str) -> Option<SourceFile> {
    let (file, text) = FILES.into_iter().find(|(file, _)| module_name(file) == module)?;
    Some(SourceFile { name: format!("<standard>/{file}"), text: text.to_owned() })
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
