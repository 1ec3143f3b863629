//! What the elements of every dialect mean. Grammars map names onto it, and the lowering knows nothing else.

macro_rules! tags {
    ($($(#[$doc:meta])* $tag:ident,)*) => {
        /// A kind of node or a role.
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        pub(super) enum Tag { $($(#[$doc])* $tag,)* }

        impl Tag {
            /// The tag that a grammar calls `name`, in any case.
            pub(super) fn named(name: &str) -> Option<Self> {
                let tags = [$((stringify!($tag), Self::$tag),)*];
                tags.into_iter().find(|(known, _)| known.eq_ignore_ascii_case(name)).map(|(_, tag)| tag)
            }
        }
    };
}

tags! {
    Root, Assert, Retract, RetractAll, Query, Protect,
    Implies, Equivalent, Integrity, Eca, TestCase, Test,
    And, Or, Xor, Naf, Neg, Forall, Exists, Atom, Equal,
    /// A goal whose name the grammar gives, and whose arguments are its children.
    Predicate,
    /// An event pattern, built in the same way.
    Operator,
    Cterm, Nano, Plex, Attachment, Reify, Ind, Data, Var, Skolem,
    Entails,
    /// A fact with a label of its own, in the oldest versions.
    Fact,
    /// An atom that its attributes may negate.
    Signed,
    /// Two literals that exclude each other.
    Mutex,
    /// Another file, named by the attribute `href`.
    Import,
    /// A formula or term that is valid, but that no logic program can express.
    Opaque,
    /// The name of a relation, constructor or function.
    Name,
    /// A role that says no more than its position does.
    Role,
    Oid, Degree, Op, Arg, Slot, Repo, Resl, Head, Body, Declare, Result, Meta, Left, Right,
    Time, Event, Condition, Action, Postcondition, Else,
    /// A rule of Reaction RuleML, whose roles say what kind it is. `Alternative` is its conclusion if it fails.
    Rule, Alternative,
    /// A header that is kept as markup, and the quantifier in one.
    Annotation, Binder,
    /// A connective that its attributes name.
    Connective,
    /// An event, time, place or the like: as a term, as a formula, and as the formula that an event occurred.
    Sort, Sorted, Occurrence,
    /// A predicate of the Event Calculus whose time is optional.
    Effect,
    /// A relation between two intervals.
    Allen,
    /// A message, a role in it, and a document that it carries.
    Message, Part, Bundle,
    Update, Consult, Answer,
    /// A test suite, and an item in it.
    Suite, Trial,
}

impl Tag {
    /// Whether this says something about its parent, and is no part of the parent's content.
    pub(super) fn is_header(self) -> bool {
        matches!(self, Self::Oid | Self::Degree | Self::Meta | Self::Annotation)
    }

    /// Whether this is a goal or term that only Reaction RuleML has.
    pub(super) fn is_reactive(self) -> bool {
        use Tag::{Allen, Connective, Consult, Effect, Message, Occurrence, Rule, Sort, Sorted, Update};
        matches!(
            self,
            Allen | Connective | Consult | Effect | Message | Occurrence | Rule | Sort | Sorted | Update
        )
    }

    /// Whether this only wraps one child.
    pub(super) fn is_wrapper(self) -> bool {
        use Tag::{Arg, Body, Declare, Degree, Head, Oid, Op, Repo, Resl, Result, Role};
        matches!(self, Role | Oid | Degree | Op | Arg | Repo | Resl | Head | Body | Declare | Result)
            || matches!(self, Self::Meta | Self::Left | Self::Right)
    }

    /// Whether the children are statements, provided that the same is true of every ancestor.
    pub(super) fn holds_statements(self) -> bool {
        matches!(self, Self::Root | Self::Assert | Self::Protect | Self::And | Self::Role)
    }
}

/// The roles of an ECA rule's parts, in the order of `eca/6`.
pub(super) const ECA_PARTS: [Tag; 6] =
    [Tag::Time, Tag::Event, Tag::Condition, Tag::Action, Tag::Postcondition, Tag::Else];

/// The id of an update or a test case that has no `<oid>`.
pub(super) const ANONYMOUS: &str = "anonymous";

/// A `uri` that starts with this marks a form that RuleML has no element for.
pub(super) const RESERVED: &str = "urn:eca:";

/// The target of a processing instruction that holds a comment that XML's own cannot.
pub(super) const COMMENT_TARGET: &str = "eca-comment";
