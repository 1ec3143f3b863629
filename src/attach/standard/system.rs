//! Printing and the clock.

use std::io::Write;

use super::strings::value_of;
use super::{Class, int};
use crate::attach::{Attachments, Call, Outcome};

pub(super) fn register(attachments: &mut Attachments) {
    let to_output: Sink = |call, text| call.print(text);
    // As in Java, a closed standard error is no fault of the caller.
    let to_errors: Sink = |_, text| drop(std::io::stderr().write_all(text.as_bytes()));
    register_printing(Class(attachments, "java.lang.System.out"), ["print", "println"], to_output);
    register_printing(Class(attachments, "java.lang.System.err"), ["print", "println"], to_errors);
    // The published Reaction RuleML examples print through C#.
    register_printing(Class(attachments, "System.Console"), ["Write", "WriteLine"], to_output);

    let mut system = Class(attachments, "java.lang.System");
    system.method("currentTimeMillis", 0..=0, |call| int(call.now().micros().div_euclid(1000)));
    let mut calendar = Class(attachments, "java.util.Calendar");
    calendar.method("getInstance", 0..=0, |call| Ok(Outcome::Value(call.now().as_date().to_term())));
}

type Sink = fn(&mut Call<'_>, &str);

fn register_printing(mut class: Class<'_>, [print, print_line]: [&str; 2], sink: Sink) {
    for (name, arity, end) in [(print, 1..=1, ""), (print_line, 0..=1, "\n")] {
        class.method(name, arity, move |call| {
            sink(call, &(call.args().first().map(value_of).unwrap_or_default() + end));
            Ok(Outcome::True)
        });
    }
}

#[cfg(test)]
mod tests {
    use crate::attach::standard::{answer, check};

    #[test]
    fn printing_is_collected_for_the_engine() {
        for (call, printed) in [
            ("System.out.print(\"Hello!\")", "Hello!"),
            ("java.lang.System.out.println('two words')", "two words\n"),
            ("System.out.println(f(1, [a]))", "f(1,[a])\n"),
            ("System.out.println()", "\n"),
            ("System.Console.WriteLine(2.5)", "2.5\n"),
            ("System.err.print('')", ""),
        ] {
            assert_eq!(answer(call), ("yes".into(), printed.into()), "{call}");
        }
    }

    #[test]
    fn the_clock_is_that_of_the_engine() {
        check(&[
            ("System.currentTimeMillis()", "86400012"),
            ("java.util.Calendar.getInstance()", "datetime(1970,1,2,0,0,0.0125)"),
        ]);
    }
}
