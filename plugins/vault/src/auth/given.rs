//! The token that the user already has.

use credbay_sdk::{Error, Result, Settings};

use crate::api::{Cluster, origin_of};

/// A token, and where it came from, for messages.
#[derive(Clone)]
pub struct GivenToken {
    pub token: String,
    pub source: &'static str,
    /// For a token of the CLI's: the variable that gives the CLI its address, and its value.
    cli_address: Option<(&'static str, String)>,
}

/// The variables of one CLI. The manifest has their values under these names.
struct Family {
    address: &'static str,
    token: &'static str,
}

const VAULT: Family = Family { address: "VAULT_ADDR", token: "VAULT_TOKEN" };
const BAO: Family = Family { address: "BAO_ADDR", token: "BAO_TOKEN" };
const SAVED_TOKEN: &str = "~/.vault-token";
const TOKEN_PATH: &str = "BAO_TOKEN_PATH";

impl GivenToken {
    /// `token`, else the variable that goes with the address, else what `vault login` has saved.
    pub fn choose(settings: &Settings) -> Result<Self> {
        if let Some(token) = settings.text("token") {
            return Self::new(token, "the `token` setting");
        }
        let from = |source| item(settings, "cli_tokens", source).map(|token| Self::new(token, source));
        let only = |own: &Family, other: &Family| {
            from(own.token).or_else(|| from(other.token).map(|_| Err(mixed(own, other))))
        };
        let chosen = match (VAULT.names_the_address(settings), BAO.names_the_address(settings)) {
            (true, false) => only(&VAULT, &BAO),
            (false, true) => only(&BAO, &VAULT),
            (true, true) => from(BAO.token).or_else(|| from(VAULT.token)),
            (false, false) => from(VAULT.token).or_else(|| from(BAO.token)),
        };
        let is_vaults = VAULT.names_the_address(settings) && !BAO.names_the_address(settings);
        let saved = || match settings.is_set("cli_token_helper") {
            true => Some(Self::from_helper(settings)),
            // OpenBao's CLI then neither reads nor writes ~/.vault-token.
            false if item(settings, "cli_addresses", TOKEN_PATH).is_some() && !is_vaults => {
                from(TOKEN_PATH).or_else(|| {
                    Some(Err(Error::denied("there is no token in the file that BAO_TOKEN_PATH names: run `bao login`")))
                })
            }
            false => from(SAVED_TOKEN),
        };
        let given = chosen.or_else(saved).unwrap_or_else(|| {
            Err(Error::denied(
                "there is no Vault token in VAULT_TOKEN or in a readable ~/.vault-token: \
                 run `vault login`, or set VAULT_TOKEN, `token` or `auth`",
            ))
        })?;
        let families: &[&Family] = match given.source {
            source if source == VAULT.token => &[&VAULT],
            source if source == BAO.token => &[&BAO],
            SAVED_TOKEN | TOKEN_PATH => &[&BAO, &VAULT],
            // A token helper is asked about the store's own address.
            _ => &[],
        };
        let address = |it: &&Family| Some((it.address, item(settings, "cli_addresses", it.address)?.to_owned()));
        Ok(Self { cli_address: families.iter().find_map(address), ..given })
    }

    /// A warning if the token was meant for another Vault, which the store's Vault could then use it on.
    pub fn address_mismatch(&self, cluster: &Cluster) -> Option<String> {
        let (variable, address) = self.cli_address.as_ref().filter(|(_, address)| !cluster.includes(address))?;
        let meant = origin_of(address).filter(|_| !address.starts_with("unix://"));
        Some(format!(
            "the token in {} goes to {}, although {variable} is {}; if those are different servers, \
             give this store a `token` or an `auth` of its own",
            self.source,
            cluster.server,
            meant.as_deref().unwrap_or("another address")
        ))
    }

    /// As in the CLI, a token helper replaces ~/.vault-token even when it has no token.
    fn from_helper(settings: &Settings) -> Result<Self> {
        let missing = || Error::denied("the Vault CLI's `token_helper` has no token: run `vault login`");
        Self::new(settings.text("cli_helper_token").ok_or_else(missing)?, "the token helper's output")
    }

    pub(super) fn new(text: &str, source: &'static str) -> Result<Self> {
        let token = text.trim();
        let problem = if token.starts_with('{') {
            "is JSON, as a wrapped or encrypted sink is; credbay needs the bare token"
        } else if token.is_empty() || !token.bytes().all(|byte| byte.is_ascii_graphic()) {
            "is blank, or has a space or an unprintable character"
        } else {
            let token = token.to_owned();
            return Ok(Self { token, source, cli_address: None });
        };
        Err(Error::invalid(format!("the Vault token in {source} {problem}")))
    }
}

impl Family {
    fn names_the_address(&self, settings: &Settings) -> bool {
        let Some(own) = item(settings, "cli_addresses", self.address) else {
            return false;
        };
        // A socket's address reaches us rewritten, so assume that it is the one the manifest picks.
        let picked = item(settings, "cli_addresses", BAO.address).unwrap_or(own);
        let is_picked_socket = own == picked && own.starts_with("unix://");
        is_picked_socket || settings.list("address").iter().any(|url| url == own)
    }
}

fn item<'a>(settings: &'a Settings, map: &str, name: &str) -> Option<&'a str> {
    settings.map(map).iter().find(|(found, _)| found == name).map(|(_, text)| text.as_str())
}

fn mixed(own: &Family, other: &Family) -> Error {
    Error::invalid(format!(
        "the address is from {} but the token from {other}, and they may belong to different \
         servers; set {}, or pair them with `token = {{ env = \"{other}\" }}`",
        own.address,
        own.token,
        other = other.token,
    ))
}
