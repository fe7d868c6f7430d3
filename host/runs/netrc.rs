//! The netrc file of `--netrc`. OpenTofu downloads a module's archive without asking a credentials helper.

use anyhow::{Result, ensure};
use zeroize::Zeroizing;

use crate::config::Hostname;
use crate::errors::limits;
use crate::platform::{Environment, files};
use crate::secrets::Secret;

pub const VARIABLE: &str = "NETRC";

#[derive(Clone)]
pub struct Login {
    pub username: String,
    pub password: Secret,
}

/// An entry for each host, followed by the user's own file, which the command would otherwise lose. Readers take the
/// first match.
pub fn text<'a>(
    env: &Environment,
    logins: impl Iterator<Item = (&'a Hostname, &'a Login)>,
) -> Result<Zeroizing<Vec<u8>>> {
    let mut text = Zeroizing::new(Vec::new());
    for (host, Login { username, password }) in logins {
        ensure!(
            is_one_word(username) && is_one_word(password.expose()),
            "--netrc: the user name or token for {host} has a space or starts with `#` or `\"`, which a netrc file \
             can't hold"
        );
        // OpenTofu matches the port too, where it isn't the default one.
        for part in ["machine ", host.as_str(), " login ", username, " password ", password.expose(), "\n"] {
            text.extend(part.as_bytes());
        }
    }
    let in_home = || Some(env.home()?.join(if cfg!(windows) { "_netrc" } else { ".netrc" }));
    if let Some(own) = env.path(VARIABLE).or_else(in_home).filter(|path| !path.is_dir()) {
        let own = Zeroizing::new(files::read(&own, limits::VALUE)?.unwrap_or_default());
        text.extend(crate::text::without_mark(&own));
    }
    Ok(text)
}

/// Readers of netrc files don't agree on any way to quote.
fn is_one_word(text: &str) -> bool {
    !text.contains(|c: char| c.is_whitespace() || c.is_control()) && !text.starts_with(['#', '"'])
}
