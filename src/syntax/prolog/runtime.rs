//! The embedded runtime, and the names that SWI-Prolog keeps for itself.

use std::collections::BTreeSet;
use std::sync::LazyLock;

use crate::ir::StatementKind;
use crate::syntax::goals::{Key, key, listed};
use crate::syntax::text::Reader;

pub(super) const WHOLE: &str = concat!(
    include_str!("../../../transforms/runtime.pl"),
    "\n",
    include_str!("../../../transforms/time.pl"),
    "\n",
    include_str!("../../../transforms/rules.pl"),
    "\n",
    include_str!("../../../transforms/calculus.pl"),
    "\n",
    include_str!("../../../transforms/algebra.pl"),
    "\n",
    include_str!("../../../transforms/attachments.pl"),
);

/// The part that prints answers.
pub(super) fn for_queries() -> &'static str {
    WHOLE.split("\n%%% ").next().unwrap_or(WHOLE)
}

/// What a file cannot define: the ISO core, what the compiler treats itself, and the hooks of `user`.
const RESERVED: &str = "abolish/1 acyclic_term/1 arg/3 asserta/1 assertz/1 at_end_of_stream/01 atom/1 atom_chars/2 \
    atom_codes/2 atom_concat/3 atom_length/2 atomic/1 bagof/3 callable/1 catch/3 char_code/2 \
    char_conversion/2 clause/2 close/12 compare/3 compound/1 copy_term/2 current_char_conversion/2 current_input/1 \
    current_op/3 current_output/1 current_predicate/1 current_prolog_flag/2 discontiguous/1 dynamic/1 findall/3 \
    float/1 flush_output/01 functor/3 get_byte/12 get_char/12 get_code/12 ground/1 halt/01 initialization/1 \
    integer/1 keysort/2 length/2 message_queue_create/2 message_queue_destroy/1 message_queue_property/2 \
    multifile/1 mutex_create/2 mutex_destroy/1 mutex_lock/1 mutex_property/2 mutex_trylock/1 mutex_unlock/1 nl/01 \
    number/1 number_chars/2 number_codes/2 numbervars/3 once/1 op/3 open/34 peek_byte/12 peek_char/12 peek_code/12 \
    phrase/23 predicate_property/2 put_byte/12 put_char/12 put_code/12 read/12 read_term/23 repeat/0 retract/1 \
    retractall/1 set_input/1 set_output/1 set_prolog_flag/2 set_stream_position/2 setof/3 sort/2 stream_property/2 \
    sub_atom/5 subsumes_term/2 term_variables/2 thread_create/3 thread_detach/1 thread_get_message/123 \
    thread_peek_message/12 thread_property/2 thread_self/1 thread_send_message/2 thread_signal/2 throw/1 \
    unify_with_occurs_check/2 with_mutex/2 write/12 write_canonical/12 write_term/23 writeq/12 =../2 @</2 @>/2 \
    @=</2 @>=/2 string/1 rational/1 forall/2 writeln/1 format/12 freeze/2 tnot/1 not_exists/1 table/1 \
    :/2 :-/12 ?-/1 -->/2 =>/2 |/2 @/2 $/01 []/0 end_of_file/0 begin_of_file/0 \
    exception/3 expand_answer/2 expand_query/4 file_search_path/2 goal_expansion/24 library_directory/1 \
    message_hook/3 message_property/2 portray/1 prolog_file_type/2 prolog_list_goal/1 prolog_load_file/2 \
    resource/23 term_expansion/24 thread_message_hook/3 prolog_exception_hook/4 eca_queries/0";

pub(super) fn is_reserved(name: &str, arity: usize) -> bool {
    listed(RESERVED, name, arity) || (name == "call" && arity > 0)
}

/// What the runtime says that it has.
#[derive(Default)]
pub(super) struct Contents {
    /// Predicates that it defines in `user`.
    pub provided: BTreeSet<Key>,
    /// Built-ins of Prolog that it runs in its own way.
    pub replaced: BTreeSet<Key>,
    methods: Vec<(String, Key)>,
}

pub(super) static CONTENTS: LazyLock<Contents> = LazyLock::new(|| {
    let mut contents = Contents::default();
    for statement in Reader::new(&"runtime.pl".into(), WHOLE).flatten() {
        let StatementKind::Clause(clause) = &statement.kind else { continue };
        match clause.head.as_compound() {
            Some(("provided", [list])) => contents.provided.extend(super::survey::indicators(list)),
            Some(("replaced", [goal, _])) => contents.replaced.extend(key(goal)),
            Some(("method", [class, call, _])) => {
                contents.methods.extend(class.as_text().map(str::to_owned).zip(key(call)));
            }
            _ => {}
        }
    }
    contents
});

impl Contents {
    /// A class is named in full or by its last segments.
    pub fn has_method(&self, class: &str, method: &Key) -> bool {
        let class = class.rsplit("://").next().unwrap_or(class);
        let fits =
            |full: &str| full.strip_suffix(class).is_some_and(|rest| rest.is_empty() || rest.ends_with('.'));
        self.methods.iter().any(|(full, known)| known == method && fits(full))
    }
}
