//! Calls of attachments that cannot work.

use std::sync::Arc;

use crate::attach::Attachments;
use crate::diagnostic::Diagnostic;
use crate::ir::Statement;

/// Warns of each attachment that `statement` calls and that is not registered, or takes other arguments.
pub(crate) fn check_attachments(
    attachments: &Attachments,
    file: &Arc<str>,
    statement: &Statement,
    mut warn: impl FnMut(Diagnostic),
) {
    statement.terms().for_each(|term| {
        term.walk(|term| {
            let Some(("$attachment", [class, call])) = term.as_compound() else { return };
            let (Some(class), Some((method, args))) = (class.as_text(), call.as_compound()) else { return };
            match attachments.find(class, method).map(|attachment| attachment.check_arity(args.len())) {
                Some(Ok(())) => {}
                Some(Err(wrong)) => warn(Diagnostic::warning(
                    "wrong-arity",
                    file,
                    term.at,
                    format!("{class}.{method}: {wrong}"),
                )),
                None => {
                    let message =
                        format!("there is no attachment {class}.{method}, so calling it will raise an error");
                    let mut warning = Diagnostic::warning("unknown-attachment", file, term.at, message);
                    warning.help =
                        attachments.suggest(class, method).map(|known| format!("did you mean {known}?"));
                    warn(warning);
                }
            }
        });
    });
}
