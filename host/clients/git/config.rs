//! The credential helpers in git's config, which is read and changed by running git.

use std::process::{Command, Stdio};

use anyhow::{Context, Result, bail};

use crate::platform::Environment;

pub const PROGRAM: &str = "git-credential-credbay";

/// One `helper` line. The lines that apply to a URL add up in order, and an empty one drops those so far.
pub struct Helper {
    /// The URL of its `[credential "URL"]` section.
    pub scope: Option<String>,
    /// It may be a script with a password in it, so it is never shown whole.
    pub command: String,
}

impl Helper {
    /// The lines in the system's and the user's config.
    pub fn all(env: &Environment) -> Result<Vec<Self>> {
        let lines = run(env, &["--null", "--get-regexp", r"^credential\.(.*\.)?helper$"])?.unwrap_or_default();
        let parse = |line: &str| {
            let (key, command) = line.split_once('\n').unwrap_or((line, ""));
            let scope = key.strip_prefix("credential.").and_then(|key| key.strip_suffix(".helper"));
            Self { scope: scope.map(str::to_owned), command: command.to_owned() }
        };
        Ok(lines.split_terminator('\0').map(parse).collect())
    }

    pub fn name(&self) -> &str {
        self.command.split_whitespace().next().unwrap_or_default()
    }

    pub fn is_credbay(&self) -> bool {
        self.command.contains(PROGRAM) || self.name() == crate::clients::NAME
    }
}

/// Runs `git config`. Gives `None` where an option that was asked for is not set.
pub fn run(env: &Environment, args: &[&str]) -> Result<Option<String>> {
    let mut git = Command::new(env.find_on_path("git").context("git is not on PATH")?);
    // It runs in the home directory, so that the repository in the working directory has no say.
    git.arg("config").args(args).current_dir(env.home().context("there is no home directory")?);
    let output = git.stdin(Stdio::null()).output().context("can't run git")?;
    match output.status.code() {
        Some(0) => Ok(Some(String::from_utf8_lossy(&output.stdout).into_owned())),
        Some(1) if args.iter().any(|arg| arg.starts_with("--get")) => Ok(None),
        _ => bail!("`git config` failed: {}", String::from_utf8_lossy(&output.stderr).trim()),
    }
}
