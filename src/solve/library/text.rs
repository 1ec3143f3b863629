//! Converting, joining and splitting atoms and strings.

use super::spelling::{Form, syntax_error};
use super::{Args, Natives};
use crate::solve::Machine;
use crate::solve::fault::{Fault, Faulty};
use crate::syntax::text::{Style, parse_number};
use crate::term::{Block, Cell, Packed, Role, Symbol, Term, known};

pub(super) const NATIVES: Natives = &[
    ("atom_length", 2, length),
    ("string_length", 2, length),
    ("atom_chars", 2, |m, args| convert(m, args, Form::Atom, Form::Chars)),
    ("atom_codes", 2, |m, args| convert(m, args, Form::Atom, Form::Codes)),
    ("atom_string", 2, |m, args| convert(m, args, Form::Atom, Form::String)),
    ("string_chars", 2, |m, args| convert(m, args, Form::String, Form::Chars)),
    ("string_codes", 2, |m, args| convert(m, args, Form::String, Form::Codes)),
    ("string_to_atom", 2, |m, args| convert(m, args, Form::String, Form::Atom)),
    ("text_to_string", 2, |m, &[a, b, ..]| {
        m.any_text(a).and_then(|text| m.unify_text(b, &text, Form::String))
    }),
    ("char_code", 2, char_code),
    ("string_code", 3, string_code),
    ("number_codes", 2, |m, &[number, text, ..]| number_text(m, number, text, Form::Codes)),
    ("number_chars", 2, |m, &[number, text, ..]| number_text(m, number, text, Form::Chars)),
    ("number_string", 2, |m, &[number, text, ..]| number_text(m, number, text, Form::String)),
    ("atom_number", 2, |m, &[text, number, ..]| number_text(m, number, text, Form::Atom)),
    ("term_to_atom", 2, |m, args| term_text(m, args, Form::Atom)),
    ("term_string", 2, |m, args| term_text(m, args, Form::String)),
    ("atom_to_term", 3, |m, &[text, term, bindings, ..]| read(m, text, term, Some(bindings))),
    ("upcase_atom", 2, |m, args| map(m, args, str::to_uppercase, Form::Atom)),
    ("downcase_atom", 2, |m, args| map(m, args, str::to_lowercase, Form::Atom)),
    ("string_upper", 2, |m, args| map(m, args, str::to_uppercase, Form::String)),
    ("string_lower", 2, |m, args| map(m, args, str::to_lowercase, Form::String)),
    ("atom_concat", 3, |m, args| concat(m, args, Form::Atom)),
    ("string_concat", 3, |m, args| concat(m, args, Form::String)),
    ("sub_atom", 5, |m, args| sub_text(m, args, Form::Atom)),
    ("sub_string", 5, |m, args| sub_text(m, args, Form::String)),
    ("atomic_list_concat", 2, |m, &[list, whole, ..]| join(m, list, "", whole)),
    ("atomic_list_concat", 3, join_or_split),
    ("split_string", 4, split_string),
];

/// Roughly the memory that one more atom in a list takes.
const PIECE_BYTES: usize = 128;

fn length(m: &mut Machine, &[text, length, ..]: &Args) -> Faulty<bool> {
    let count = m.atomic_text(text)?.chars().count();
    Ok(if length.is_var() { m.unify_count(length, count) } else { m.natural(length)? == count })
}

fn convert(m: &mut Machine, &[a, b, ..]: &Args, left: Form, right: Form) -> Faulty<bool> {
    if a.is_var() {
        let text = m.any_text(b)?;
        return m.unify_text(a, &text, left);
    }
    let text = if left == Form::Atom { m.atomic_text(a) } else { m.any_text(a) }?;
    m.unify_text(b, &text, right)
}

fn map(m: &mut Machine, &[from, to, ..]: &Args, change: fn(&str) -> String, form: Form) -> Faulty<bool> {
    let text = change(&m.atomic_text(from)?);
    m.unify_text(to, &text, form)
}

fn char_code(m: &mut Machine, &[character, code, ..]: &Args) -> Faulty<bool> {
    let c = m.character(if character.is_var() { code } else { character })?;
    let atom = m.new_character(c, Form::Chars);
    Ok(m.heap.unify(character, atom) && m.unify_count(code, c as usize))
}

