//! The credentials helper protocol of OpenTofu and Terraform.

use std::ffi::OsString;
use std::process::ExitCode;

use anyhow::{Context, Result, bail};

use super::open_for_one_answer;
use crate::clients::logins::diagnose::left_by_forget;
use crate::clients::tofu::{flags, hidden_errors};
use crate::config::{Hostname, Paths, Selection};
use crate::logins::tokens;
use crate::platform::Environment;
use crate::secrets::Untrusted;
use crate::stores::Credentials;
use crate::terminal::{Streams, abort};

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
    let report_hidden = hidden_error_reporter(selection, arguments, installed);
    let _guard = abort::on_abort(report_hidden.clone());
    let host_in = |text| if installed { Hostname::of_client(text) } else { Hostname::typed(text) };
    let outcome = parsed.and_then(|(selection, words)| match words[..] {
        ["get", host] => get(&selection, &host_in(host)?, streams),
        ["store", host] => store(&selection, &host_in(host)?, streams),
        ["forget", host] => forget(&selection, &host_in(host)?, installed, streams),
        [verb, ..] if VERBS.contains(&verb) => bail!("`{verb}` takes one host, and flags go before it"),
        [verb, ..] => {
            bail!("unknown verb {}: this credentials helper knows get, store and forget", Untrusted::word(verb))
        }
        [] => bail!("this is a credentials helper, which takes get, store or forget and a host; try `credbay --help`"),
    });
    if let Err(error) = &outcome {
        drain_if_storing(arguments, streams);
        report_hidden(error);
    }
    outcome.map(|()| ExitCode::SUCCESS)
}

/// OpenTofu hides most errors of `get`. The function that this gives makes one known in other ways.
fn hidden_error_reporter(
    selection: Selection,
    arguments: &[OsString],
    installed: bool,
) -> impl Fn(&anyhow::Error) + Clone + Send + use<> {
    // OpenTofu puts the verb and the host last, whatever is wrong with the flags before them.
    let host: Option<Hostname> = match arguments {
        [.., verb, host] if verb == "get" => host.to_string_lossy().parse().ok(),
        _ => None,
    };
    move |error| {
        let Some(host) = &host else { return };
        let paths = Paths::find(&selection).ok();
        paths.iter().for_each(|paths| hidden_errors::record(paths, host, error));
        if installed {
            hidden_errors::tell_terminal(paths.as_ref(), host, error);
        }
    }
}

/// The protocol requires that a `store` reads all of stdin, even if it fails.
pub fn drain_if_storing(arguments: &[OsString], streams: &mut Streams) {
    if arguments.iter().any(|argument| argument == "store") {
        streams.drain();
    }
}

fn get(selection: &Selection, host: &Hostname, streams: &mut Streams) -> Result<()> {
    let found = open_for_one_answer(selection, CLIENT).and_then(|stores| tokens::find(stores, host));
    let found = found.with_context(|| format!("can't get the credentials for {host}"))?;
    streams.say(found.as_ref().map_or("{}", |found| found.credentials.json().expose()))
}

fn store(selection: &Selection, host: &Hostname, streams: &mut Streams) -> Result<()> {
    let mut store = || {
        let credentials = Credentials::from_json(streams.read_text()?.expose())?;
        tokens::store(open_for_one_answer(selection, CLIENT)?.route(host)?.writer(host.as_str())?, host, &credentials)
    };
    store().with_context(|| format!("can't store the credentials for {host}"))
}

/// A person is also told what is still served for the host. OpenTofu wouldn't show that.
fn forget(selection: &Selection, host: &Hostname, installed: bool, streams: &mut Streams) -> Result<()> {
    let mut forget = || {
        let route = tokens::forget(open_for_one_answer(selection, CLIENT)?, host)?;
        if !installed {
            let spared = route.split().1.iter().filter(|store| store.exists(host.as_str()).unwrap_or(false));
            let spared = spared.map(|store| format!("The store `{}` keeps its token for {host}.", store.config.name));
            for line in spared.chain(left_by_forget(&route, host, &flags::command_prefix(selection))) {
                streams.tell(line);
            }
        }
        anyhow::Ok(())
    };
    forget().with_context(|| format!("can't forget the credentials for {host}"))
}
