//! Terms, their arguments and their notes.

use super::markup::markup;
use super::{Builder, note};
use crate::syntax::xml::faults::shortened;
use crate::syntax::xml::grammar::Values;
use crate::syntax::xml::tree::Node;
use crate::syntax::xml::vocabulary::{RESERVED, Tag};
use crate::term::{Kind, Note, Open, Symbol, Term, with_stack};

/// The reserved form that the `uri` of `node` names.
pub(super) fn reserved_uri(node: Node<'_>) -> Option<&str> {
    node.attribute("uri")?.strip_prefix(RESERVED)
}

/// The reserved form that an `<Atom>` or a `<Cterm>` is.
pub(super) fn reserved(node: Node<'_>) -> Option<&str> {
    reserved_uri(node.content().next().filter(|_| matches!(node.tag(), Tag::Atom | Tag::Cterm))?)
}

/// The two arguments of a plain `'[|]'(Head, Tail)`.
fn list_cell(node: Node<'_>) -> Option<[Node<'_>; 2]> {
    let mut children =
        node.children().map(|child| if child.tag() == Tag::Op { child.inner() } else { child });
    let (name, head, tail) = (children.next()?, children.next()?, children.next()?);
    let is_plain = |node: Node<'_>| node.attributes().next().is_none();
    let is_argument = |node: Node<'_>| {
        node.tag() != Tag::Slot
            && !node.tag().is_wrapper()
            && !matches!(reserved(node), Some("rest" | "slot-rest"))
    };
    let is_cell = node.tag() == Tag::Cterm && name.tag() == Tag::Name && name.text() == "[|]";
    (is_cell
        && children.next().is_none()
        && is_plain(node)
        && is_plain(name)
        && is_argument(head)
        && is_argument(tail))
    .then_some([head, tail])
}

