//! `<Assert>`, `<Retract>` and `<RetractAll>` as goals.

use super::{Builder, note};
use crate::syntax::xml::tree::Node;
use crate::syntax::xml::vocabulary::{ANONYMOUS, Tag};
use crate::term::{Note, Term};

/// What an update holds, without the roles and the `<And>`s around it.
#[derive(Default)]
pub(super) struct Payload<'t> {
    pub ids: Vec<Node<'t>>,
    clauses: Vec<Node<'t>>,
    /// The update itself and its `<And>`s.
    holders: Vec<Node<'t>>,
    /// Their `<meta>`s.
    remarks: Vec<Node<'t>>,
}

impl<'t> Payload<'t> {
    pub(super) fn of(update: Node<'t>) -> Self {
        let mut payload = Self { holders: vec![update], ..Self::default() };
        let mut pending = vec![update.children()];
        while let Some(children) = pending.last_mut() {
            match children.next().map(|child| (child.tag(), child)) {
                None => _ = pending.pop(),
                Some((Tag::Oid, oid)) => payload.ids.push(oid.inner()),
                Some((Tag::Meta | Tag::Degree | Tag::Annotation, remark)) => payload.remarks.push(remark),
                Some((Tag::And | Tag::Role, holder)) => {
                    payload.holders.push(holder);
                    pending.push(holder.children());
                }
                Some((_, clause)) => payload.clauses.push(clause),
            }
        }
        payload
    }

    /// Whether an element that holds statements has some, or has something to say without them.
    pub(super) fn is_group(&self) -> bool {
        !self.clauses.is_empty() || self.ids.is_empty() && !self.remarks.is_empty()
    }
}

impl<'t> Builder<'t, '_> {
    pub(super) fn update(&mut self, node: Node<'t>) -> Term {
        let Payload { ids, mut clauses, holders, .. } = Payload::of(node);
        let removes = matches!(node.tag(), Tag::Retract | Tag::RetractAll);
        // The test case at the end of a retraction is one that the change must pass.
        let test = clauses.pop_if(|last| removes && last.tag() == Tag::TestCase);
        let ids = ids.into_iter().map(|id| self.module_id(id)).collect();
        let goals = if removes { self.removals(node, ids, clauses) } else { self.additions(ids, clauses) };
        let goal = Term::conjunction(goals.into_iter().map(|goal| goal.at(node.at())).collect());
        let oids =
            holders.iter().flat_map(|holder| holder.children()).filter(|child| child.tag() == Tag::Oid);
        self.honoured.extend(oids.map(|oid| oid.span().start));
        let mut notes: Vec<_> = holders.into_iter().flat_map(|holder| self.notes(holder)).collect();
        let transactional = take_safety(&mut notes);
        let goal = match test.map(|test| self.test_case(test)) {
            None if !transactional => goal,
            test => Term::compound("transaction", [goal].into_iter().chain(test).collect()),
        };
        goal.at(node.at()).noted(notes)
    }

    /// An id that is only the IRI `#name` refers to the module `name` of this document.
    fn module_id(&mut self, node: Node<'t>) -> Term {
        let id = self.term(node);
        match node.attribute("uri").and_then(|uri| uri.strip_prefix('#')).filter(|_| node.text().is_empty()) {
            Some(name) => Term::atom(name).at(id.at).noted(id.notes().to_vec()),
            None => id,
        }
    }

    /// `add(Id, Clauses)`, or `add(File)` for each id if there are no clauses.
    fn additions(&mut self, ids: Vec<Term>, clauses: Vec<Node<'t>>) -> Vec<Term> {
        let mut ids = ids.into_iter();
        if clauses.is_empty() {
            return ids.map(|file| Term::compound("add", vec![file])).collect();
        }
        let id = ids.next().unwrap_or_else(|| Term::atom(ANONYMOUS));
        let others: Vec<Note> = ids.map(|id| note("oid", id)).collect();
        vec![Term::compound("add", vec![id, self.clause_terms(clauses)]).noted(others)]
    }

    /// `remove(Id)` for each id, which takes the whole module. Only without an id do the clauses say what goes.
    fn removals(&mut self, node: Node<'t>, ids: Vec<Term>, clauses: Vec<Node<'t>>) -> Vec<Term> {
        let clauses = self.clause_list(clauses);
        if ids.is_empty() {
            let tag = if node.attribute("all").is_some() { Tag::RetractAll } else { node.tag() };
            return clauses.into_iter().map(|clause| retraction(tag, clause)).collect();
        }
        let mut content = (!clauses.is_empty()).then(|| note("content", Term::list(clauses)));
        ids.into_iter()
            .map(|id| Term::compound("remove", vec![id]).noted(Vec::from_iter(content.take())))
            .collect()
    }
}

/// Takes out of `notes` the one that asks for a transaction, and says whether it was there.
pub(super) fn take_safety(notes: &mut Vec<Note>) -> bool {
    let asks = |note: &mut Note| note.key == *"safety" && note.value.as_text() == Some("transactional");
    notes.extract_if(.., asks).count() > 0
}

pub(super) fn retraction(tag: Tag, clause: Term) -> Term {
    match (tag, clause.as_compound()) {
        (Tag::Retract, _) => Term::compound("retract", vec![clause]),
        // `retractall/1` would take every rule with this head, whatever its body.
        (_, Some((":-", [_, _]))) => {
            Term::compound("forall", vec![Term::compound("retract", vec![clause]), Term::atom("true")])
        }
        _ => Term::compound("retractall", vec![clause]),
    }
}
