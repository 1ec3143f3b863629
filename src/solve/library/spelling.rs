//! Between terms and Rust text, within the memory budget.

use crate::solve::Machine;
use crate::solve::fault::{Fault, Faulty};
use crate::syntax::text::{Style, write_term};
use crate::term::{Block, Cell, Symbol, Term};

/// The ways to hold text in a term.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Form {
    Atom,
    String,
    Codes,
    Chars,
}

impl Machine {
    /// The text that `write/1` and its kin give for `term`.
    pub(super) fn spell(&mut self, term: Cell, style: Style) -> Faulty<String> {
        let bytes = self.heap.with_copy(term, |heap, block| {
            let names = block.iter().filter_map(|cell| cell.symbol_id()).map(|id| heap.symbol(id).len());
            names.fold(block.len() * size_of::<Term>(), usize::saturating_add)
        })?;
        self.reserve(bytes, 1)?;
        let tree = if style == Style::Canonical {
            self.heap.pack(term)?.to_term()
        } else {
            self.heap.raise(term)?
        };
        let mut text = String::new();
        write_term(&mut text, &tree, style);
        Ok(text)
    }

    /// The text of an atom, a string or a number.
    pub(super) fn atomic_text(&mut self, cell: Cell) -> Faulty<Symbol> {
        match self.heap.resolve(cell) {
            cell if cell.is_number() => Ok(Symbol::new(&self.spell(cell, Style::Plain)?)),
            cell if cell.is_compound() => Err(self.wrong_type("atomic", cell)),
            cell => self.text(cell),
        }
    }

    /// As `atomic_text`, but a list is read as codes or characters.
    pub(super) fn any_text(&mut self, cell: Cell) -> Faulty<Symbol> {
        let cell = self.heap.resolve(cell);
        if cell != Cell::NIL && !cell.is_compound() {
            return self.atomic_text(cell);
        }
        let text: Faulty<String> = self.list(cell)?.into_iter().map(|item| self.character(item)).collect();
        Ok(Symbol::new(&text?))
    }

    /// A character, given as itself or as its code.
    pub(super) fn character(&mut self, cell: Cell) -> Faulty<char> {
        let cell = self.heap.resolve(cell);
        if cell.is_number() {
            let found = u32::try_from(self.integer(cell)?).ok().and_then(char::from_u32);
            return found.ok_or_else(|| self.wrong_type("character_code", cell));
        }
        let found = cell.symbol_id().and_then(|id| self.heap.symbol(id).parse().ok());
        found.ok_or_else(|| self.wrong_type("character", cell))
    }

    /// `c` as an item of a list of codes or of characters.
    pub(super) fn new_character(&mut self, c: char, form: Form) -> Cell {
        if form == Form::Codes { Cell::int(c as i64) } else { self.heap.new_atom(c.encode_utf8(&mut [0; 4])) }
    }

    pub(super) fn new_text(&mut self, text: &str, form: Form) -> Faulty<Cell> {
        let is_list = matches!(form, Form::Codes | Form::Chars);
        self.reserve(text.len(), if is_list { 3 * size_of::<Cell>() } else { 1 })?;
        Ok(match form {
            Form::Atom => self.heap.new_atom(text),
            Form::String => self.heap.new_string(text),
            Form::Codes | Form::Chars => {
                let items: Vec<Cell> = text.chars().map(|c| self.new_character(c, form)).collect();
                self.heap.new_list(&items)
            }
        })
    }

    /// Gives `cell` the text in `form`. One that is atomic already only has to be spelled the same.
    pub(super) fn unify_text(&mut self, cell: Cell, text: &str, form: Form) -> Faulty<bool> {
        let cell = self.heap.resolve(cell);
        if matches!(form, Form::Atom | Form::String) && !cell.is_var() {
            return Ok(!cell.is_compound() && self.atomic_text(cell)?.as_str() == text);
        }
        let value = self.new_text(text, form)?;
        Ok(self.heap.unify(cell, value))
    }

    /// Appends to text under construction.
    pub(super) fn push_text(&self, out: &mut String, text: &str) -> Faulty<()> {
        if out.capacity() - out.len() < text.len() {
            self.reserve(out.len() + text.len(), 2)?;
        }
        out.push_str(text);
        Ok(())
    }

    pub(super) fn repeated(&self, c: char, count: usize) -> Faulty<String> {
        self.reserve(count, c.len_utf8())?;
        Ok(c.to_string().repeat(count))
    }
}

pub(super) fn syntax_error(message: impl std::fmt::Display) -> Box<Fault> {
    Fault::explained("syntax_error", message)
}
