//! `hemiola lsp`, spoken to as an editor does, and the other files for editors and shells.

mod common;

use std::io::{BufRead, BufReader, Read, Write};
use std::process::{Child, ChildStdout, Stdio};

use common::{command, finish, folder, hemiola};
use serde_json::{Value, json};
use tempfile::TempDir;

const MODEL: &str = "type mode = Up | Down
(* Adds up its input. *)
let node sum x = total where rec total = x + (0 fby total)
let hybrid main () = y where
  rec (* é😀 *) der y = u init 0.0
  and u = Sources.step 1.0 2.0 ()
  and n = present (period (1.0)) -> sum (1) init 0
";

struct Editor {
    folder: TempDir,
    server: Child,
    replies: BufReader<ChildStdout>,
    /// The last diagnostics of each file.
    published: Value,
}

impl Editor {
    fn start(files: &[(&str, &str)]) -> Editor {
        let folder = folder(files);
        let mut server =
            hemiola(&folder, "lsp").stdin(Stdio::piped()).stdout(Stdio::piped()).spawn().unwrap();
        let replies = BufReader::new(server.stdout.take().unwrap());
        let mut editor = Editor { folder, server, replies, published: json!({}) };
        let reply = editor.request("initialize", json!({ "capabilities": {} }));
        assert_eq!(reply["result"]["capabilities"]["hoverProvider"], true);
        editor.send(json!({ "method": "initialized", "params": {} }));
        editor
    }

    fn uri(&self, file: &str) -> String {
        format!("file://{}/{}", self.folder.path().display(), file.replace(' ', "%20"))
    }

    fn send(&mut self, mut message: Value) {
        message["jsonrpc"] = "2.0".into();
        let (text, input) = (message.to_string(), self.server.stdin.as_mut().unwrap());
        write!(input, "Content-Length: {}\r\n\r\n{text}", text.len()).unwrap();
    }

    fn request(&mut self, method: &str, params: Value) -> Value {
        self.send(json!({ "id": 1, "method": method, "params": params }));
        loop {
            let head = self
                .replies
                .by_ref()
                .lines()
                .map(Result::unwrap)
                .take_while(|line| !line.is_empty());
            let length =
                head.filter_map(|line| line.strip_prefix("Content-Length: ")?.parse().ok()).last();
            let mut body = vec![0; length.expect("the server has gone")];
            self.replies.read_exact(&mut body).unwrap();
            let message: Value = serde_json::from_slice(&body).unwrap();
            match message["params"]["uri"].as_str() {
                Some(uri) => self.published[uri] = message["params"]["diagnostics"].clone(),
                None => return message,
            }
        }
    }

    fn open(&mut self, file: &str, text: &str) {
        let document =
            json!({ "uri": self.uri(file), "languageId": "zelus", "version": 1, "text": text });
        self.send(
            json!({ "method": "textDocument/didOpen", "params": { "textDocument": document } }),
        );
    }

    fn change(&mut self, file: &str, text: &str) {
        let params = json!({ "textDocument": { "uri": self.uri(file), "version": 2 }, "contentChanges": [{ "text": text }] });
        self.send(json!({ "method": "textDocument/didChange", "params": params }));
    }

    fn ask(&mut self, what: &str, file: &str, [line, character]: [usize; 2]) -> Value {
        let params = json!({ "textDocument": { "uri": self.uri(file) }, "position": { "line": line, "character": character } });
        let reply = self.request(&format!("textDocument/{what}"), params);
        reply.get("result").unwrap_or_else(|| panic!("{reply}")).clone()
    }

    fn hover(&mut self, file: &str, position: [usize; 2]) -> String {
        self.ask("hover", file, position)["contents"]["value"]
            .as_str()
            .unwrap_or_default()
            .to_owned()
    }

    /// An answer comes after the diagnostics of all that was sent before.
    fn diagnostics(&mut self, file: &str) -> Vec<Value> {
        self.ask("hover", file, [0, 0]);
        self.published[self.uri(file)].as_array().unwrap().clone()
    }

