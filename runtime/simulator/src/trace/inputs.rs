//! Fills the input record of a model, from `--set` and from `--input`.

use std::path::Path;

use hemiola_model::{Cursor, Description, Port, Shape, Word};

use super::cells;
use super::columns::{Column, listing};
use super::parameters::apply;
use super::table::Table;
use crate::{Halt, Host, Outcome, RunOptions, Setting};

pub struct Inputs {
    /// What `--set` gives, and zeros for the rest.
    held: Vec<Word>,
    row: Vec<Word>,
    /// The file, and the position there of each column that it gives.
    table: Option<(Table, Vec<(usize, Column)>)>,
}

/// The column that dates the rows of a hybrid model. Its word comes after those of the inputs.
const TIME: &str = "time";

pub(super) fn holds_box(shape: &Shape) -> bool {
    shape.scalars().iter().any(|scalar| matches!(scalar, Shape::Boxed(_)))
}

impl Inputs {
    pub fn open(
        description: &Description,
        options: &RunOptions,
        host: &mut Host,
    ) -> Outcome<Inputs> {
        Inputs::new(
            description,
            &options.set,
            options.input.as_deref(),
            ", or as a column of --input FILE.csv",
            host,
        )
    }

    /// For a command that reads no file.
    pub fn held_only(
        description: &Description,
        settings: &[Setting],
        host: &mut Host,
    ) -> Outcome<Inputs> {
        Inputs::new(description, settings, None, "", host)
    }

    fn new(
        description: &Description,
        settings: &[Setting],
        file: Option<&Path>,
        or_file: &str,
        host: &mut Host,
    ) -> Outcome<Inputs> {
        let mut held = vec![0; Port::words(&description.inputs)];
        let (mut open, unused) = apply(&description.inputs, settings, host, &mut held)?;
        let top = &description.name;
        if let Some(Setting { name, .. }) = unused.last() {
            let known = listing(description.inputs.iter().map(|port| port.name.as_str()));
            let open = description.open_parameters.iter().map(|(port, _)| &port.name);
            let fixed = listing(description.parameters.iter().chain(open).map(String::as_str));
            return Err(Halt::usage(format!(
                "--set {name}: `{top}` has no such input. Its inputs are: {known}. Its static parameters, fixed when it is compiled, are: {fixed}. To set a constant, make it a parameter, as in `main gain ()`"
            )));
        }
        let table = match (file, open.first()) {
            (None, None) => None,
            (None, Some(Column { name, .. })) => {
                let missing = listing(open.iter().map(|column| column.name.as_str()));
                return Err(Halt::usage(format!(
                    "`{top}` has no value for its input {missing}; give it with --set {name}=VALUE{or_file}"
                )));
            }
            (Some(path), _) => {
                host.console.is_watched |= path == Path::new("-");
                if description.hybrid.is_some() {
                    open.insert(
                        0,
                        Column {
                            name: TIME.to_owned(),
                            shape: Shape::Float,
                            cursor: Cursor::at(held.len()),
                            guards: Vec::new(),
                        },
                    );
                    held.push(0);
                }
                Some(bind(path, open, description.hybrid.is_some())?)
            }
        };
        Ok(Inputs { row: held.clone(), held, table })
    }

    /// Reads these columns of a file, which is past its header, into records of so many words.
    pub fn of_table(table: Table, columns: Vec<(usize, Column)>, words: usize) -> Inputs {
        Inputs { held: vec![0; words], row: vec![0; words], table: Some((table, columns)) }
    }

    /// Where the current row starts in its file.
    pub fn line(&self) -> u64 {
        self.table.as_ref().map_or(0, |(table, _)| table.line)
    }

    #[inline]
    pub fn row(&self) -> &[Word] {
        &self.row
    }

    #[inline]
    pub fn held(&self) -> &[Word] {
        &self.held
    }

    #[inline]
    pub fn has_rows(&self) -> bool {
        self.table.is_some()
    }

    /// The columns that the file gives.
    pub(super) fn columns(&self) -> impl Iterator<Item = &Column> {
        self.table.iter().flat_map(|(_, columns)| columns).map(|(_, column)| column)
    }

    /// A fault in the current row.
    pub fn fault(&self, message: &str) -> Box<Halt> {
        self.table.as_ref().map_or_else(|| Halt::usage(message), |(table, _)| table.fault(message))
    }

    /// Reads the next row, if there is one.
    pub fn advance(&mut self, host: &mut Host) -> Outcome<bool> {
        let Some((table, columns)) = &mut self.table else { return Ok(false) };
        // An empty row is an instant only if every input can be empty, and it has all its cells.
        let may_be_empty =
            columns.iter().all(|(_, column)| column.may_be_absent() || column.shape == Shape::Text);
        let is_blank = |table: &Table, from| {
            (from..table.count()).all(|at| table.cell(at).trim_ascii().is_empty())
        };
        loop {
            if !table.advance()? {
                return Ok(false);
            }
            if !is_blank(table, 0) || (may_be_empty && table.count().max(1) >= table.width) {
                break;
            }
        }
        if !is_blank(table, table.width) {
            return Err(table.fault(&format!("the row has {} cells, but the header has {}; put a cell that holds the separator in quotes", table.count(), table.width)));
        }
        self.row.copy_from_slice(&self.held);
        for (at, column) in columns.iter() {
            let read = match column.shape {
                Shape::Float | Shape::Int => table
                    .number(*at)
                    .map(|number| cells::read(&number, host, column, &mut self.row)),
                _ => Ok(cells::read(table.cell(*at), host, column, &mut self.row)),
            };
            let Err(why) = read
                .map_err(str::to_owned)
                .and_then(|read| read.map_err(|expected| format!("expected {expected}")))
            else {
                continue;
            };
            let found: String =
                String::from_utf8_lossy(table.cell(*at)).escape_debug().take(80).collect();
            let found =
                if found.is_empty() { "is empty".to_owned() } else { format!("holds `{found}`") };
            return Err(table.fault(&format!(
                "column {} (`{}`) {found}: {why}",
                at + 1,
                column.name
            )));
        }
        Ok(true)
    }
}

fn bind(
    path: &Path,
    columns: Vec<Column>,
    is_timed: bool,
) -> Outcome<(Table, Vec<(usize, Column)>)> {
    let mut table = Table::open(path)?;
    let names: Vec<&str> = columns.iter().map(|column| column.name.as_str()).collect();
    match table.header(&names)? {
        Ok(positions) => Ok((table, positions.into_iter().zip(columns).collect())),
        Err((missing, found)) => Err(Halt::usage(match names.get(missing) {
            Some(_) if is_timed && missing == 0 => format!(
                "{} has no `{TIME}` column, which a hybrid model needs. Its columns are: {found}",
                table.name
            ),
            Some(name) => format!(
                "{} has no column for the input `{name}`; add one, or hold it with --set {name}=VALUE. Its columns are: {found}",
                table.name
            ),
            None => format!("{} is empty", table.name),
        })),
    }
}
