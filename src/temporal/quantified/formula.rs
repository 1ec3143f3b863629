//! Reading a formula, for a query and for `eca check` alike. Negations are moved inwards as it is read.

use rustc_hash::FxHashMap;

use crate::diagnostic::closest;
use crate::solve::brief;
use crate::term::{Kind, Symbol, Term, with_stack};

const FORMS: [(&str, &str); 10] = [
    ("period", "period(Event, Property, Event)"),
    ("precedes", "precedes(Event, Event)"),
    ("neg", "neg(Formula)"),
    ("and", "and(Formula, Formula)"),
    ("or", "or(Formula, Formula)"),
    ("implies", "implies(Formula, Formula)"),
    ("forAllEvent", "forAllEvent(Variable, Formula)"),
    ("forSomeEvent", "forSomeEvent(Variable, Formula)"),
    ("forAllProp", "forAllProp(Variable, Formula)"),
    ("forSomeProp", "forSomeProp(Variable, Formula)"),
];

/// An index into `Formula::slots`.
pub(super) type SlotId = usize;
/// An index into a list of nodes.
pub(super) type NodeId = usize;

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) enum Sort {
    Event,
    Property,
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Use {
    Constant,
    Quantified,
    /// A free variable, or a name that holds some.
    Answered,
    /// A quantified variable whose value refutes the formula.
    Witness,
}

/// Holds one event or property.
pub(super) struct Slot<'t> {
    pub term: &'t Term,
    pub sort: Sort,
    pub used: Use,
    /// It is in an atom that must be true for the whole to be.
    is_required: bool,
}

#[derive(Clone, Copy)]
pub(super) enum Atom {
    Period([SlotId; 3]),
    Precedes([SlotId; 2]),
}

#[derive(Clone)]
pub(super) enum Node {
    /// The atom has this truth value.
    Is(Atom, bool),
    All(Vec<NodeId>),
    Any(Vec<NodeId>),
    Exists(SlotId, NodeId),
    Not(NodeId),
}

pub(crate) struct Formula<'t> {
    pub(super) slots: Vec<Slot<'t>>,
    /// Each comes after its parts, and the last is the whole.
    pub(super) nodes: Vec<Node>,
}

/// Why a term is no formula.
pub(crate) struct Flaw<'t> {
    pub term: &'t Term,
    pub message: String,
    /// It would be one if a variable had a value.
    pub lacks_value: bool,
}

type Read<'t, T> = Result<T, Flaw<'t>>;

impl<'t> Formula<'t> {
    /// The formulas whose answers are those of `holds/1`, or if `refutes`, of `counterexample/2`: there, the negation
    /// of each conjunct. A variable for which `is_unbound` is false is taken to have some fitting value.
    pub(crate) fn read(
        term: &'t Term,
        refutes: bool,
        is_unbound: &dyn Fn(&Term) -> bool,
    ) -> Read<'t, Vec<Self>> {
        let (mut pending, mut formulas) = (vec![term], Vec::new());
        while let Some(term) = pending.pop() {
            if refutes && let Some(("and", [first, second])) = term.as_compound() {
                pending.extend([second, first]);
                continue;
            }
            let formula = Self { slots: Vec::new(), nodes: Vec::new() };
            let (quantified, free) = Default::default();
            let mut reader = Reader { formula, refutes, is_unbound, quantified, free };
            reader.node(term, !refutes, true)?;
            let is_open =
                |slot: &&Slot| slot.used == Use::Answered && !slot.term.is_var() && !slot.is_required;
            if let Some(&Slot { term, .. }) = reader.formula.slots.iter().find(is_open) {
                let message = format!(
                    "the variables in {} need values here, under a negation, an alternative or a universal",
                    brief(term)
                );
                return Err(Flaw { term, message, lacks_value: true });
            }
            formulas.push(reader.formula);
        }
        Ok(formulas)
    }

    /// The events and properties that no quantifier binds.
    pub(crate) fn unquantified(&self) -> impl Iterator<Item = &'t Term> {
        self.slots
            .iter()
            .filter(|slot| matches!(slot.used, Use::Constant | Use::Answered))
            .map(|slot| slot.term)
    }
}

struct Reader<'t, 'a> {
    formula: Formula<'t>,
    refutes: bool,
    is_unbound: &'a dyn Fn(&Term) -> bool,
    /// The variables of the quantifiers around the present place.
    quantified: FxHashMap<&'t Symbol, SlotId>,
    /// The answered slots, by their text.
    free: FxHashMap<String, SlotId>,
}

fn variable(term: &Term) -> Option<&Symbol> {
    match &term.bare().kind {
        Kind::Var(name) => Some(name),
        _ => None,
    }
}

fn malformed(term: &Term, message: String) -> Flaw<'_> {
    Flaw { term, message, lacks_value: false }
}

/// If `term` is a connective that is to have the value `truth`: whether both operands are needed, and their values.
fn junction(term: &Term, truth: bool) -> Option<(bool, [(&Term, bool); 2])> {
    match term.as_compound()? {
        ("and", [first, second]) => Some((truth, [(first, truth), (second, truth)])),
        ("or", [first, second]) => Some((!truth, [(first, truth), (second, truth)])),
        ("implies", [first, second]) => Some((!truth, [(first, !truth), (second, truth)])),
        _ => None,
    }
}

