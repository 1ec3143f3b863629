//! The formulas of quantified queries, and the facts that they are asked about.

use super::{Context, Scan};
use crate::check::summary::Need;
use crate::ir::first_variable;
use crate::solve::brief;
use crate::temporal::{Flaw, Formula};
use crate::term::Term;

impl Scan<'_> {
    /// Deals with `holds/1` and `counterexample/2`. Tells whether the goal is one of them.
    pub(super) fn quantified(&mut self, name: &str, args: &[Term], context: Context) -> bool {
        let (formula, witnesses) = match (name, args) {
            ("holds", [formula]) => (formula, None),
            ("counterexample", [formula, witnesses]) => (formula, Some(witnesses)),
            _ => return false,
        };
        let read = Formula::read(formula, witnesses.is_some(), &|term| self.variables.is_free(term));
        // A quantifier leaves its variable unbound.
        let answered = match read {
            Ok(formulas) => formulas.iter().flat_map(Formula::unquantified).collect(),
            Err(Flaw { term, message, lacks_value }) => {
                match lacks_value {
                    true => self.reject("unbound-formula", term, message, None, context),
                    false => self.reject("bad-formula", term, message, None, context),
                }
                vec![formula]
            }
        };
        for term in answered.into_iter().chain(witnesses) {
            match context.is_negated {
                true => self.need(term, Need::NegatedBuiltin, context),
                false => self.bind(term, context),
            }
        }
        true
    }

    /// Notes a fact that names an event or a property, or orders two events.
    pub(super) fn fact_of_order(&mut self, fact: &Term) {
        let Some(("beforeFact", args @ [_, _]) | ("happens" | "prop", args @ [_])) = fact.as_compound()
        else {
            return;
        };
        let order = &mut self.summary.order;
        match (first_variable(fact), args) {
            (Some((at, _)), _) => order.open_facts.push((brief(fact), at)),
            (None, [earlier, later]) => order.add(earlier, later, fact.at),
            _ => {}
        }
    }
}
