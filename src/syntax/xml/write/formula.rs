//! Goals, updates and event patterns. An element is used only in a role for which the grammar allows it.

use super::Writer;
use super::markup::Element;
use super::term::{ATOM, Shape, is_plex, plain_compound, plain_list};
use crate::syntax::xml::lower::is_spelled_operator;
use crate::syntax::xml::vocabulary::ANONYMOUS;
use crate::term::{Kind, Term, with_stack};

/// A predicate of the Event Calculus, its element, and the role of each argument.
const CALCULUS: [(&str, &str, &[&str]); 9] = [
    ("happens", "Happens", &["event", "time"]),
    ("planned", "Planned", &["event", "time"]),
    ("occurs", "Occurs", &["event", "interval"]),
    ("initially", "Initially", &["fluent"]),
    ("initiates", "Initiates", &["event", "fluent", "time"]),
    ("terminates", "Terminates", &["event", "fluent", "time"]),
    ("holdsAt", "HoldsAt", &["fluent", "time"]),
    ("valueAt", "ValueAt", &["parameter", "time", ""]),
    ("holdsInterval", "HoldsInterval", &["interval", "interval"]),
];

/// The operands of `a op (b op c)`.
pub(super) fn operands<'a>(operator: &str, mut term: &'a Term) -> Vec<&'a Term> {
    let mut operands = Vec::new();
    while let Some((_, [first, rest])) = plain_compound(term).filter(|&(name, _)| name == operator) {
        operands.push(first);
        term = rest;
    }
    operands.push(term);
    operands
}

pub(super) fn has_name(term: &Term) -> bool {
    matches!(term.bare().kind, Kind::Atom(_) | Kind::Compound(..) | Kind::Open(_)) && !is_plex(term)
}

/// Whether `term` is written as `<Ind>`, `<Var>` or `<Cterm>`.
fn is_simple(term: &Term) -> bool {
    !is_plex(term) && !matches!(term.as_compound(), Some(("skolem" | "reify", [_])))
}

fn is_interval(term: &Term) -> bool {
    term.notes().is_empty() && (term.is_var() || is_plex(term))
}

/// The element of an operator that takes any number of events or actions.
pub(super) fn many_parts(name: &str) -> Option<&'static str> {
    Some(match name {
        "sequence" => "Sequence",
        "or" => "Disjunction",
        "and" => "Conjunction",
        "xor" => "Xor",
        "concurrent" => "Concurrent",
        _ => return None,
    })
}

/// The element of the operator that `pattern` is.
fn operator(pattern: &Term) -> Option<&'static str> {
    let (name, args) = plain_compound(pattern)?;
    let (element, parts) = match (name, args) {
        ("any", [Term { kind: Kind::Int(_) | Kind::Var(_), .. }, _]) => ("Any", args),
        ("neg", [_, span]) if is_interval(span) => ("Not", &args[..1]),
        ("aperiodic", [_, span]) if is_interval(span) => ("Aperiodic", &args[..1]),
        ("periodic", [_, span]) if is_interval(span) => ("Periodic", &args[..1]),
        (_, [_, ..]) => (many_parts(name)?, args),
        _ => return None,
    };
    parts.iter().all(is_simple).then_some(element)
}