impl<'t> Reader<'t, '_> {
    fn add(&mut self, node: Node) -> NodeId {
        self.formula.nodes.push(node);
        self.formula.nodes.len() - 1
    }

    fn new_slot(&mut self, term: &'t Term, sort: Sort, used: Use) -> SlotId {
        self.formula.slots.push(Slot { term, sort, used, is_required: false });
        self.formula.slots.len() - 1
    }

    /// The node that says that `term` has the value `truth`.
    fn node(&mut self, term: &'t Term, truth: bool, is_required: bool) -> Read<'t, NodeId> {
        if let Some((needs_all, _)) = junction(term, truth) {
            let (mut pending, mut parts) = (vec![(term, truth)], Vec::new());
            while let Some((term, truth)) = pending.pop() {
                match junction(term, truth).filter(|it| it.0 == needs_all) {
                    Some((_, [first, second])) => pending.extend([second, first]),
                    None => parts.push(with_stack(|| self.node(term, truth, is_required && needs_all))?),
                }
            }
            return Ok(self.add(if needs_all { Node::All(parts) } else { Node::Any(parts) }));
        }
        let mut slot = |term, sort| self.argument(term, sort, is_required && truth);
        let node = match term.as_compound() {
            Some(("period", [start, property, end])) => {
                let slots =
                    [slot(start, Sort::Event)?, slot(property, Sort::Property)?, slot(end, Sort::Event)?];
                Node::Is(Atom::Period(slots), truth)
            }
            Some(("precedes", [earlier, later])) => {
                Node::Is(Atom::Precedes([slot(earlier, Sort::Event)?, slot(later, Sort::Event)?]), truth)
            }
            Some(("neg", [inner])) => return with_stack(|| self.node(inner, !truth, is_required)),
            Some((name @ ("forAllEvent" | "forSomeEvent" | "forAllProp" | "forSomeProp"), [bound, body])) => {
                return with_stack(|| self.quantifier(name, [bound, body], truth, is_required));
            }
            _ if !term.is_var() => return Err(unknown(term)),
            _ if (self.is_unbound)(term) => {
                let message = "expected a formula, found an unbound variable".into();
                return Err(Flaw { term, message, lacks_value: true });
            }
            _ => Node::All(Vec::new()),
        };
        Ok(self.add(node))
    }

    fn quantifier(
        &mut self,
        quantifier: &str,
        [bound, body]: [&'t Term; 2],
        truth: bool,
        is_required: bool,
    ) -> Read<'t, NodeId> {
        let Some(name) = variable(bound) else {
            return Err(malformed(
                bound,
                format!("{quantifier} needs an unbound variable, found {}", brief(bound)),
            ));
        };
        let sort = if quantifier.ends_with("Event") { Sort::Event } else { Sort::Property };
        // A universal says that there is no value for which its body is false.
        let is_existential = quantifier.starts_with("forSome");
        let is_denied = is_existential != truth;
        let is_witness = self.refutes && is_required && !is_denied;
        let slot = self.new_slot(bound, sort, if is_witness { Use::Witness } else { Use::Quantified });
        let outer = if *name == *"_" { None } else { self.quantified.insert(name, slot) };
        let body = self.node(body, is_existential, is_required && !is_denied)?;
        match outer {
            Some(outer) => self.quantified.insert(name, outer),
            None => self.quantified.remove(name),
        };
        let found = if is_witness { body } else { self.add(Node::Exists(slot, body)) };
        Ok(if is_denied { self.add(Node::Not(found)) } else { found })
    }

    fn argument(&mut self, term: &'t Term, sort: Sort, is_required: bool) -> Read<'t, SlotId> {
        let (mut quantified, mut is_open, mut is_anonymous) = (None, false, false);
        term.walk(|part| {
            if let Some(name) = variable(part) {
                quantified = quantified.or(self.quantified.get(name).copied());
                is_open |= (self.is_unbound)(part);
                is_anonymous |= *name == *"_";
            }
        });
        let slot = match quantified {
            Some(slot) if term.is_var() => slot,
            Some(_) => {
                let message = format!(
                    "a quantified variable is a whole event or property, not a part of {}",
                    brief(term)
                );
                return Err(malformed(term, message));
            }
            None if !is_open => self.new_slot(term, sort, Use::Constant),
            None if is_anonymous => self.new_slot(term, sort, Use::Answered),
            None => {
                let text = term.to_string();
                let known = self.free.get(&text).copied();
                let slot = known.unwrap_or_else(|| self.new_slot(term, sort, Use::Answered));
                *self.free.entry(text).or_insert(slot)
            }
        };
        if self.formula.slots[slot].sort != sort {
            return Err(malformed(term, format!("{} stands for both an event and a property", brief(term))));
        }
        self.formula.slots[slot].is_required |= is_required;
        Ok(slot)
    }
}

fn unknown(term: &Term) -> Flaw<'_> {
    let meant = term.as_compound().and_then(|(name, _)| match name {
        "not" | "\\+" => Some("neg"),
        "," => Some("and"),
        ";" => Some("or"),
        "->" => Some("implies"),
        "<" | "before" | "beforeFact" => Some("precedes"),
        _ if FORMS.iter().any(|form| form.0 == name) => Some(name),
        _ => closest(name, FORMS.iter().map(|form| form.0)),
    });
    let expected = FORMS.iter().find(|form| Some(form.0) == meant).map_or("a formula", |form| form.1);
    malformed(term, format!("expected {expected}, found {}", brief(term)))
}
