//! `export`: a project's variables, quoted for the program that reads them.

use anyhow::{Context, Result, anyhow, bail, ensure};

use super::fetch::Issuing;
use super::output;
use super::request::{Delivery, Request};
use super::values::{Assignment, Value, Values};
use crate::platform::folded_name;
use crate::secrets::{Secret, cipher};
use crate::stores::Stores;
use crate::terminal::console;
use crate::text::printable;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Format {
    Sh,
    Dotenv,
    Json,
    Github,
}

/// Gives the whole text, or nothing at all.
pub fn text(stores: &Stores, request: &Request, format: Format) -> Result<Secret> {
    let files = request.variables.values().filter(|it| matches!(it.delivery, Delivery::File(_))).map(|it| &it.label);
    let mut short_lived: Vec<_> =
        files.chain(request.netrc.values()).chain(request.clouds.values().map(|it| &it.1)).cloned().collect();
    short_lived.dedup();
    ensure!(
        short_lived.is_empty(),
        "nothing was exported, because these last only while credbay runs; use `credbay run`:\n  {}",
        short_lived.join("\n  ")
    );
    let values =
        Values::resolve(stores, request, Issuing::Allowed).map_err(|all| anyhow!("nothing was exported:{all}"))?;
    let env = stores.config.paths.env;
    let unset: Vec<_> =
        request.not_inherited(env).filter(|name| !values.variables.contains_key(&*folded_name(name))).collect();
    let mut lines = Vec::new();
    for name in &unset {
        match format {
            Format::Sh => lines.push(Secret::new(format!("unset {}", identifier(name)?))),
            _ => console::tell(format_args!("credbay: only --format sh can unset {}", printable(name))),
        }
    }
    for Assignment { name, label, value } in values.variables.values() {
        let Value::Text(value) = value else { continue };
        lines.push(line(format, name, value.expose()).with_context(|| format!("nothing was exported: {label}"))?);
    }
    if format == Format::Github && output::is_on_github(env) && !values.secrets.is_empty() {
        ensure!(output::is_read_by_github(env), "nothing was exported, since each later step would print the secrets");
        output::register_with_github(&Vec::from_iter(&values.secrets));
    }
    let lines: Vec<_> = lines.iter().map(Secret::expose).collect();
    Ok(Secret::new(match format {
        Format::Json => format!("{{{}}}\n", lines.join(",")),
        _ => lines.iter().flat_map(|line| [line, "\n"]).collect(),
    }))
}

pub fn line(format: Format, name: &str, value: &str) -> Result<Secret> {
    ensure!(format == Format::Json || !value.contains('\0'), "the value holds a NUL byte, which a variable can't");
    Ok(Secret::new(match format {
        Format::Sh => format!("export {}='{}'", identifier(name)?, value.replace('\'', r"'\''")),
        Format::Dotenv => format!("{}={}", identifier(name)?, dotenv_value(value)?),
        Format::Json => format!("{}:{}", serde_json::Value::from(name), serde_json::Value::from(value)),
        Format::Github => {
            ensure!(!name.contains(|c: char| c == '<' || c.is_control()), "GitHub can't set a variable of that name");
            ensure!(!name.eq_ignore_ascii_case("NODE_OPTIONS"), "GitHub doesn't let a step set NODE_OPTIONS");
            // The delimiter is random, so the value can't contain it.
            let end = format!("credbay_{}", cipher::random_hex::<16>()?);
            format!("{name}<<{end}\n{value}\n{end}")
        }
    }))
}

fn identifier(name: &str) -> Result<&str> {
    let is_valid =
        name.bytes().all(|byte| byte.is_ascii_alphanumeric() || byte == b'_') && !name.starts_with(char::is_numeric);
    ensure!(is_valid, "this format has no variable named {}; use `credbay run`, or --format json", printable(name));
    Ok(name)
}

/// Readers of .env files differ in their escapes, so this writes only what they agree on. Nothing that it writes
/// would be run by a shell that reads the file.
fn dotenv_value(value: &str) -> Result<String> {
    if !value.contains(['\'', '\n', '\r']) && !value.contains(r"\\") && !value.ends_with('\\') {
        return Ok(format!("'{value}'"));
    } else if value.contains(['$', '`']) || value.contains(r"\n") || value.contains(r"\r") || value.ends_with('\\') {
        bail!("readers of .env files would not agree on this value's quoting; use --format sh or json");
    }
    Ok(format!("\"{}\"", value.replace('\\', r"\\").replace('"', "\\\"").replace('\n', r"\n").replace('\r', r"\r")))
}
