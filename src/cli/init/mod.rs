//! `eca init`.

use std::fs::{self, File};
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use super::{Failure, Outcome, print};

/// Write a small working project: rules, a scenario test and events
#[derive(clap::Args)]
pub(super) struct Arguments {
    /// The folder to write into; it is made if need be, and no file in it is overwritten
    #[arg(value_name = "FOLDER", default_value = ".")]
    folder: PathBuf,
}

const FILES: [(&str, &str); 6] = [
    ("rules.eca", include_str!("project/rules.eca")),
    ("rules_test.eca", include_str!("project/rules_test.eca")),
    ("events.jsonl", include_str!("project/events.jsonl")),
    ("eca.toml", include_str!("project/eca.toml")),
    ("README.md", include_str!("project/README.md")),
    (".gitignore", "# The daemon's state.\n.eca/\n"),
];

/// The project works without these, and a repository often has its own.
const OPTIONAL: [&str; 2] = ["README.md", ".gitignore"];

const NEXT: &[&str] = &[
    "eca test .",
    "eca replay rules.eca --events events.jsonl",
    #[cfg(feature = "daemon")]
    "eca run rules.eca --watch",
];

pub(super) fn run(Arguments { folder }: &Arguments) -> Result<Outcome, Failure> {
    // A link counts even if it leads nowhere.
    let (present, missing): (Vec<_>, Vec<_>) =
        FILES.into_iter().partition(|(name, _)| folder.join(name).symlink_metadata().is_ok());
    let clashes: Vec<_> = present.iter().map(|file| file.0).filter(|name| !OPTIONAL.contains(name)).collect();
    if !clashes.is_empty() {
        return Err(Failure::new(format_args!(
            "{} already has {}, so nothing was written\nhelp: name a new folder, as in `eca init shop`",
            if folder == Path::new(".") { "this folder".into() } else { folder.to_string_lossy() },
            clashes.join(", ")
        )));
    }
    let mut made = Vec::new();
    if let Err(error) = write_files(folder, &missing, &mut made) {
        made.iter().for_each(|path| drop(fs::remove_file(path)));
        return Err(Failure::new(format_args!("cannot write into {}: {error}", folder.display())));
    }
    print(|output| {
        missing.iter().try_for_each(|(name, _)| writeln!(output, "wrote {name}"))?;
        present.iter().try_for_each(|(name, _)| writeln!(output, "kept  {name}, which was there"))?;
        writeln!(output, "\nNext:")?;
        if folder != Path::new(".") {
            writeln!(output, "  cd {}", shell_word(&folder.to_string_lossy()))?;
        }
        NEXT.iter().try_for_each(|command| writeln!(output, "  {command}"))
    })?;
    Ok(Outcome::Yes)
}

fn write_files(folder: &Path, files: &[(&str, &str)], made: &mut Vec<PathBuf>) -> io::Result<()> {
    fs::create_dir_all(folder)?;
    for (name, text) in files {
        let mut file = File::create_new(folder.join(name))?;
        made.push(folder.join(name));
        file.write_all(text.as_bytes())?;
    }
    Ok(())
}

/// `path` as one word that `cd` takes for no option.
fn shell_word(path: &str) -> String {
    let path = if path.starts_with('-') { format!("./{path}") } else { path.to_owned() };
    let is_plain = path.chars().all(|c| c.is_alphanumeric() || "/._-".contains(c));
    if is_plain { path } else { format!("'{}'", path.replace('\'', r"'\''")) }
}
