//! Runs a command with secrets in its variables and in files that end with it.

mod lookup;
pub mod mask;
pub mod netrc;
mod output;
pub mod request;

use std::ffi::OsString;
use std::io::{self, ErrorKind};
use std::path::Path;
use std::process::{Command, ExitCode};

use anyhow::{Context, Result, anyhow, ensure};

use crate::clients::tofu::token_variable;
use crate::config::Selection;
use crate::platform::secret_files::SecretFiles;
use crate::platform::{Environment, Supervised};
use crate::secrets::Untrusted;
use crate::stores::Stores;
use crate::terminal::console;
use crate::{platform, text};
use mask::Mask;
use output::{Copying, Pipes};
use request::{Delivery, Origin, Request};

const USE_A_FILE: &str = "give it to the command with --secret-file";

/// `mask` hides the values in the command's output.
pub fn run(selection: &Selection, request: &Request, command: &[OsString], mask: bool) -> Result<ExitCode> {
    let (program, words) = command.split_first().context("there is no command after `--`")?;
    // The stores are closed again before the command starts, which may run for hours.
    let values = lookup::all(&Stores::for_command(selection)?, request)?;
    let mut command = selection.env.command(program.as_ref());
    command.args(words);
    let files = deliver(&mut command, selection.env, request, &values)?;
    if !mask && files.is_empty() {
        return Ok(report_start_failure(program.as_ref(), platform::hand_over_to(command)));
    }

    let pipes =
        mask.then(|| Pipes::attach(&Vec::from_iter(values.secrets()), &mut command, selection.env)).transpose()?;
    let child = match Supervised::start(command, files.directory()) {
        Ok(child) => child,
        Err(error) => return Ok(report_start_failure(program.as_ref(), error)),
    };
    let copying = pipes.map(Pipes::copy);
    let status = child.wait().context("can't wait for the command")?;
    drop(files);
    copying.into_iter().for_each(Copying::finish);
    platform::exit_like(status)
}

/// Sets the command's variables, and gives the files that some of them name.
fn deliver(
    command: &mut Command,
    env: &Environment,
    request: &Request,
    values: &lookup::Values,
) -> Result<SecretFiles> {
    // OpenTofu would pick at random between two spellings of one host.
    for name in env.all().filter_map(|(name, _)| name.to_str()) {
        if token_variable::host_of(name).is_some_and(|host| request.token_hosts.contains(&host)) {
            command.env_remove(name);
        }
    }
    let mut files = SecretFiles::new(env);
    for variable in request.variables.values() {
        let name = &variable.name;
        let value = match &variable.origin {
            Origin::Host(host) => &values.login(host).password,
            Origin::Store(reference) => values.secret(reference),
        };
        match variable.delivery {
            Delivery::Value => command.env(name, checked_as_variable(name, value.expose())?),
            Delivery::File => command.env(name, files.add(value.expose().as_bytes())?),
        };
    }
    if !request.netrc.is_empty() {
        let text = netrc::text(env, request.netrc.iter().map(|host| (host, values.login(host))))?;
        command.env(netrc::VARIABLE, files.add(&text)?);
    }
    Ok(files)
}

fn checked_as_variable<'a>(name: &str, value: &'a str) -> Result<&'a str> {
    let (max, name) = (platform::MAX_VARIABLE, text::printable(name));
    ensure!(!value.contains('\0'), "the value for {name} holds a NUL byte, which a variable can't; {USE_A_FILE}");
    ensure!(
        name.len() + "=".len() + value.len() < max,
        "the value for {name} is too long for a variable, whose limit is {}; {USE_A_FILE}",
        text::size(max)
    );
    Ok(value)
}

/// Gives the status that a shell would.
fn report_start_failure(program: &Path, error: io::Error) -> ExitCode {
    let status = if error.kind() == ErrorKind::NotFound { 127 } else { 126 };
    let error = match error.kind() {
        ErrorKind::ArgumentListTooLong => {
            anyhow!("its variables and arguments are too long together; give the largest values with --secret-file")
        }
        _ => error.into(),
    };
    console::report(&error.context(format!("can't run {}", Untrusted::path(program))));
    ExitCode::from(status)
}
