use proptest::prelude::*;

use super::{Run, answer_set, seeded};
use crate::solve::tests::Session;
use crate::term::Timestamp;

fn pattern() -> impl Strategy<Value = String> {
    let leaf = || {
        prop::sample::select(vec!["a(X)", "b(X)", "a(Y)", "b(1)", "c", "c", "d(X, Y)"]).prop_map(String::from)
    };
    let counted = (1..4, leaf()).prop_map(|(size, event)| format!("any({size}, {event})"));
    let pairs = (1..3, leaf(), leaf()).prop_map(|(size, a, b)| format!("any({size}, sequence({a}, {b}))"));
    let either = (1..4).prop_map(|size| format!("any({size}, or(a(X), b(X)))"));
    prop_oneof![12 => leaf(), 1 => either, 2 => counted, 1 => pairs].prop_recursive(3, 6, 3, |part| {
        let names = prop::sample::select(vec!["sequence", "sequence", "sequence", "or", "and", "xor", "concurrent"]);
        let three = || (part.clone(), part.clone(), part.clone());
        prop_oneof![
            7 => (names, prop::collection::vec(part.clone(), 2..4)).prop_map(|(name, parts)| format!("{name}({})", parts.join(", "))),
            2 => three().prop_map(|(b, a, c)| format!("neg([{b}], [{a}, {c}])")),
            1 => three().prop_map(|(b, a, c)| format!("aperiodic({b}, [{a}, {c}])")),
            1 => (0..6, part.clone()).prop_map(|(span, a)| format!("within({span}, {a})")),
            2 => (0..5, part.clone(), part.clone()).prop_map(|(span, a, b)| format!("timeout({a}, {b}, {span})")),
            1 => (2..6, part.clone(), part.clone()).prop_map(|(span, a, c)| format!("periodic({span}, [{a}, {c}])")),
        ]
    })
}

fn event() -> impl Strategy<Value = &'static str> {
    prop::sample::select(vec!["a(1)", "a(1)", "a(2)", "b(1)", "b(1)", "b(2)", "c", "c", "d(1,2)", "d(2,2)"])
}

proptest! {
    #![proptest_config(seeded(400))]

    #[test]
    fn matches_are_those_of_the_definitions(
        patterns in prop::collection::vec(pattern(), 3),
        history in prop::collection::vec((event(), 0..10_i64, prop::sample::select(vec![0_i64, 0, 0, 0, 0, 0, 2])), 0..10),
        is_lenient: bool,
    ) {
        let mut rules = format!("{}\nclock(12).\n{}", include_str!("algebra.eca"), if is_lenient { "lenient. :- strict(false)." } else { "" });
        for (number, (event, start, length)) in history.iter().enumerate() {
            let time = if *length == 0 { start.to_string() } else { format!("[{start},{}]", start + length) };
            rules += &format!("\noccurs({event}, {time}). seen({number}, {event}, {start}, {}).", start + length);
        }
        // `any` breaks a tie between ends by arrival, where the definitions take the start.
        let has_intervals = history.iter().any(|it| it.2 > 0);
        let mut session = Session::new(&rules);
        session.machine.clock = Timestamp::from_seconds(12).unwrap();
        for pattern in patterns.iter().filter(|it| !(has_intervals && it.contains("any"))) {
            let [found, expected] = ["event", "plain"].map(|name| answer_set(&session.ask(&format!("{name}({pattern}, T)"))));
            prop_assert_eq!(found, expected, "{}", pattern);
        }
    }

    /// The twin's goal is known only at run time, so it is proved whole after each change, and at each tick.
    #[test]
    fn a_rule_fires_as_if_its_pattern_were_proved_after_each_change(
        pattern in pattern(),
        steps in prop::collection::vec((event(), 0..3_i64, prop::sample::select(vec![0, 0, 0, 1, 4]), 0..10), 0..14),
        is_lenient: bool,
    ) {
        let setting = format!(":- strict({}).\neca(occurs(eat(Event), _), _, consume(Event, first)).", !is_lenient);
        let mut fast = Run::new(&format!("{setting} eca(event({pattern}, T), _, say(m(X, Y, T)))."));
        let twin = format!("goal(X, Y, T, event({pattern}, T)). holds(X, Y, T) :- goal(X, Y, T, G), call(G), now(_).");
        let mut plain = Run::new(&format!("{setting} {twin} eca(_, holds(X, Y, T), _, say(m(X, Y, T)), _, _)."));
        let (mut clock, mut sent) = (0, Vec::new());
        for (event, pause, delay, kind) in steps {
            // The instant's timers ring before each step, so that both see a deadline at the same moment.
            clock += pause;
            let step = match kind {
                0 if !sent.is_empty() => crate::Event::retracted(sent.remove(delay as usize % sent.len())),
                1 => Run::event(clock, &format!("eat({event})")),
                _ => Run::event(clock - delay, event),
            };
            sent.extend((kind > 1).then(|| step.clone()));
            for run in [&mut fast, &mut plain] {
                run.until(clock).engine.send(&step).unwrap();
            }
        }
        let [found, expected] = [fast, plain].map(|mut run| {
            let mut sent = run.until(clock + 6).sent();
            sent.sort();
            sent
        });
        prop_assert_eq!(found, expected);
    }
}
