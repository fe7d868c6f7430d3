//! Sources: values that the host fetches only when they are needed.

use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::time::{Duration, Instant};

use anyhow::{Context, Result, anyhow, bail};

use super::node::{Content, Node};
use super::paths::Paths;
use crate::error::ErrorKind;
use crate::limits;
use crate::platform::{self, Environment, deadline, files, text};
use crate::secret::Secret;

#[derive(Clone)]
pub enum Source {
    Plain(Secret),
    Variable(String),
    File(PathBuf),
    Command { program: PathBuf, arguments: Vec<String>, directory: PathBuf },
    First(Vec<Source>),
}

impl Source {
    pub fn parse(node: &Node, paths: &Paths) -> Result<Self> {
        const FORMS: &str = "text or one source: { env = … }, { file = … }, { command = […] } or { first = […] }";
        match &node.content {
            Content::Text(text) => return Ok(Self::Plain(Secret::new(text))),
            Content::Table(_) => {}
            _ => return Err(node.must_be(FORMS)),
        }
        match node.fields(["env", "file", "command", "first"])? {
            [Some(name), None, None, None] => match name.text()? {
                text if text.is_empty() || text.contains(['=', '\0']) => Err(name.must_be("a variable's name")),
                text => Ok(Self::Variable(text.to_owned())),
            },
            [None, Some(file), None, None] => file.locate(paths.config_path(file.text()?)).map(Self::File),
            [None, None, Some(command), None] => {
                let words = command.list_of(|word| Ok(word.to_owned()))?;
                let (program, arguments) =
                    words.split_first().ok_or_else(|| command.must_be("a program and its arguments"))?;
                let is_path = program.contains(std::path::is_separator);
                let program = if is_path { paths.config_path(program)? } else { program.into() };
                let directory = paths.config_directory().to_owned();
                Ok(Self::Command { program, arguments: arguments.to_vec(), directory })
            }
            [None, None, None, Some(first)] => {
                let sources = first.list()?.iter().map(|source| Self::parse(source, paths));
                sources.collect::<Result<_>>().map(Self::First)
            }
            _ => Err(node.must_be(FORMS)),
        }
    }

    /// Gives `None` when it is unset or empty.
    pub fn resolve(&self, env: &Environment, deadline: Instant) -> Result<Option<Secret>> {
        let value = match self {
            Self::Plain(value) => return Ok(Some(value.clone()).filter(|value| !value.expose().is_empty())),
            Self::First(sources) => {
                let present = sources.iter().filter(|source| !source.is_missing_file());
                return present.map(|source| source.resolve(env, deadline)).find_map(Result::transpose).transpose();
            }
            Self::Variable(name) => {
                let value = env.get(name).unwrap_or_default().to_owned().into_string();
                value.map_err(|_| anyhow!("the variable {name} is not valid UTF-8"))?
            }
            Self::File(path) => read_file(path, deadline)?,
            Self::Command { program, arguments, directory } => {
                let mut command = Command::new(program);
                command.args(arguments).current_dir(directory);
                // Only the program is named: an argument may be a secret.
                run(command, deadline).with_context(|| format!("the command `{}`", program.display()))?
            }
        };
        let value = Secret::new(value);
        let value = text::without_final_newline(value.expose());
        Ok((!value.is_empty()).then(|| Secret::new(value)))
    }

    /// Itself, or all that a `first` is made of.
    pub fn leaves(&self) -> Vec<&Self> {
        match self {
            Self::First(sources) => sources.iter().flat_map(Self::leaves).collect(),
            leaf => vec![leaf],
        }
    }

    fn is_missing_file(&self) -> bool {
        matches!(self, Self::File(path) if path.metadata().is_err_and(|error| files::is_missing(&error)))
    }
}

/// Reads a file that must exist. It may be a pipe, which can keep a reader waiting for ever.
pub fn read_file(path: &Path, deadline: Instant) -> Result<String> {
    let owned = path.to_owned();
    let read = move || files::read_text(&owned, limits::VALUE);
    let text = if path.is_file() { read()? } else { deadline::until(deadline, &path.to_string_lossy(), read)?? };
    text.with_context(|| format!("the file {} does not exist", path.display()))
}

fn run(mut command: Command, deadline: Instant) -> Result<String> {
    // Its stderr may hold a secret, and OpenTofu would wait for anything that inherits ours.
    command.stdin(Stdio::null()).stdout(Stdio::piped()).stderr(Stdio::null());
    platform::make_killable(&mut command);
    let mut child = command.spawn().context("can't start it")?;
    let stdout = child.stdout.take().context("it has no output")?;
    let output = deadline::until(deadline, "its output", || text::read_limited(stdout, limits::VALUE));
    let ended = output.and_then(|output| {
        let output = output.context("its output")?;
        loop {
            match child.try_wait()? {
                Some(status) => return Ok((status, output)),
                None if Instant::now() < deadline => std::thread::sleep(Duration::from_micros(250)),
                None => return Err(ErrorKind::TimedOut.because("timed out waiting for it to exit")),
            }
        }
    });
    let (status, output) = ended.inspect_err(|_| platform::kill(&mut child))?;
    if !status.success() {
        bail!("it failed ({status}); run it by hand to see why");
    }
    text::decode(&output).context("its output")
}
