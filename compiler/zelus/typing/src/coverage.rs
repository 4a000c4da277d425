//! Whether patterns cover every value, and whether each is of use. The method is that of Maranget,
//! "Warnings for pattern matching" (2007).

use hemiola_source::{Class, Diagnostic, Span, limits};
use itertools::Itertools;

use crate::Checker;
use crate::tree::{Literal, Pattern, PatternKind};
use crate::types::{TypeBody, TypeId, Types};

/// A row of patterns, the next to test last. `None` matches anything.
type Row<'a> = Vec<Option<&'a Pattern>>;

/// What a pattern demands of the outermost part of a value.
#[derive(Clone, Copy, PartialEq)]
enum Head<'a> {
    Tuple(usize),
    Constructor { tag: usize, arity: usize },
    Literal(&'a Literal),
}

impl Head<'_> {
    fn arity(self) -> usize {
        match self {
            Head::Tuple(arity) | Head::Constructor { arity, .. } => arity,
            Head::Literal(_) => 0,
        }
    }
}

/// One way in which a pattern may match.
struct Case<'a> {
    head: Option<Head<'a>>,
    members: &'a [Pattern],
}

fn cases(pattern: Option<&Pattern>) -> Vec<Case<'_>> {
    let (mut found, mut waiting) = (Vec::new(), vec![pattern]);
    while let Some(pattern) = waiting.pop() {
        let (head, members) = match pattern.map(|pattern| &*pattern.kind) {
            None
            | Some(
                PatternKind::Any | PatternKind::Variable(_) | PatternKind::Literal(Literal::Unit),
            ) => (None, &[][..]),
            Some(PatternKind::Literal(literal)) => (Some(Head::Literal(literal)), &[][..]),
            Some(PatternKind::Tuple(members)) => (Some(Head::Tuple(members.len())), &members[..]),
            Some(PatternKind::Construct(tag, members)) => {
                (Some(Head::Constructor { tag: *tag, arity: members.len() }), &members[..])
            }
            Some(PatternKind::Alias(inner, _)) => {
                waiting.push(Some(inner));
                continue;
            }
            Some(PatternKind::Either(left, right)) => {
                waiting.extend([Some(right), Some(left)]);
                continue;
            }
        };
        found.push(Case { head, members });
    }
    found
}

struct Search<'a> {
    types: &'a Types,
    steps: u64,
}

