//! What git writes to a helper's stdin.

use std::io::BufRead;

use anyhow::{Context, Result, ensure};

use crate::clients::git::CredentialUrl;
use crate::errors::limits;
use crate::logins::Login;
use crate::secrets::Secret;

#[derive(Default)]
pub struct Request {
    pub protocol: String,
    pub host: String,
    pub login: Login,
    /// Whether git takes `authtype` and `credential` in place of a password.
    pub takes_authtype: bool,
    /// Whether the credential is good for one use, and must not be kept.
    pub is_ephemeral: bool,
}

impl Request {
    /// Reads `key=value` lines, up to an empty line or the end.
    pub fn read(input: impl BufRead) -> Result<Self> {
        let mut input = input.take(2 * limits::VALUE as u64);
        let mut request = Self::default();
        loop {
            let mut bytes = zeroize::Zeroizing::new(Vec::new());
            input.read_until(b'\n', &mut bytes)?;
            ensure!(input.limit() > 0, "it is larger than the limit of {}", limits::size(2 * limits::VALUE));
            let line = bytes.strip_suffix(b"\r\n").or(bytes.strip_suffix(b"\n")).unwrap_or(&bytes);
            if line.is_empty() {
                return Ok(request);
            }
            let equals = line.iter().position(|byte| *byte == b'=').context("a line is not of the form key=value")?;
            request.set(&String::from_utf8_lossy(&line[..equals]), &line[equals + 1..])?;
        }
    }

    fn set(&mut self, key: &str, value: &[u8]) -> Result<()> {
        let text = || str::from_utf8(value).ok().with_context(|| format!("the {key} is not valid UTF-8"));
        let login = &mut self.login;
        match key {
            "protocol" => self.protocol = text()?.to_ascii_lowercase(),
            "host" => self.host = text()?.to_owned(),
            // A path comes in whatever encoding the URL has, and is only ever compared.
            "path" => {
                let path = text().map_or_else(|_| value.escape_ascii().to_string(), str::to_owned);
                login.path = Some(path).filter(|path| !path.is_empty());
            }
            "username" => login.username = Some(text()?.to_owned()),
            "password" => login.password = Some(Secret::new(text()?)),
            // To git, zero and anything but a number mean that the password doesn't expire.
            "password_expiry_utc" => login.password_expiry_utc = text()?.parse().ok().filter(|time| *time > 0),
            "oauth_refresh_token" => login.oauth_refresh_token = Some(Secret::new(text()?)),
            "authtype" => login.authtype = Some(text()?.to_owned()),
            "credential" => login.credential = Some(Secret::new(text()?)),
            "ephemeral" => self.is_ephemeral = is_true(text()?),
            "capability[]" => self.takes_authtype |= value == b"authtype",
            "url" => {
                let CredentialUrl { protocol, host, login } = CredentialUrl::parse(text()?).context("its url")?;
                *self = Self { protocol, host, login, ..Self::default() };
            }
            // git asks its helpers to ignore what they don't know.
            _ => {}
        }
        Ok(())
    }
}

/// Reads a boolean as git does.
pub(super) fn is_true(text: &str) -> bool {
    !["", "0", "false", "no", "off"].iter().any(|word| text.eq_ignore_ascii_case(word))
}
