//! IRIs in the form that stays true outside their document: without its prefixes and its base.

use std::borrow::Cow;

use crate::syntax::xml::dialect::RULEML_SPEC;

const XSD: &str = "http://www.w3.org/2001/XMLSchema";

/// The value of the attribute that grammars call `name`, as it is meant on `element`.
pub(super) fn expanded<'a>(element: roxmltree::Node<'_, '_>, name: &str, value: &'a str) -> Cow<'a, str> {
    if !matches!(name, "iri" | "node" | "xsi:type") {
        return value.into();
    }
    let Some((prefix, local)) = value.split_once(':') else {
        let base = || element.ancestors().find_map(|node| node.attribute((roxmltree::NS_XML_URI, "base")));
        return (name != "xsi:type")
            .then(base)
            .flatten()
            .map_or(value.into(), |base| joined(base, value).into());
    };
    match element.lookup_namespace_uri(Some(prefix)) {
        // These two are known by their usual prefixes, and do not end in a separator.
        Some(namespace) if namespace.starts_with(XSD) && prefix != "xsd" => format!("xs:{local}").into(),
        Some(namespace) if namespace.starts_with(XSD) || namespace.starts_with(RULEML_SPEC) => value.into(),
        Some(namespace) if name != "xsi:type" && !local.starts_with("//") => {
            [namespace, local].concat().into()
        }
        _ => value.into(),
    }
}

fn joined(base: &str, reference: &str) -> String {
    let base = base.split('#').next().unwrap_or(base);
    let authority = base.find("//").map_or(0, |at| at + 2);
    let slashes = || base.match_indices('/').map(|(at, _)| at).filter(|&at| at >= authority);
    match reference.strip_prefix('/') {
        _ if reference.is_empty() || reference.starts_with('#') => [base, reference].concat(),
        Some(path) => format!("{}/{path}", &base[..slashes().next().unwrap_or(base.len())]),
        None => format!("{}/{reference}", &base[..slashes().next_back().unwrap_or(base.len())]),
    }
}
