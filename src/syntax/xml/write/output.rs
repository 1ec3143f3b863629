//! A whole document: its root, groups and comments, and the choice of a form for each statement.

use std::slice::from_ref;

use quick_xml::events::{BytesDecl, BytesPI, BytesText, Event};
use rustc_hash::FxHashSet;

use super::Writer;
use super::markup::{Element, Page, is_carried};
use super::target::Target;
use crate::ir::{Document, Statement, StatementKind};
use crate::syntax::Source;
use crate::syntax::xml::{read, vocabulary::COMMENT_TARGET};
use crate::term::Term;

/// Whether the document `xml` is valid and holds just `expected`.
pub(super) fn reads_as(xml: String, expected: &[Statement]) -> bool {
    let (mut count, mut same) = (0, true);
    let (faults, _) = read(&Source::new("", xml), crate::syntax::Detail::Full, &mut |statement| {
        same &= expected.get(count).is_some_and(|expected| says_the_same(expected, &statement));
        count += 1;
    });
    same && count == expected.len() && !faults.iter().any(|fault| fault.is_error())
}

/// Kept markup names its construct as the document spells it, which an upgrade changes.
fn says_the_same(first: &Statement, second: &Statement) -> bool {
    match (&first.kind, &second.kind) {
        (StatementKind::Unsupported { markup, .. }, StatementKind::Unsupported { markup: other, .. }) => {
            markup == other && first.notes == second.notes
        }
        _ => first == second,
    }
}

pub(super) fn write(writer: Writer, document: &Document) -> String {
    let plain_ends = plain_ends(&document.statements).into_iter();
    let (page, groups, names, references) = Default::default();
    let mut start = Page::default();
    start.open(&writer.target.declared(Element::new("RuleML", [])));
    let mut output = Output {
        writer,
        start: start.text,
        plain_ends,
        page,
        in_assert: false,
        in_rulebase: false,
        groups,
        names,
        references,
    };
    output.page.event(Event::Decl(BytesDecl::new("1.0", Some("UTF-8"), None)));
    if let Some(schema) = writer.target.schema() {
        output.page.new_line();
        output.page.event(Event::PI(BytesPI::new(format!("xml-model href=\"{schema}\""))));
    }
    let is_comment = |statement: &Statement| matches!(statement.kind, StatementKind::Comment(_));
    // Each run is some comments and the statement after them.
    let mut runs = document.statements.split_inclusive(|statement| !is_comment(statement)).peekable();
    let root = runs.peek().and_then(|run| output.root(run.last()?));
    if root.is_some() {
        output.comments(runs.next().unwrap_or_default());
    }
    output.page.open(&root.unwrap_or_else(|| writer.target.declared(Element::new("RuleML", []))));
    while let Some(run) = runs.next() {
        let next = runs.peek().copied().unwrap_or_default();
        match run.last().filter(|last| !is_comment(last)) {
            Some(statement) => output.statement(run, statement, next),
            None => output.comments(run),
        }
    }
    // This XSD refuses a `keyref` to a key in another document.
    if writer.target == Target::Reaction && !output.references.iter().all(|key| output.names.contains(key)) {
        return write(Writer { refers: false, ..writer }, document);
    }
    output.set_assert(false);
    output.page.close("RuleML");
    output.page.text + "\n"
}

/// For each group in order, whether its end has no notes, as an end tag has none.
fn plain_ends(statements: &[Statement]) -> Vec<bool> {
    let (mut plain, mut open) = (Vec::new(), Vec::new());
    for statement in statements {
        match statement.kind {
            StatementKind::Begin(_) => {
                open.push(plain.len());
                plain.push(true);
            }
            StatementKind::End => {
                open.pop().into_iter().for_each(|group| plain[group] = statement.notes.is_empty())
            }
            _ => {}
        }
    }
    plain
}

