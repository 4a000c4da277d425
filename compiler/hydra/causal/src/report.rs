//! Speaks of equations and signals in the user's terms.

use hemiola_model::Site;
use hemiola_source::{Class, Diagnostic, Sources, Span};
use itertools::Itertools;

use crate::blocks::{Block, Singular};
use crate::graph::Unknown;
use crate::index::{Imbalance, Row};
use crate::jumps::Jump;
use crate::plan::Plan;
use crate::system::System;

const MOST_SHOWN: usize = 8;
const GROUND: &str = "a circuit needs a ground, and no loop of voltage sources and closed switches, nor a part cut off by open ones";

pub struct Reporter<'a> {
    pub system: &'a System,
    pub sources: &'a Sources,
}

/// Some equations, and the signals that they give.
pub struct Step {
    pub method: String,
    pub signals: Vec<String>,
    pub equations: Vec<String>,
}

fn some(texts: impl Iterator<Item = String>) -> String {
    texts
        .unique()
        .take(MOST_SHOWN + 1)
        .enumerate()
        .map(|(at, text)| if at < MOST_SHOWN { text } else { "…".to_owned() })
        .join(", ")
}

fn counted(count: usize, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}

impl Reporter<'_> {
    fn name(&self, Unknown { signal, order }: Unknown) -> String {
        format!("{}{}", "der ".repeat(order as usize), self.system.signal(signal))
    }

    pub fn names(&self, unknowns: impl IntoIterator<Item = Unknown>) -> String {
        some(unknowns.into_iter().map(|unknown| format!("`{}`", self.name(unknown))))
    }

    /// These two are the sites of `warning[jump]`.
    pub fn guard(&self, at: usize) -> Site {
        let (.., span) = self.system.structure.guards[at];
        Site { note: self.system.guard_paths[at].to_string(), ..self.sources.site(span) }
    }

    pub fn state(&self, jump: &Jump) -> Site {
        Site { note: jump.name.clone(), ..self.sources.site(jump.span) }
    }

    fn equation(&self, (at, order): (usize, u32)) -> String {
        let site = self.sources.site(self.system.structure.equations[at].1);
        let derived = match order {
            0 => String::new(),
            1 => ", differentiated".to_owned(),
            _ => format!(", differentiated {order} times"),
        };
        format!("`{}` ({}, in {}{derived})", site.excerpt, site.position, self.system.paths[at])
    }

    fn equations(&self, rows: &[Row]) -> String {
        some(rows.iter().filter_map(|row| row.origin).map(|origin| self.equation(origin)))
    }

    pub fn span(&self, rows: &[Row]) -> Span {
        rows.iter()
            .find_map(|row| row.origin)
            .map_or(self.system.span, |(at, _)| self.system.structure.equations[at].1)
    }

    fn label(&self, error: Diagnostic, rows: impl Iterator<Item = Row>, part: &str) -> Diagnostic {
        let equations = rows
            .filter_map(|row| row.origin)
            .map(|(at, _)| (self.system.structure.equations[at].1, &self.system.paths[at]));
        // The user's own file comes first.
        equations
            .unique()
            .sorted_by_key(|(span, _)| *span)
            .take(MOST_SHOWN)
            .fold(error, |error, (span, path)| error.label(span, format!("{part}, in {path}")))
    }

    pub fn unbalanced(&self, Imbalance { excess, free }: &Imbalance, rows: &[Row]) -> Diagnostic {
        let (equations, signals) =
            (self.system.structure.lasting, self.system.structure.is_old.len());
        let title = match equations == signals {
            true => "some equations are in excess, while some signals are left free".to_owned(),
            false => format!(
                "the model has {} for {}",
                counted(equations, "equation"),
                counted(signals, "signal")
            ),
        };
        let part = if excess.len() == 1 {
            "this is in excess"
        } else {
            "these compete for too few signals"
        };
        let mut error = self.label(
            Diagnostic::new(Class::BALANCE, title),
            excess.iter().map(|&row| rows[row]),
            part,
        );
        if let Some(&first) = free.first() {
            let (signal, names) = (
                self.system.signal(first),
                self.names(free.iter().map(|&signal| Unknown { signal, order: 0 })),
            );
            error = error
                .label(signal.span, format!("`{signal}` is left free"))
                .note(format!("an equation is missing for {names}"));
        }
        let help = match equations.cmp(&signals) {
            std::cmp::Ordering::Equal => Some(GROUND),
            std::cmp::Ordering::Less => Some(
                "a mistyped name is a new signal, and a pin that is not connected lacks an equation",
            ),
            std::cmp::Ordering::Greater => Some(
                "a pin belongs in one `connect`, and a name that has a definition is no signal",
            ),
        };
        error.maybe_help(help)
    }

    pub fn singular(&self, Singular { rows, unknowns }: &Singular, is_start: bool) -> Diagnostic {
        let names = Some(self.names(unknowns.iter().copied()))
            .filter(|names| !names.is_empty())
            .unwrap_or("their signals".to_owned());
        let title = format!(
            "the {} are singular: they do not determine {names}",
            if is_start { "initial equations" } else { "equations" }
        );
        let error = self.label(
            Diagnostic::new(Class::BALANCE, title),
            rows.iter().copied(),
            "these depend on each other",
        );
        if error.labels.is_empty() { error.at(self.system.span) } else { error }
            .maybe_help((!is_start).then_some(GROUND))
    }

    pub fn unsolved(&self, block: &Block) -> String {
        let how = if block.newton.is_some() {
            "Newton's method finds no solution for"
        } else {
            "there is no single solution for"
        };
        format!(
            "{how} {} in {}",
            self.names(block.unknowns.iter().copied()),
            self.equations(&block.rows)
        )
    }

    pub fn clash(&self, row: Row, rivals: &[Row]) -> String {
        let inits_first = rivals.iter().copied().sorted_by_key(|row| {
            row.origin.is_some_and(|(at, _)| at < self.system.structure.lasting)
        });
        match rivals {
            [] => format!("{} does not hold", self.equations(&[row])),
            _ => format!(
                "{} disagrees with {}",
                self.equations(&[row]),
                self.equations(&inits_first.collect_vec())
            ),
        }
    }

    pub fn causality(&self, plan: &Plan) -> Vec<Step> {
        let blocks = plan.flow.blocks.iter().map(|block| {
            let equations = block
                .rows
                .iter()
                .filter_map(|row| row.origin)
                .map(|origin| self.equation(origin))
                .collect_vec();
            let method = match &block.newton {
                _ if equations.is_empty() => "state".to_owned(),
                _ if equations.len() < block.rows.len() => {
                    "states chosen during the run".to_owned()
                }
                Some(newton) => format!(
                    "Newton's method on {}",
                    newton.tears.iter().map(|&tear| self.name(tear)).join(", ")
                ),
                None if equations.len() > 1 => "linear loop".to_owned(),
                None => "solved".to_owned(),
            };
            Step {
                method,
                signals: block.unknowns.iter().map(|&unknown| self.name(unknown)).collect(),
                equations,
            }
        });
        let aliases = plan
            .aliases
            .originals
            .iter()
            .enumerate()
            .filter(|(signal, (original, _))| signal != original);
        let aliases = aliases.map(|(signal, &(original, is_opposite))| Step {
            method: format!(
                "alias of {}{}",
                if is_opposite { "-" } else { "" },
                self.system.signal(original)
            ),
            signals: vec![self.system.signal(signal).to_string()],
            equations: Vec::new(),
        });
        blocks.chain(aliases).collect()
    }
}