    fn quit(mut self) {
        self.request("shutdown", Value::Null);
        self.send(json!({ "method": "exit" }));
        assert!(self.server.wait().unwrap().success());
    }
}

fn each<'a>(list: &'a Value, key: &str) -> Vec<&'a str> {
    list.as_array().unwrap().iter().map(|item| item[key].as_str().unwrap()).collect()
}

fn start(range: &Value) -> [u64; 2] {
    ["line", "character"].map(|key| range["start"][key].as_u64().unwrap())
}

#[test]
fn diagnostics_follow_the_keys() {
    let (mut editor, file) = (Editor::start(&[]), "my model.zls");
    editor.open(file, MODEL);
    assert_eq!(editor.diagnostics(file), [] as [Value; 0]);
    editor.change(file, &MODEL.replace("= u init", "= uu init").replace('\n', "\r\n"));
    let [error] = &editor.diagnostics(file)[..] else { panic!() };
    // Columns count UTF-16.
    assert_eq!(
        (start(&error["range"]), &error["code"], &error["severity"]),
        ([4, 24], &json!("name"), &json!(1))
    );
    editor.change(file, "let node f () = x where rec x = y and y = x");
    assert_eq!(editor.diagnostics(file)[0]["code"], "causality");
    editor.change(file, MODEL);
    assert!(editor.diagnostics(file).is_empty());
    editor.quit();
}

#[test]
fn a_module_is_seen_as_it_is_in_the_editor() {
    let mut editor = Editor::start(&[("gains.zls", "let k = 2")]);
    editor.open("m.zls", "let twice = Gains.k + Gains.k");
    assert!(editor.diagnostics("m.zls").is_empty());
    assert_eq!(editor.ask("definition", "m.zls", [0, 18])["uri"], editor.uri("gains.zls"));
    editor.open("gains.zls", "let k = 2.0");
    assert_eq!(editor.diagnostics("m.zls")[0]["code"], "type");
    let params = json!({ "textDocument": { "uri": editor.uri("gains.zls") } });
    editor.send(json!({ "method": "textDocument/didClose", "params": params }));
    assert!(editor.diagnostics("m.zls").is_empty());
    editor.quit();
}

#[test]
fn a_name_has_its_type_its_kind_and_its_place() {
    let mut editor = Editor::start(&[]);
    editor.open("m.zls", MODEL);
    let node = editor.hover("m.zls", [6, 37]);
    assert!(
        ["sum x\nsum : int -D-> int", "node", "Adds up its input."]
            .iter()
            .all(|part| node.contains(part)),
        "{node}"
    );
    assert!(editor.hover("m.zls", [4, 20]).contains("y : float"));
    assert_eq!(start(&editor.ask("definition", "m.zls", [6, 37])["range"]), [2, 9]);
    assert_eq!(start(&editor.ask("definition", "m.zls", [4, 24])["range"]), [5, 6]);

    let block = editor.ask("definition", "m.zls", [5, 19]);
    let text = std::fs::read_to_string(&block["uri"].as_str().unwrap()["file://".len()..]).unwrap();
    let [line, column] = start(&block["range"]).map(|number| number as usize);
    assert!(text.lines().nth(line).unwrap()[column..].starts_with("step "));

    let outline = editor.ask("documentSymbol", "m.zls", [0, 0]);
    assert_eq!(each(&outline, "name"), ["mode", "Up", "Down", "sum", "main"]);
    assert_eq!(each(&outline[4]["children"], "name"), ["y", "u", "n"]);
    editor.quit();
}

#[test]
fn hover_works_on_both_sides_of_a_syntax_error() {
    let mut editor = Editor::start(&[]);
    editor.open("m.zls", MODEL);
    editor.diagnostics("m.zls");
    editor.change("m.zls", &MODEL.replace("  and u", "  and sum = (\n  and u"));
    assert_eq!(editor.diagnostics("m.zls")[0]["code"], "syntax");
    assert!(editor.hover("m.zls", [4, 20]).contains("y : float"));
    assert!(editor.hover("m.zls", [7, 37]).contains("sum : int -D-> int"));
    assert_eq!(editor.hover("m.zls", [5, 7]), "");
    editor.quit();
}

