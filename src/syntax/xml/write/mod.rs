//! Writes ECA-RuleML, or today's RuleML, that reads back as an equal document.
//!
//! Each statement is first written as a person would write it, held to the target's schema, and read back. If that
//! gives anything else, it is written in the plain form, which uses only `<Atom>`, terms and reserved names, and can
//! say everything.

mod clause;
mod formula;
mod kept;
mod markup;
mod notes;
mod output;
mod rule;
mod target;
mod term;

use super::grammar::{Grammar, State};
use super::vocabulary::RESERVED;
use crate::ir::{Clause, Document, Statement, StatementKind};
use crate::term::Term;
use markup::Element;
use target::Target;
use term::ATOM;

/// The document as ECA-RuleML.
pub(crate) fn write_eca_ruleml(document: &Document) -> String {
    output::write(Writer::new(Target::EcaRuleMl), document)
}

/// The document as Deliberation RuleML, or as Reaction RuleML if that says more of it in elements of its own.
pub(crate) fn write_ruleml(document: &Document) -> String {
    let written = |target| {
        let writer = Writer::new(target);
        let text = output::write(writer, document);
        // Statements were read back one by one. Keys and groups can make them mean something else together.
        if output::reads_as(text.clone(), &document.statements) {
            text
        } else {
            output::write(writer.plain(), document)
        }
    };
    if document.statements.iter().any(|statement| matches!(statement.kind, StatementKind::Reaction(_))) {
        return written(Target::Reaction);
    }
    let deliberation = written(Target::Deliberation);
    let disguised = disguises(&deliberation);
    let reaction = (disguised > 0).then(|| written(Target::Reaction));
    reaction.filter(|reaction| disguises(reaction) < disguised).unwrap_or(deliberation)
}

/// How much of `xml` other tools cannot understand. A whole statement counts for more than a note, an id for nothing.
fn disguises(xml: &str) -> usize {
    let weight = |rest: &str| match rest.split('"').next() {
        Some("oid" | "quoted") => 0,
        Some("term" | "note") => 1,
        _ => 100,
    };
    xml.split(&format!("iri=\"{RESERVED}")).skip(1).map(weight).sum()
}

/// Makes elements.
#[derive(Clone, Copy)]
struct Writer {
    target: Target,
    /// The grammar that says where special elements and attributes may stand. `None` gives the plain form.
    idioms: Option<&'static Grammar>,
    /// Whether `keyref` may be an attribute.
    refers: bool,
}

impl Writer {
    fn new(target: Target) -> Self {
        Self { target, idioms: target.grammar(), refers: true }
    }

    /// Whether an attribute of this name may be written.
    fn admits(self, name: &str) -> bool {
        self.refers || name != "keyref"
    }

    fn plain(self) -> Self {
        Self { idioms: None, ..self }
    }

    /// Whether `child` may be the first child of `parent`.
    fn allows(self, parent: &str, child: &str) -> bool {
        let step = |grammar: &Grammar| {
            grammar.automaton(grammar.rule_named(parent)?).step(State::START, grammar.name_id(child)?)
        };
        self.idioms.and_then(step).is_some()
    }

    /// The statement as a child of the root, if it is a query or an update.
    fn performative(self, statement: &Statement) -> Option<Element> {
        self.idioms?;
        match &statement.kind {
            StatementKind::Query(goal) => self.noted(self.query(goal), &statement.notes).ok(),
            StatementKind::Directive(goal) => self.noted(self.update(goal.bare())?, goal.notes()).ok(),
            StatementKind::Unsupported { markup, .. } => self.kept(markup),
            _ => None,
        }
    }

    /// The statement as a child of `<Assert>`, if RuleML has an element for it.
    fn assertion(self, statement: &Statement) -> Option<Element> {
        self.idioms?;
        let (label, element) = match &statement.kind {
            StatementKind::Clause(Clause { label, head, body }) => {
                let test_case = if body.is_none() && label.is_none() { self.test_case(head) } else { None };
                (label, test_case.unwrap_or_else(|| self.clause(head, body.as_ref())))
            }
            StatementKind::Reaction(rule) => (&rule.label, self.reaction(rule.parts().map(Option::as_ref))?),
            StatementKind::Unsupported { markup, .. } => return self.kept(markup),
            _ => return None,
        };
        self.labelled(element, label.as_ref(), &statement.notes)
    }

    /// The statement as an `<Atom>` with a reserved name.
    fn spelled_out(self, statement: &Statement) -> Element {
        let (rule_term, name);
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
            StatementKind::Unsupported { construct, markup } => {
                name = Term::string(construct);
                ("unsupported", &None, [Some(&name), Some(markup)])
            }
            StatementKind::Document | StatementKind::Comment(_) => ("document", &None, [None, None]),
        };
        let args = args.into_iter().flatten().map(|arg| self.term(arg));
        self.with_label(self.reserved(ATOM, form, args, &statement.notes), label.as_ref())
    }
}