impl Writer {
    /// The role of a rule's condition.
    pub(super) fn condition(self) -> &'static str {
        self.target.spell("body", "if")
    }

    /// `goal` where the content of `role` stands. A plain call is written as `shape`.
    pub(super) fn goal(self, goal: &Term, role: &'static str, shape: Shape) -> Element {
        with_stack(|| {
            let (bare, notes) = (goal.bare(), goal.notes());
            // In today's RuleML every formula takes every note, at worst in `<meta>`.
            if (notes.is_empty() || self.target.is_current())
                && let Some(element) = self.special_goal(bare, role, shape)
                && let Ok(element) = self.noted(element, notes)
            {
                return element;
            }
            if !has_name(goal) {
                return self.reserved(shape, "term", [self.term(bare)], notes);
            }
            self.noted(self.application(bare, shape), notes).unwrap_or_else(|mut element| {
                // The same children make the complex term that the reserved form holds.
                element.name = self.complex().0;
                element
                    .children
                    .iter_mut()
                    .filter(|child| child.name == ATOM.1)
                    .for_each(|rel| rel.name = self.complex().1);
                self.reserved(shape, "term", [element], notes)
            })
        })
    }

    fn special_goal(self, goal: &Term, role: &'static str, shape: Shape) -> Option<Element> {
        self.idioms?;
        let is_action = matches!(role, "action" | "else");
        // Inside `<event>`, `<And>` and `<Or>` are patterns. Inside `<Neg>`, they are beyond the Horn layer.
        let allows = |element| self.allows(role, element) && !matches!(role, "strong" | "head" | "then");
        let each = |element, operator, role, shape| {
            Element::new(
                element,
                operands(operator, goal).into_iter().map(|goal| self.goal(goal, role, shape)),
            )
        };
        Some(match goal.as_compound()? {
            (",", [_, _]) if is_action => each("And", ",", role, shape),
            (";", [_, _]) if is_action => return None,
            (name, parts @ [_, ..]) if is_action && many_parts(name).is_some() => {
                Element::new(many_parts(name)?, parts.iter().map(|part| self.goal(part, role, shape)))
            }
            (",", [_, _]) if role != "event" && allows("And") => each("And", ",", self.condition(), ATOM),
            (";", [_, _]) if role != "event" && allows("Or") => each("Or", ";", self.condition(), ATOM),
            ("not", [inner]) if allows("Naf") => self.goal(inner, "weak", shape).within("Naf"),
            ("neg", [inner]) if role != "strong" => self.goal(inner, "strong", shape).within("Neg"),
            ("=", [left, right]) => Element::new("Equal", [self.side(left), self.side(right)]),
            _ if self.target.is_current() => return None,
            ("event", [pattern, Term { kind: Kind::Var(name), .. }])
                if role == "event" && *name == *"_" && operator(pattern).is_some() =>
            {
                self.pattern(pattern)
            }
            ("event", [pattern, span])
                if self.allows(role, "HoldsInterval") && operator(pattern).is_some() && is_interval(span) =>
            {
                Element::new("HoldsInterval", [self.pattern(pattern), self.term(span).within("interval")])
            }
            _ if role == "event" && is_spelled_operator(goal) => self.application(goal, ATOM),
            ("add" | "remove" | "retract" | "retractall" | "transaction", _) if allows("Assert") => {
                self.update(goal)?
            }
            (name, args) => self.calculus(name, args, role)?,
        })
    }

    fn calculus(self, name: &str, args: &[Term], role: &str) -> Option<Element> {
        let &(_, element, roles) =
            CALCULUS.iter().find(|known| known.0 == name && known.2.len() == args.len())?;
        let fits =
            |(arg, &role): (&Term, &&str)| if role == "interval" { is_interval(arg) } else { is_simple(arg) };
        let part = |(arg, &role): (&Term, &&'static str)| match self.term(arg) {
            arg if role.is_empty() => arg,
            arg => arg.within(role),
        };
        (self.allows(role, element) && args.iter().zip(roles).all(fits))
            .then(|| Element::new(element, args.iter().zip(roles).map(part)))
    }

    fn pattern(self, pattern: &Term) -> Element {
        let (Some(element), Some((_, args))) = (operator(pattern), pattern.as_compound()) else {
            return self.term(pattern);
        };
        let part = |(index, arg): (usize, &Term)| match plain_list(arg) {
            Some(ends @ [_, _]) if ends.iter().all(is_simple) => {
                Element::new("Interval", ends.iter().map(|end| self.pattern(end)))
            }
            _ if element == "Periodic" && index == 0 => self.term(arg),
            _ => self.pattern(arg),
        };
        with_stack(|| Element::new(element, args.iter().enumerate().map(part)))
    }

    /// `<Assert>`, `<Retract>` or `<RetractAll>`.
    pub(super) fn update(self, goal: &Term) -> Option<Element> {
        let (goal, transactional) = match plain_compound(goal)? {
            ("transaction", [inner]) => (inner, true),
            _ => (goal, false),
        };
        let element = match plain_compound(goal)? {
            ("add", [file]) => self.addition([self.oid(file)]),
            ("add", [id, content]) => {
                let clauses = plain_list(content).filter(|list| list.len() > 1);
                let clauses = clauses.unwrap_or(std::slice::from_ref(content));
                if !clauses.iter().all(has_name) {
                    return None;
                }
                let oid = (*id != Term::atom(ANONYMOUS)).then(|| self.oid(id));
                let clauses = clauses.iter().map(|clause| self.inner_clause(clause));
                self.addition(oid.into_iter().chain(clauses))
            }
            ("remove", [id]) => self.oid(id).within("Retract"),
            ("retract", [clause]) if has_name(clause) => self.inner_clause(clause).within("Retract"),
            ("retractall", [head])
                if has_name(head)
                    && !self.target.is_current()
                    && !matches!(head.as_compound(), Some((":-", [_, _]))) =>
            {
                self.goal(head, "head", ATOM).within("RetractAll")
            }
            _ => return None,
        };
        Some(if transactional { element.with("safety", "transactional") } else { element })
    }

    fn addition(self, content: impl IntoIterator<Item = Element>) -> Element {
        match self.target.is_current() {
            true => Element::new("Assert", content),
            false => Element::new("And", content).within("Assert"),
        }
    }

    /// The content of `<Reify>`, which takes what `role` does, and terms.
    pub(super) fn reified(self, formula: &Term, role: &'static str) -> Element {
        match plain_compound(formula) {
            Some(("reify", [_]) | (_, [])) | None => self.term(formula),
            Some(_) => self.formula(formula, role),
        }
    }

    /// A clause or a goal that is only spoken of.
    pub(super) fn formula(self, formula: &Term, role: &'static str) -> Element {
        match plain_compound(formula) {
            Some((":-", [_, _])) if !self.target.is_current() || self.allows(role, "Implies") => {
                self.inner_clause(formula)
            }
            _ => self.goal(formula, role, ATOM),
        }
    }
}