impl<'a> Search<'a> {
    /// Values that `row` matches and none of `rows` does, in the order of a row.
    fn escape(&mut self, rows: &[Row<'a>], row: &Row<'a>) -> Option<Vec<String>> {
        self.steps += 1 + (rows.len() * row.len().div_ceil(8)) as u64;
        if rows.is_empty() {
            return Some(vec!["_".to_owned(); row.len()]);
        }
        let (first, rest) = row.split_last().filter(|_| self.steps <= limits::PATTERN_STEPS)?;
        let ty = rows
            .iter()
            .chain([row])
            .find_map(|row| row[rest.len()])
            .map_or(TypeId::ERROR, |pattern| pattern.ty);
        cases(*first).into_iter().find_map(|case| match case.head {
            Some(head) => self.under(head, ty, rows, widen(rest, &case, head)),
            None => self.anything(ty, rows, rest),
        })
    }

    fn under(
        &mut self,
        head: Head<'a>,
        ty: TypeId,
        rows: &[Row<'a>],
        row: Row<'a>,
    ) -> Option<Vec<String>> {
        let mut values = self.escape(&specialise(rows, Some(head)), &row)?;
        let members = values.split_off(values.len() - head.arity());
        values.push(self.write(head, ty, members.into_iter().rev().collect()));
        Some(values)
    }

    fn anything(
        &mut self,
        ty: TypeId,
        rows: &[Row<'a>],
        rest: &[Option<&'a Pattern>],
    ) -> Option<Vec<String>> {
        let used = rows
            .iter()
            .flat_map(|row| cases(row[rest.len()]))
            .filter_map(|case| case.head)
            .collect_vec();
        let all = match (used.first(), self.types.body(ty)) {
            (Some(Head::Tuple(arity)), _) => vec![Head::Tuple(*arity)],
            (Some(Head::Literal(Literal::Bool(_))), _) => {
                vec![Head::Literal(&Literal::Bool(false)), Head::Literal(&Literal::Bool(true))]
            }
            (Some(Head::Constructor { .. }), Some(TypeBody::Variant(constructors))) => constructors
                .iter()
                .enumerate()
                .map(|(tag, (_, arguments))| Head::Constructor { tag, arity: arguments.len() })
                .collect(),
            _ => Vec::new(),
        };
        let unused = all.iter().find(|head| !used.contains(head));
        if !all.is_empty() && unused.is_none() {
            let wildcard = Case { head: None, members: &[] };
            return all
                .into_iter()
                .find_map(|head| self.under(head, ty, rows, widen(rest, &wildcard, head)));
        }
        let mut values = self.escape(&specialise(rows, None), &rest.to_vec())?;
        values.push(match (unused, used.first()) {
            (Some(head), _) => self.write(*head, ty, vec!["_".to_owned(); head.arity()]),
            (None, Some(Head::Literal(Literal::Int(_)))) => (0..)
                .find(|&n| !used.contains(&Head::Literal(&Literal::Int(n))))
                .unwrap_or_default()
                .to_string(),
            _ => "_".to_owned(),
        });
        Some(values)
    }

    fn write(&self, head: Head<'_>, ty: TypeId, members: Vec<String>) -> String {
        match (head, self.types.body(ty)) {
            (Head::Tuple(_), Some(TypeBody::Record(fields))) => {
                format!(
                    "{{ {} }}",
                    fields
                        .iter()
                        .zip(members)
                        .map(|((field, _), value)| format!("{field} = {value}"))
                        .join("; ")
                )
            }
            (Head::Constructor { tag, arity: 0 }, Some(TypeBody::Variant(all)))
                if tag < all.len() =>
            {
                all[tag].0.to_string()
            }
            (Head::Constructor { tag, .. }, Some(TypeBody::Variant(all))) if tag < all.len() => {
                format!("{}({})", all[tag].0, members.join(", "))
            }
            (Head::Literal(Literal::Bool(value)), _) => value.to_string(),
            (Head::Literal(Literal::Int(value)), _) => value.to_string(),
            (Head::Literal(_), _) => "_".to_owned(),
            _ => format!("({})", members.join(", ")),
        }
    }
}

/// `rest`, with the members of `case` to be tested next.
fn widen<'a>(rest: &[Option<&'a Pattern>], case: &Case<'a>, head: Head<'_>) -> Row<'a> {
    rest.iter().copied().chain((0..head.arity()).rev().map(|at| case.members.get(at))).collect()
}

/// What remains to test in each row for a value with this head, or with a head that no row names.
fn specialise<'a>(rows: &[Row<'a>], head: Option<Head<'a>>) -> Vec<Row<'a>> {
    let mut kept = Vec::new();
    for (first, rest) in rows.iter().filter_map(|row| row.split_last()) {
        for case in cases(*first).iter().filter(|case| case.head.is_none() || case.head == head) {
            kept.push(head.map_or_else(|| rest.to_vec(), |head| widen(rest, case, head)));
        }
    }
    kept
}

fn always_matches(pattern: &Pattern) -> bool {
    match &*pattern.kind {
        PatternKind::Any | PatternKind::Variable(_) => true,
        PatternKind::Tuple(members) => members.iter().all(always_matches),
        _ => false,
    }
}

impl Checker<'_> {
    /// A value that none of the patterns matches.
    pub(crate) fn missed(&mut self, patterns: &[&Pattern], span: Span) -> Option<String> {
        if patterns.iter().any(|pattern| always_matches(pattern)) {
            return None;
        }
        let mut search = Search { types: &self.program.types, steps: 0 };
        let rows = patterns.iter().map(|&pattern| vec![Some(pattern)]).collect_vec();
        let missed = search.escape(&rows, &vec![None]).and_then(|mut values| values.pop());
        if search.steps > limits::PATTERN_STEPS {
            self.error(Class::LIMIT, span, "these patterns are too intricate to check");
        }
        missed
    }

    pub(crate) fn warn_of_useless(&mut self, patterns: &[&Pattern]) {
        let mut search = Search { types: &self.program.types, steps: 0 };
        let rows = patterns.iter().map(|&pattern| vec![Some(pattern)]).collect_vec();
        // A search that is cut short proves nothing.
        let useless = (0..rows.len()).filter(|&at| {
            search.escape(&rows[..at], &rows[at]).is_none() && search.steps <= limits::PATTERN_STEPS
        });
        for at in useless.collect_vec() {
            let warning = Diagnostic::new(Class::PATTERN, "this arm is never chosen");
            self.report(
                warning.label(patterns[at].span, "the arms before it match all of its values"),
            );
        }
    }
}
