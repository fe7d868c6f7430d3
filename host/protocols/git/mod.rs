//! git's credential helper protocol.

pub mod request;

use std::ffi::OsString;
use std::process::ExitCode;

use anyhow::{Context, Result, bail};

use super::open_for_one_answer;
use crate::clients::login::{Login, Logins};
use crate::config::{Hostname, Selection};
use crate::platform::Environment;
use crate::streams::Streams;
use request::Request;

pub fn run(env: &'static Environment, arguments: &[OsString], streams: &mut Streams) -> Result<ExitCode> {
    let (selection, words) = Selection::parse(env, arguments)?;
    match words[..] {
        [verb @ ("get" | "store" | "erase")] => {
            let request = Request::read(&mut streams.input).context("can't read git's request")?;
            if request.protocol == "https" {
                let host: Hostname = request.host.parse()?;
                answer(&selection, verb, host.clone(), request, streams)
                    .with_context(|| format!("can't {verb} git's credentials for {host}"))?;
            }
        }
        // git asks its helpers to ignore what they don't know.
        [_] => {}
        _ => bail!("this is a credential helper for git, which takes get, store or erase; try `credbay --help`"),
    }
    Ok(ExitCode::SUCCESS)
}

fn answer(selection: &Selection, verb: &str, host: Hostname, request: Request, streams: &mut Streams) -> Result<()> {
    let logins = Logins::of(open_for_one_answer(selection, "git")?, "git", host)?;
    match (verb, request.username, request.password) {
        ("get", username, _) => match logins.find(username.as_deref())? {
            Some(login) => {
                streams.say(format_args!("username={}\npassword={}", login.username, login.password.expose()))
            }
            None => Ok(()),
        },
        ("erase", username, password) => logins.erase(username.as_deref(), password.as_ref()),
        // A login for one repository (`useHttpPath`) must not be served to all others on the host.
        (_, Some(username), Some(password)) if !request.has_path => {
            logins.remember(&Login { username, password }, true, None)
        }
        _ => Ok(()),
    }
}
