//! Gives rows a column each, one row at a time, moving the earlier ones where that helps.

#[derive(Clone)]
pub struct Matching {
    /// The row that each column is given to.
    pub owners: Vec<Option<usize>>,
    /// The columns that the last search has met, each with the place here of the one that led to it.
    met: Vec<(usize, Option<usize>)>,
    is_met: Vec<bool>,
}

impl Matching {
    pub fn new(columns: usize) -> Matching {
        Matching { owners: vec![None; columns], met: Vec::new(), is_met: vec![false; columns] }
    }

    /// Says whether there is room for the row. If not, nothing has moved.
    pub fn add<I: Iterator<Item = usize>>(
        &mut self,
        row: usize,
        columns_of: impl Fn(usize) -> I,
    ) -> bool {
        self.met.drain(..).for_each(|(column, _)| self.is_met[column] = false);
        let (mut searched, mut from) = (row, None::<usize>);
        loop {
            for column in columns_of(searched) {
                if self.owners[column].is_none() {
                    let mut free = column;
                    while let Some(at) = from {
                        self.owners[free] = self.owners[self.met[at].0];
                        (free, from) = self.met[at];
                    }
                    self.owners[free] = Some(row);
                    return true;
                } else if !std::mem::replace(&mut self.is_met[column], true) {
                    self.met.push((column, from));
                }
            }
            let next = from.map_or(0, |at| at + 1);
            let Some(owner) = self.met.get(next).and_then(|(column, _)| self.owners[*column])
            else {
                return false;
            };
            (searched, from) = (owner, Some(next));
        }
    }

    /// After a row has found no room: the columns that it competes for, nearest first, each with its row.
    pub fn rivals(&self) -> impl Iterator<Item = (usize, usize)> {
        self.met.iter().filter_map(|&(column, _)| Some((column, self.owners[column]?)))
    }

    /// After a row has found no room: later searches pass over its rivals, since no way leads on from them.
    pub fn close(&mut self) {
        self.met.clear();
    }
}
