//! The names that the engine itself uses. Their ids are constants, so code can match on them.

/// The number of an interned name.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(crate) struct SymbolId(pub(super) u32);

impl SymbolId {
    /// Known names are never freed, so nothing needs to hold them.
    pub(crate) const fn is_known(self) -> bool {
        (self.0 as usize) < NAMES.len()
    }
}

macro_rules! known {
    ($($name:ident = $text:literal,)*) => {
        #[allow(non_camel_case_types, clippy::upper_case_acronyms)]
        enum Order { $($name,)* }
        $(pub(crate) const $name: SymbolId = SymbolId(Order::$name as u32);)*
        pub(super) const NAMES: &[&str] = &[$($text,)*];
    };
}

known! {
    EMPTY = "",
    NIL = "[]",
    CONS = "[|]",
    COMMA = ",",
    NECK = ":-",
    COLON = ":",
    TRUE = "true",
    UNDERSCORE = "_",
    ATTACHMENT = "$attachment",
    DATETIME = "datetime",
    ECA = "eca",
}
