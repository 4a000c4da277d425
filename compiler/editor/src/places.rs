//! Files and positions as the protocol names them. A column counts units of UTF-16.

use std::cell::OnceCell;
use std::fs;
use std::path::PathBuf;

use hemiola_source::{File, Sources, Span};
use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, percent_decode_str, utf8_percent_encode};
use serde_json::{Value, json};
use tempfile::TempDir;

const ESCAPED: &AsciiSet = &NON_ALPHANUMERIC.remove(b'/').remove(b'.').remove(b'-').remove(b'_');

#[derive(Default)]
pub struct Places {
    /// Holds a copy of each built-in file that the editor has been sent to.
    standard: OnceCell<Option<TempDir>>,
}

pub fn path(uri: &str) -> Option<PathBuf> {
    Some(percent_decode_str(uri.strip_prefix("file://")?).decode_utf8().ok()?.into_owned().into())
}

/// A place past the end of its line is that end.
pub fn offset(file: &File, position: &Value) -> Option<u32> {
    let (line, mut units) = (
        file.line_range(u32::try_from(position["line"].as_u64()?).ok()? as usize),
        position["character"].as_u64()?,
    );
    let before = file.text[line.clone()].chars().take_while(|&c| {
        c != '\n' && units.checked_sub(c.len_utf16() as u64).map(|left| units = left).is_some()
    });
    Some((line.start + before.map(char::len_utf8).sum::<usize>()) as u32)
}

pub fn range(sources: &Sources, span: Span) -> Value {
    let file = sources.file(span);
    let position = |byte: usize| {
        let line = file.line_index(byte);
        json!({ "line": line, "character": file.text[file.line_range(line).start..byte].encode_utf16().count() })
    };
    json!({ "start": position(file.range(span).start), "end": position(file.range(span).end) })
}

impl Places {
    pub fn location(&self, sources: &Sources, span: Span) -> Option<Value> {
        let File { name, text, .. } = sources.file(span);
        let path = match name.strip_prefix("<standard>/") {
            Some(name) => {
                let path = self
                    .standard
                    .get_or_init(|| TempDir::with_prefix("hemiola-").ok())
                    .as_ref()?
                    .path()
                    .join(name);
                fs::write(&path, text).ok().map(|()| path)?
            }
            None => std::path::absolute(name).ok()?,
        };
        Some(
            json!({ "uri": format!("file://{}", utf8_percent_encode(path.to_str()?, ESCAPED)), "range": range(sources, span) }),
        )
    }
}
