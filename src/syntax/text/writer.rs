//! Writes terms: tightly, as Prolog's `write` family does, or spaced for a document.

use std::fmt::{self, Write};
use std::ops::Range;

use super::chars::{is_bare_atom, is_letter, is_name_part, is_symbol, is_variable_name, is_word};
use super::layout::{Breaking, Mark};
use super::operators::{Operator, Operators};
use super::{number, quoted};
use crate::term::{Kind, Note, Open, Term, known, with_stack};

/// Which of Prolog's writers to follow.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Style {
    /// `write/1`
    Plain,
    /// `writeq/1`
    Quoted,
    /// `write_canonical/1`. Unlike the others, it leaves `'$VAR'(N)` as it is, so every term reads back.
    Canonical,
}

/// Appends `term` to `out`.
pub(crate) fn write_term(out: &mut String, term: &Term, style: Style) {
    Writer::new(out, &Operators::default(), style, None).term(term, 1200);
}

/// Appends `term` to `out`, in brackets if it needs them on the right side of `X = `.
pub(crate) fn write_argument(out: &mut String, term: &Term, style: Style) {
    Writer::new(out, &Operators::default(), style, None).term(term, 699);
}

impl fmt::Display for Term {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut text = String::new();
        write_term(&mut text, self, Style::Quoted);
        f.pad(&text)
    }
}

pub(super) struct Writer<'a> {
    out: &'a mut String,
    /// What `out` held before does not count as a token.
    start: usize,
    operators: &'a Operators,
    style: Style,
    /// Where lines may break. Only a document has marks, and only a document is spaced.
    marks: Option<&'a mut Vec<(usize, Mark)>>,
    /// Where the latest prefix operator lies in `out`.
    prefix: Range<usize>,
}

/// A compound term that is written with an operator.
pub(super) struct Operation<'t> {
    pub left: Option<&'t Term>,
    pub name: &'t str,
    pub right: Option<&'t Term>,
    operator: Operator,
}

impl<'a> Writer<'a> {
    pub fn new(
        out: &'a mut String,
        operators: &'a Operators,
        style: Style,
        marks: Option<&'a mut Vec<(usize, Mark)>>,
    ) -> Self {
        Self { start: out.len(), out, operators, style, marks, prefix: 0..0 }
    }

    fn is_spaced(&self) -> bool {
        self.marks.is_some()
    }

    pub fn mark(&mut self, mark: Mark) {
        if let Some(marks) = &mut self.marks {
            marks.push((self.out.len(), mark));
        }
    }

    /// In a document, a space at which the line may break.
    pub fn gap(&mut self) {
        if self.is_spaced() {
            self.mark(Mark::Break);
            self.out.push(' ');
        }
    }

    /// Writes text that cannot run into the token before it.
    pub fn raw(&mut self, text: &str) {
        self.out.push_str(text);
    }

    /// Writes a space if a token that starts with `first` would read differently without one, and says if it did.
    fn separate(&mut self, first: char) -> bool {
        let Some(last) = self.out[self.start..].chars().next_back() else { return false };
        let after_prefix = self.prefix.end == self.out.len();
        let needed = (is_name_part(last) && is_name_part(first))
            || (is_symbol(last) && is_symbol(first))
            || (after_prefix && matches!(first, '(' | '{'))
            || (after_prefix && first.is_ascii_digit() && &self.out[self.prefix.clone()] == "-")
            || (last == '@' && first == '{');
        if needed {
            self.out.push(' ');
        }
        needed
    }

    pub fn token(&mut self, text: &str) -> bool {
        let separated = text.chars().next().is_some_and(|first| self.separate(first));
        self.out.push_str(text);
        separated
    }

    fn quoted(&mut self, text: &str, quote: char) {
        match self.style {
            Style::Plain => _ = self.token(text),
            _ => quoted::write(self.out, text, quote),
        }
    }

