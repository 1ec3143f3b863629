//! Breaks the one-line form of a statement into lines, in linear time.
//!
//! The writer marks groups and the places where they may break. A group that fits on the rest of its line stays
//! whole. Otherwise its lines align with its start.

const WIDTH: usize = 100;
/// Without a bound, the indents of a deep term would add up to the square of its size.
const DEEPEST_INDENT: usize = 60;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Breaking {
    /// At every place, even if the group fits.
    Always,
    /// At every place, unless the group fits.
    Together,
    /// Only where the next piece does not fit.
    AsNeeded,
}

#[derive(Clone, Copy)]
pub(super) enum Mark {
    /// Starts a group whose later lines are indented by this much more than its start.
    Open(Breaking, u8),
    Close,
    /// A line may end here. The space after it, if there is one, is then dropped.
    Break,
    /// Spaces that only a broken group shows.
    Pad(u8),
}

struct Group {
    /// `None` for a group that fits.
    breaking: Option<Breaking>,
    indent: usize,
}

/// Appends `text` to `out`, which ends a line. `marks` are balanced, and in the order of their offsets in `text`.
pub(super) fn lay_out(out: &mut String, text: &str, marks: &[(usize, Mark)]) {
    let forced = |(_, mark): &(usize, Mark)| matches!(mark, Mark::Open(Breaking::Always, _));
    if text.len() <= WIDTH && !marks.iter().any(forced) {
        return out.push_str(text);
    }
    let mut groups: Vec<Group> = Vec::new();
    let (mut copied, mut column) = (0, 0);
    for (&(offset, mark), reach) in marks.iter().zip(reaches(text, marks)) {
        if copied < offset {
            out.push_str(&text[copied..offset]);
            column += text[copied..offset].chars().count();
            copied = offset;
        }
        let fits = column + reach.saturating_sub(copied) <= WIDTH;
        match (mark, groups.last()) {
            (Mark::Open(breaking, indent), _) => groups.push(Group {
                breaking: (breaking == Breaking::Always || !fits).then_some(breaking),
                indent: (column + usize::from(indent)).min(DEEPEST_INDENT),
            }),
            (Mark::Close, _) => _ = groups.pop(),
            (Mark::Break, Some(&Group { breaking: Some(breaking), indent }))
                if breaking != Breaking::AsNeeded || (!fits && column > indent) =>
            {
                out.push('\n');
                out.extend(std::iter::repeat_n(' ', indent));
                column = indent;
                copied += usize::from(text[copied..].starts_with(' '));
            }
            (Mark::Pad(width), Some(Group { breaking: Some(_), .. })) => {
                out.extend(std::iter::repeat_n(' ', width.into()));
                column += usize::from(width);
            }
            _ => {}
        }
    }
    out.push_str(&text[copied..]);
}

/// For each mark, the offset up to which the text must fit for it not to break: for a group, the first break after
/// its end, and for a break, the next one of its group.
fn reaches(text: &str, marks: &[(usize, Mark)]) -> Vec<usize> {
    let mut reaches = vec![0; marks.len()];
    let mut next_break = text.len();
    let mut groups = Vec::new();
    for (&(offset, mark), reach) in marks.iter().zip(&mut reaches).rev() {
        match mark {
            Mark::Close => groups.push((next_break, next_break)),
            Mark::Open(..) => *reach = groups.pop().map_or(0, |(after_end, _)| after_end),
            Mark::Break => {
                *reach = groups.last_mut().map_or(0, |(_, own_next)| std::mem::replace(own_next, offset));
                next_break = offset;
            }
            Mark::Pad(_) => {}
        }
    }
    reaches
}