fn string_code(m: &mut Machine, &[index, text, code, ..]: &Args) -> Faulty<bool> {
    let (index, text) = (m.natural(index)?, m.any_text(text)?);
    Ok(index
        .checked_sub(1)
        .and_then(|at| text.chars().nth(at))
        .is_some_and(|c| m.unify_count(code, c as usize)))
}

/// Text that is no number is an error as a list, and fails as an atom or a string.
fn number_text(m: &mut Machine, number: Cell, text: Cell, form: Form) -> Faulty<bool> {
    if !m.heap.is_ground(text) {
        if !number.is_number() {
            return Err(m.wrong_type("number", number));
        }
        let spelled = m.atomic_text(number)?;
        return m.unify_text(text, &spelled, form);
    }
    let text = m.any_text(text)?;
    let digits = match form {
        Form::Atom => &text,
        Form::String => text.trim(),
        Form::Codes | Form::Chars => text.trim_start(),
    };
    match parse_number(digits) {
        Some(value) => Ok(m.unify_term(number, &value)),
        None if matches!(form, Form::Atom | Form::String) => Ok(false),
        None => Err(syntax_error("the text is not a number")),
    }
}

fn term_text(m: &mut Machine, &[term, text, ..]: &Args, form: Form) -> Faulty<bool> {
    if !text.is_var() {
        return read(m, text, term, None);
    }
    let spelled = m.spell(term, Style::Quoted)?;
    m.unify_text(text, &spelled, form)
}

fn read(m: &mut Machine, text: Cell, term: Cell, bindings: Option<Cell>) -> Faulty<bool> {
    let text = m.atomic_text(text)?;
    m.reserve(text.len(), size_of::<Term>())?;
    let parsed = text.parse::<Term>().map_err(|fault| syntax_error(fault.message))?;
    let (packed, names) = Packed::lower(&parsed, Role::Data);
    let base = m.heap.cells.len();
    let root = m.heap.load(&packed);
    let binding = |(name, home): (Symbol, usize)| {
        let name = Cell::atom(m.heap.hold(name));
        m.heap.new_compound(known::EQUALS, &[name, Cell::var(base + home)])
    };
    let names: Vec<Cell> = names.into_iter().map(binding).collect();
    Ok(m.heap.unify(term, root) && bindings.map_or(Ok(true), |list| m.unify_list(list, &names))?)
}

fn concat(m: &mut Machine, args @ &[front, back, whole, ..]: &Args, form: Form) -> Faulty<bool> {
    if !front.is_var() && !back.is_var() {
        let (front, back) = (m.atomic_text(front)?, m.atomic_text(back)?);
        m.reserve(front.len() + back.len(), 2)?;
        return m.unify_text(whole, &[front.as_str(), back.as_str()].concat(), form);
    }
    let whole = m.atomic_text(whole)?;
    let (unknown, rest) = if !front.is_var() {
        (back, whole.strip_prefix(m.atomic_text(front)?.as_str()))
    } else if !back.is_var() {
        (front, whole.strip_suffix(m.atomic_text(back)?.as_str()))
    } else {
        return m.each(args, 0..=whole.len(), move |m, &[front, back, ..], at| {
            let Some((first, second)) = whole.split_at_checked(at) else { return Ok(false) };
            Ok(m.unify_text(front, first, form)? && m.unify_text(back, second, form)?)
        });
    };
    rest.map_or(Ok(false), |rest| m.unify_text(unknown, rest, form))
}

/// Where `part` starts in `text`, in characters. Occurrences may overlap.
fn occurrences(text: Symbol, part: Symbol) -> impl Iterator<Item = usize> + Send {
    let (mut byte, mut position) = (0, 0);
    std::iter::from_fn(move || {
        let rest = text.get(byte..)?;
        let (skipped, found) = rest.split_at(rest.find(part.as_str())?);
        byte += skipped.len() + found.chars().next().map_or(1, char::len_utf8);
        position += skipped.chars().count() + 1;
        Some(position - 1)
    })
}

