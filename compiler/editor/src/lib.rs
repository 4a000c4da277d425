//! `hemiola lsp`: the Language Server Protocol, over standard input and output.

mod analysis;
mod answers;
mod places;

use std::collections::BTreeMap;
use std::error::Error;
use std::path::PathBuf;
use std::sync::Arc;

use hemiola_pipeline::{Language, Search};
use lsp_server::{Connection, ErrorCode, Message, Notification, Request, Response};
use serde_json::{Value, json};

use analysis::Analysis;
use places::Places;

type Served<T> = Result<T, Box<dyn Error>>;

struct Document {
    uri: String,
    /// Of its present text, and of the last that could be parsed if this cannot.
    analysis: Analysis,
    earlier: Option<Analysis>,
}

struct Server {
    connection: Connection,
    search: Search,
    documents: BTreeMap<PathBuf, Document>,
    places: Places,
    /// Whether a text has changed since the documents were checked.
    is_stale: bool,
}

/// Says whether the editor has asked it to shut down before it left.
pub fn serve(search: Search) -> Served<bool> {
    let (connection, threads) = Connection::stdio();
    connection.initialize(json!({
        "textDocumentSync": { "openClose": true, "change": 1, "save": true },
        "hoverProvider": true,
        "definitionProvider": true,
        "documentSymbolProvider": true,
        "completionProvider": { "triggerCharacters": ["."] },
    }))?;
    let server = Server {
        connection,
        search,
        documents: BTreeMap::new(),
        places: Places::default(),
        is_stale: false,
    };
    let is_orderly = server.listen()?;
    threads.join()?;
    Ok(is_orderly)
}

impl Server {
    fn listen(mut self) -> Served<bool> {
        while let Ok(message) = self.connection.receiver.recv() {
            match message {
                Message::Request(request) if self.connection.handle_shutdown(&request)? => {
                    return Ok(true);
                }
                Message::Request(request) => {
                    self.refresh()?;
                    let response = self.answer(request);
                    self.connection.sender.send(response.into())?;
                }
                Message::Notification(notification) => self.notice(&notification)?,
                Message::Response(_) => {}
            }
            // While keys come quicker than checks, only the last text is checked.
            if self.connection.receiver.is_empty() {
                self.refresh()?;
            }
        }
        Ok(false)
    }

    fn notice(&mut self, Notification { method, params }: &Notification) -> Served<()> {
        let Some((uri, path)) = document(params) else { return Ok(()) };
        let changed = params["contentChanges"].as_array().and_then(|changes| changes.last());
        let texts = Arc::make_mut(&mut self.search.unsaved);
        if let Some(text) = changed.unwrap_or(&params["textDocument"])["text"].as_str() {
            texts.insert(path.clone(), text.to_owned());
            let new =
                || Document { uri: uri.to_owned(), analysis: Analysis::default(), earlier: None };
            self.documents.entry(path).or_insert_with(new);
        } else if method == "textDocument/didClose" {
            texts.remove(&path);
            self.documents.remove(&path);
            self.publish(uri, json!([]))?;
        }
        self.is_stale = true;
        Ok(())
    }

    /// Any document may be a module of any other, so all are checked.
    fn refresh(&mut self) -> Served<()> {
        if !std::mem::take(&mut self.is_stale) {
            return Ok(());
        }
        for (path, document) in &mut self.documents {
            let before =
                std::mem::replace(&mut document.analysis, Analysis::of(path, &self.search));
            document.earlier = Some(before)
                .filter(|before| before.is_parsed)
                .or(document.earlier.take())
                .filter(|_| !document.analysis.is_parsed);
        }
        self.documents.values().try_for_each(|document| {
            self.publish(&document.uri, answers::diagnostics(&document.analysis, &self.places))
        })
    }

    fn publish(&self, uri: &str, diagnostics: Value) -> Served<()> {
        let notification = Notification::new(
            "textDocument/publishDiagnostics".to_owned(),
            json!({ "uri": uri, "diagnostics": diagnostics }),
        );
        Ok(self.connection.sender.send(notification.into())?)
    }

    fn answer(&self, Request { id, method, params }: Request) -> Response {
        let open = document(&params).and_then(|(_, path)| self.documents.get_key_value(&path));
        let analysis = open.map(|(_, document)| &document.analysis);
        let cursor = analysis.and_then(|analysis| {
            Some((
                analysis,
                places::offset(analysis.sources.files().first()?, &params["position"])?,
            ))
        });
        let result = match method.as_str() {
            "textDocument/hover" => open
                .zip(cursor)
                .and_then(|((_, document), (_, offset))| answers::hover(document, offset)),
            "textDocument/definition" => cursor.and_then(|(analysis, offset)| {
                self.places.location(&analysis.sources, analysis.meaning(offset)?.1.span)
            }),
            "textDocument/documentSymbol" => open.map(|(_, document)| {
                answers::outline(document.earlier.as_ref().unwrap_or(&document.analysis))
            }),
            "textDocument/completion" => open.zip(cursor).map(|((path, document), (_, offset))| {
                answers::completions(path, document, offset, &self.search)
            }),
            _ => {
                return Response::new_err(
                    id,
                    ErrorCode::MethodNotFound as i32,
                    format!("`{method}` is not served"),
                );
            }
        };
        Response::new_ok(id, result)
    }
}

/// The file that a message is about, if it is in one of the languages.
fn document(params: &Value) -> Option<(&str, PathBuf)> {
    let uri = params["textDocument"]["uri"].as_str()?;
    places::path(uri).filter(|path| Language::of(path).is_ok()).map(|path| (uri, path))
}
