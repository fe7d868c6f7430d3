//! The sources that the CLI prefers to any helper: `TF_TOKEN_*` and `credentials` blocks.

use serde::Serialize;

use crate::clients::finding::Finding;
use crate::clients::tofu::cli_config::CliConfig;
use crate::clients::tofu::locations::Client;
use crate::clients::tofu::tfrc::{Credentials, Tfrc};
use crate::clients::tofu::token_variable;
use crate::config::Hostname;
use crate::platform;

/// Where the CLI gets a host's token.
#[derive(Clone, Copy, PartialEq, Serialize)]
#[serde(rename_all = "kebab-case")]
pub enum Source {
    Variable,
    CredentialsFile,
    Block,
    Store,
    None,
}

/// Something that keeps the CLI from asking credbay about a host.
pub struct Bypass {
    pub source: Source,
    pub name: String,
    pub file: Option<std::path::PathBuf>,
    pub removal: String,
}

struct Variable {
    name: String,
    host: Hostname,
    is_empty: bool,
}

fn variables(config: &CliConfig) -> Vec<Variable> {
    let variable = |(name, value): (&std::ffi::OsStr, &std::ffi::OsStr)| {
        let name = name.to_str()?.to_owned();
        let host = token_variable::host_of(&name)?;
        Some(Variable { name, host, is_empty: value.is_empty() })
    };
    config.locations.env.all().filter_map(variable).collect()
}

pub fn find(config: &CliConfig, client: Client, host: &Hostname) -> Option<Bypass> {
    if let Some(Variable { name, .. }) = variables(config).into_iter().rfind(|variable| variable.host == *host) {
        return Some(Bypass {
            source: Source::Variable,
            file: None,
            removal: format!("unset {name}"),
            name: format!("the variable {name}"),
        });
    }
    let mut blocks = config.effective(client).into_iter().flat_map(|file| &file.blocks.credentials);
    let place = &blocks.rfind(|block| block.hostname().is_ok_and(|name| name == *host))?.place;
    let saved_by_login = place.path.ends_with("credentials.tfrc.json");
    Some(Bypass {
        source: if saved_by_login { Source::CredentialsFile } else { Source::Block },
        name: place.to_string(),
        file: Some(place.path.clone()),
        // Deleting lines would break the JSON, or take other hosts along.
        removal: if saved_by_login {
            format!("run `credbay import tfrc` to keep that token, or `tofu logout {host}` to drop it")
        } else {
            format!("delete {place}; to keep that token, run `credbay import tfrc` first")
        },
    })
}

/// Those that hold no token, and so make the CLI send none.
pub fn empty_sources(config: &CliConfig, client: Client) -> Vec<Finding> {
    let variables =
        variables(config).into_iter().filter(|variable| variable.is_empty).map(|Variable { name, host, .. }| {
            let message = format!("{name} is empty, and the CLI sends that to {host} rather than ask credbay");
            Finding::problem("empty-variable", message, format!("unset {name}"))
        });
    let blocks = config.effective(client).into_iter().flat_map(|file| &file.blocks.credentials);
    let blocks = blocks.filter(|block| !block.has_token()).map(|block| {
        let (host, place) = (block.label(), &block.place);
        let message = format!("the entry for {host} at {place} has no token, and keeps the CLI from asking credbay");
        Finding::problem("empty-block", message, format!("delete {place}"))
    });
    variables.chain(blocks).collect()
}

/// Tokens in any of the CLIs' files, read by them or not.
pub fn tokens_in_clear(config: &CliConfig) -> Vec<Finding> {
    let finding = |file: &Tfrc| {
        let blocks = file.blocks.credentials.iter().filter(|block| block.has_token());
        let hosts: Vec<_> = blocks.map(Credentials::label).collect();
        let open = file.path.metadata().is_ok_and(|metadata| !platform::is_private(&metadata));
        let mode = if open { ", and its permissions don't keep other users out" } else { "" };
        (!hosts.is_empty()).then(|| {
            let (path, hosts) = (file.path.display(), hosts.join(", "));
            let message = format!("{path} holds tokens in clear, which the CLI prefers to credbay's{mode}: {hosts}");
            Finding::warning("token-in-clear", message, "run `credbay import tfrc`")
        })
    };
    config.readable().filter_map(finding).collect()
}
