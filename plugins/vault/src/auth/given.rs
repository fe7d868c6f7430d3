//! The token that the user already has.

use credbay_sdk::{Error, Result, Settings};

/// A token, and where it came from, for messages.
#[derive(Clone)]
pub struct Given {
    pub token: String,
    pub source: &'static str,
}

/// The variables of one CLI.
struct Family {
    address_setting: &'static str,
    token_setting: &'static str,
    address_variable: &'static str,
    token_variable: &'static str,
}

const VAULT: Family = Family {
    address_setting: "cli_vault_address",
    token_setting: "cli_vault_token",
    address_variable: "VAULT_ADDR",
    token_variable: "VAULT_TOKEN",
};

const BAO: Family = Family {
    address_setting: "cli_bao_address",
    token_setting: "cli_bao_token",
    address_variable: "BAO_ADDR",
    token_variable: "BAO_TOKEN",
};

impl Given {
    /// `token`, else the variable that goes with the address, else the file that `vault login` saves.
    pub fn choose(settings: &Settings) -> Result<Self> {
        let from = |name, source| settings.text(name).map(|token| Self::new(token, source));
        let of = |family: &Family| from(family.token_setting, family.token_variable);
        let only = |own: &Family, other: &Family| {
            of(own).or_else(|| of(other).map(|_| Err(mixed(own, other))))
        };
        let chosen = from("token", "the `token` setting").or_else(|| {
            match (
                VAULT.names_the_address(settings),
                BAO.names_the_address(settings),
            ) {
                (true, false) => only(&VAULT, &BAO),
                (false, true) => only(&BAO, &VAULT),
                (true, true) => of(&BAO).or_else(|| of(&VAULT)),
                (false, false) => of(&VAULT).or_else(|| of(&BAO)),
            }
        });
        let chosen = chosen.or_else(|| from("cli_saved_token", "~/.vault-token"));
        chosen.unwrap_or_else(|| {
            Err(Error::denied(
                "there is no Vault token: run `vault login`, or set VAULT_TOKEN, `token` or `auth`",
            ))
        })
    }

    fn new(text: &str, source: &'static str) -> Result<Self> {
        let token = text.trim_start_matches('\u{feff}').trim();
        let fault = if token.starts_with('{') {
            "is JSON, as a wrapped or encrypted sink is; credbay needs the bare token"
        } else if token.is_empty() || !token.bytes().all(|byte| byte.is_ascii_graphic()) {
            "is blank, or has a space or an unprintable character"
        } else {
            let token = token.to_owned();
            return Ok(Self { token, source });
        };
        Err(Error::invalid(format!(
            "the Vault token in {source} {fault}"
        )))
    }
}

impl Family {
    fn names_the_address(&self, settings: &Settings) -> bool {
        let Some(own) = settings.text(self.address_setting) else {
            return false;
        };
        // A socket's address reaches us rewritten, so assume that it is the one the preset picks.
        let picked = settings.text(BAO.address_setting).unwrap_or(own);
        let is_picked_socket = own == picked && own.starts_with("unix://");
        is_picked_socket || settings.list("address").iter().any(|url| url == own)
    }
}

fn mixed(own: &Family, other: &Family) -> Error {
    Error::invalid(format!(
        "the address is from {} but the token from {other}, and they may belong to different \
         servers; set {}, or pair them with `token = {{ env = \"{other}\" }}`",
        own.address_variable,
        own.token_variable,
        other = other.token_variable,
    ))
}
