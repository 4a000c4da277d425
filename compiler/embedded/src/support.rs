//! The small functions that generated code calls, of which a module gets only those that it needs.

use std::cell::RefCell;
use std::collections::BTreeSet;

#[derive(Default)]
pub struct Needs(RefCell<BTreeSet<&'static str>>);

impl Needs {
    pub fn add(&self, name: &'static str) -> &'static str {
        let mut names = self.0.borrow_mut();
        names.insert(name);
        if matches!(name, "random_int" | "random_float") {
            names.insert("random_bits");
        }
        name
    }

    pub fn has(&self, name: &str) -> bool {
        self.0.borrow().contains(name)
    }

    /// The parts of a template that are needed. Each follows a line `@name`.
    pub fn pick(&self, template: &str) -> String {
        let parts = template.split('@').filter_map(|part| part.split_once('\n'));
        parts.filter(|(name, _)| self.has(name)).map(|(_, text)| text).collect()
    }
}
