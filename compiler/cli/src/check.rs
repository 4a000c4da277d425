//! `hemiola check`: the diagnostics of some files, and what `--show` asks for.

use std::path::Path;

use hemiola_flow::analysis::{Cascades, clusters};
use hemiola_pipeline::{Checked, Failure, Outcome, Reporter, first_configuration, print};
use hemiola_simulator::Halt;
use hemiola_source::{Class, Diagnostic, Sources, Span};
use hydra_causal::Step;
use itertools::Itertools;
use serde_json::{Value, json};
use zelus_typing::tree::{GlobalId, Program};
use zelus_typing::types::TypePrinter;

use crate::arguments::{Check, Format, Show};

/// One answer to `--show`, for people and for programs.
struct Shown {
    text: String,
    data: Value,
}

/// Checks every file, whatever the others give. The worst status counts.
pub fn check(arguments: &Check) -> Outcome<()> {
    let (mut status, mut listed, mut answers) = (0, Vec::new(), Vec::new());
    for path in &arguments.files {
        let mut reporter = Reporter::default();
        let (diagnostics, shown) = match check_file(path, arguments, &mut reporter) {
            Ok(found) => found,
            Err(Failure::Program(diagnostic)) => (vec![*diagnostic], Vec::new()),
            Err(failure) => {
                status = status.max(reporter.fail(failure));
                continue;
            }
        };
        status = status.max(
            diagnostics
                .iter()
                .any(|diagnostic| diagnostic.is_error() || arguments.deny_warnings)
                .into(),
        );
        if arguments.format == Format::Json {
            listed.extend(
                diagnostics.iter().map(|diagnostic| diagnostic_data(diagnostic, &reporter.sources)),
            );
            answers.extend(shown.into_iter().map(|shown| shown.data));
        } else {
            reporter.show(&diagnostics);
            print(shown.iter().map(|shown| &shown.text).join(""))?;
        }
    }
    if arguments.format == Format::Json {
        print(format_args!("{:#}\n", json!({ "diagnostics": listed, "shown": answers })))?;
    }
    if status == 0 { Ok(()) } else { Err(Box::new(Halt::Exit(status)).into()) }
}

fn check_file(
    path: &Path,
    arguments: &Check,
    reporter: &mut Reporter,
) -> Outcome<(Vec<Diagnostic>, Vec<Shown>)> {
    let (checked, diagnostics) = hemiola_pipeline::check(path, &arguments.search, reporter)?;
    let (wants, mut shown) = (|show| arguments.show.contains(&show), Vec::new());
    let skipped = |name: &str, why: &str| Shown {
        text: format!("{name} is not analysed: {why}\n"),
        data: json!({ "name": name, "skipped": why }),
    };
    match checked {
        _ if diagnostics.iter().any(Diagnostic::is_error) => {}
        Checked::Zelus(program, models) => {
            shown.extend(
                program
                    .top
                    .iter()
                    .filter(|_| wants(Show::Types))
                    .map(|&id| show_type(&program, id)),
            );
            for (id, flow) in
                models.into_iter().filter(|_| wants(Show::Cascades) || wants(Show::Clusters))
            {
                let name = program.globals[id].name.as_str();
                match flow {
                    Ok(flow) => {
                        shown.extend(
                            wants(Show::Cascades).then(|| {
                                show_cascades(name, &Cascades::of(&flow), &reporter.sources)
                            }),
                        );
                        shown.extend(wants(Show::Clusters).then(|| show_clusters(name, &flow)));
                    }
                    Err(error) => shown.push(skipped(name, &error.title)),
                }
            }
        }
        Checked::Hydra(program) => {
            for (at, name) in program.definitions().filter(|_| wants(Show::Types)) {
                let (name, ty) = (name.as_str(), program.type_of(at));
                shown.push(Shown {
                    text: format!("{name} : {ty}\n"),
                    data: json!({ "name": name, "type": ty }),
                });
            }
            let main = program
                .definitions()
                .find(|(_, name)| *name == "main")
                .or(program.definitions().last());
            if let Some((definition, name)) = main.filter(|_| wants(Show::Causality)) {
                let first = first_configuration(&program, definition, &reporter.sources)?;
                shown.push(first.map_or_else(
                    || skipped(&name, "it has parameters"),
                    |first| show_causality(&name, &first.causality()),
                ));
            }
        }
        Checked::Lince(_) | Checked::Hcc(_) | Checked::Unreadable => {}
    }
    Ok((diagnostics, shown))
}

