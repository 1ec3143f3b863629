//! Programs, started by argument list: `eca.Program.run`, and the methods that `eca.toml` binds to one.

use std::io::{self, Read, Write};
use std::path::Path;
use std::process::{Child, Command, ExitStatus, Stdio};
use std::sync::mpsc;
use std::time::{Duration, Instant};

use super::http::parse_json;
use super::registry::Traits;
use super::secrets::Secrets;
use super::{Answer, AttachmentError, Attachments, Call, Outcome};
use crate::config::{Bounds, Output, Program};
use crate::syntax::json::value::json_of_term;
use crate::term::Term;

/// All that a program inherits of the environment, where the daemon's own secrets are.
const INHERITED: [&str; 7] = ["PATH", "HOME", "LANG", "LC_ALL", "TZ", "TMPDIR", "SYSTEMROOT"];

pub(super) fn register(attachments: &mut Attachments) {
    attachments.insert("eca.Program", "run", Traits { arity: 2..=2, may_block: true }, |call| {
        let name = call.text(0)?;
        let mut command = command(&name, call.permissions().check_run(&name)?)?;
        let words = call.with_args(call.arg(1)?.as_list().ok_or_else(|| call.expected(1, "a list"))?);
        for at in 0..words.args().len() {
            command.arg(word(&words, at)?);
        }
        let finished = run(
            command,
            String::new(),
            call.deadline_within(Bounds::USUAL.timeout),
            Bounds::USUAL.max_bytes,
        )?;
        finished.outcome(Output::Text, &Secrets::new(Path::new("")))
    });
}

pub(super) fn call_bound(program: &Program, folder: &Path, call: &Call<'_>) -> Answer {
    let (mut command, mut secrets) = (command(&program.name, folder)?, Secrets::new(folder));
    let mut takes_options = true;
    for template in &program.arguments {
        let argument = template.fill(|at, before| match word(call, at)? {
            text if takes_options
                && before.is_empty()
                && text.starts_with('-')
                && call.arg(at)?.as_float().is_none() =>
            {
                Err(call.expected(
                    at,
                    "text that does not start with `-`, unless \"--\" comes before it in `run`",
                ))
            }
            text => Ok(text),
        })?;
        takes_options &= argument != "--";
        command.arg(argument);
    }
    for (name, value) in &program.env {
        command.env(name, secrets.setting(value)?);
    }
    let input = program.input.as_ref().map(|input| input.fill(|at, _| word(call, at))).transpose()?;
    let Bounds { timeout, max_bytes } = program.bounds;
    run(command, input.unwrap_or_default(), call.deadline_within(timeout), max_bytes)?
        .outcome(program.output, &secrets)
}

/// Text as it is, and anything else as JSON.
fn word(call: &Call<'_>, at: usize) -> Result<String, AttachmentError> {
    let term = call.ground(at)?;
    Ok(term.as_text().map_or_else(|| json_of_term(term), String::from))
}

/// A bare name is looked for on the `PATH`, and any other starts at `folder`, where the program runs.
fn command(name: &str, folder: &Path) -> Result<Command, AttachmentError> {
    let folder = std::path::absolute(folder.join("."))
        .map_err(|error| AttachmentError::failed(format!("cannot find the folder for {name}: {error}")))?;
    let mut command =
        Command::new(if name.contains(std::path::is_separator) { folder.join(name) } else { name.into() });
    command.current_dir(folder).env_clear();
    command.envs(INHERITED.into_iter().filter_map(|name| Some((name, std::env::var_os(name)?))));
    command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped());
    #[cfg(unix)]
    std::os::unix::process::CommandExt::process_group(&mut command, 0);
    Ok(command)
}

/// A child that is killed, with the processes that it started, unless it has been waited for.
struct Running(Option<Child>);

impl Drop for Running {
    fn drop(&mut self) {
        let Some(child) = &mut self.0 else { return };
        #[cfg(unix)]
        if let Ok(group) = i32::try_from(child.id()) {
            _ = nix::sys::signal::killpg(
                nix::unistd::Pid::from_raw(group),
                nix::sys::signal::Signal::SIGKILL,
            );
        }
        _ = child.kill();
        _ = child.wait();
    }
}

struct Finished {
    status: ExitStatus,
    output: Vec<u8>,
    errors: Vec<u8>,
}

fn run(
    mut command: Command,
    input: String,
    deadline: Instant,
    max_bytes: usize,
) -> Result<Finished, AttachmentError> {
    let name = command.get_program().to_string_lossy().into_owned();
    let broken = |error: io::Error| AttachmentError::failed(format!("cannot run {name}: {error}"));
    let late = || AttachmentError::failed(format!("{name} did not end in time, and was killed"));
    let mut running = Running(None);
    let child = running.0.insert(command.spawn().map_err(broken)?);
    if let Some(mut stdin) = child.stdin.take().filter(|_| !input.is_empty()) {
        // A program may end without reading its input.
        std::thread::Builder::new().spawn(move || stdin.write_all(input.as_bytes()).ok()).map_err(broken)?;
    }
    let (sender, ended) = mpsc::channel();
    let streams: [Option<Box<dyn Read + Send>>; 2] =
        [child.stdout.take().map(|it| Box::new(it) as _), child.stderr.take().map(|it| Box::new(it) as _)];
    for (at, stream) in streams.into_iter().flatten().enumerate() {
        let (sender, mut bytes) = (sender.clone(), Vec::new());
        let mut stream = stream.take((max_bytes as u64).saturating_add(1));
        std::thread::Builder::new()
            .spawn(move || sender.send((at, stream.read_to_end(&mut bytes).map(|_| bytes))).ok())
            .map_err(broken)?;
    }
    let mut written = [Vec::new(), Vec::new()];
    for _ in 0..written.len() {
        let (at, bytes) =
            ended.recv_timeout(deadline.saturating_duration_since(Instant::now())).map_err(|_| late())?;
        written[at] = bytes.map_err(broken)?;
        if written[at].len() > max_bytes {
            return Err(AttachmentError::too_large("the output", max_bytes));
        }
    }
    loop {
        if let Some(status) = child.try_wait().map_err(broken)? {
            running.0 = None;
            let [output, errors] = written;
            return Ok(Finished { status, output, errors });
        }
        if Instant::now() >= deadline {
            return Err(late());
        }
        std::thread::sleep(Duration::from_millis(1));
    }
}

impl Finished {
    fn outcome(self, output: Output, secrets: &Secrets<'_>) -> Answer {
        const SHOWN: usize = 200;
        if self.status.code() == Some(1) {
            return Ok(Outcome::False);
        }
        if !self.status.success() {
            let errors = secrets.mask(&String::from_utf8_lossy(&self.errors));
            let last = errors.trim().lines().last().unwrap_or("no message").chars();
            let last: String = last.filter(|it| !it.is_control()).take(SHOWN).collect();
            return Err(AttachmentError::failed(format!("the program ended with {}: {last}", self.status)));
        }
        let text = str::from_utf8(&self.output)
            .map_err(|_| AttachmentError::failed("the output is not UTF-8 text"))?;
        let text = secrets.mask(text);
        Ok(match output {
            Output::Text => Outcome::Value(Term::string(text.trim_end_matches(['\r', '\n']))),
            Output::Lines => Outcome::Values(text.lines().map(Term::string).collect()),
            Output::Json => Outcome::Value(parse_json("the output", &text)?),
        })
    }
}
