//! The sources that the CLI prefers to any helper: `TF_TOKEN_*` and `credentials` blocks.

use serde::Serialize;

use crate::clients::tofu::cli_config::in_force;
use crate::clients::tofu::{ByHost, CliConfig, Client, Credentials, Tfrc, token_variable};
use crate::clients::{Finding, shell_word};
use crate::config::Hostname;
use crate::{platform, text};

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

/// All that one client prefers to credbay.
pub struct Bypasses<'a> {
    variables: Vec<Variable>,
    blocks: ByHost<'a>,
}

impl<'a> Bypasses<'a> {
    pub fn of(config: &'a CliConfig, client: Client) -> Self {
        Self { variables: variables(config), blocks: in_force(&config.effective(client)) }
    }

    pub fn find(&self, host: &Hostname) -> Option<Bypass> {
        if let Some(Variable { name, .. }) = self.variables.iter().rfind(|variable| variable.host == *host) {
            return Some(Bypass {
                source: Source::Variable,
                file: None,
                removal: format!("unset {name}"),
                name: format!("the variable {name}"),
            });
        }
        let location = &self.blocks.get(host)?.last()?.location;
        let saved_by_login = location.path.ends_with("credentials.tfrc.json");
        Some(Bypass {
            source: if saved_by_login { Source::CredentialsFile } else { Source::Block },
            name: location.to_string(),
            file: Some(location.path.clone()),
            // Deleting lines of that file by hand could break its JSON.
            removal: if saved_by_login {
                format!("run `credbay import tfrc` to keep that token, or `tofu logout {host}` to drop it")
            } else {
                format!("{}; to keep that token, run `credbay import tfrc` first", location.deletion())
            },
        })
    }

    /// Variables and blocks that hold no token, and so make the CLI send none.
    pub fn without_token(&self) -> Vec<Finding> {
        let variables =
            self.variables.iter().filter(|variable| variable.is_empty).map(|Variable { name, host, .. }| {
                let message = format!("{name} is empty, and the CLI sends that to {host} rather than ask credbay");
                Finding::problem("empty-variable", message, format!("unset {name}"))
            });
        let blocks = self.blocks.values().flatten().filter(|block| !block.has_token()).map(|block| {
            let (host, location) = (block.label(), &block.location);
            let message =
                format!("the entry for {host} at {location} has no token, and keeps the CLI from asking credbay");
            Finding::problem("empty-block", message, location.deletion())
        });
        variables.chain(blocks).collect()
    }
}

/// Tokens in any of the CLIs' files, whether or not a CLI reads them.
pub fn tokens_in_clear(config: &CliConfig) -> Vec<Finding> {
    let clients = Client::in_use(config.locations.env);
    let is_among = |files: fn(&CliConfig, Client) -> Vec<&Tfrc>, file: &Tfrc| {
        clients.iter().flat_map(|client| files(config, *client)).any(|other| other.path == file.path)
    };
    let finding = |file: &Tfrc| {
        let blocks = file.blocks.credentials.iter().filter(|block| block.has_token());
        let hosts = text::some_of(10, blocks.map(Credentials::label))?;
        let is_open = platform::permissions::is_open_to_others(&file.path);
        let mode = if is_open { ", and its permissions don't keep other users out" } else { "" };
        let effect = if is_among(CliConfig::effective, file) { "prefers to credbay's" } else { "ignores" };
        let message = format!("{} holds tokens in clear, which the CLI {effect}{mode}: {hosts}", file.path.display());
        let fix = if is_among(CliConfig::looked_at, file) {
            "run `credbay import tfrc`".to_owned()
        } else {
            format!("delete them, or run `credbay import tfrc {}` if you need them", shell_word(&file.path))
        };
        Some(Finding::warning("token-in-clear", message, fix))
    };
    config.readable().filter_map(finding).collect()
}
