//! The operator table, and the directives that change it.

use std::collections::HashMap;

use super::fault::Fault;
use crate::term::Term;

/// An operator's priority, and the highest priority that each operand may have.
#[derive(Clone, Copy, PartialEq)]
pub(super) struct Operator {
    pub priority: u16,
    pub left: u16,
    pub right: u16,
}

/// The ways in which one name is an operator. It is never both infix and postfix.
#[derive(Clone, Copy, Default, PartialEq)]
pub(super) struct Roles {
    pub prefix: Option<Operator>,
    pub infix: Option<Operator>,
    pub postfix: Option<Operator>,
}

impl Roles {
    pub fn any(self) -> bool {
        self != Self::default()
    }
}

/// The standard operators, and those that a document has declared so far.
#[derive(Default)]
pub(super) struct Operators {
    /// `None` until the first declaration, so that the standard table costs nothing to make.
    declared: Option<HashMap<String, Roles>>,
}

type Changes<'t> = HashMap<&'t str, Roles>;

const fn operator(priority: u16, left_is_y: bool, right_is_y: bool) -> Option<Operator> {
    match priority.checked_sub(1) {
        Some(below) => {
            Some(Operator { priority, left: below + left_is_y as u16, right: below + right_is_y as u16 })
        }
        None => None,
    }
}

fn standard(name: &str) -> Roles {
    let fx = |priority| operator(priority, false, false);
    let fy = |priority| operator(priority, false, true);
    let (xfx, xfy, yfx) = (fx, fy, |priority| operator(priority, true, false));
    let (prefix, infix) = match name {
        ":-" => (fx(1200), xfx(1200)),
        "?-" => (fx(1200), None),
        "-->" | "=>" => (None, xfx(1200)),
        "discontiguous"
        | "dynamic"
        | "initialization"
        | "meta_predicate"
        | "module_transparent"
        | "multifile"
        | "public"
        | "table"
        | "thread_initialization"
        | "thread_local"
        | "volatile" => (fx(1150), None),
        "|" => (None, xfy(1105)),
        ";" => (None, xfy(1100)),
        "->" | "*->" => (None, xfy(1050)),
        "," => (None, xfy(1000)),
        "\\+" => (fy(900), None),
        ":=" => (None, xfx(800)),
        "<" | "=" | "=.." | "=:=" | "=<" | "==" | "=@=" | "=\\=" | ">" | ">=" | "@<" | "@=<" | "@>"
        | "@>=" | "\\=" | "\\==" | "\\=@=" | "as" | "is" | ":<" | ">:<" => (None, xfx(700)),
        ":" => (None, xfy(600)),
        "+" | "-" => (fy(200), yfx(500)),
        "/\\" | "\\/" => (None, yfx(500)),
        "*" | "/" | "//" | "<<" | ">>" | "div" | "mod" | "rdiv" | "rem" | "xor" => (None, yfx(400)),
        "**" => (None, xfx(200)),
        "^" => (None, xfy(200)),
        "\\" => (fy(200), None),
        "$" => (fx(1), None),
        _ => (None, None),
    };
    Roles { prefix, infix, postfix: None }
}

impl Operators {
    pub fn roles(&self, name: &str) -> Roles {
        self.declared
            .as_ref()
            .and_then(|declared| declared.get(name).copied())
            .unwrap_or_else(|| standard(name))
    }

    /// Obeys each `op/3` that the directive `goal` runs or exports, or none if one is bad.
    pub fn obey(&mut self, goal: &Term) -> Result<(), Fault> {
        for (name, roles) in self.changes(goal)? {
            self.declared.get_or_insert_default().insert(name.to_owned(), roles);
        }
        Ok(())
    }

    /// What obeying `goal` would change.
    pub fn changes<'t>(&self, goal: &'t Term) -> Result<Changes<'t>, Fault> {
        let mut changes = Changes::new();
        let mut pending = vec![goal];
        while let Some(goal) = pending.pop() {
            match goal.as_compound() {
                Some((",", [first, second])) => pending.extend([second, first]),
                Some(("module", [_, exports])) => {
                    pending.extend(exports.as_list().unwrap_or(&[]).iter().rev())
                }
                Some(("op", [priority, kind, names])) => {
                    for name in names.as_list().unwrap_or(std::slice::from_ref(names)) {
                        self.declare(&mut changes, [priority, kind, name])?;
                    }
                }
                _ => {}
            }
        }
        Ok(changes)
    }

    fn declare<'t>(&self, changes: &mut Changes<'t>, args: [&'t Term; 3]) -> Result<(), Fault> {
        let [priority, kind, name] = args;
        let refuse = |term: &Term, message: &str| Fault::new("invalid-operator", term.at, message);
        let Some(level @ 0..=1200) = priority.as_int() else {
            return Err(refuse(priority, "expected an operator's priority, an integer from 0 to 1200"));
        };
        let Some((text, [])) = name.as_compound() else {
            return Err(refuse(name, "expected an operator's name, an atom or a list of atoms"));
        };
        let before = changes.get(text).copied().unwrap_or_else(|| self.roles(text));
        let mut roles = before;
        let (role, spelled) = match kind.as_compound() {
            Some((spelled @ ("fx" | "fy"), [])) => (&mut roles.prefix, spelled),
            Some((spelled @ ("xfx" | "xfy" | "yfx"), [])) => (&mut roles.infix, spelled),
            Some((spelled @ ("xf" | "yf"), [])) => (&mut roles.postfix, spelled),
            _ => return Err(refuse(kind, "expected an operator's type: xfx, xfy, yfx, fx, fy, xf or yf")),
        };
        *role = operator(level as u16, spelled.starts_with('y'), spelled.ends_with('y'));
        let reserved = match text {
            "," | "|" | "[]" | "{}" | "[|]" | ":-" | "?-" | ";" | "->" | "*->" => roles != before,
            ":" => roles.infix.is_none() || roles.prefix.is_some(),
            _ => false,
        };
        if reserved {
            return Err(refuse(
                name,
                &format!("`{text}` is part of the syntax of clauses, and cannot change so"),
            ));
        }
        if roles.infix.is_some() && roles.postfix.is_some() {
            return Err(refuse(name, "one name cannot be both an infix and a postfix operator"));
        }
        changes.insert(text, roles);
        Ok(())
    }
}
