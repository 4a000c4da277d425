//! Says why a cascade may not end, unless the source waives that.

use hemiola_source::{Class, Diagnostic, Sources, Span};
use itertools::Itertools;
use rustc_hash::{FxHashMap, FxHashSet};

use super::proof::Doubt;
use super::{Cascades, Event};
use crate::Var;

const MOST_LINKS: usize = 40;

impl Cascades<'_> {
    pub fn warnings(&self, sources: &Sources) -> Vec<Diagnostic> {
        if self.proof.doubts.is_empty() {
            return Vec::new();
        }
        let events = self.events().into_iter().collect();
        let warnings = self.proof.doubts.iter().map(|(doubt, shown)| match doubt {
            Doubt::Cycle => self.cycle(shown, &events),
            _ => single(*doubt, self.model.node.equations[shown[0]].span),
        });
        let spans = |warning: &Diagnostic| warning.labels.iter().map(|own| own.span).collect_vec();
        let warnings = warnings.sorted_by_key(spans).unique_by(spans);
        unless_waived(warnings.collect(), sources)
    }

    fn cycle(&self, cycle: &[Var], events: &FxHashMap<Var, Event>) -> Diagnostic {
        let mut warning =
            warning("these events may trigger each other for ever, with no time passing");
        let has_loops = cycle.iter().any(|&event| self.model.node.rank(event) > 0);
        for (at, event) in cycle.iter().enumerate().take(MOST_LINKS) {
            let Event { span, instance } = events[event];
            let instance =
                instance.map(|instance| format!(" (instance {instance})")).unwrap_or_default();
            let next = match cycle.len() {
                1 if has_loops => "itself, or itself in another iteration".to_owned(),
                1 => "itself".to_owned(),
                count => ((at + 1) % count + 1).to_string(),
            };
            warning = warning
                .label(span, format!("{}{instance}: what this sets may fire {next}", at + 1));
        }
        let has_open_values = self.model.has_open_sizes
            || !self.model.description.open_parameters.is_empty()
            || self.model.node.inputs.iter().any(|&input| self.model.held[input].is_none());
        warning
            .help("let a `der` lie between two of them, or add a condition that ends the exchange")
            .maybe_help(has_open_values.then_some(
                "a parameter or an input is taken to have any value, unless --set gives it one",
            ))
    }
}

fn warning(title: &str) -> Diagnostic {
    Diagnostic::new(Class::Warning("cascade"), title)
}

fn single(doubt: Doubt, span: Span) -> Diagnostic {
    match doubt {
        Doubt::Resumed => warning(
            "this period may owe any number of ticks, which all come at one time",
        )
        .label(span, "its dates stand while its block is not active")
        .help("enter its state by `then`, or write the period outside the automaton or the branch"),
        Doubt::OverBudget => {
            warning("there are too many cases to show that the reactions at one time end")
                .label(span, "this may or may not keep them going")
        }
        Doubt::Restless | Doubt::Cycle => warning(
            "reactions may follow each other for ever, with no time passing",
        )
        .label(span, "what this reads may change in every reaction, even with no event")
        .help("draw a random number, or compute a variable from its own `last`, only in a handler"),
    }
}

/// The comment stands on the line of an event that a warning shows. If none does, it is for the next line.
pub fn unless_waived(warnings: Vec<Diagnostic>, sources: &Sources) -> Vec<Diagnostic> {
    let place = |span: Span| {
        let file = sources.file(span);
        (file.start, file.line_index(file.range(span).start))
    };
    let shown: FxHashSet<(u32, usize)> = warnings
        .iter()
        .flat_map(|warning| &warning.labels)
        .map(|label| place(label.span))
        .collect();
    let is_waived = |span: Span| {
        let (file, (start, line)) = (sources.file(span), place(span));
        let above = line.checked_sub(1).filter(|&above| !shown.contains(&(start, above)));
        let lines = file.line_range(above.unwrap_or(line)).start..file.line_range(line).end;
        let mut comments =
            file.text[lines].split("(*").skip(1).filter_map(|rest| rest.split_once("*)"));
        comments.any(|(words, _)| words.split_whitespace().eq(["allow", "cascade"]))
    };
    let help = "if it does end, write `(* allow cascade *)` on a line that is marked here";
    let left = warnings.into_iter().filter(|own| !own.labels.iter().any(|at| is_waived(at.span)));
    left.map(|warning| warning.help(help)).collect()
}
