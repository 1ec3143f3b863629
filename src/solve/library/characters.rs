//! Classes of characters.

use super::spelling::Form;
use super::{Args, Natives};
use crate::solve::Machine;
use crate::solve::fault::Faulty;
use crate::term::{Block, Cell};

pub(super) const NATIVES: Natives = &[
    ("char_type", 2, |m, args| classify(m, args, Form::Chars)),
    ("code_type", 2, |m, args| classify(m, args, Form::Codes)),
];

fn classify(m: &mut Machine, args @ &[character, class, ..]: &Args, form: Form) -> Faulty<bool> {
    if !character.is_var() {
        let c = m.character(character)?;
        return belongs(m, c, class, form);
    }
    m.each(args, '\0'..=char::MAX, move |m, &[character, class, ..], c| {
        Ok(belongs(m, c, class, form)? && {
            let found = m.new_character(c, form);
            m.heap.unify(character, found)
        })
    })
}

/// The other case of `c`, if that is one character.
fn single(mut mapped: impl ExactSizeIterator<Item = char>, c: char) -> char {
    if mapped.len() == 1 { mapped.next().unwrap_or(c) } else { c }
}

fn belongs(m: &mut Machine, c: char, class: Cell, form: Form) -> Faulty<bool> {
    let Some((functor, args)) = m.heap.parts(class) else { return Err(m.wrong_type("char_type", class)) };
    let argument = args.first().map_or(Cell::NIL, |&argument| m.heap.resolve(argument));
    let name = m.heap.symbol(functor.name).clone();
    let (lower, upper) = (single(c.to_lowercase(), c), single(c.to_uppercase(), c));
    let mut is = |other: char| -> Faulty<bool> {
        if !argument.is_var() {
            return Ok(m.character(argument)? == other);
        }
        let other = m.new_character(other, form);
        Ok(m.heap.unify(argument, other))
    };
    let is_graphic = !c.is_whitespace() && !c.is_control();
    Ok(match (name.as_str(), functor.arity) {
        ("alnum", 0) => c.is_alphanumeric(),
        ("alpha" | "csym", 0) => c.is_alphanumeric() || c == '_',
        ("csymf", 0) => c.is_alphabetic() || c == '_',
        ("ascii", 0) => c.is_ascii(),
        ("digit", 0) => c.is_ascii_digit(),
        ("space", 0) => c.is_whitespace(),
        ("white", 0) => matches!(c, ' ' | '\t'),
        ("cntrl", 0) => c.is_control(),
        ("graph", 0) => is_graphic,
        ("print", 0) => !c.is_control(),
        ("punct", 0) => is_graphic && !c.is_alphanumeric(),
        ("upper", 0) => c.is_uppercase(),
        ("lower", 0) => c.is_lowercase(),
        ("end_of_line", 0) => matches!(c, '\n' | '\r'),
        ("newline", 0) => c == '\n',
        ("period", 0) => matches!(c, '.' | '!' | '?'),
        ("quote", 0) => matches!(c, '\'' | '"' | '`'),
        ("paren", 0) => "()[]{}".contains(c),
        ("upper", 1) => c.is_uppercase() && is(lower)?,
        ("lower", 1) => c.is_lowercase() && is(upper)?,
        ("to_lower", 1) => is(lower)?,
        ("to_upper", 1) => is(upper)?,
        ("digit", 1) => c.to_digit(10).is_some_and(|weight| m.unify_count(argument, weight as usize)),
        ("xdigit", 1) => c.to_digit(16).is_some_and(|weight| m.unify_count(argument, weight as usize)),
        _ => return Err(m.outside_domain("char_type", class)),
    })
}
