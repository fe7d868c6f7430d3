//! The credentials helper protocol of OpenTofu and Terraform.

use std::ffi::OsString;
use std::process::ExitCode;

use anyhow::{Context, Result, bail};

use super::open_for_one_answer;
use crate::clients::tofu::hidden_errors;
use crate::config::{Hostname, Paths, Selection};
use crate::platform::{Environment, text};
use crate::stores::Credentials;
use crate::streams::Streams;

const CLIENT: &str = "opentofu";
const VERBS: [&str; 3] = ["get", "store", "forget"];

/// Whether `credbay`, under its own name, was given one of this protocol's calls.
pub fn is_call(env: &'static Environment, arguments: &[OsString]) -> bool {
    let asks_for_help = |words: &[&str]| words.iter().any(|word| ["-h", "--help"].contains(word));
    Selection::parse(env, arguments)
        .is_ok_and(|(_, words)| words.first().is_some_and(|verb| VERBS.contains(verb)) && !asks_for_help(&words))
}

/// `installed` says that it was started as OpenTofu starts it, and not by a person.
pub fn run(
    env: &'static Environment,
    arguments: &[OsString],
    installed: bool,
    streams: &mut Streams,
) -> Result<ExitCode> {
    let parsed = Selection::parse(env, arguments);
    let selection = parsed.as_ref().map_or_else(|_| Selection::new(env), |(selection, _)| selection.clone());
    let outcome = parsed.and_then(|(selection, words)| match words[..] {
        ["get", host] => get(&selection, &host.parse()?, streams),
        ["store", host] => store(&selection, &host.parse()?, streams),
        ["forget", host] => forget(&selection, &host.parse()?),
        [verb, ..] if VERBS.contains(&verb) => bail!("`{verb}` takes one host, and flags go before it"),
        [verb, ..] => {
            bail!("unknown verb {}: this credentials helper knows get, store and forget", text::shown_word(verb))
        }
        [] => bail!("this is a credentials helper, which takes get, store or forget and a host; try `credbay --help`"),
    });
    if let Err(error) = &outcome {
        drain_if_storing(arguments, streams);
        // OpenTofu puts the verb and the host last, whatever is wrong with the flags before them.
        if let [.., verb, host] = arguments
            && verb == "get"
            && let Ok(host) = host.to_string_lossy().parse()
        {
            let paths = Paths::find(&selection).ok();
            paths.iter().for_each(|paths| hidden_errors::record(paths, &host, error));
            if installed {
                hidden_errors::tell_terminal(paths.as_ref(), &host, error);
            }
        }
    }
    outcome.map(|()| ExitCode::SUCCESS)
}

/// The protocol has a failing `store` read all of stdin first.
pub fn drain_if_storing(arguments: &[OsString], streams: &mut Streams) {
    if arguments.iter().any(|argument| argument == "store") {
        streams.drain();
    }
}

fn get(selection: &Selection, host: &Hostname, streams: &mut Streams) -> Result<()> {
    let found = open_for_one_answer(selection, CLIENT).and_then(|stores| stores.route(host)?.find(host.as_str()));
    let found = found.with_context(|| format!("can't get the credentials for {host}"))?;
    streams.say(found.as_ref().map_or("{}", |found| found.credentials.json().expose()))
}

fn store(selection: &Selection, host: &Hostname, streams: &mut Streams) -> Result<()> {
    let mut store = || {
        let credentials = Credentials::from_json(streams.read_text()?.expose())?;
        let route = open_for_one_answer(selection, CLIENT)?.route(host)?;
        route.put(host.as_str(), &credentials).map(drop)
    };
    store().with_context(|| format!("can't store the credentials for {host}"))
}

fn forget(selection: &Selection, host: &Hostname) -> Result<()> {
    let forgotten = open_for_one_answer(selection, CLIENT).and_then(|stores| stores.route(host)?.forget(host.as_str()));
    forgotten.with_context(|| format!("can't forget the credentials for {host}"))
}
