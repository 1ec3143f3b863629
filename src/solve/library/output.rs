//! Writing to the host. Each call writes once, so the output of concurrent firings is not torn.

use super::format::format;
use super::spelling::Form;
use super::{Args, Natives};
use crate::solve::Machine;
use crate::solve::arithmetic::evaluate;
use crate::solve::fault::Faulty;
use crate::syntax::text::Style;
use crate::term::{Block, Cell};

pub(super) const NATIVES: Natives = &[
    ("write", 1, |m, args| write(m, &args[..1], Style::Plain, "")),
    ("writeln", 1, |m, args| write(m, &args[..1], Style::Plain, "\n")),
    ("print", 1, |m, args| write(m, &args[..1], Style::Quoted, "")),
    ("writeq", 1, |m, args| write(m, &args[..1], Style::Quoted, "")),
    ("write_canonical", 1, |m, args| write(m, &args[..1], Style::Canonical, "")),
    ("println", 1, |m, &[items, ..]| write(m, &items_or_self(m, items), Style::Plain, "\n")),
    ("nl", 0, |m, _| send(m, "\n")),
    ("put_char", 1, |m, &[c, ..]| m.character(c).and_then(|c| send(m, &c.to_string()))),
    ("tab", 1, tab),
    ("format", 1, |m, &[template, ..]| format(m, template, &[]).and_then(|text| send(m, &text))),
    ("format", 2, |m, &[template, values, ..]| {
        format(m, template, &items_or_self(m, values)).and_then(|text| send(m, &text))
    }),
    ("format", 3, format_to_sink),
];

fn send(m: &mut Machine, text: &str) -> Faulty<bool> {
    m.host.write(text);
    Ok(true)
}

fn items_or_self(m: &Machine, term: Cell) -> Vec<Cell> {
    match m.heap.list_prefix(term) {
        (items, Cell::NIL) => items,
        _ => vec![term],
    }
}

fn write(m: &mut Machine, terms: &[Cell], style: Style, end: &str) -> Faulty<bool> {
    let mut text = String::new();
    for &term in terms {
        let spelled = m.spell(term, style)?;
        m.push_text(&mut text, &spelled)?;
    }
    send(m, &(text + end))
}

fn tab(m: &mut Machine, &[count, ..]: &Args) -> Faulty<bool> {
    let count = evaluate(&mut m.heap, count)?;
    let count = m.heap.new_number(count);
    let count = usize::try_from(m.integer(count)?).unwrap_or(0);
    send(m, &m.repeated(' ', count)?)
}

fn format_to_sink(m: &mut Machine, &[sink, template, values, ..]: &Args) -> Faulty<bool> {
    let Some((functor, args)) = m.heap.parts(sink) else { return Err(m.wrong_type("output_sink", sink)) };
    let target = match (functor.name.symbol().as_str(), args) {
        ("user_output" | "current_output", []) => None,
        ("atom", &[target]) => Some((target, Form::Atom)),
        ("string", &[target]) => Some((target, Form::String)),
        ("codes", &[target]) => Some((target, Form::Codes)),
        ("chars", &[target]) => Some((target, Form::Chars)),
        _ => return Err(m.outside_domain("output_sink", sink)),
    };
    let text = format(m, template, &items_or_self(m, values))?;
    match target {
        Some((target, form)) => m.unify_text(target, &text, form),
        None => send(m, &text),
    }
}
