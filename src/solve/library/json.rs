//! JSON text, to and from terms.

use super::{Args, Natives};
use crate::solve::Machine;
use crate::solve::fault::{Fault, Faulty};
use crate::syntax::json::value::{json_of_term, term_of_json};

pub(super) const NATIVES: Natives = &[("jsonText", 2, json_text)];

fn json_text(m: &mut Machine, &[json, text, ..]: &Args) -> Faulty<bool> {
    if !text.is_var() {
        let term = term_of_json(&m.text(text)?).map_err(|fault| Fault::explained("json_error", fault))?;
        let term = m.heap.load_term(&term);
        return Ok(m.heap.unify(json, term));
    }
    if json.is_var() {
        return Err(Fault::instantiation());
    }
    let written = json_of_term(&m.heap.raise(json)?);
    let written = m.heap.new_string(&written);
    Ok(m.heap.unify(text, written))
}
