//! Writes ECA-RuleML that reads back as an equal document.
//!
//! Each statement is first written as a person would write it, and read back. If that gives anything else, it is
//! written in the plain form, which uses only `<Atom>`, terms and reserved names, and can say everything.

mod clause;
mod formula;
mod markup;
mod term;

use quick_xml::events::{BytesDecl, BytesPI, BytesText, Event};

use super::dialect::{ECA_RULEML, RULEML_0_9};
use super::grammar::{Grammar, State};
use super::vocabulary::COMMENT_TARGET;
use crate::ir::{Clause, Document, Statement, StatementKind};
use crate::syntax::Source;
use crate::term::Term;
use markup::{Element, Page, is_carried};
use term::ATOM;

/// Makes elements.
#[derive(Clone, Copy)]
struct Writer {
    /// The grammar that says where special elements and attributes may stand. `None` gives the plain form.
    idioms: Option<&'static Grammar>,
}

const PLAIN: Writer = Writer { idioms: None };

impl Writer {
    /// Whether `child` may be the first child of `parent`.
    fn allows(self, parent: &str, child: &str) -> bool {
        let step = |grammar: &Grammar| {
            grammar.automaton(grammar.rule_named(parent)?).step(State::START, grammar.name_id(child)?)
        };
        self.idioms.and_then(step).is_some()
    }

    /// The statement as a child of the root, if it is a query or an update.
    fn performative(self, statement: &Statement) -> Option<Element> {
        match &statement.kind {
            StatementKind::Query(goal) => self.noted(self.query(goal), &statement.notes).ok(),
            StatementKind::Directive(goal) => self.update(goal),
            _ => None,
        }
    }

    /// The statement as a child of `<Assert>`, if RuleML has an element for it.
    fn assertion(self, statement: &Statement) -> Option<Element> {
        let (label, element) = match &statement.kind {
            StatementKind::Clause(Clause { label, head, body }) => {
                let test_case = if body.is_none() && label.is_none() { self.test_case(head) } else { None };
                (label, test_case.unwrap_or_else(|| self.clause(head, body.as_ref())))
            }
            StatementKind::Reaction(rule) => (&rule.label, self.reaction(rule.parts().map(Option::as_ref))),
            _ => return None,
        };
        self.labelled(element, label.as_ref(), &statement.notes)
    }

    /// The statement as an `<Atom>` with a reserved name.
    fn spelled_out(self, statement: &Statement) -> Element {
        let rule_term;
        let (form, label, args) = match &statement.kind {
            StatementKind::Clause(Clause { label, head, body }) => {
                ("clause", label, [Some(head), body.as_ref()])
            }
            StatementKind::Reaction(rule) => {
                rule_term = rule.to_term();
                ("clause", &rule.label, [Some(&rule_term), None])
            }
            StatementKind::Directive(goal) => ("directive", &None, [Some(goal), None]),
            StatementKind::Query(goal) => ("query", &None, [Some(goal), None]),
            StatementKind::Begin(id) => ("begin", &None, [id.as_ref(), None]),
            StatementKind::End => ("end", &None, [None, None]),
            StatementKind::Document | StatementKind::Comment(_) | StatementKind::Unsupported { .. } => {
                ("document", &None, [None, None])
            }
        };
        let args = args.into_iter().flatten().map(|arg| self.term(arg));
        let mut element = self.reserved(ATOM, form, args, &statement.notes);
        element.children.splice(..0, label.as_ref().map(|label| self.oid(label)));
        element
    }
}

/// Whether the document `xml` is valid and holds just `expected`.
fn reads_as(xml: String, expected: &[&Statement]) -> bool {
    let (mut count, mut same) = (0, true);
    let (faults, _) = super::read(&Source::new("", xml), &mut |statement| {
        same &= expected.get(count) == Some(&&statement);
        count += 1;
    });
    same && count == expected.len() && !faults.iter().any(|fault| fault.is_error())
}

