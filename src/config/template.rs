//! Text with places for the arguments of a call: `{1}`, `{2}` and so on.

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Template(Vec<Piece>);

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Piece {
    Text(String),
    /// Counted from 0.
    Argument(usize),
}

impl Template {
    /// `{{1}}` is the text `{1}`, and any other brace is itself.
    pub(crate) fn parse(mut rest: &str) -> Self {
        fn place(text: &str) -> Option<(u8, &str)> {
            let (digits, rest) = text.strip_prefix('{')?.split_once('}')?;
            let number = digits.parse().ok().filter(|_| !digits.starts_with(['0', '+']))?;
            Some((number, rest))
        }
        let (mut pieces, mut text) = (Vec::new(), String::new());
        while let Some(first) = rest.chars().next() {
            let doubled = rest.strip_prefix('{').and_then(place);
            if let Some((number, after)) =
                doubled.and_then(|(it, after)| Some((it, after.strip_prefix('}')?)))
            {
                text += &format!("{{{number}}}");
                rest = after;
            } else if let Some((number, after)) = place(rest) {
                pieces.extend((!text.is_empty()).then(|| Piece::Text(std::mem::take(&mut text))));
                pieces.push(Piece::Argument(usize::from(number) - 1));
                rest = after;
            } else {
                text.push(first);
                rest = &rest[first.len_utf8()..];
            }
        }
        pieces.extend((!text.is_empty() || pieces.is_empty()).then_some(Piece::Text(text)));
        Self(pieces)
    }

    pub(crate) fn pieces(&self) -> &[Piece] {
        &self.0
    }

    /// How many arguments a call needs.
    pub(crate) fn arity(&self) -> usize {
        self.0.iter().map(|piece| if let Piece::Argument(at) = piece { at + 1 } else { 0 }).max().unwrap_or(0)
    }

    /// The text, with what `argument` makes of each index and the text before it.
    pub(crate) fn fill<E>(
        &self,
        mut argument: impl FnMut(usize, &str) -> Result<String, E>,
    ) -> Result<String, E> {
        self.0.iter().try_fold(String::new(), |text, piece| match piece {
            Piece::Text(more) => Ok(text + more),
            Piece::Argument(at) => argument(*at, &text).map(|more| text + &more),
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_a_number_in_braces_is_a_place() {
        let template = Template::parse("é{2}{1} {{3}} {0} {a} {");
        assert_eq!(template.arity(), 2);
        assert_eq!(template.fill(|at, _| Ok::<_, ()>(format!("<{at}>"))).unwrap(), "é<1><0> {3} {0} {a} {");
    }
}
