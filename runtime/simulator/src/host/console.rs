//! Standard output, shared by the trace and by what the program prints, so that they keep their order.

use std::io::{self, BufRead, IsTerminal, Write};

use crate::{Halt, Outcome};

const BUFFER_BYTES: usize = 1 << 16;

pub struct Console {
    buffer: Vec<u8>,
    line: Vec<u8>,
    /// Somebody is waiting for each line.
    pub is_watched: bool,
    pub is_terminal: bool,
    /// Standard output belongs to someone else, so all goes to standard error.
    pub is_diverted: bool,
    /// Whether the program has printed where progress would be shown.
    pub has_used_terminal: bool,
}

impl Console {
    pub fn new() -> Console {
        let is_terminal = io::stdout().is_terminal();
        Console {
            buffer: Vec::with_capacity(2 * BUFFER_BYTES),
            line: Vec::new(),
            is_watched: is_terminal,
            is_terminal,
            is_diverted: false,
            has_used_terminal: false,
        }
    }

    pub fn print(&mut self, text: &[u8]) -> Outcome<()> {
        self.buffer.extend_from_slice(text);
        if self.buffer.len() >= BUFFER_BYTES || (self.is_watched && text.ends_with(b"\n")) {
            self.flush()
        } else {
            Ok(())
        }
    }

    pub fn flush(&mut self) -> Outcome<()> {
        if self.buffer.is_empty() {
            return Ok(());
        }
        let out: &mut dyn Write =
            if self.is_diverted { &mut io::stderr() } else { &mut io::stdout() };
        let written = out.write_all(&self.buffer).and_then(|()| out.flush());
        self.buffer.clear();
        written.map_err(|error| Halt::cannot_write("to standard output", &error))
    }

    pub fn print_error(&mut self, text: &[u8]) -> Outcome<()> {
        self.flush()?;
        io::stderr()
            .write_all(text)
            .map_err(|error| Halt::cannot_write("to standard error", &error))
    }

    /// Without its line ending.
    pub fn read_line(&mut self) -> Outcome<Option<&[u8]>> {
        self.flush()?;
        self.line.clear();
        let read = io::stdin()
            .lock()
            .read_until(b'\n', &mut self.line)
            .map_err(|error| Halt::usage(format!("cannot read standard input: {error}")))?;
        let line = self.line.strip_suffix(b"\n").unwrap_or(&self.line);
        Ok((read > 0).then(|| line.strip_suffix(b"\r").unwrap_or(line)))
    }
}
