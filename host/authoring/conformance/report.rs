//! The results of a run: a line for each check as it ends, or one JSON object at the end.

use anstyle::AnsiColor;
use anyhow::{Result, ensure};
use serde::Serialize;
use serde_json::json;

use super::Verdict;
use crate::stores::Description;
use crate::terminal::console;

const JSON_VERSION: u32 = 1;
const NO_VALUE_READ: &str =
    "No value was ever read, so this doesn't show that `get` works. Name a key that the backend has with --key KEY.";

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Format {
    Text,
    Json,
}

#[derive(Clone, Copy, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
enum Status {
    Passed,
    Failed,
    Skipped,
}

#[derive(Serialize)]
struct CheckResult {
    name: &'static str,
    status: Status,
    message: String,
    /// The plugin's last output and requests, if the check failed.
    log: Vec<String>,
}

pub struct Report {
    format: Format,
    plugin: Description,
    prefix: String,
    results: Vec<CheckResult>,
    /// A closed stdout is reported at the end, because it must not keep the clean-up from running.
    printed: Result<()>,
}

impl Report {
    pub fn start(format: Format, plugin: &Description, prefix: &str) -> Result<Self> {
        let heading = format!("Testing {} {}, with keys that start with {prefix}", plugin.name, plugin.version);
        match format {
            Format::Text => console::say(heading)?,
            // Whoever cleans up after an interrupted run needs the prefix.
            Format::Json => console::tell(heading),
        }
        Ok(Self { format, plugin: plugin.clone(), prefix: prefix.to_owned(), results: Vec::new(), printed: Ok(()) })
    }

    pub fn add(&mut self, name: &'static str, verdict: Result<Verdict>, log: Vec<String>) {
        let (status, message, log) = match verdict {
            Ok(Verdict::Passed(remarks)) => (Status::Passed, remarks.join("; "), Vec::new()),
            Ok(Verdict::Skipped(why)) => (Status::Skipped, why.to_owned(), Vec::new()),
            Err(error) => (Status::Failed, format!("{error:#}"), log),
        };
        let result = CheckResult { name, status, message, log };
        if self.format == Format::Text && self.printed.is_ok() {
            self.printed = result.print();
        }
        self.results.push(result);
    }

    /// Fails if any check did.
    pub fn finish(self, has_read_a_value: bool) -> Result<()> {
        let Self { format, plugin, prefix, results, printed } = self;
        printed?;
        let [passed, failed, skipped] = [Status::Passed, Status::Failed, Status::Skipped].map(|status| {
            results.iter().filter(|result| result.status == status).map(|result| result.name).collect::<Vec<_>>()
        });
        match format {
            Format::Text => {
                let (passed, failed, skipped) = (passed.len(), failed.len(), skipped.len());
                console::say(format_args!("{passed} passed, {failed} failed, {skipped} skipped"))?;
                if !has_read_a_value {
                    console::say(NO_VALUE_READ)?;
                }
            }
            Format::Json => console::say_json(
                &json!({
                    "version": JSON_VERSION,
                    "plugin": { "name": plugin.name, "version": plugin.version },
                    "prefix": prefix,
                    "checks": results,
                    "passed": passed.len(),
                    "failed": failed.len(),
                    "skipped": skipped.len(),
                    "value_read": has_read_a_value,
                })
                .to_string(),
            )?,
        }
        ensure!(failed.is_empty(), "{} {} failed: {}", plugin.name, plugin.version, failed.join(", "));
        Ok(())
    }
}

impl CheckResult {
    fn print(&self) -> Result<()> {
        let (word, style) = match self.status {
            Status::Passed => ("ok  ", AnsiColor::Green.on_default()),
            Status::Failed => ("FAIL", console::BAD),
            Status::Skipped => ("skip", AnsiColor::Yellow.on_default()),
        };
        let colon = if self.message.is_empty() { "" } else { ": " };
        let log: String = self.log.iter().map(|line| format!("\n         {line}")).collect();
        console::write("  ")?;
        console::say_labelled(
            word,
            style,
            format_args!(" {}{colon}{}{log}", self.name, self.message.replace('\n', "\n     ")),
        )
    }
}
