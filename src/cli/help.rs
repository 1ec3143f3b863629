//! The command line with its examples, which `--help` and the manual page share.

use clap::CommandFactory;

use super::Command;

pub(super) const EXIT_CODES: &str = "Exit codes: 0 yes, 1 no (such as an invalid document), 2 could not run.";

/// Each goes to the command that it calls. They name the files that `eca init` writes, so that they can be tried.
const EXAMPLES: &[&str] = &[
    "eca init shop",
    "eca check .",
    "eca check rules.eca --deny warnings --format sarif",
    "eca graph rules.eca | dot -Tsvg > rules.svg",
    "eca graph rules.eca --format mermaid -o rules.mmd",
    "eca convert rules.eca --to eca-ruleml -o rules.ruleml",
    "eca query rules.eca --goal 'available(Item, 3)' --explain",
    "eca recognize vessels.eca --events day.csv --step 1h",
    "eca replay rules.eca --events events.jsonl --verbose",
    "eca replay rules.eca --events events.jsonl --report run.html",
    "eca replay rules.eca --events events.jsonl --goal 'stock(Item, Left)'",
    "eca run rules.eca --watch",
    "eca run rules.eca --ephemeral --events events.jsonl --for 3s",
    "eca export -o backup.eca",
    "eca import backup.eca --state restored",
    "eca test . --junit report.xml",
    "eca completions bash > ~/.local/share/bash-completion/completions/eca",
    "eca man -o ~/.local/share/man/man1/eca.1",
];

pub(super) fn examples(command: &str) -> impl Iterator<Item = &'static str> {
    EXAMPLES.iter().copied().filter(move |example| example.split(' ').nth(1) == Some(command))
}

pub(super) fn command_line() -> clap::Command {
    let start = "Example:\n  eca init shop\n\n`eca help COMMAND` has examples of each command.";
    Command::command().after_help(format!("{start}\n{EXIT_CODES}")).mut_subcommands(|command| {
        let lines: Vec<_> = examples(command.get_name()).collect();
        let heading = if lines.len() == 1 { "Example" } else { "Examples" };
        command.after_help(format!("{heading}:\n  {}", lines.join("\n  ")))
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The words that a shell would pass to the first command of `line`.
    fn words(line: &str) -> Vec<&str> {
        let parts = line.split('\'').enumerate();
        let words = parts.flat_map(|(at, part)| match at % 2 {
            0 => part.split_whitespace().collect(),
            _ => vec![part],
        });
        words.take_while(|word| !["|", ">"].contains(word)).collect()
    }

    #[test]
    fn each_command_has_an_example_that_parses() {
        for command in command_line().get_subcommands() {
            let name = command.get_name();
            assert!(examples(name).next().is_some(), "add an example of `eca {name}` to EXAMPLES");
            assert!(!command.has_subcommands(), "the subcommands of {name} get no examples");
            let help = command.clone().render_long_help().to_string();
            for example in examples(name) {
                assert!(help.contains(example), "{help}");
                let parsed = command_line().try_get_matches_from(words(example));
                assert!(parsed.is_ok(), "{example}: {parsed:?}");
            }
        }
    }
}