    fn atom(&mut self, name: &str) {
        let beyond_latin = self.style == Style::Canonical && name.chars().any(|c| c > '\u{ff}');
        match is_bare_atom(name) && !beyond_latin {
            true => _ = self.token(name),
            false => self.quoted(name, '\''),
        }
    }

    /// Writes `term`, in brackets if its priority is above `highest`.
    pub fn term(&mut self, term: &Term, highest: u16) {
        match &term.kind {
            Kind::Var(name) => _ = self.token(name),
            Kind::Atom(name) => self.atom(name),
            Kind::String(text) if self.style == Style::Plain => self.raw(text),
            Kind::String(text) => self.quoted(text, '"'),
            Kind::Int(value) => {
                self.separate(if *value < 0 { '-' } else { '0' });
                let _ = write!(self.out, "{value}");
            }
            Kind::Float(value) => {
                self.separate(if value.is_sign_negative() && !value.is_nan() { '-' } else { '0' });
                number::write_float(self.out, *value);
            }
            Kind::Compound(name, args) => with_stack(|| match self.operation(term) {
                Some(_) if self.is_spaced() && is_control(term) => self.control(term, Breaking::Together),
                Some(operation) if operation.operator.priority > highest => self.bracketed(term),
                Some(operation) => self.operate(&operation),
                None => self.compound(name, args),
            }),
            Kind::List(parts) => with_stack(|| {
                let Some((tail, items)) = parts.split_last() else { return };
                let is_nil = matches!(&tail.kind, Kind::Atom(name) if name.id() == known::NIL);
                self.sequence("[", items, (!is_nil).then_some(tail), "]");
            }),
            Kind::Open(open) => with_stack(|| self.open(open)),
            Kind::Noted(noted) => with_stack(|| {
                self.operand(&noted.term, 0);
                self.notes(&noted.notes);
            }),
        }
    }

    /// Like `term`, but an atom that is an operator gets brackets too.
    pub fn operand(&mut self, term: &Term, highest: u16) {
        match &term.kind {
            Kind::Atom(name) if self.style != Style::Canonical && self.operators.roles(name).any() => {
                self.bracketed(term);
            }
            _ => self.term(term, highest),
        }
    }

    pub fn bracketed(&mut self, term: &Term) {
        if self.is_spaced() && is_control(term) {
            return self.control(term, Breaking::Together);
        }
        self.token("(");
        self.term(term, 1200);
        self.raw(")");
    }