fn sub_text(
    m: &mut Machine,
    args @ &[text, before, length, after, part, ..]: &Args,
    form: Form,
) -> Faulty<bool> {
    let text = m.atomic_text(text)?;
    let part = if part.is_var() { None } else { Some(m.atomic_text(part)?) };
    // Empty for ASCII, where a character's position is its offset.
    let mut offsets = Vec::new();
    if !text.is_ascii() {
        m.reserve(text.len(), size_of::<usize>())?;
        offsets.extend(text.char_indices().map(|(at, _)| at).chain([text.len()]));
    }
    let total = offsets.len().checked_sub(1).unwrap_or(text.len());
    let given = [m.optional_integer(before)?, m.optional_integer(length)?, m.optional_integer(after)?];
    if given.iter().flatten().any(|count| !(0..=total as i64).contains(count)) {
        return Ok(false);
    }
    let [before, length, after] = given.map(|count| count.map(|count| count as usize));
    let length = part.as_ref().map(|part| part.chars().count()).or(length);
    let left_by = move |a: usize, b: usize| total.checked_sub(a + b);
    let spans: Box<dyn Iterator<Item = (usize, usize)> + Send> = match (before, length, after, part) {
        (Some(start), Some(length), ..) => Box::new(std::iter::once((start, length))),
        (Some(start), _, Some(after), _) => Box::new(left_by(start, after).map(|it| (start, it)).into_iter()),
        (_, Some(length), Some(after), _) => {
            Box::new(left_by(length, after).map(|it| (it, length)).into_iter())
        }
        (_, Some(length), _, Some(part)) => {
            Box::new(occurrences(text.clone(), part).map(move |at| (at, length)))
        }
        (_, Some(length), ..) => Box::new((0..=total - length).map(move |start| (start, length))),
        (Some(start), ..) => Box::new((0..=total - start).map(move |length| (start, length))),
        (_, _, Some(after), _) => {
            Box::new((0..=total - after).map(move |start| (start, total - after - start)))
        }
        _ => Box::new(
            (0..=total).flat_map(move |start| (0..=total - start).map(move |length| (start, length))),
        ),
    };
    m.each(args, spans, move |m, &[_, before, length, after, part, ..], (start, count)| {
        let Some(left) = left_by(start, count) else { return Ok(false) };
        let offset = |position: usize| offsets.get(position).copied().unwrap_or(position);
        Ok(m.unify_count(before, start)
            && m.unify_count(length, count)
            && m.unify_count(after, left)
            && m.unify_text(part, &text[offset(start)..offset(start + count)], form)?)
    })
}

fn join(m: &mut Machine, list: Cell, separator: &str, whole: Cell) -> Faulty<bool> {
    let mut text = String::new();
    for (at, item) in m.list(list)?.into_iter().enumerate() {
        let item = m.atomic_text(item)?;
        m.push_text(&mut text, if at == 0 { "" } else { separator })?;
        m.push_text(&mut text, &item)?;
    }
    m.unify_text(whole, &text, Form::Atom)
}

fn join_or_split(m: &mut Machine, &[list, between, whole, ..]: &Args) -> Faulty<bool> {
    let separator = m.atomic_text(between)?;
    if m.heap.is_ground(list) {
        return join(m, list, &separator, whole);
    }
    if whole.is_var() {
        return Err(Fault::instantiation());
    }
    if separator.is_empty() {
        return Err(m.outside_domain("non_empty_atom", between));
    }
    let whole = m.atomic_text(whole)?;
    m.reserve(whole.split(separator.as_str()).count(), PIECE_BYTES)?;
    let pieces: Vec<Cell> = whole.split(separator.as_str()).map(|piece| m.heap.new_atom(piece)).collect();
    m.unify_list(list, &pieces)
}

fn split_string(m: &mut Machine, &[text, separators, padding, list, ..]: &Args) -> Faulty<bool> {
    let (text, separators, padding) = (m.any_text(text)?, m.any_text(separators)?, m.any_text(padding)?);
    let (is_separator, is_padding) = (|c| separators.contains(c), |c| padding.contains(c));
    m.reserve(text.split(is_separator).count(), PIECE_BYTES)?;
    let (mut pieces, mut rest) = (Vec::new(), Some(text.trim_end_matches(is_padding)));
    // Padding goes first, so a run of separators that are also padding counts as one.
    while let Some(unread) = rest.map(|rest| rest.trim_start_matches(is_padding)) {
        let split = unread.split_once(is_separator);
        pieces.push(m.heap.new_string(split.map_or(unread, |(piece, _)| piece).trim_end_matches(is_padding)));
        rest = split.map(|(_, rest)| rest);
    }
    m.unify_list(list, &pieces)
}
