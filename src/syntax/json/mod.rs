//! The IR as JSON, a stored format. docs/ir.md and schemas/ir.schema.json describe it.

pub(crate) mod raw;
mod reader;
mod shape;
mod statement;
mod term;
#[cfg(test)]
mod tests;
pub(crate) mod value;
mod writer;

pub(crate) use reader::read;
pub(crate) use writer::write;

const FORMAT: &str = "eca-ir";
/// Rises whenever a reader of the version before could not read what is written. Every older version still opens.
const VERSION: u64 = 1;
/// Integers beyond this are written as text, because jq and JavaScript would round them.
const LARGEST_EXACT: u64 = (1 << 53) - 1;

/// Whether `head`, the start of a JSON file, names this format.
pub(super) fn looks_like_rules(head: &str) -> bool {
    let value = |rest: &str| {
        Some(rest.trim_start().strip_prefix(':')?.trim_start().strip_prefix('"')?.starts_with(FORMAT))
    };
    head.split("\"format\"").skip(1).any(|rest| value(rest) == Some(true))
}
