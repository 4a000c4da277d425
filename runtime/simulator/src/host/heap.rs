//! Strings and recursive values. Compiled code keeps no account of its handles, so the collector
//! takes any word that looks like one to be one.

use hemiola_model::Word;

/// The high bits of a handle, which few integers and no ordinary float share. Literals lack them.
const TAG: Word = 0x7FF5_A17E << 32;
const SMALLEST_COLLECTED: usize = 1 << 20;
/// What a cell counts for, beside its text.
const CELL_BYTES: usize = 48;

#[derive(Default)]
struct Cell {
    /// Kept when the cell is freed, so that a steady run allocates nothing.
    text: Vec<u8>,
    pair: (Word, Word),
    is_live: bool,
}

pub struct Heap {
    literals: Vec<Vec<u8>>,
    cells: Vec<Cell>,
    free: Vec<usize>,
    waiting: Vec<Word>,
    /// The bytes that may be allocated before the next collection.
    room: usize,
}

impl Heap {
    pub fn new(literals: &[Vec<u8>]) -> Heap {
        let literals = [&[Vec::new()], literals].concat();
        Heap {
            literals,
            cells: Vec::new(),
            free: Vec::new(),
            waiting: Vec::new(),
            room: SMALLEST_COLLECTED,
        }
    }

    fn index(&self, handle: Word) -> Option<usize> {
        Some((handle ^ TAG) as usize).filter(|&index| index < self.cells.len())
    }

    pub fn text(&self, handle: Word) -> &[u8] {
        self.index(handle)
            .map(|index| &self.cells[index].text)
            .or(self.literals.get(handle as usize))
            .map_or(&[], Vec::as_slice)
    }

    /// Both halves of handle 0 are 0.
    pub fn pair(&self, handle: Word) -> (Word, Word) {
        self.index(handle).map_or((0, 0), |index| self.cells[index].pair)
    }

    /// The first `count` words of a chain of pairs.
    pub fn chain(&self, handle: Word, count: usize) -> Vec<Word> {
        std::iter::successors(Some(self.pair(handle)), |(_, rest)| Some(self.pair(*rest)))
            .map(|(word, _)| word)
            .take(count)
            .collect()
    }

    pub fn new_chain(&mut self, words: &[Word]) -> Word {
        words.iter().rev().fold(0, |rest, &word| self.new_pair(word, rest))
    }

    fn allocate(&mut self) -> usize {
        self.room = self.room.saturating_sub(CELL_BYTES);
        self.free.pop().unwrap_or_else(|| {
            self.cells.push(Cell::default());
            self.cells.len() - 1
        })
    }

    pub fn new_pair(&mut self, first: Word, second: Word) -> Word {
        let index = self.allocate();
        self.cells[index].pair = (first, second);
        TAG | index as Word
    }

    pub fn new_text(&mut self, write: impl FnOnce(&Heap, &mut Vec<u8>)) -> Word {
        let index = self.allocate();
        let mut text = std::mem::take(&mut self.cells[index].text);
        write(self, &mut text);
        self.room = self.room.saturating_sub(text.len());
        self.cells[index].text = text;
        TAG | index as Word
    }

    #[inline]
    pub fn is_crowded(&self) -> bool {
        self.room == 0
    }

    #[cold]
    pub fn collect<'a>(&mut self, roots: impl Iterator<Item = &'a [Word]>) {
        let mut kept = 0;
        for record in roots {
            kept += size_of_val(record);
            self.waiting.extend(record.iter().filter(|&&word| word >> 32 == TAG >> 32));
        }
        while let Some(word) = self.waiting.pop() {
            if let Some(index) = self.index(word).filter(|&index| !self.cells[index].is_live) {
                let cell = &mut self.cells[index];
                cell.is_live = true;
                kept += CELL_BYTES + cell.text.len();
                self.waiting.extend([cell.pair.0, cell.pair.1]);
            }
        }
        self.free.clear();
        for (index, cell) in self.cells.iter_mut().enumerate().rev() {
            if !std::mem::take(&mut cell.is_live) {
                cell.text.clear();
                cell.text.shrink_to(4 * CELL_BYTES);
                cell.pair = (0, 0);
                self.free.push(index);
            }
        }
        self.room = kept.max(SMALLEST_COLLECTED);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn collection_keeps_what_is_reached_and_reuses_the_rest() {
        let mut heap = Heap::new(&[]);
        let text = heap.new_text(|_, text| text.extend(b"kept"));
        let root = heap.new_chain(&[7, text]);
        for _ in 0..1_000_000 {
            heap.new_text(|_, text| text.extend(b"garbage"));
            if heap.is_crowded() {
                heap.collect([&[root][..]].into_iter());
            }
        }
        assert_eq!(heap.chain(root, 2), [7, text]);
        assert_eq!(heap.text(text), b"kept");
        assert!(heap.cells.len() <= SMALLEST_COLLECTED / CELL_BYTES + 4);
    }
}