    pub fn operation<'t>(&self, term: &'t Term) -> Option<Operation<'t>> {
        let Kind::Compound(name, args) = &term.kind else { return None };
        if self.style == Style::Canonical {
            return None;
        }
        let roles = self.operators.roles(name);
        let (left, operator, right) = match (args.as_slice(), roles.prefix) {
            ([left, right], _) => (Some(left), roles.infix?, Some(right)),
            ([right], Some(prefix)) => (None, prefix, Some(right)),
            ([left], None) => (Some(left), roles.postfix?, None),
            _ => return None,
        };
        let unquoted = is_bare_atom(name) || matches!(name.as_str(), "," | "|");
        unquoted.then_some(Operation { left, name, right, operator })
    }

    fn operate(&mut self, operation: &Operation) {
        let &Operation { left, name, right, operator } = operation;
        if name == "," {
            self.mark(Mark::Open(Breaking::Together, 0));
        } else {
            self.mark(Mark::Open(Breaking::AsNeeded, 4));
        }
        if let Some(left) = left {
            // An operand that is open to the right at this priority would take the operator for itself.
            let captures =
                |inner: Operation| inner.right.is_some() && inner.operator.right >= operator.priority;
            let highest = if self.operation(left).is_some_and(captures) { 0 } else { operator.left };
            self.operand(left, highest);
        }
        match (left, right) {
            (None, _) => {
                self.token(name);
                self.prefix = self.out.len() - name.len()..self.out.len();
                if self.is_spaced() && !matches!(name, "-" | "+" | "\\" | "$") {
                    self.raw(" ");
                }
            }
            (_, None) => _ = self.token(name),
            _ if name == "," => {
                self.raw(",");
                self.gap();
            }
            _ if self.is_spaced() && !is_tight(operation) => {
                self.out.extend([" ", name]);
                self.gap();
            }
            _ => {
                if self.token(name) {
                    self.raw(" ");
                }
            }
        }
        match right {
            Some(right) if name == "," && self.is_spaced() => self.goals(right, Breaking::Together),
            Some(right) => self.operand(right, operator.right),
            None => {}
        }
        self.mark(Mark::Close);
    }

    fn compound(&mut self, name: &str, args: &[Term]) {
        match (name, args) {
            ("{}", [inner]) if self.style != Style::Canonical => {
                self.token("{");
                self.term(inner, 1200);
                return self.raw("}");
            }
            ("$VAR", [index]) if self.style != Style::Canonical && !self.is_spaced() => {
                if let Some(name) = numbered_variable(index) {
                    self.token(&name);
                    return;
                }
            }
            ("$attachment", [class, call]) => {
                if let Some((class, method, args)) = dotted(class, call) {
                    self.token(class);
                    self.out.extend([".", method]);
                    return self.sequence("(", args, None, ")");
                }
            }
            _ => {}
        }
        self.atom(name);
        self.sequence("(", args, None, ")");
    }

    /// Writes `'name'(args...)`, whatever else the name means.
    pub fn literally(&mut self, name: &str, args: &[Term]) {
        self.quoted(name, '\'');
        self.sequence("(", args, None, ")");
    }

    fn sequence(&mut self, opener: &str, items: &[Term], rest: Option<&Term>, closer: &str) {
        let is_small = |item: &Term| !matches!(item.kind, Kind::Compound(..) | Kind::List(_) | Kind::Open(_));
        let filled = self.is_spaced() && items.iter().all(is_small);
        self.raw(opener);
        self.mark(Mark::Open(if filled { Breaking::AsNeeded } else { Breaking::Together }, 0));
        self.separated(items, rest, |writer, item| writer.term(item, 999));
        self.raw(closer);
    }

    /// Writes `items` with commas between them and `rest` after a bar, and closes their group.
    fn separated<T>(&mut self, items: &[T], rest: Option<&Term>, mut write: impl FnMut(&mut Self, &T)) {
        for (index, item) in items.iter().enumerate() {
            if index > 0 {
                self.raw(",");
                self.gap();
            }
            write(self, item);
        }
        if let Some(rest) = rest {
            if !items.is_empty() {
                self.gap();
            }
            self.raw(if self.is_spaced() { "| " } else { "|" });
            self.term(rest, 999);
        }
        self.mark(Mark::Close);
    }

    fn open(&mut self, open: &Open) {
        match &open.name {
            None => self.sequence("[", &open.args, open.rest.as_ref(), "]"),
            Some(name) => {
                match name.starts_with(is_letter) && !self.operators.roles(name).any() {
                    true => self.atom(name),
                    false => self.quoted(name, '\''),
                }
                if !open.args.is_empty() || open.rest.is_some() {
                    self.sequence("(", &open.args, open.rest.as_ref(), ")");
                }
            }
        }
        if !open.slots.is_empty() || open.slot_rest.is_some() {
            self.raw("{");
            self.mark(Mark::Open(Breaking::Together, 0));
            self.separated(&open.slots, open.slot_rest.as_ref(), |writer, (key, value)| {
                writer.pair(key, value)
            });
            self.raw("}");
        }
    }

    pub fn notes(&mut self, notes: &[Note]) {
        self.raw("@{");
        self.mark(Mark::Open(Breaking::Together, 0));
        self.separated(notes, None, |writer, note| {
            writer.pair(&Kind::Atom(note.key.clone()).into(), &note.value)
        });
        self.raw("}");
    }

    fn pair(&mut self, key: &Term, value: &Term) {
        self.key(key);
        if self.is_spaced() || key.as_text().is_some_and(|key| self.operators.roles(key).any()) {
            self.raw(" ");
        }
        self.term(value, 999);
    }

    /// Writes a key or a label, and its colon.
    pub fn key(&mut self, key: &Term) {
        match &key.kind {
            Kind::Atom(name) if name.starts_with(is_letter) => self.atom(name),
            _ => self.operand(key, 0),
        }
        self.token(":");
    }

    /// Writes the goals of a conjunction into the current group.
    pub fn goals(&mut self, mut body: &Term, breaking: Breaking) {
        loop {
            let (goal, rest) = match binary(body) {
                Some((",", goal, rest)) => (goal, Some(rest)),
                _ => (body, None),
            };
            match is_control(goal) {
                true => with_stack(|| self.control(goal, breaking)),
                false => self.operand(goal, 999),
            }
            let Some(rest) = rest else { return };
            self.raw(",");
            self.gap();
            body = rest;
        }
    }

    /// Writes `(If -> Then ; Else)`, which breaks before each operator and before its closing bracket.
    fn control(&mut self, term: &Term, breaking: Breaking) {
        self.separate('(');
        self.mark(Mark::Open(breaking, 0));
        self.raw("(");
        self.mark(Mark::Pad(3));
        let mut rest = term;
        while let Some((";", branch, others)) = binary(rest) {
            self.branch(branch, breaking);
            self.connective(";");
            rest = others;
        }
        self.branch(rest, breaking);
        self.mark(Mark::Break);
        self.raw(")");
        self.mark(Mark::Close);
    }

    fn branch(&mut self, mut branch: &Term, breaking: Breaking) {
        if let Some((arrow @ ("->" | "*->"), condition, then)) = binary(branch) {
            self.block(condition, breaking);
            self.connective(arrow);
            branch = then;
        }
        self.block(branch, breaking);
    }

    fn block(&mut self, goals: &Term, breaking: Breaking) {
        self.mark(Mark::Open(breaking, 0));
        self.goals(goals, breaking);
        self.mark(Mark::Close);
    }

    fn connective(&mut self, name: &str) {
        self.gap();
        self.out.extend([name, " "]);
        self.mark(Mark::Pad(3 - name.len() as u8));
    }
}

