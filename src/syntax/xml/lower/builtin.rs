//! The built-ins of SWRL, RIF, Prova and Reaction RuleML, which documents name by IRI.

/// The name that the library has for the built-in with this IRI, or with this CURIE if its prefix is not declared.
pub(super) fn name(iri: &str) -> Option<&str> {
    let after = |prefixes: &[&str]| prefixes.iter().find_map(|prefix| iri.strip_prefix(prefix));
    if let Some(local) = after(&["http://www.w3.org/2003/11/swrlb", "swrlb:"]) {
        return Some(local.trim_start_matches('#')).filter(|local| !local.is_empty());
    }
    if let Some(local) = after(&["prova:", "ruleml:"]) {
        return match local {
            "println" | "print" | "less" | "lessequ" | "more" | "moreequ" | "fail" => Some(local),
            "Happens" => Some("happens"),
            "Holds" => Some("holdsAt"),
            "Initiates" => Some("initiates"),
            "Terminates" => Some("terminates"),
            _ => None,
        };
    }
    let rif = [
        "http://www.w3.org/2007/rif-builtin-predicate",
        "http://www.w3.org/2007/rif-builtin-function",
        "pred:",
        "func:",
    ];
    Some(match after(&rif)?.trim_start_matches('#').strip_prefix("numeric-")? {
        "equal" => "equal",
        "not-equal" => "notEqual",
        "less-than" => "lessThan",
        "less-than-or-equal" => "lessThanOrEqual",
        "greater-than" => "greaterThan",
        "greater-than-or-equal" => "greaterThanOrEqual",
        "add" => "+",
        "subtract" => "-",
        "multiply" => "*",
        "divide" => "/",
        _ => return None,
    })
}
