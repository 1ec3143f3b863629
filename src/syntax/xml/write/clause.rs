//! Facts, rules, ECA rules, constraints and test cases.

use super::Writer;
use super::formula::{has_name, operands};
use super::markup::Element;
use super::term::{ATOM, plain_compound, plain_list};
use crate::ir::first_variable;
use crate::syntax::xml::vocabulary::ANONYMOUS;
use crate::term::{Kind, Term, with_stack};

const PARTS: [&str; 6] = ["time", "event", "condition", "action", "postcondition", "else"];

/// The six parts of an `eca` term, if it is the shortest that says so. The lowering gives no other.
fn shortest_parts(term: &Term) -> Option<[Option<&Term>; 6]> {
    let ("eca", args) = plain_compound(term)? else { return None };
    let first = match args.len() {
        2 => 2,
        3 => 1,
        5 | 6 => 0,
        _ => return None,
    };
    let is_written = |part: &&Term| !matches!(&part.kind, Kind::Var(name) if *name == *"_");
    let parts: [_; 6] = std::array::from_fn(|index| args.get(index.checked_sub(first)?).filter(is_written));
    let shortest = match parts {
        [None, None, _, _, None, None] => 2,
        [None, _, _, _, None, None] => 3,
        [.., None] => 5,
        _ => 6,
    };
    (args.len() == shortest).then_some(parts)
}

impl Writer {
    pub(super) fn clause(self, head: &Term, body: Option<&Term>) -> Element {
        let [then, when] = self.target.spell(["head", "body"], ["then", "if"]);
        let rule = |head: Element| match body {
            Some(body) => {
                let (head, body) = (head.within(then), self.goal(body, when, ATOM).within(when));
                Element::new("Implies", if self.target.is_current() { [body, head] } else { [head, body] })
            }
            None => head,
        };
        match self.constraint(head) {
            Some(constraint) => rule(constraint).within("Integrity"),
            None => rule(self.goal(head, then, ATOM)),
        }
    }

    /// A clause that is an argument of an update or a test case.
    pub(super) fn inner_clause(self, clause: &Term) -> Element {
        let (head, body) = match plain_compound(clause) {
            Some((":-", [head, body])) => (head, Some(body)),
            _ => (clause, None),
        };
        let (label, head) = match plain_compound(head) {
            Some((":", [label, inner]))
                if (body.is_some() || shortest_parts(inner).is_some()) && first_variable(label).is_none() =>
            {
                (Some(label), inner)
            }
            _ => (None, head),
        };
        let element = with_stack(|| {
            let parts = shortest_parts(head).filter(|_| body.is_none());
            parts.and_then(|parts| self.reaction(parts)).unwrap_or_else(|| self.clause(head, body))
        });
        self.with_label(element, label)
    }

    pub(super) fn reaction(self, parts: [Option<&Term>; 6]) -> Option<Element> {
        if self.target.is_current() {
            return self.allows("Assert", "Rule").then(|| self.rule(parts));
        }
        let blank = Term::var("_");
        // The grammar requires an action, even a blank one.
        let mut parts = parts;
        parts[3] = parts[3].or(Some(&blank));
        let part = |(role, goal): (&'static str, Option<&Term>)| {
            let goals = if role.ends_with("condition") { operands(",", goal?) } else { vec![goal?] };
            Some(Element::new(role, goals.into_iter().map(|goal| self.goal(goal, role, self.complex()))))
        };
        Some(Element::new("ECA", PARTS.into_iter().zip(parts).filter_map(part)))
    }

    /// The formula inside `<Integrity>`.
    fn constraint(self, head: &Term) -> Option<Element> {
        self.allows("Assert", "Integrity").then_some(())?;
        let ("integrity", [constraint]) = plain_compound(head)? else { return None };
        let (kind, literals @ [_, ..]) = plain_compound(constraint)? else { return None };
        let all =
            |element| Element::new(element, literals.iter().map(|literal| self.goal(literal, "body", ATOM)));
        Some(match (kind, literals) {
            ("and", _) => all("And"),
            ("or", _) => all("Or"),
            ("xor", _) => all("Xor"),
            ("not", [only]) if !matches!(only.as_compound(), Some((";", [_, _]))) => {
                self.goal(only, "weak", ATOM).within("Naf")
            }
            ("not", _) => all("Or").within("Naf"),
            _ => return None,
        })
    }

    pub(super) fn test_case(self, fact: &Term) -> Option<Element> {
        self.allows("Assert", "TestCase").then_some(())?;
        let (id, goals, fixtures) = match fact.as_compound()? {
            ("testcase", [id, goals]) => (id, plain_list(goals)?, &[][..]),
            ("testcase", [id, goals, fixtures]) => (id, plain_list(goals)?, plain_list(fixtures)?),
            _ => return None,
        };
        let test = |test: &Term| {
            let (label, goal) = match plain_compound(test) {
                Some((":", [label, goal])) => (Some(self.oid(label)), goal),
                _ => (None, test),
            };
            Element::new("Test", label.into_iter().chain([self.query(goal)]))
        };
        let children =
            goals.iter().map(test).chain(fixtures.iter().map(|fixture| self.inner_clause(fixture)));
        let element = fixtures.iter().all(has_name).then(|| Element::new("TestCase", children))?;
        self.labelled(element, Some(id).filter(|&id| *id != Term::atom(ANONYMOUS)), fact.notes())
    }

    pub(super) fn query(self, goal: &Term) -> Element {
        self.goal(goal, self.condition(), ATOM).within("Query")
    }
}