struct Output {
    writer: Writer,
    /// The start tag of a root without notes.
    start: String,
    /// `plain_ends` for the groups still to come.
    plain_ends: std::vec::IntoIter<bool>,
    page: Page,
    /// Whether an `<Assert>` is open that stands for no group.
    in_assert: bool,
    in_rulebase: bool,
    /// For each open group its element, or `None` if a reserved form began it.
    groups: Vec<Option<&'static str>>,
    /// The keys and XML ids that are taken.
    names: FxHashSet<String>,
    /// What `names` must hold in the end.
    references: Vec<String>,
}

impl Output {
    /// The root element that says what `statement` says.
    fn root(&mut self, statement: &Statement) -> Option<Element> {
        let notes = Some(&statement.notes).filter(|_| statement.kind == StatementKind::Document)?;
        let target = self.writer.target;
        let root = self.writer.noted(Element::new("RuleML", []), notes).ok();
        let root = target.declared(root.filter(|root| target.takes_root(root))?);
        (reads_as(rendered(&root, 0), from_ref(statement)) && self.claims_names(&root)).then_some(root)
    }

    /// Whether the keys and XML ids in `element` are all new. If so, they are now taken.
    fn claims_names(&mut self, element: &Element) -> bool {
        let (mut pending, mut names, mut references) = (vec![element], FxHashSet::default(), Vec::new());
        while let Some(element) = pending.pop() {
            pending.extend(element.children.iter());
            for (key, value) in &element.attributes {
                match *key {
                    "keyref" => references.push(format!("key {value}")),
                    "key" | "xml:id" => {
                        let name = format!("{key} {value}");
                        if self.names.contains(&name) || !names.insert(name) {
                            return false;
                        }
                    }
                    _ => {}
                }
            }
        }
        self.names.extend(names);
        self.references.append(&mut references);
        true
    }

    /// Whether `text` holds just `expected` as the content of the root, or of an `<Assert>` in it.
    fn holds(&self, text: &str, asserted: bool, expected: &[Statement]) -> bool {
        let [before, after] = if asserted { ["<Assert>", "</Assert>"] } else { ["", ""] };
        reads_as([&self.start, before, text, after, "</RuleML>"].concat(), expected)
    }

    /// The text of `element`, if it is valid in `parent` and says what `statement` says.
    fn checked(&mut self, element: Option<Element>, parent: &str, statement: &Statement) -> Option<String> {
        let element = element.filter(|element| self.writer.target.takes(parent, element))?;
        let asserted = parent != "RuleML";
        let text = rendered(&element, if asserted { self.page.depth } else { 1 });
        (self.holds(&text, asserted, from_ref(statement)) && self.claims_names(&element)).then_some(text)
    }

    /// Writes `statement` after the comments of its `run`. `next` is the run after it.
    fn statement(&mut self, run: &[Statement], statement: &Statement, next: &[Statement]) {
        let writer = self.writer;
        match &statement.kind {
            StatementKind::Begin(id) => return self.begin(run, statement, id.as_ref(), next),
            StatementKind::End => {
                self.comments(run);
                let group = self.groups.pop().flatten();
                self.in_rulebase &= group != Some("Rulebase");
                return match group {
                    Some(name) => self.page.close(name),
                    None => self.page.element(&writer.plain().spelled_out(statement)),
                };
            }
            _ => {}
        }
        let performative = if self.groups.is_empty() { writer.performative(statement) } else { None };
        let performative = self.checked(performative, "RuleML", statement);
        self.set_assert(performative.is_none());
        let parent = if self.in_rulebase { "Rulebase" } else { "Assert" };
        let text = performative
            .or_else(|| self.checked(writer.assertion(statement), parent, statement))
            .or_else(|| self.checked(Some(writer.spelled_out(statement)), parent, statement))
            .unwrap_or_else(|| rendered(&writer.plain().spelled_out(statement), self.page.depth));
        self.comments(run);
        self.page.text.push_str(&text);
    }

