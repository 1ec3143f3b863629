//! Elements to be written, and their layout.

use std::io;

use quick_xml::Writer;
use quick_xml::escape::partial_escape;
use quick_xml::events::{BytesEnd, BytesStart, BytesText, Event};

use crate::syntax::xml::vocabulary::RESERVED;
use crate::term::{Deep, with_stack};

const LINE_WIDTH: usize = 110;
/// Indenting any further would make the size of a deep term quadratic.
const MAX_INDENT: usize = 32;

#[derive(Default)]
pub(super) struct Element {
    pub name: &'static str,
    pub attributes: Vec<(&'static str, String)>,
    pub text: String,
    /// Whether `text` is well-formed markup, to be written as it is.
    pub holds_markup: bool,
    pub children: Deep<Vec<Element>>,
}

impl Element {
    pub(super) fn new(name: &'static str, children: impl IntoIterator<Item = Self>) -> Self {
        Self { name, children: Deep::new(children.into_iter().collect()), ..Self::default() }
    }

    pub(super) fn text(name: &'static str, text: impl Into<String>) -> Self {
        Self { name, text: text.into(), ..Self::default() }
    }

    pub(super) fn with(mut self, name: &'static str, value: impl Into<String>) -> Self {
        self.attributes.push((name, value.into()));
        self
    }

    /// This element as the only child of `role`.
    pub(super) fn within(self, role: &'static str) -> Self {
        Self::new(role, [self])
    }

    /// Whether this is a role that holds the reserved form `form`.
    pub(super) fn is_form(&self, form: &str) -> bool {
        let mark = self.children.first().and_then(|held| held.children.first()?.attributes.first());
        mark.is_some_and(|(_, iri)| iri.strip_prefix(RESERVED) == Some(form))
    }

    /// What is left of `room` if the element is written on one line.
    fn leaves(&self, room: usize) -> Option<usize> {
        let attributes: usize =
            self.attributes.iter().map(|(name, value)| name.len() + value.len() + 4).sum();
        let room = room.checked_sub(2 * self.name.len() + 5 + attributes + self.text.len())?;
        self.children.iter().try_fold(room, |room, child| child.leaves(room))
    }

    fn start_tag(&self) -> BytesStart<'_> {
        BytesStart::new(self.name)
            .with_attributes(self.attributes.iter().map(|(name, value)| (*name, &**value)))
    }
}

/// XML text, written line by line. Each line starts with its line break.
#[derive(Default)]
pub(super) struct Page {
    pub text: String,
    pub depth: usize,
}

impl io::Write for Page {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.text.push_str(&String::from_utf8_lossy(bytes));
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

impl Page {
    pub(super) fn event(&mut self, event: Event<'_>) {
        // Writing to a page cannot fail.
        let _ = Writer::new(self).write_event(event);
    }

    /// The spaces that a line starts with.
    pub(super) fn indent(&self) -> usize {
        2 * self.depth.min(MAX_INDENT)
    }

    pub(super) fn new_line(&mut self) {
        self.text.push('\n');
        self.text.extend(std::iter::repeat_n(' ', self.indent()));
    }

    /// Writes the start tag and the children, and leaves the element open for more.
    pub(super) fn open(&mut self, element: &Element) {
        self.new_line();
        self.event(Event::Start(element.start_tag()));
        self.depth += 1;
        with_stack(|| element.children.iter().for_each(|child| self.element(child)));
    }

    pub(super) fn close(&mut self, name: &str) {
        self.depth = self.depth.saturating_sub(1);
        self.new_line();
        self.event(Event::End(BytesEnd::new(name)));
    }

    pub(super) fn element(&mut self, element: &Element) {
        let is_list = element.children.len() > 1
            && !matches!(element.name, "Atom" | "Cterm" | "Expr" | "Plex" | "slot")
            && element.children.iter().any(|child| !child.children.is_empty());
        let room = LINE_WIDTH - self.indent();
        if element.children.is_empty() || !is_list && element.leaves(room).is_some() {
            self.new_line();
            self.inline(element);
        } else {
            self.open(element);
            self.close(element.name);
        }
    }

    /// Only for what fits on a line, which bounds the recursion.
    fn inline(&mut self, element: &Element) {
        if element.text.is_empty() && element.children.is_empty() {
            return self.event(Event::Empty(element.start_tag()));
        }
        self.event(Event::Start(element.start_tag()));
        let text =
            if element.holds_markup { element.text.as_str().into() } else { partial_escape(&element.text) };
        self.event(Event::Text(BytesText::from_escaped(text)));
        element.children.iter().for_each(|child| self.inline(child));
        self.event(Event::End(BytesEnd::new(element.name)));
    }
}

/// Whether XML 1.0 carries `text` unchanged, and shows all of it.
pub(super) fn is_carried(text: &str) -> bool {
    text.chars().all(|c| matches!(c, '\n' | '\t') || !c.is_control() && !matches!(c, '\u{fffe}' | '\u{ffff}'))
}