impl<'t> Builder<'t, '_> {
    /// Any term or formula, with its notes.
    pub(super) fn term(&mut self, node: Node<'t>) -> Term {
        match node.tag() {
            Tag::Ind | Tag::Data => self.constant(node),
            Tag::Var => self.variable(node),
            Tag::Assert | Tag::Retract | Tag::RetractAll => with_stack(|| self.update(node)),
            _ => with_stack(|| self.bare(node).noted(self.notes(node))),
        }
    }

    pub(super) fn terms(&mut self, node: Node<'t>) -> Vec<Term> {
        node.content().map(|child| self.term(child)).collect()
    }

    /// A term or formula without the notes of its own element.
    pub(super) fn bare(&mut self, node: Node<'t>) -> Term {
        let term = match node.tag() {
            Tag::Cterm if list_cell(node).is_some() => self.list(node),
            Tag::Atom | Tag::Cterm => self.application(node),
            Tag::Nano => self.application(node).noted(vec![note("per", Term::atom("value"))]),
            Tag::Plex => Term::open(self.arguments(node, None)),
            Tag::Skolem if node.text().is_empty() => {
                *self.skolems += 1;
                Term::compound("skolem", vec![Term::int(*self.skolems)])
            }
            Tag::Skolem => Term::compound("skolem", vec![Term::atom(node.text())]),
            Tag::Reify => Term::compound("reify", node.content().map(|child| self.reified(child)).collect()),
            _ => self.formula(node),
        };
        term.at(node.at())
    }

    fn variable(&mut self, node: Node<'t>) -> Term {
        let (name, mut declared) = self.variables.name(node.text());
        let own = self.notes(node);
        declared.retain(|declared| own.iter().all(|own| own.key != declared.key));
        Term::from(Kind::Var(name)).at(node.at()).noted(declared).noted(own)
    }

    /// What the attributes and headers of `node` say, other than the default.
    pub(super) fn notes(&mut self, node: Node<'t>) -> Vec<Note> {
        let mut notes = self.attribute_notes(node);
        for header in node.children().take_while(|child| child.tag().is_header()) {
            match header.tag() {
                Tag::Oid | Tag::Degree => {
                    let key = if header.tag() == Tag::Oid { "oid" } else { "degree" };
                    notes.push(note(key, self.copied(header, |builder| builder.term(header.inner()))));
                }
                _ => notes.append(&mut self.copied(header, |builder| builder.meta(header))),
            }
        }
        notes
    }

    /// The note of a `<meta>`, or those that a reserved form in it spells. It is never run, so it may hold anything.
    fn meta(&mut self, header: Node<'t>) -> Vec<Note> {
        let formula = header.inner();
        match reserved(formula) {
            Some("oid") => vec![note("oid", self.wrapped(formula, "oid"))],
            Some("note") => match self.reserved_parts(formula) {
                (args, notes) if args.is_empty() => notes,
                _ => {
                    self.bad_reserved_form(formula, "note");
                    Vec::new()
                }
            },
            _ => {
                let outer = self.unsupported.take();
                let value = self.reified(formula);
                let is_kept = std::mem::replace(&mut self.unsupported, outer).is_some();
                vec![note(header.name(), if is_kept { markup(formula) } else { value })]
            }
        }
    }

    #[inline]
    pub(super) fn attribute_notes(&self, node: Node<'t>) -> Vec<Note> {
        if node.attributes().next().is_none() { Vec::new() } else { self.stated_notes(node) }
    }

    fn stated_notes(&self, node: Node<'t>) -> Vec<Note> {
        let closure = if self.querying { "existential" } else { "universal" };
        let mut notes = Vec::new();
        for (attribute, text) in node.attributes() {
            let value = match (attribute.key.as_str(), &attribute.values) {
                ("closure" | "mapClosure", _) if text == closure => continue,
                ("index", _) => continue,
                ("uri", _) if text.starts_with(RESERVED) => continue,
                (_, Values::Positive | Values::Count) => Term::int(text.parse().unwrap_or_default()),
                (_, Values::Fraction) => Term::float(text.parse().unwrap_or_default()),
                (_, Values::Text | Values::OneOf(_)) => Term::atom(text),
            };
            notes.push(Note { key: attribute.key.clone(), value: value.at(node.at()) });
        }
        notes
    }

    /// Cells are gathered in a loop, because putting each before the rest would copy the rest each time.
    fn list(&mut self, mut node: Node<'t>) -> Term {
        let mut items = Vec::new();
        while let Some([head, tail]) = list_cell(node) {
            items.push(self.term(head));
            node = tail;
        }
        Term::list_with_tail(items, self.term(node))
    }

    fn application(&mut self, node: Node<'t>) -> Term {
        let Some(operator) = node.content().next() else { return Term::default() };
        match reserved_uri(operator) {
            _ if operator.tag() == Tag::Attachment => self.attachment(node, operator),
            None | Some("quoted") => {
                let name = self.name(operator);
                Term::open(self.arguments(node, Some(name)))
                    .at(node.at())
                    .noted(self.attribute_notes(operator))
            }
            Some("term") => self.wrapped(node, "term"),
            Some(form) => {
                self.bad_reserved_form(node, form);
                Term::atom("")
            }
        }
    }

    /// `class.method(args)`. Without a method it is a constructor, which text spells as the class with arguments.
    fn attachment(&mut self, call: Node<'t>, attachment: Node<'t>) -> Term {
        let mut parts = attachment.content();
        let mut class = parts.next().map(|class| self.term(class)).unwrap_or_default();
        let (method, notes) = match (parts.next(), class.as_text().and_then(|class| class.rsplit_once('.'))) {
            (Some(method), _) => (self.name(method), self.constant_notes(method)),
            (None, Some((package, name))) => {
                let name = Symbol::new(name);
                class = Term::atom(package).at(class.at).noted(class.notes().to_vec());
                (name, Vec::new())
            }
            (None, None) => ("new".into(), Vec::new()),
        };
        let call = Term::open(self.arguments(call, Some(method))).at(attachment.at()).noted(notes);
        Term::attachment(class, call.noted(self.notes(attachment)))
    }

    fn constant_notes(&mut self, node: Node<'t>) -> Vec<Note> {
        let mut notes = self.attribute_notes(node);
        notes.retain(|note| note.value.as_text() != Some("java method"));
        notes
    }

    fn arguments(&mut self, node: Node<'t>, name: Option<Symbol>) -> Open {
        let mut open = Open { name, ..Open::default() };
        // A rest that is a plain `<Plex>` only lists more arguments.
        let mut pending = smallvec::SmallVec::<[Node<'t>; 2]>::from_elem(node, 1);
        while let Some(node) = pending.pop() {
            let first = open.args.len();
            let mut indexes = Vec::new();
            for child in node.children() {
                let inner = child.inner();
                let lists_more = || {
                    inner.tag() == Tag::Plex
                        && inner.attributes().count() == 0
                        && inner.child(Tag::Oid).is_none()
                };
                match (child.tag(), reserved(inner)) {
                    (Tag::Oid | Tag::Degree | Tag::Meta | Tag::Op | Tag::Name | Tag::Attachment, _) => {}
                    (Tag::Repo | Tag::Resl, _) if lists_more() => pending.push(inner),
                    (Tag::Repo, _) | (_, Some("rest")) => self.rest(&mut open.rest, child),
                    (Tag::Resl, _) | (_, Some("slot-rest")) => self.rest(&mut open.slot_rest, child),
                    (Tag::Slot, _) => {
                        let mut parts = child.content().map(|part| self.term(part));
                        let (key, value) =
                            (parts.next().unwrap_or_default(), parts.next().unwrap_or_default());
                        open.slots.push((key.noted(self.attribute_notes(child)), value));
                    }
                    (tag, _) => {
                        let index = if tag == Tag::Arg { child.attribute("index") } else { None };
                        indexes.extend(
                            index.and_then(|index| Some((open.args.len() - first, index.parse().ok()?))),
                        );
                        open.args.push(self.term(inner));
                    }
                }
            }
            if indexes.iter().any(|&(written, index)| written + 1 != index) {
                let args = self.in_index_order(node, open.args.split_off(first), &indexes);
                open.args.extend(args);
            }
        }
        open
    }

    fn rest(&mut self, rest: &mut Option<Term>, node: Node<'t>) {
        let term = match reserved(node.inner()) {
            Some(form) => self.wrapped(node.inner(), form),
            None => self.term(node.inner()),
        };
        if rest.replace(term).is_some() {
            let message = format!("found a second <{}>, but a term has only one such rest", node.name());
            self.faults.error("second-rest", node.at(), message);
        }
    }

    /// `indexes` pairs an argument's written place, from 0, with its `index`. The others fill the gaps in order.
    fn in_index_order(&mut self, node: Node<'t>, args: Vec<Term>, indexes: &[(usize, usize)]) -> Vec<Term> {
        let mut places = vec![0; args.len()];
        let mut taken = vec![false; args.len() + 1];
        let mut sound = true;
        for &(written, index) in indexes {
            places[written] = index;
            sound &= taken.get_mut(index).is_some_and(|taken| !std::mem::replace(taken, true));
        }
        if !sound {
            let message = format!("the indexes in this <{}> repeat a number or skip one", node.name());
            self.faults.warning("argument-index", node.at(), message).help =
                Some(format!("number its arguments from 1 to {}; they were put in rising order", args.len()));
        }
        let mut gaps = (1..taken.len()).filter(|&index| !taken[index]);
        let places = places.into_iter().map(|place| if place > 0 { Some(place) } else { gaps.next() });
        let mut placed: Vec<_> = places.zip(args).collect();
        placed.sort_by_key(|&(place, _)| place);
        placed.into_iter().map(|(_, arg)| arg).collect()
    }

    /// The one argument of a reserved form, with the form's slots as its notes.
    fn wrapped(&mut self, node: Node<'t>, form: &str) -> Term {
        let (args, notes) = with_stack(|| self.reserved_parts(node));
        let Ok([term]) = <[Term; 1]>::try_from(args) else {
            self.bad_reserved_form(node, form);
            return Term::atom("");
        };
        term.noted(notes)
    }

    /// The arguments of a reserved form, and the notes that its slots spell.
    pub(super) fn reserved_parts(&mut self, node: Node<'t>) -> (Vec<Term>, Vec<Note>) {
        let open = self.arguments(node, None);
        let count = open.slots.len();
        let notes = open.slots.into_iter().filter_map(|(key, value)| match key.kind {
            Kind::Atom(key) => Some(Note { key, value }),
            _ => None,
        });
        let notes: Vec<_> = notes.collect();
        if notes.len() < count || open.rest.is_some() || open.slot_rest.is_some() {
            self.bad_reserved_form(node, reserved(node).unwrap_or_default());
        }
        (open.args, notes)
    }

    pub(super) fn bad_reserved_form(&mut self, node: Node<'t>, form: &str) {
        let message =
            format!("{RESERVED}{} does not take this content, or cannot stand here", shortened(form));
        self.faults.error("reserved-form", node.at(), message).help =
            Some(format!("a uri that starts with {RESERVED} is reserved for what RuleML has no element for"));
    }
}
