//! `hemiola check`: the diagnostics of some files, and what `--show` asks for.

use std::path::Path;

use hemiola_flow::analysis::{Cascades, Links, clusters};
use hemiola_pipeline::{Checked, Failure, Outcome, Reporter, first_configuration, print, usage};
use hemiola_simulator::{Halt, Setting};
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
    let mut unused = arguments.set.clone();
    for path in &arguments.files {
        let (mut reporter, mut left) = (Reporter::default(), arguments.set.clone());
        let found = check_file(path, arguments, &mut left, &mut reporter);
        // A file with errors may be the one that takes a setting.
        let is_whole =
            found.as_ref().is_ok_and(|(found, _)| !found.iter().any(Diagnostic::is_error));
        unused.retain(|setting| is_whole && left.contains(setting));
        let (diagnostics, shown) = match found {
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
    if let Some(Setting { name, .. }) = unused.first() {
        return Err(usage(format!(
            "--set {name}: no hybrid model that is checked has such a static parameter or input"
        )));
    }
    if status == 0 { Ok(()) } else { Err(Box::new(Halt::Exit(status)).into()) }
}

fn check_file(
    path: &Path,
    arguments: &Check,
    settings: &mut Vec<Setting>,
    reporter: &mut Reporter,
) -> Outcome<(Vec<Diagnostic>, Vec<Shown>)> {
    let (checked, diagnostics) = hemiola_pipeline::check(
        path,
        &arguments.search,
        arguments.bits.widths(),
        settings,
        reporter,
    )?;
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
            for (id, model) in
                models.into_iter().filter(|_| wants(Show::Cascades) || wants(Show::Clusters))
            {
                let name = program.globals[id].name.as_str();
                match model {
                    Ok(model) => {
                        shown
                            .extend(wants(Show::Cascades).then(|| {
                                show_cascades(name, &model.cascades(), &reporter.sources)
                            }));
                        shown.extend(
                            wants(Show::Clusters).then(|| show_clusters(name, &model.flow)),
                        );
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
            shown.extend(main.filter(|_| wants(Show::Cascades)).map(|(_, name)| {
                skipped(&name, "the cascade check leaves aside the inside of a noncausal model")
            }));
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
    let (mut text, mut listed) = (format!("cascades of {name}\n"), Vec::new());
    let (Links { events, longest }, bound, aside) =
        (cascades.links(), cascades.bound(), cascades.left_aside());
    for (at, (event, triggers)) in events.into_iter().enumerate() {
        let site = sources.site(event.span);
        let instance =
            event.instance.map(|instance| format!(" (instance {instance})")).unwrap_or_default();
        let arrow = if triggers.is_empty() { "" } else { " -> " };
        text += &format!(
            "  {}: {} at {}{instance}{arrow}{}\n",
            at + 1,
            site.excerpt,
            site.position,
            numbers(&triggers, ", ")
        );
        listed.push(json!({ "text": site.excerpt, "place": place(event.span, sources), "instance": event.instance, "triggers": triggers }));
    }
    text += &match longest.as_deref() {
        None => "  longest cascade: unbounded\n".to_owned(),
        Some([]) => "  no events\n".to_owned(),
        Some(chain) => format!("  longest cascade: {} ({})\n", chain.len(), numbers(chain, " -> ")),
    };
    text.extend(bound.map(|bound| format!("  bound: {bound} reactions at one time\n")));
    text.extend(aside.iter().map(|what| format!("  left aside: {what}\n")));
    let data = json!({ "name": name, "crossings": listed, "longest": longest, "bound": bound, "left_aside": aside });
    Shown { text, data }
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
