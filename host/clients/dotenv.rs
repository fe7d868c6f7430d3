//! `import dotenv`: stores the values of a .env file, and prints the lines that name them in credbay.toml.

use std::collections::BTreeMap;
use std::path::Path;
use std::process::ExitCode;

use anyhow::{Context, Result, anyhow, bail, ensure};
use dotenv_ng_core::{EnvLoader, EnvSequence, Error, ParseErrorKind};
use toml_edit::{Key, Value};

use crate::errors::{is_outage, limits};
use crate::secrets::{Secret, Untrusted, read_typed_file};
use crate::stores::{Placed, Placing, Store, guard_state_key};
use crate::terminal::{console, progress};
use crate::text::counted;

pub fn import(file: &Path, store: &Store<'_>, prefix: &str, placing: Placing) -> Result<ExitCode> {
    let text = read_typed_file(file, limits::CONFIG_FILE)?;
    let variables = parse(text.expose()).with_context(|| format!("nothing was imported from {}", file.display()))?;
    let name = &store.config.name;
    ensure!(store.abilities()?.can_set, "the store `{name}` is read-only");
    let (mut lines, mut failures, mut stored) = (String::new(), Vec::new(), 0);
    let progress = progress::count("Importing", variables.len());
    for (variable, value) in &variables {
        let key = format!("{prefix}{variable}");
        // Not every backend can hold an empty value, and it is no secret.
        let source = if value.expose().is_empty() {
            Ok("\"\"".to_owned())
        } else {
            place(store, &key, value, placing)
                .inspect(|()| stored += 1)
                .map(|()| format!("{{ secret = {} }}", Value::from(format!("{name}:{key}"))))
        };
        progress.inc(1);
        match source {
            Ok(source) => lines += &format!("{} = {source}\n", Key::new(variable)),
            Err(error) => failures.push(error.context(format!("can't import {variable}"))),
        }
        if failures.last().is_some_and(is_outage) {
            break;
        }
    }
    drop(progress);
    // A part of the lines would pass for all of them in a file that the output is sent to.
    if !failures.is_empty() {
        let values = counted(variables.len(), "value");
        failures.push(match placing.dry_run {
            true => anyhow!("only {stored} of {values} would be stored"),
            false => anyhow!("{stored} of {values} are in the store; run this again to finish"),
        });
        return Ok(console::report_all(failures));
    }
    console::reveal(format!("[env]\n{lines}"))?;
    let (values, file) = (counted(stored, "value"), file.display());
    console::tell(match placing.dry_run {
        true => format!("Would store {values} in `{name}`."),
        false => format!("Stored {values} in `{name}`. Put these lines in credbay.toml, and then delete {file}."),
    });
    Ok(ExitCode::SUCCESS)
}

fn place(store: &Store<'_>, key: &str, value: &Secret, placing: Placing) -> Result<()> {
    guard_state_key(key, false)?;
    let placed = placing.place_value(store, key, value)?;
    ensure!(
        placed != Placed::Different,
        "the store has a different value; --force replaces it, and --prefix keeps both"
    );
    Ok(())
}

/// Expands nothing. Of two lines for one name, the later counts. No error quotes the text.
pub fn parse(text: &str) -> Result<BTreeMap<String, Secret>> {
    let loaded = EnvLoader::with_reader(text.as_bytes()).sequence(EnvSequence::InputOnly).substitution(false).load();
    let variables = loaded.map_err(|error| match error {
        Error::Parse(error, _) => {
            let cause = match error.kind() {
                ParseErrorKind::MissingKey | ParseErrorKind::MissingEquals => "it is not NAME=VALUE",
                ParseErrorKind::UnterminatedQuote(_) => "its quote is never closed",
                ParseErrorKind::TrailingCharacters => "there is more text after the closing quote",
                _ => "it holds a control character",
            };
            anyhow!("line {}: {cause}", error.line())
        }
        _ => anyhow!("it can't be read"),
    })?;
    let variables: BTreeMap<_, _> = variables.into_iter().map(|(name, value)| (name, Secret::new(value))).collect();
    ensure!(!variables.is_empty(), "it sets no variable");
    ensure!(
        variables.len() <= limits::KEYS_IN_LOOKUP,
        "it has more variables than the limit of {}",
        limits::KEYS_IN_LOOKUP
    );
    for (name, value) in &variables {
        // The last line of an unquoted private key in base64 looks like an assignment, and its name would be printed.
        let is_name = name.chars().all(|c| c.is_ascii_alphanumeric() || "_.-".contains(c));
        if !is_name
            || (value.expose().chars().all(|c| c == '=')
                && !Untrusted::name(name).is_plain()
                && name.contains(char::is_lowercase))
        {
            let line = text.lines().position(|line| line.contains(name.as_str())).unwrap_or(0) + 1;
            bail!("line {line}: it doesn't start with a variable's name; a value of several lines needs quotes");
        }
    }
    Ok(variables)
}
