//! The condition of `sql_select`: text that names the variables of its clause, as `"dest=Destination"` does.

use crate::term::Term;

#[derive(Debug)]
pub(crate) enum Token<'a> {
    Word(&'a str),
    Value(Term),
    /// As SQL spells it.
    Comparison(&'static str),
    Open,
    Close,
}

impl<'a> Token<'a> {
    /// The variable that it names, if it follows a comparison.
    pub(crate) fn variable(&self) -> Option<&'a str> {
        match *self {
            Self::Word(word) if word.starts_with(char::is_uppercase) && !word.contains('.') => Some(word),
            _ => None,
        }
    }
}

/// `None` if something in `text` is no token.
pub(crate) fn tokens(text: &str) -> Option<Vec<Token<'_>>> {
    const COMPARISONS: [&str; 7] = ["<=", ">=", "<>", "!=", "=", "<", ">"];
    let (mut tokens, mut rest) = (Vec::new(), text.trim_start());
    while let Some(first) = rest.chars().next() {
        let (token, length) = match (first, COMPARISONS.into_iter().find(|it| rest.starts_with(it))) {
            (_, Some(comparison)) => (Token::Comparison(comparison), comparison.len()),
            ('(', _) => (Token::Open, 1),
            (')', _) => (Token::Close, 1),
            ('\'', _) => {
                let mut end = 0;
                while rest[end..].starts_with('\'') {
                    end += rest[end + 1..].find('\'')? + 2;
                }
                (Token::Value(Term::string(&rest[1..end - 1].replace("''", "'"))), end)
            }
            _ => {
                let sign = usize::from(first == '-');
                let length = rest[sign..].find(|c: char| !c.is_alphanumeric() && !"_.".contains(c));
                let word = &rest[..length.map_or(rest.len(), |length| length + sign)];
                (if word.is_empty() { None } else { word_token(word) }?, word.len())
            }
        };
        tokens.push(token);
        rest = rest[length..].trim_start();
    }
    Some(tokens)
}

fn word_token(word: &str) -> Option<Token<'_>> {
    if word.starts_with(|c: char| c.is_ascii_digit() || c == '-') {
        let float = || word.parse().ok().filter(|it: &f64| it.is_finite()).map(Term::float);
        return word.parse().ok().map(Term::int).or_else(float).map(Token::Value);
    }
    Some(if word.eq_ignore_ascii_case("like") { Token::Comparison("LIKE") } else { Token::Word(word) })
}

/// If `goal` is a `sql_select` whose conditions name variables, the goal with `['Name' = Name, ...]` after each text.
pub(crate) fn with_variables(goal: &Term) -> Option<Term> {
    let ("sql_select", args) = goal.as_compound()? else { return None };
    let named = |part: &Term| {
        let [keyword, text] =
            part.as_list().filter(|it| it.first().and_then(Term::as_text) == Some("where"))?
        else {
            return None;
        };
        let tokens = tokens(text.as_text()?)?;
        let names = tokens
            .windows(2)
            .filter(|pair| matches!(pair[0], Token::Comparison(_)))
            .filter_map(|pair| pair[1].variable());
        let pairs: Vec<_> = names
            .map(|name| Term::compound("=", vec![Term::atom(name), Term::var(name).at(text.at)]))
            .collect();
        (!pairs.is_empty()).then(|| Term::list(vec![keyword.clone(), text.clone(), Term::list(pairs)]))
    };
    args.iter().any(|arg| named(arg).is_some()).then(|| {
        Term::compound(
            "sql_select",
            args.iter().map(|arg| named(arg).unwrap_or_else(|| arg.clone())).collect(),
        )
        .at(goal.at)
    })
}

/// The lists that [`with_variables`] has added to `goal`.
pub(crate) fn named_in_conditions(goal: &Term) -> impl Iterator<Item = &Term> {
    goal.as_compound().into_iter().flat_map(|(_, args)| args).filter_map(|part| part.as_list()?.get(2))
}
