//! `cargo run --example stream -- vessels --entities 100 --late 20 > vessels.csv`

mod generator;

use std::io::{self, BufWriter, ErrorKind};

use clap::Parser;

fn main() -> io::Result<()> {
    match generator::Stream::parse().write(&mut BufWriter::new(io::stdout().lock())) {
        Err(error) if error.kind() == ErrorKind::BrokenPipe => Ok(()),
        outcome => outcome,
    }
}