fn show_causality(name: &str, steps: &[Step]) -> Shown {
    let (mut text, mut listed) = (format!("causality of {name}\n"), Vec::new());
    for Step { method, signals, equations } in steps {
        text += &format!("  {}: {method}\n", signals.join(", "));
        text.extend(equations.iter().map(|equation| format!("    {equation}\n")));
        listed.push(json!({ "signals": signals, "method": method, "equations": equations }));
    }
    Shown { text, data: json!({ "name": name, "causality": listed }) }
}

fn show_type(program: &Program, id: GlobalId) -> Shown {
    let global = &program.globals[id];
    let (name, ty) = (global.name.as_str(), TypePrinter::whole(&program.types).print(global.ty));
    let written = if name.starts_with(|c: char| c.is_ascii_alphabetic()) {
        name.to_owned()
    } else {
        format!("( {name} )")
    };
    Shown { text: format!("val {written} : {ty}\n"), data: json!({ "name": name, "type": ty }) }
}

fn numbers(positions: &[usize], separator: &str) -> String {
    positions.iter().map(|position| position + 1).join(separator)
}

fn show_cascades(name: &str, cascades: &Cascades, sources: &Sources) -> Shown {
    let (mut text, mut crossings) = (format!("cascades of {name}\n"), Vec::new());
    for (at, (crossing, triggers)) in cascades.crossings().enumerate() {
        let site = sources.site(crossing.span);
        let instance =
            crossing.instance.map(|instance| format!(" (instance {instance})")).unwrap_or_default();
        let arrow = if triggers.is_empty() { "" } else { " -> " };
        text += &format!(
            "  {}: {} at {}{instance}{arrow}{}\n",
            at + 1,
            site.excerpt,
            site.position,
            numbers(&triggers, ", ")
        );
        crossings.push(json!({ "text": site.excerpt, "place": place(crossing.span, sources), "instance": crossing.instance, "triggers": triggers }));
    }
    let longest = cascades.longest();
    text += &match longest.as_deref() {
        None => "  longest cascade: unbounded, as the graph has a cycle\n".to_owned(),
        Some([]) => "  no crossings\n".to_owned(),
        Some(chain) => format!("  longest cascade: {} ({})\n", chain.len(), numbers(chain, " -> ")),
    };
    Shown { text, data: json!({ "name": name, "crossings": crossings, "longest": longest }) }
}

fn show_clusters(name: &str, flow: &hemiola_flow::Program) -> Shown {
    let (mut text, mut listed) = (format!("clusters of {name}\n"), Vec::new());
    for (at, cluster) in clusters(&flow.nodes[flow.main]).into_iter().enumerate() {
        let [states, others] = [&cluster.states, &cluster.others]
            .map(|names| names.iter().map(|name| name.as_str()).collect_vec());
        let after = if cluster.after.is_empty() {
            String::new()
        } else {
            format!(" (after {})", numbers(&cluster.after, ", "))
        };
        text += &format!("  {}: {}{after}\n", at + 1, states.iter().chain(&others).join(", "));
        listed.push(json!({ "states": states, "others": others, "after": cluster.after }));
    }
    Shown { text, data: json!({ "name": name, "clusters": listed }) }
}

fn place(span: Span, sources: &Sources) -> Value {
    let (start, end) = (sources.position(span), sources.position(Span::new(span.end, span.end)));
    json!({ "file": start.file, "line": start.line, "column": start.column, "end_line": end.line, "end_column": end.column })
}

fn diagnostic_data(diagnostic: &Diagnostic, sources: &Sources) -> Value {
    let (severity, class) = match diagnostic.class {
        Class::Error(class) => ("error", class),
        Class::Warning(class) => ("warning", class),
    };
    let labels = diagnostic
        .labels
        .iter()
        .map(|label| json!({ "place": place(label.span, sources), "message": label.message }))
        .collect_vec();
    json!({ "severity": severity, "class": class, "message": diagnostic.title, "labels": labels, "notes": diagnostic.notes })
}
