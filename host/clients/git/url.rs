//! A URL as git reads it for credentials. git's rules are not those of a web browser.

use anyhow::{Context, Result, ensure};
use percent_encoding::percent_decode_str;

use crate::logins::Login;
use crate::secrets::Secret;

pub struct CredentialUrl {
    /// In lower case.
    pub protocol: String,
    pub host: String,
    /// The user name, the password and the path.
    pub login: Login,
}

impl CredentialUrl {
    /// No error quotes the URL.
    pub fn parse(url: &str) -> Result<Self> {
        let (protocol, rest) = url.split_once("://").filter(|(name, _)| !name.is_empty()).context("it is not a URL")?;
        let (authority, path) = rest.split_at(rest.find(['/', '?', '#']).unwrap_or(rest.len()));
        let (user, host) = authority.split_once('@').map_or((None, authority), |(user, host)| (Some(user), host));
        let user =
            user.map(|user| user.split_once(':').map_or((user, None), |(name, password)| (name, Some(password))));
        let path = decode(path.trim_start_matches('/'))?;
        let login = Login {
            username: user.map(|(name, _)| decode(name)).transpose()?,
            password: user.and_then(|(_, password)| password).map(decode).transpose()?.map(Secret::new),
            path: Some(path.trim_end_matches('/').to_owned()).filter(|path| !path.is_empty()),
            ..Login::default()
        };
        Ok(Self { protocol: protocol.to_ascii_lowercase(), host: decode(host)?, login })
    }
}

fn decode(part: &str) -> Result<String> {
    let text = percent_decode_str(part).decode_utf8().ok().context("the URL is not valid UTF-8")?;
    ensure!(!text.contains(['\n', '\r', '\0']), "the URL holds a line break or a null character");
    Ok(text.into_owned())
}