/// The document as ECA-RuleML.
pub(crate) fn write_document(document: &Document) -> String {
    let writer = Writer { idioms: ECA_RULEML.grammar().ok() };
    let plain_ends = plain_ends(&document.statements).into_iter();
    let mut output =
        Output { writer, plain_ends, page: Page::default(), in_assert: false, groups: Vec::new() };
    output.page.event(Event::Decl(BytesDecl::new("1.0", Some("UTF-8"), None)));
    let is_comment = |statement: &Statement| matches!(statement.kind, StatementKind::Comment(_));
    // Each run is some comments and the statement after them.
    let mut runs = document.statements.split_inclusive(|statement| !is_comment(statement)).peekable();
    let root = runs.peek().and_then(|run| output.root(run.last()?));
    if root.is_some() {
        output.comments(runs.next().unwrap_or_default());
    }
    output.page.open(&root.unwrap_or_else(|| Element::new("RuleML", [])).with("xmlns", RULEML_0_9));
    while let Some(run) = runs.next() {
        let next = runs.peek().and_then(|run| run.last());
        match run.last().filter(|last| !is_comment(last)) {
            Some(statement) => output.statement(run, statement, next),
            None => output.comments(run),
        }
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
    /// `plain_ends` for the groups still to come.
    plain_ends: std::vec::IntoIter<bool>,
    page: Page,
    /// Whether an `<Assert>` is open that stands for no group.
    in_assert: bool,
    /// For each open group its element, or `None` if a reserved form began it.
    groups: Vec<Option<&'static str>>,
}

impl Output {
    /// The root element that says what `statement` says.
    fn root(&self, statement: &Statement) -> Option<Element> {
        let notes = Some(&statement.notes).filter(|_| statement.kind == StatementKind::Document)?;
        let root = self.writer.noted(Element::new("RuleML", []), notes).ok()?;
        reads_as(rendered(&root, 0), &[statement]).then_some(root)
    }

    /// Writes `statement` after the comments of its `run`.
    fn statement(&mut self, run: &[Statement], statement: &Statement, next: Option<&Statement>) {
        let writer = self.writer;
        match &statement.kind {
            StatementKind::Begin(id) => return self.begin(run, statement, id.as_ref(), next),
            StatementKind::End => {
                self.comments(run);
                return match self.groups.pop().flatten() {
                    Some(name) => self.page.close(name),
                    None => self.page.element(&PLAIN.spelled_out(statement)),
                };
            }
            _ => {}
        }
        let checked = |element: Element, depth: usize, [before, after]: [&str; 2]| {
            let text = rendered(&element, depth);
            reads_as([before, &text, after].concat(), &[statement]).then_some(text)
        };
        let performative = if self.groups.is_empty() { writer.performative(statement) } else { None };
        let performative = performative.and_then(|element| checked(element, 1, ["<RuleML>", "</RuleML>"]));
        self.set_assert(performative.is_none());
        let asserted = |element| checked(element, self.page.depth, ["<Assert>", "</Assert>"]);
        let text = performative
            .or_else(|| asserted(writer.assertion(statement)?))
            .or_else(|| asserted(writer.spelled_out(statement)))
            .unwrap_or_else(|| rendered(&PLAIN.spelled_out(statement), self.page.depth));
        self.comments(run);
        self.page.text.push_str(&text);
    }

    fn begin(&mut self, run: &[Statement], begin: &Statement, id: Option<&Term>, next: Option<&Statement>) {
        let name = if self.groups.is_empty() { "Assert" } else { "And" };
        let has_plain_end = self.plain_ends.next() == Some(true);
        // An element without statements would read as an import, and one that says nothing as no group at all.
        let has_content = next.is_some_and(|next| next.kind != StatementKind::End);
        let element = self.writer.labelled(Element::new(name, []), id, &begin.notes).filter(|element| {
            let mut page = Page::default();
            page.open(element);
            page.text.push_str("<Atom><Rel>p</Rel></Atom>");
            page.close(name);
            let fact = Statement::clause(None, Term::atom("p"), None, begin.at);
            let xml = if name == "And" { format!("<Assert>{}</Assert>", page.text) } else { page.text };
            has_content
                && has_plain_end
                && reads_as(xml, &[begin, &fact, &Statement::new(StatementKind::End, begin.at)])
        });
        self.set_assert(element.is_none());
        self.comments(run);
        match &element {
            Some(element) => self.page.open(element),
            None => self.page.element(&PLAIN.spelled_out(begin)),
        }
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
                is_content && statement.at.is_known() && next.at.line as usize > below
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
