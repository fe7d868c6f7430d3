//! git's credential helper protocol.

use std::ffi::OsString;
use std::io::{self, BufRead};
use std::process::ExitCode;

use anyhow::{Context, Result, bail, ensure};

use super::login::{Login, Logins};
use super::{console, helper, open_for_one_answer};
use crate::config::{Hostname, Selection};
use crate::limits;
use crate::platform::text::without_final_newline;
use crate::secret::Secret;
use crate::stores::FrontEnd;

#[derive(Default)]
struct Request {
    protocol: String,
    host: String,
    has_path: bool,
    username: Option<String>,
    password: Option<Secret>,
}

pub fn run(arguments: &[OsString]) -> Result<ExitCode> {
    let (selection, words) = helper::parse(arguments)?;
    match words[..] {
        [verb @ ("get" | "store" | "erase")] => {
            let request = read_request(io::stdin().lock()).context("can't read git's request")?;
            if request.protocol == "https" {
                let host: Hostname = request.host.parse()?;
                answer(&selection, verb, host.clone(), request)
                    .with_context(|| format!("can't {verb} git's credentials for {host}"))?;
            }
        }
        // git asks its helpers to ignore what they don't know.
        [_] => {}
        _ => bail!("this is a credential helper for git, which takes get, store or erase; try `credbay --help`"),
    }
    Ok(ExitCode::SUCCESS)
}

fn answer(selection: &Selection, verb: &str, host: Hostname, request: Request) -> Result<()> {
    let logins = Logins::of(open_for_one_answer(selection, FrontEnd::Git)?, "git", host)?;
    match (verb, request.username, request.password) {
        ("get", username, _) => match logins.find(username.as_deref())? {
            Some(login) => {
                console::say(format_args!("username={}\npassword={}", login.username, login.password.expose()))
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

/// Reads `key=value` lines, up to an empty line or the end.
fn read_request(input: impl BufRead) -> Result<Request> {
    let mut input = input.take(2 * limits::VALUE as u64);
    let mut request = Request::default();
    loop {
        let mut line = zeroize::Zeroizing::new(String::new());
        input.read_line(&mut line)?;
        ensure!(input.limit() > 0, "it is larger than the limit of {}", limits::size(2 * limits::VALUE));
        let line = without_final_newline(&line);
        if line.is_empty() {
            return Ok(request);
        }
        let (key, value) = line.split_once('=').context("a line is not of the form key=value")?;
        match key {
            "protocol" => request.protocol = value.to_ascii_lowercase(),
            "host" => request.host = value.to_owned(),
            "path" => request.has_path = !value.is_empty(),
            "username" if !value.is_empty() => request.username = Some(value.to_owned()),
            "password" if !value.is_empty() => request.password = Some(Secret::new(value)),
            _ => {}
        }
    }
}