pub(super) fn binary(term: &Term) -> Option<(&str, &Term, &Term)> {
    match &term.kind {
        Kind::Compound(name, args) if args.len() == 2 => Some((name, &args[0], &args[1])),
        _ => None,
    }
}

pub(super) fn is_control(term: &Term) -> bool {
    matches!(binary(term), Some((";" | "->" | "*->", ..)))
}

/// Whether people write this infix operator without spaces: `lists:append`, `X^Goal`, `edge/2`.
fn is_tight(operation: &Operation) -> bool {
    match (operation.left.map(|left| &left.kind), operation.name, operation.right.map(|right| &right.kind)) {
        (Some(Kind::Atom(_)), "/" | "//", Some(Kind::Int(0..))) => true,
        (_, name, _) => matches!(name, ":" | "^"),
    }
}

/// The variable that `'$VAR'(index)` stands for.
fn numbered_variable(index: &Term) -> Option<String> {
    match &index.kind {
        &Kind::Int(index @ ..0) => Some(format!("S_{}", index.unsigned_abs())),
        &Kind::Int(index @ 0..26) => Some(char::from(b'A' + index as u8).into()),
        &Kind::Int(index) => Some(format!("{}{}", char::from(b'A' + (index % 26) as u8), index / 26)),
        Kind::Atom(name) if is_variable_name(name) => Some(name.to_string()),
        _ => None,
    }
}

/// The class, method and arguments of an attachment that a dotted name can spell.
fn dotted<'t>(class: &'t Term, call: &'t Term) -> Option<(&'t str, &'t str, &'t [Term])> {
    let (Kind::Atom(class), Kind::Atom(_) | Kind::Compound(..)) = (&class.kind, &call.kind) else {
        return None;
    };
    let (method, args) = call.as_compound()?;
    (class.split('.').all(is_word) && is_word(method)).then_some((class, method, args))
}
