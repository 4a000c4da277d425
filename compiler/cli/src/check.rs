//! `hemiola check`: the diagnostics of some files, and what `--show` asks for.

use std::path::Path;

use hemiola_flow::analysis::{Cascades, clusters};
use hemiola_model::{Port, Shape};
use hemiola_pipeline::{
    Constraints, Failure, Imperative, Language, Noncausal, Outcome, Reporter, analyse, print,
};
use hemiola_simulator::Halt;
use hemiola_source::{Class, Diagnostic, Sources, Span};
use hydra_causal::{Changing, Step};
use itertools::Itertools;
use serde_json::{Value, json};
use zelus_typing::interface::{Refusal, Request, Wishes};
use zelus_typing::tree::{GlobalId, Kind, Program};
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
    match Language::of(path)? {
        Language::Zelus => {}
        Language::Hydra => return check_noncausal(path, arguments, reporter),
        Language::Lince => {
            return Imperative::check(path, &arguments.search, reporter)
                .map(|_| Default::default());
        }
        Language::Hcc => {
            return Constraints::check(path, &arguments.search, reporter)
                .map(|_| Default::default());
        }
    }
    let (program, analysis) = analyse(path, &arguments.search, reporter)?;
    let (mut diagnostics, mut shown) = (analysis.diagnostics, Vec::new());
    if diagnostics.iter().any(Diagnostic::is_error) {
        return Ok((diagnostics, shown));
    }
    if arguments.show.contains(&Show::Types) {
        shown.extend(program.top.iter().map(|&id| show_type(&program, id)));
    }
    for id in program.top.iter().copied().filter(|&id| is_whole_model(&program, id)) {
        let name = program.globals[id].name.as_str();
        let flow = match flatten(&program, id) {
            Ok(flow) => flow,
            Err(error) if error.class == Class::LIMIT => return Err((*error).into()),
            Err(error) => {
                let asked = arguments
                    .show
                    .iter()
                    .any(|show| matches!(show, Show::Cascades | Show::Clusters));
                shown.extend(asked.then(|| Shown {
                    text: format!("{name} is not analysed: {}\n", error.title),
                    data: json!({ "name": name, "skipped": error.title }),
                }));
                continue;
            }
        };
        let cascades = Cascades::of(&flow);
        diagnostics.extend(cascades.warnings());
        shown.extend(
            arguments
                .show
                .contains(&Show::Cascades)
                .then(|| show_cascades(name, &cascades, &reporter.sources)),
        );
        shown.extend(arguments.show.contains(&Show::Clusters).then(|| show_clusters(name, &flow)));
    }
    let places = |diagnostic: &Diagnostic| {
        (diagnostic.title.clone(), diagnostic.labels.iter().map(|label| label.span).collect_vec())
    };
    Ok((diagnostics.into_iter().unique_by(places).collect(), shown))
}

/// Only `main` must be balanced, and only its first configuration is known.
fn check_noncausal(
    path: &Path,
    arguments: &Check,
    reporter: &mut Reporter,
) -> Outcome<(Vec<Diagnostic>, Vec<Shown>)> {
    let (program, mut shown) = match Noncausal::check(path, &arguments.search, reporter)? {
        Ok(program) => (program, Vec::new()),
        Err(errors) => return Ok((errors, Vec::new())),
    };
    for (at, name) in program.definitions().filter(|_| arguments.show.contains(&Show::Types)) {
        let (name, ty) = (name.as_str(), program.type_of(at));
        shown.push(Shown {
            text: format!("{name} : {ty}\n"),
            data: json!({ "name": name, "type": ty }),
        });
    }
    let wants_causality = arguments.show.contains(&Show::Causality);
    let main = program.definitions().find(|(_, name)| *name == "main");
    let Some((definition, name)) =
        main.or(program.definitions().last().filter(|_| wants_causality))
    else {
        return Ok((Vec::new(), shown));
    };
    if program
        .parameters(definition)
        .ok_or_else(|| Noncausal::no_model(&program, definition))?
        .is_empty()
    {
        let program = Noncausal { program, definition, arguments: Vec::new() };
        let changing = Changing::new(program.model(&reporter.sources, false))?;
        shown.extend(wants_causality.then(|| show_causality(&name, &changing.causality())));
    } else if wants_causality {
        let why = "it has parameters";
        shown.push(Shown {
            text: format!("{name} is not analysed: {why}\n"),
            data: json!({ "name": name.as_str(), "skipped": why }),
        });
    }
    Ok((Vec::new(), shown))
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

/// Cascades depend on how instances are joined, so they are looked for in what nothing else uses.
fn is_whole_model(program: &Program, id: GlobalId) -> bool {
    let global = &program.globals[id];
    global.definition().is_some_and(|definition| definition.kind == Kind::Continuous)
        && (!global.is_used || global.name == "main")
}

/// Static parameters get stand-ins: 2 for a size, and for a float one that decides nothing.
fn flatten(program: &Program, main: GlobalId) -> Result<hemiola_flow::Program, Box<Diagnostic>> {
    let stand_in = |scalar: Shape| match scalar {
        Shape::Float => f64::NAN.to_bits(),
        other => 2 * u64::from(other == Shape::Int),
    };
    let mut static_values =
        |port: &Port| Ok((port.shape.scalars().into_iter().map(stand_in).collect(), Vec::new()));
    let mut flow = zelus_lowering::lower(
        program,
        Request {
            main,
            static_values: &mut static_values,
            wishes: Wishes { all_variables: true, ..Wishes::default() },
        },
    )
    .map_err(|refusal| match refusal {
        Refusal::Program(error) => error,
        Refusal::Parameter(_) => unreachable!("every parameter has a stand-in"),
    })?;
    hemiola_flow::normalise(&mut flow, &mut |_, _, _| ())?;
    Ok(flow)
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
