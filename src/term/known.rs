//! The names that the engine itself uses. Their ids are constants, so code can match on them.

/// The number of an interned name. The default is the empty name.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, PartialOrd, Ord)]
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
    TEMPLATE = "$template",
    TABLED = "$tabled",
    NEGATE = "$not",
    PERIODIC = "periodic",
    FIRED = "$fired",
    DELIVERED = "$delivered",
    EQUALS = "=",
    RESULT = "$result",
    OPEN = "$open",
    SLOTS = "$slots",
    SKOLEM = "skolem",
    REIFY = "reify",
    EQUATION = "$equation",
    DEFINES = "$defines",
    SAME = "$same",
    CASE = "case",
    RULE = "rule",
    APPLY = "$apply",
    VALUE = "$value",
    UNIFY = "$unify",
    EQUATE = "$equate",
    EQUAL_NAMES = "$equal_names",
    DIFFER = "$differ",
    ANY_ARITY = "$any_arity",
    STORED = "$stored",
    SUBCLASS_OF = "subClassOf",
    INSTANCE_OF = "instanceOf",
    TYPED_CONSTANT = "$typed_constant",
    CALL = "call",
    CALL_CUTTING = "$call",
    CALL_AND = "$and",
    CALL_OR = "$or",
    CALL_IF = "$if",
    CALL_SOFT_IF = "$soft_if",
    CUT = "!",
    FAIL = "fail",
    FALSE = "false",
    IF = "->",
    SOFT_IF = "*->",
    OR = ";",
    NOT = "not",
    NOT_PROVABLE = "\\+",
    IS = "is",
    LESS = "<",
    GREATER = ">",
    LESS_OR_EQUAL = "=<",
    GREATER_OR_EQUAL = ">=",
    NUMBER_EQUAL = "=:=",
    NUMBER_NOT_EQUAL = "=\\=",
    IDENTICAL = "==",
    NOT_IDENTICAL = "\\==",
    NOT_UNIFIABLE = "\\=",
    VAR = "var",
    NONVAR = "nonvar",
    SLASH = "/",
    ADD = "add",
    INTEGRITY = "integrity",
    TESTCASE = "testcase",
    SCENARIO = "scenario",
    ASSUMING = "$assuming",
    XOR = "xor",
    OR_WORD = "or",
    AND_WORD = "and",
    NEG = "neg",
    OVERRIDES = "overrides",
    UNOPPOSED = "$unopposed",
    PLANNED = "planned",
    OCCURS = "occurs",
    HAPPENS = "happens",
    EIS = "eis",
    HISTORY = "history",
    HISTORY_OF = "$history",
}
