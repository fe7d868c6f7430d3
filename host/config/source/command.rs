//! The `command` source: running the program, and how long its output stays valid.

use std::path::{Path, PathBuf};
use std::process::Command;
use std::time::{Duration, Instant, SystemTime, UNIX_EPOCH};

use anyhow::{Context, Result, bail};

use super::{Source, pointer};
use crate::errors::limits;
use crate::platform::{Environment, process};
use crate::secrets::{Redactor, Secret, cipher};
use crate::terminal::console;
use crate::text;

/// Output is dropped this long before it expires, so that it doesn't expire while in use.
const EXPIRY_MARGIN: Duration = Duration::from_secs(60);
const MAX_CACHE_AGE: Duration = Duration::from_secs(366 * 24 * 60 * 60);
const MAX_STDERR: usize = 8192;

#[derive(Clone, PartialEq)]
pub struct CommandSource {
    pub program: Source,
    pub arguments: Vec<String>,
    /// They follow `arguments`. One that is unset is left out, and a JSON list gives several.
    pub more_arguments: Vec<Source>,
    /// Names a file whose folder a relative path to the program starts at.
    pub beside: Option<Source>,
    /// Where it runs.
    pub directory: PathBuf,
    /// Set in the program's environment, but for those that are unset.
    pub variables: Vec<(String, Source)>,
    /// A JSON list of objects with a `name` and a `value`.
    pub more_variables: Option<Source>,
    /// What a failure advises, since the program's own words are withheld.
    pub hint: Option<String>,
    pub cache: Option<Duration>,
    /// Points at the time in the output at which it expires.
    pub expires: Option<String>,
}

impl CommandSource {
    pub fn is_cached(&self) -> bool {
        self.cache.map_or(self.expires.is_some(), |age| !age.is_zero())
    }

    /// Until when this output may be served from the cache, or `None` if it may not be.
    pub fn valid_until(&self, output: &str, now: SystemTime) -> Result<Option<SystemTime>> {
        if output.trim().is_empty() {
            return Ok(None);
        }
        let stated =
            self.expires.as_ref().map(|pointer| pointer::select(output, pointer, "expires")).transpose()?.flatten();
        let expiry = stated.map(|time| {
            parse_time(time.expose()).context("`expires` points at neither an RFC 3339 time nor seconds since 1970")
        });
        let by_expiry = expiry.transpose()?.map(|time| time.checked_sub(EXPIRY_MARGIN).unwrap_or(time));
        let by_age = self.cache.map(|age| now + age.min(MAX_CACHE_AGE));
        Ok(by_expiry.into_iter().chain(by_age).min().filter(|end| *end > now))
    }
}

/// A command with its program and variables resolved.
pub struct Invocation<'a> {
    pub command: &'a CommandSource,
    pub(super) program: &'a Path,
    pub(super) arguments: Vec<String>,
    pub(super) variables: Vec<(String, Secret)>,
    pub(super) env: &'a Environment,
    pub(super) is_quiet: bool,
}

impl Invocation<'_> {
    /// Differs between any two invocations that must not share cached output.
    pub fn identity(&self) -> String {
        let CommandSource { directory, cache, expires, .. } = self.command;
        let variables = self.variables.iter().flat_map(|(name, value)| [name, value.expose()]);
        let rest = format!("{:?}", (self.program, &self.arguments, directory, cache, expires));
        cipher::fingerprint([rest, cipher::fingerprint(variables)])
    }

    /// Fails if running it would never end.
    pub fn prepare(&self) -> Result<Command> {
        let mut command = self.env.command(self.program);
        command.args(&self.arguments).envs(self.variables.iter().map(|(name, value)| (name, value.expose())));
        // A user who has only the system's config has no config directory.
        if let Some(directory) = self.command.directory.ancestors().find(|directory| directory.is_dir()) {
            command.current_dir(directory);
        }
        process::refuse_loop(&mut command, self.env).map(|()| command)
    }

    pub fn run(&self, deadline: Instant) -> Result<Secret> {
        let show: fn(&str) = if self.is_quiet { |_| () } else { console::show_prompt };
        let output = process::run(self.prepare()?, self.env, &[], limits::VALUE, deadline, show)?;
        if !output.status.success() {
            self.show_on_terminal(&output.stderr);
            // Its output is otherwise withheld, but these words are our own.
            if String::from_utf8_lossy(&output.stderr).contains(process::CALLS_ITSELF) {
                bail!("{}, as when an AWS profile's `credential_process` names the store", process::CALLS_ITSELF);
            }
            bail!("it failed ({}); its error output is shown only on a terminal", output.status);
        }
        text::decode(&output.stdout).map(Secret::new).context("its output")
    }

    /// A command's stderr may hold a secret, so it goes past our own stderr, which may be a log.
    fn show_on_terminal(&self, stderr: &[u8]) {
        let said = Redactor::default().lines(String::from_utf8_lossy(stderr).trim(), MAX_STDERR);
        if !self.is_quiet && !said.is_empty() {
            console::tell_terminal(format_args!("credbay: a `command` source failed, and wrote:\n{said}"));
        }
    }
}

/// Reads RFC 3339 with any offset, or seconds since 1970.
fn parse_time(text: &str) -> Option<SystemTime> {
    match text.parse() {
        Ok(seconds) => UNIX_EPOCH.checked_add(Duration::try_from_secs_f64(seconds).ok()?),
        Err(_) => text.parse::<jiff::Timestamp>().ok()?.try_into().ok(),
    }
}

#[cfg(test)]
mod tests {
    use super::{Duration, UNIX_EPOCH, parse_time};

    #[test]
    fn an_expiry_is_read_in_any_zone_or_as_seconds() {
        let time = Some(UNIX_EPOCH + Duration::from_secs(1_800_000_000));
        for text in ["1800000000", "2027-01-15T08:00:00Z", "2027-01-15T13:30:00.000+05:30", "2027-01-15T00:00:00-08:00"]
        {
            assert_eq!(parse_time(text), time, "{text}");
        }
        for text in ["2027-01-15T08:00:00", "soon", "-1", "NaN", "1e300", ""] {
            assert_eq!(parse_time(text), None, "{text}");
        }
    }
}
