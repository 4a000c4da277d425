//! What the printers of C and Rust have in common.

use crate::text::Text;
use crate::tree::{Expr, Statement};

pub trait Print {
    fn statement(&self, statement: &Statement, text: &mut Text);

    /// The head of an `if`.
    fn test(&self, condition: &Expr) -> String;

    fn block(&self, statements: &[Statement], text: &mut Text) {
        statements.iter().for_each(|statement| self.statement(statement, text));
    }

    /// An `if`, with those that are alone in its `else` as a chain.
    fn choice(&self, condition: &Expr, yes: &[Statement], mut no: &[Statement], text: &mut Text) {
        text.open(self.test(condition));
        self.block(yes, text);
        while let [Statement::If(condition, yes, rest)] = no {
            text.turn(format_args!("else {}", self.test(condition)));
            self.block(yes, text);
            no = rest;
        }
        if !no.is_empty() {
            text.turn("else");
            self.block(no, text);
        }
        text.close("}");
    }
}