    fn begin(&mut self, run: &[Statement], begin: &Statement, id: Option<&Term>, next: &[Statement]) {
        let (writer, nested) = (self.writer, !self.groups.is_empty());
        // Most elements without statements would read as an import. A rule without parts describes an interface.
        let is_empty = next.last().is_none_or(|next| next.kind == StatementKind::End);
        let (parent, name) = match (is_empty, nested) {
            (true, _) => ("Assert", "Rule"),
            (_, true) => ("Assert", writer.target.spell("And", "Rulebase")),
            _ => ("RuleML", "Assert"),
        };
        let has_plain_end = self.plain_ends.next() == Some(true);
        // A comment inside a rule would be read as standing before it.
        let has_room = if is_empty { next.len() == 1 } else { !self.in_rulebase };
        let is_possible = has_plain_end && has_room && writer.allows(parent, name);
        let element =
            is_possible.then(|| writer.labelled(Element::new(name, []), id, &begin.notes)).flatten();
        let element = element.filter(|element| {
            let mut page = Page::default();
            page.open(element);
            let mut expected = vec![begin.clone()];
            if !is_empty {
                page.text.push_str("<Atom><Rel>p</Rel></Atom>");
                expected.push(Statement::clause(None, Term::atom("p"), None, begin.at));
            }
            page.close(name);
            expected.push(Statement::new(StatementKind::End, begin.at));
            writer.target.takes(parent, element)
                && self.holds(&page.text, parent == "Assert", &expected)
                && self.claims_names(element)
        });
        self.set_assert(element.is_none() || is_empty);
        self.comments(run);
        match &element {
            Some(element) => self.page.open(element),
            None => self.page.element(&writer.plain().spelled_out(begin)),
        }
        self.in_rulebase |= element.is_some() && name == "Rulebase";
        self.groups.push(element.map(|_| name));
    }

    /// Opens or closes the `<Assert>` for statements outside any group.
    fn set_assert(&mut self, wanted: bool) {
        if self.groups.is_empty() && std::mem::replace(&mut self.in_assert, wanted) != wanted {
            if wanted { self.page.open(&Element::new("Assert", [])) } else { self.page.close("Assert") }
        }
    }

    fn comments(&mut self, run: &[Statement]) {
        for (index, statement) in run.iter().enumerate() {
            let StatementKind::Comment(text) = &statement.kind else { continue };
            // A blank line that the author left keeps a heading apart from the statement below it.
            let below = statement.at.line as usize + text.split('\n').count();
            let stands_apart = run.get(index + 1).is_some_and(|next| {
                let is_content = !matches!(next.kind, StatementKind::Comment(_) | StatementKind::End);
                let start = match &next.kind {
                    StatementKind::Unsupported { markup, .. } => markup.at,
                    _ => next.at,
                };
                is_content && statement.at.is_known() && start.line as usize > below
            });
            if self.comment(text) && stands_apart {
                self.page.text.push('\n');
            }
        }
    }

    /// Writes a comment, and says whether it kept its lines.
    fn comment(&mut self, text: &str) -> bool {
        self.page.new_line();
        let hanging = |marker: usize| {
            let line_start = format!("\n{:1$}", "", self.page.indent() + marker + 1);
            let lines = text.split('\n').enumerate().flat_map(|(index, line)| match line {
                _ if index == 0 => [" ", line],
                "" => ["\n", ""],
                _ => [&line_start, line],
            });
            lines.chain([" "]).collect::<String>()
        };
        let is_plain = is_carried(text) && !text.starts_with(char::is_whitespace);
        let keeps_lines =
            is_plain && !(text.contains("--") && (text.contains("?>") || text.starts_with('"')));
        let instruction = |value: &str| Event::PI(BytesPI::new(format!("{COMMENT_TARGET}{value}")));
        let event = match keeps_lines {
            true if text.contains("--") => instruction(&hanging("<?".len() + COMMENT_TARGET.len())),
            true => Event::Comment(BytesText::from_escaped(hanging("<!--".len()))),
            false => instruction(&format!(" {}", Term::string(text)).replace("?>", "?\\x3e\\")),
        };
        self.page.event(event);
        keeps_lines
    }
}

fn rendered(element: &Element, depth: usize) -> String {
    let mut page = Page { text: String::new(), depth };
    page.element(element);
    page.text
}
