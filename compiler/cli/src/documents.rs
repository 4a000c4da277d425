//! `hemiola emit dot` and `emit doc`: a Zélus file as a drawing, and as a page of reference.

use hemiola_flow::analysis::Links;
use hemiola_pipeline::{
    Checked, Failure, Language, Outcome, Reporter, WholeModel, check, print, usage,
};
use hemiola_simulator::{Destination, check_distinct};
use hemiola_source::{Diagnostic, Sources};
use itertools::Itertools;
use zelus_typing::index::Chart;
use zelus_typing::tree::{GlobalId, Program};
use zelus_typing::types::TypePrinter;

use crate::arguments::Document;

pub type Writer = fn(&Program, &[WholeModel], &Sources) -> String;

pub fn write(
    Document { file, search, output }: Document,
    writer: Writer,
    reporter: &mut Reporter,
) -> Outcome<()> {
    let (checked, diagnostics) =
        check(&file, &search, Default::default(), &mut Vec::new(), reporter)?;
    check_distinct(reporter.sources.paths(&[]), &output)?;
    reporter.show(&diagnostics);
    let text = match checked {
        _ if diagnostics.iter().any(Diagnostic::is_error) => return Err(Failure::Rejected),
        Checked::Zelus(program, models) => writer(&program, &models, &reporter.sources),
        _ => return Err(usage("`emit dot` and `emit doc` are for Zélus programs")),
    };
    match output {
        Some(path) => Ok(Destination::replace(&path, text.as_bytes(), 0o666)?),
        None => print(text),
    }
}

/// As a string of Graphviz.
fn quoted(text: &str) -> String {
    format!(
        "\"{}\"",
        text.replace('\\', "\\\\").replace('"', "\\\"").replace('&', "&amp;").replace('\n', "\\n")
    )
}

fn wrapped(text: &str) -> String {
    const WIDTH: usize = 40;
    let words = text.split_whitespace().map(str::to_owned);
    let fit = |line: String, word: String| match line.len() + word.len() < WIDTH {
        true => Ok(format!("{line} {word}")),
        false => Err((line, word)),
    };
    words.coalesce(fit).join("\n")
}

fn cluster(name: &str, label: &str, lines: impl Iterator<Item = String>) -> String {
    format!(
        "  subgraph cluster_{name} {{\n    label={};\n{}  }}\n",
        quoted(label),
        lines.map(|line| format!("    {line};\n")).join("")
    )
}

/// An arrow that resumes its target is dashed.
fn automaton(at: usize, chart: &Chart, sources: &Sources) -> String {
    let start = [format!("a{at} [shape=point]"), format!("a{at} -> a{at}_{}", chart.start)];
    let states = chart
        .states
        .iter()
        .enumerate()
        .map(|(own, name)| format!("a{at}_{own} [label={}]", quoted(name)));
    let keyword = if chart.is_strong { "unless" } else { "until" };
    let arrows = chart.transitions.iter().map(|transition| {
        let guard =
            transition.guard.map(|guard| wrapped(&format!("{keyword} {}", sources.text(guard))));
        let style = if transition.restarts { "solid" } else { "dashed" };
        format!(
            "a{at}_{} -> a{at}_{} [label={}, style={style}]",
            transition.from,
            transition.to,
            quoted(&guard.unwrap_or_default())
        )
    });
    let label =
        format!("automaton in {}, line {}", chart.definition, sources.position(chart.span).line);
    cluster(&format!("a{at}"), &label, states.chain(start).chain(arrows))
}

fn cascades(at: usize, name: &str, links: Links, sources: &Sources) -> String {
    let lines = links.events.into_iter().enumerate().flat_map(|(own, (event, triggers))| {
        let (site, place) = (sources.site(event.span), sources.position(event.span));
        let instance =
            event.instance.map(|instance| format!(", instance {instance}")).unwrap_or_default();
        let label = format!(
            "{}\n{}:{}{instance}",
            site.excerpt,
            place.file.rsplit('/').next().unwrap_or_default(),
            place.line
        );
        let arrows = triggers.into_iter().map(move |other| format!("c{at}_{own} -> c{at}_{other}"));
        [format!("c{at}_{own} [label={}, style=solid]", quoted(&label))].into_iter().chain(arrows)
    });
    cluster(&format!("c{at}"), &format!("events of {name}, and which may trigger which"), lines)
}

/// The automata of the file, and the cascade graph of each of its models.
pub fn dot(program: &Program, models: &[WholeModel], sources: &Sources) -> String {
    let own = program
        .index
        .automata
        .iter()
        .filter(|chart| sources.file(chart.span).start == 0)
        .sorted_by_key(|chart| chart.span);
    let automata = own.enumerate().map(|(at, chart)| automaton(at, chart, sources));
    let graphs = models.iter().enumerate().filter_map(|(at, (id, model))| {
        Some(cascades(
            at,
            &program.globals[*id].name,
            model.as_ref().ok()?.cascades().links(),
            sources,
        ))
    });
    let style = "rankdir=LR;\n  graph [fontname=Helvetica, color=gray];\n  node [fontname=Helvetica, shape=box, style=rounded];\n  edge [fontname=Helvetica, fontsize=11];";
    format!("digraph {{\n  {style}\n{}}}\n", automata.chain(graphs).join(""))
}

/// Markdown: the file's first comment, and each definition that has a comment on the line above it.
pub fn reference(program: &Program, _: &[WholeModel], sources: &Sources) -> String {
    let entry = |&id: &GlobalId| {
        let global = &program.globals[id];
        let comment = sources.comment_above(global.span, Language::Zelus.comment())?;
        let head = global.head(sources);
        Some(format!(
            "\n### `{head}`\n\n`{}`\n\n{comment}\n",
            TypePrinter::whole(&program.types).print(global.ty)
        ))
    };
    let file = &sources.files()[0];
    let module = program.top.first().map_or("Module", |&id| program.globals[id].module.as_str());
    let first = file
        .text
        .strip_prefix("(*")
        .and_then(|text| text.split_once("*)"))
        .filter(|(_, rest)| rest.starts_with("\n\n"));
    let about = first.map(|(comment, _)| format!("\n{}\n", comment.split_whitespace().join(" ")));
    format!(
        "## {module}\n{}{}",
        about.unwrap_or_default(),
        program.top.iter().filter_map(entry).join("")
    )
}
