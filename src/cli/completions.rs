//! `eca completions`.

use clap_complete::{Generator, Shell};

use super::{Failure, Outcome, help, print};

/// Write the script that completes `eca` in a shell
#[derive(clap::Args)]
pub(super) struct Arguments {
    /// The shell to write it for
    shell: Shell,
}

pub(super) fn run(arguments: &Arguments) -> Result<Outcome, Failure> {
    let mut command = help::command_line().bin_name("eca");
    command.build();
    // Some generators panic if a write fails, so they get a buffer.
    let mut script = Vec::new();
    arguments.shell.generate(&command, &mut script);
    print(|output| output.write_all(&script))?;
    Ok(Outcome::Yes)
}
