//! Runs a command with secrets in its variables, in files and at an endpoint, all of which end with it.

pub mod check;
pub mod clouds;
mod endpoint;
pub mod export;
mod fetch;
pub mod mask;
pub mod netrc;
mod output;
pub mod project;
pub mod request;
mod values;

use std::ffi::OsString;
use std::io::{self, ErrorKind};
use std::path::Path;
use std::process::{Command, ExitCode};
use std::sync::Arc;

use anyhow::{Context, Result, anyhow, bail, ensure};

use crate::config::Selection;
use crate::platform::secret_files::SecretFiles;
use crate::platform::{Environment, Supervised};
use crate::secrets::{Secret, Untrusted};
use crate::stores::Stores;
use crate::stores::leases::Run;
use crate::terminal::console;
use crate::{platform, text};
use endpoint::Endpoint;
use fetch::Issuing;
use mask::Mask;
use output::{Copying, Pipes};
use request::Request;
use values::{Assignment, Value, Values};

const USE_A_FILE: &str = "give it to the command as a file, with --secret-file or [files]";

/// Logs in to a store if the user agrees, and gives whether they logged in.
pub type OfferLogin<'a> = &'a dyn Fn(&str) -> Result<bool>;

pub fn run(selection: &Selection, request: &Request, command: &[OsString], offer: OfferLogin) -> Result<ExitCode> {
    let (program, words) = command.split_first().context("there is no command after `--`")?;
    // Dropping the stores revokes the run's leases, so that happens on every way out of here.
    let (stores, mut values) = resolve(selection, request, offer)?;
    let (stores, mask) = (Arc::new(stores), request.mask);
    if mask {
        values.secrets.extend(stores.logins_in_variables());
    }
    let mut command = selection.env.command(program.as_ref());
    command.args(words);
    let mut files = deliver(&mut command, selection.env, request, &values)?;
    let endpoint = (!request.clouds.is_empty()).then(Endpoint::bind).transpose()?;
    if let Some(Endpoint { url, secret, .. }) = &endpoint {
        for cloud in request.clouds.keys() {
            cloud
                .direct(&mut command, selection.env, &mut files, url, secret)
                .context(request.clouds[cloud].1.clone())?;
        }
    }
    // The command may run for hours, so the stores stay open only if they have work to do.
    let stores = Some(stores).filter(|stores| endpoint.is_some() || stores.run.as_ref().is_some_and(Run::has_leases));
    if !mask && files.is_empty() && stores.is_none() {
        return Ok(report_start_failure(program.as_ref(), platform::hand_over_to(command)));
    }

    let hidden: Vec<_> = values.secrets.iter().chain(endpoint.as_ref().map(|endpoint| &endpoint.secret)).collect();
    let pipes = mask.then(|| Pipes::attach(&hidden, &mut command, selection.env)).transpose()?;
    let extender = pipes.as_ref().filter(|_| endpoint.is_some());
    let extender = extender.map(|pipes| pipes.extender(hidden.into_iter().cloned().collect()));
    let serving = endpoint.zip(stores.clone()).map(|(endpoint, stores)| {
        let hide = move |value: &Secret| extender.as_ref().map_or(Ok(()), |hide| hide(value));
        endpoint.serve(stores, &request.clouds, std::mem::take(&mut values.clouds), hide)
    });
    let serving = serving.transpose()?;
    let mut child = match Supervised::start(command, files.directory()) {
        Ok(child) => child,
        Err(error) => return Ok(report_start_failure(program.as_ref(), error)),
    };
    let copying = pipes.map(Pipes::copy);
    let status = child.wait().context("can't wait for the command")?;
    // Signals are held off until the leases are revoked.
    drop((files, serving, stores));
    child.release_signals();
    copying.into_iter().for_each(Copying::finish);
    platform::exit_like(status)
}

fn resolve(selection: &Selection, request: &Request, offer: OfferLogin) -> Result<(Stores, Values)> {
    let mut offered: Vec<String> = Vec::new();
    loop {
        let stores = Stores::for_command(selection)?.with_run();
        let unresolved = match Values::resolve(&stores, request, Issuing::Allowed) {
            Ok(values) => return Ok((stores, values)),
            Err(unresolved) => unresolved,
        };
        drop(stores);
        let store = unresolved.logins().find(|store| offered.iter().all(|other| other != store));
        if !store.map_or(Ok(false), offer)? {
            bail!("the command was not started:{unresolved}");
        }
        offered.extend(store.map(str::to_owned));
    }
}

/// Sets the command's variables, and gives the files that some of them name.
fn deliver(command: &mut Command, env: &Environment, request: &Request, values: &Values) -> Result<SecretFiles> {
    request.not_inherited(env).for_each(|name| _ = command.env_remove(name));
    let mut files = SecretFiles::new(env);
    for Assignment { name, value, .. } in values.variables.values() {
        match value {
            Value::Text(text) => command.env(name, checked_as_variable(name, text.expose())?),
            Value::File { bytes, name: None } => command.env(name, files.add(bytes)?),
            Value::File { bytes, name: Some(file) } => command.env(name, files.add_named(file, bytes)?),
        };
    }
    if !request.netrc.is_empty() {
        let text = netrc::text(env, values.logins.iter())?;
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
