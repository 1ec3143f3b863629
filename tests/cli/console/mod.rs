//! The console and the reports: their data, and their pages in a real browser.

#![cfg(all(unix, feature = "daemon"))]

mod browser;
mod data;
mod pages;

/// A rule for each way in which a firing can end.
const SHOP: &str = "\
stock(tea, 2).
integrity(not((owes(Who, Sum), Sum > 10))).
buy: eca(_, occurs(order(Who, Item, Price), _), stock(Item, Left),
    (add(debts, owes(Who, Price)), sendMessage(Who, thanks(Item))), Price > 0, sendMessage(Who, sorry)).
divide: eca(occurs(share(N), _), _, Part is 1 / N).
:- history(order/3).
initiates(order(Who, _, _), customer(Who), _).
expect(pays(Who), done(order(Who, _, _)), eventually([now, in(days(3))], done(pay(Who)))).
";

fn events(terms: &[&str]) -> String {
    let line = |(at, term)| format!("{}\n", serde_json::json!({ "event": term, "time": at }));
    (1..).zip(terms).map(line).collect()
}
