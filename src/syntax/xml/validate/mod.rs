//! The one validator. It runs any grammar, goes on after a fault, and hands each valid statement to the lowering.

mod attributes;
mod mismatch;

use super::dialect::Dialect;
use super::grammar::{Automaton, Grammar, Rule, State};
use super::lower::Lowering;
use super::parse::{Handler, Places};
use super::tree::Tree;
use super::vocabulary::{COMMENT_TARGET, Tag};
use crate::diagnostic::{Diagnostic, Position};

/// An open element.
struct Frame {
    rule: &'static Rule,
    automaton: &'static Automaton,
    state: State,
    at: Position,
    /// Its index in the tree.
    index: usize,
    /// The number of errors before its start tag. It is valid if it ends with no more.
    errors: usize,
    /// Whether a child was refused. It may have been meant for one that is missing, so that is not reported too.
    confused: bool,
    holds_statements: bool,
}

impl Frame {
    fn new(grammar: &'static Grammar, rule: &'static Rule, at: Position) -> Self {
        let automaton = grammar.automaton(rule);
        let state = State::START;
        Self { rule, automaton, state, at, index: 0, errors: 0, confused: false, holds_statements: true }
    }
}

pub(super) struct Validator<'a> {
    lowering: Lowering<'a>,
    dialect: Option<(&'static Dialect, &'static Grammar)>,
    /// The root's namespace, which every element must share.
    namespace: String,
    tree: Tree,
    /// The document, and then the open elements.
    frames: Vec<Frame>,
    /// How many frames the lowering has been told of. Those that hold statements come first.
    announced: usize,
    /// The depth within an element that no rule describes.
    skipped: usize,
}

impl<'a> Validator<'a> {
    pub(super) fn new(lowering: Lowering<'a>) -> Self {
        let (namespace, tree, frames) = Default::default();
        Self { lowering, dialect: None, namespace, tree, frames, announced: 1, skipped: 0 }
    }

    pub(super) fn finish(self) -> (Vec<Diagnostic>, Option<&'static Dialect>) {
        (self.lowering.finish(), self.dialect.map(|(dialect, _)| dialect))
    }

    #[cold]
    fn choose_dialect(&mut self, namespace: &str, root: &str, at: Position) -> Option<&'static Grammar> {
        match Dialect::of(namespace, root).and_then(|dialect| Ok((dialect, dialect.grammar()?))) {
            Ok((dialect, grammar)) => {
                (self.dialect, self.namespace) = (Some((dialect, grammar)), namespace.to_owned());
                self.frames.push(Frame::new(grammar, grammar.document(), at));
                Some(grammar)
            }
            Err(message) => {
                let help = "ECA-RuleML and the Horn layer of RuleML 0.9 can be read";
                self.lowering.faults.error("unsupported-dialect", at, message).help = Some(help.into());
                None
            }
        }
    }

    /// Steps the parent over `element`, and gives the rule that the element must follow.
    fn admit(
        &mut self,
        grammar: &'static Grammar,
        name: &str,
        namespace: &str,
        at: Position,
    ) -> Option<&'static Rule> {
        let (parent, faults) = (self.frames.last_mut()?, &mut self.lowering.faults);
        if namespace != self.namespace {
            parent.confused = true;
            mismatch::foreign(name, namespace, &self.namespace, at, faults);
            return None;
        }
        match grammar.name_id(name).and_then(|name| parent.automaton.step(parent.state, name)) {
            Some(step) => {
                parent.state = step.next;
                Some(grammar.rule(step.rule))
            }
            None => mismatch::recover(grammar, parent, name, at, faults),
        }
    }

    /// Tells the lowering of the open elements that it does not know yet.
    ///
    /// This waits for their first statement: by then each has its `<oid>`, and is known not to be empty.
    fn announce(&mut self) {
        for frame in self.frames.iter().skip(self.announced) {
            self.lowering.open(self.tree.node(frame.index));
        }
        self.announced = self.frames.len();
    }
}

impl Handler for Validator<'_> {
    fn start(&mut self, element: roxmltree::Node<'_, '_>, places: &mut Places<'_, '_>) {
        self.skipped += 1;
        if self.skipped > 1 {
            return;
        }
        let at = places.at(element.range().start);
        let errors = self.lowering.faults.errors;
        let (name, namespace) =
            (element.tag_name().name(), element.tag_name().namespace().unwrap_or_default());
        let grammar = self.dialect.map(|(_, grammar)| grammar);
        let Some(grammar) = grammar.or_else(|| self.choose_dialect(namespace, name, at)) else { return };
        let Some(rule) = self.admit(grammar, name, namespace, at) else { return };
        self.skipped = 0;
        let index = self.tree.open(rule, at);
        attributes::check(element, rule, places, &mut self.tree, &mut self.lowering.faults);
        let holds_statements =
            rule.tag.holds_statements() && self.frames.last().is_some_and(|parent| parent.holds_statements);
        self.frames.push(Frame { index, errors, holds_statements, ..Frame::new(grammar, rule, at) });
    }

    fn end(&mut self) {
        if let Some(skipped) = self.skipped.checked_sub(1) {
            self.skipped = skipped;
            return;
        }
        let (Some(frame), Some((_, grammar))) = (self.frames.pop(), self.dialect) else { return };
        if !frame.automaton.may_end(frame.state) && !frame.confused {
            mismatch::incomplete(grammar, &frame, &mut self.lowering.faults);
        }
        self.tree.close(frame.index);
        let Some(parent) = self.frames.last().filter(|parent| parent.holds_statements) else { return };
        if self.announced > self.frames.len() {
            self.announced = self.frames.len();
            self.lowering.close();
        } else if frame.errors == self.lowering.faults.errors {
            let is_empty_group = frame.holds_statements && parent.rule.tag != Tag::Root;
            if self.announced < self.frames.len() && (frame.rule.tag.is_header() || is_empty_group) {
                // No statement yet: it stays in the tree, and is lowered with its parent.
                return;
            }
            if self.announced < self.frames.len() {
                // Announcing the parent lowers its complete children.
                self.announce();
            } else {
                self.lowering.statement(self.tree.node(frame.index));
            }
        }
        self.tree.truncate(frame.index);
    }

    fn text(&mut self, text: &str, offset: usize, places: &mut Places<'_, '_>) {
        let Some(frame) = self.frames.last_mut().filter(|_| self.skipped == 0) else { return };
        if frame.rule.holds_text {
            self.tree.add_text(text);
        } else if !text.trim_ascii_start().is_empty()
            && let Some((_, grammar)) = self.dialect
        {
            mismatch::stray_text(
                grammar,
                frame,
                text,
                places.visible_from(offset),
                &mut self.lowering.faults,
            );
        }
    }

    fn comment(&mut self, text: &str, at: Position) {
        self.lowering.comment(text, at);
    }

    fn instruction(&mut self, target: &str, value: &str, at: Position) {
        if target == COMMENT_TARGET {
            self.lowering.comment_instruction(value, at);
        }
    }
}