#[test]
fn completion_works_in_a_line_that_is_half_written() {
    let mut editor = Editor::start(&[]);
    editor.open("m.zls", MODEL);
    editor.diagnostics("m.zls");
    editor.change("m.zls", &format!("{MODEL}  and v = Nonlinear. and w = s"));
    let blocks = editor.ask("completion", "m.zls", [7, 20]);
    assert!(
        each(&blocks, "label").contains(&"saturation") && !each(&blocks, "label").contains(&"sum")
    );
    let names = editor.ask("completion", "m.zls", [7, 30]);
    let names = each(&names, "label");
    assert!(
        ["sum", "sqrt", "u", "present", "Sources"].iter().all(|name| names.contains(name)),
        "{names:?}"
    );
    assert!(!names.contains(&"total"));
    editor.quit();
}

#[test]
fn every_language_is_served_at_every_key() {
    let mut editor = Editor::start(&[]);
    for (file, text) in [
        ("m.zls", MODEL),
        ("m.hydra", include_str!("../examples/furnace.hydra")),
        ("m.lince", include_str!("../examples/furnace.lince")),
        ("m.hcc", include_str!("../examples/furnace.hcc")),
    ] {
        editor.open(file, "§");
        assert_eq!(editor.diagnostics(file)[0]["code"], "syntax");
        for (end, _) in text.char_indices().step_by(7) {
            editor.change(file, &text[..end]);
            for what in ["hover", "definition", "completion", "documentSymbol"] {
                editor.ask(what, file, [text[..end].matches('\n').count(), end % 40]);
            }
        }
        editor.change(file, text);
        assert!(editor.diagnostics(file).is_empty());
        assert!(!each(&editor.ask("documentSymbol", file, [0, 0]), "name").is_empty());
        let params = json!({ "textDocument": { "uri": editor.uri(file) } });
        editor.send(json!({ "method": "textDocument/didClose", "params": params }));
    }
    assert_eq!(editor.ask("hover", "closed.zls", [99, 99]), Value::Null);
    assert_eq!(editor.request("textDocument/rename", json!({}))["error"]["code"], -32601);
    editor.quit();
}

#[test]
fn the_grammars_colour_every_keyword() {
    for (grammar, keywords) in [
        (
            include_str!("../compiler/editor/vscode/zelus.tmLanguage.json"),
            &zelus_syntax::KEYWORDS[..],
        ),
        (
            include_str!("../compiler/editor/vscode/hydra.tmLanguage.json"),
            &hydra_language::KEYWORDS,
        ),
        (include_str!("../compiler/editor/vscode/lince.tmLanguage.json"), &lince::KEYWORDS),
        (include_str!("../compiler/editor/vscode/hcc.tmLanguage.json"), &hcc::KEYWORDS),
    ] {
        let grammar: Value = serde_json::from_str(grammar).unwrap();
        let patterns = grammar["patterns"].as_array().unwrap().iter();
        let words: Vec<&str> = patterns
            .filter_map(|rule| rule["match"].as_str())
            .flat_map(|rule| rule.split(['(', '|', ')']))
            .collect();
        assert_eq!(keywords.iter().find(|keyword| !words.contains(keyword)), None);
    }
}

#[test]
fn bash_completes_commands_and_options() {
    let folder = folder(&[]);
    let (script, _) = finish(&mut hemiola(&folder, "completions bash"), 0);
    std::fs::write(folder.path().join("script"), script).unwrap();
    for (words, wanted) in [("hemiola sw", "sweep\n"), ("hemiola run --comp", "--compare\n")] {
        let typed = format!(
            "source ./script; COMP_WORDS=({words}); COMP_CWORD=$((${{#COMP_WORDS[@]}} - 1)); _hemiola hemiola ${{COMP_WORDS[-1]}} ${{COMP_WORDS[-2]}}; echo ${{COMPREPLY[@]}}"
        );
        assert_eq!(finish(command(&folder, "bash", "-c").arg(typed), 0).0, wanted);
    }
}
