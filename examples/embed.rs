//! A rule engine inside a program: `cargo run --example embed --no-default-features`.

use std::collections::HashMap;
use std::sync::mpsc;

use eca_ruleml::{Document, Engine, Event, Notice, Options, Outcome, Term, Timestamp};

const RULES: &str = "
    ordering:
    eca(_,
        occurs(order(Customer, Item), _),
        Price = shop.Prices.of(Item),
        (add(bills, owes(Customer, Price)), emit(billed(Customer)), sendMessage(Customer, bill(Item, Price))),
        _,
        sendMessage(Customer, unknown(Item))).

    reminding:
    eca(timeout(billed(Customer), paid(Customer), hours(1)), _, sendMessage(Customer, reminder)).
";

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let mut options = Options::default();
    options.start = "2026-01-05T09:00:00Z".parse()?;

    // An attachment is a Rust function that rules can call.
    let prices = HashMap::from([("tea", 4), ("coffee", 6)]);
    options.attachments.register("shop.Prices", "of", move |call| {
        // Each value is a solution, so for an unknown item the call fails.
        let price = prices.get(&*call.text(0)?).copied();
        Ok(Outcome::Values(price.into_iter().map(Term::int).collect()))
    });

    // A message arrives here once its transaction has committed.
    let (outbox, messages) = mpsc::channel();
    options.observe(move |notice| match notice {
        Notice::Message(message) => _ = outbox.send(message),
        Notice::Problem(problem) => eprintln!("{problem}"),
        _ => {}
    });

    let mut engine = Engine::new(options);
    engine.load(&Document::parse("shop.eca", RULES)?)?;

    // Terms that are built from data, and not parsed, hold any text safely.
    for (customer, item) in [("ann", "tea"), ("bob", "coffee"), ("kim", "milk")] {
        engine.send(&Event::new(Term::compound("order", vec![Term::atom(customer), Term::atom(item)])))?;
    }
    let later: Timestamp = "2026-01-05T09:20:00Z".parse()?;
    engine.send(&Event::new("paid(ann)".parse()?).at(later))?;

    // The clock moves only when it is told to. On its way it passes the deadline of the unpaid bill.
    engine.advance_to("2026-01-05T12:00:00Z".parse()?)?;
    for message in messages.try_iter() {
        println!("to {}: {}", message.to, message.content);
    }

    for answer in engine.query(&"owes(Customer, Amount), not(occurs(paid(Customer), _))".parse()?)? {
        let customer = answer.get("Customer").and_then(Term::as_text).ok_or("no customer")?;
        let amount = answer.get("Amount").and_then(Term::as_int).ok_or("no amount")?;
        println!("{customer} owes {amount}");
    }
    Ok(())
}
