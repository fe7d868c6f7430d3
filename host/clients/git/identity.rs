//! Whom git acts as on a host. With a team's token, a person's push goes through under the team's name.

use anyhow::Result;

use super::{Helper, config};
use crate::clients::Finding;
use crate::config::{Config, GitUrl, Hostname};
use crate::logins::{self, LoginClient};
use crate::secrets::Untrusted;
use crate::stores::{Route, Store, Stores};

/// There are none unless git's config names credbay. The stores in `failed` are not asked.
pub fn findings(
    stores: &Stores,
    host: Option<(&Hostname, &Route<'_>)>,
    failed: &[&str],
    credbay: &str,
) -> Vec<Finding> {
    if !Helper::all(stores.config.paths.env).unwrap_or_default().iter().any(Helper::is_credbay) {
        return Vec::new();
    }
    let unsent = |url| {
        let message = format!("git doesn't say which repository it asks about under {url}, so it gets no token there");
        Finding::warning("git-path", message, format!("run `{credbay} install --git`"))
    };
    let mut findings: Vec<_> = urls_without_path(&stores.config).unwrap_or_default().into_iter().map(unsent).collect();
    let is_usable = |route: &Route<'_>| route.stores.iter().all(|store| !failed.contains(&&*store.config.name));
    // What can't be read is among the findings about the host's token and passwords.
    if let Some((host, route)) = host.filter(|(_, route)| is_usable(route)) {
        findings.extend(identities(host, route).unwrap_or_default());
    }
    findings
}

/// The stores' `git_urls` for which git would leave the repository's path out of its request.
pub fn urls_without_path(config: &Config) -> Result<Vec<&GitUrl>> {
    let mut unsent = Vec::new();
    for url in config.stores.iter().flat_map(|store| store.git_urls.iter().flatten()).filter(|url| !url.path.is_empty())
    {
        let question = ["--type=bool", "--get-urlmatch", "credential.useHttpPath", &url.to_string()];
        if config::run(config.paths.env, &question)?.is_none_or(|answer| answer.trim() != "true") {
            unsent.push(url);
        }
    }
    Ok(unsent)
}

/// Follows the order of git's lookup: the person's own password, then each store that has the host's token.
fn identities(host: &Hostname, route: &Route<'_>) -> Result<Vec<Finding>> {
    let own = route.personal_store()?.map(|store| logins::read(store, &LoginClient::Git.key(host))).transpose()?;
    let own = own.into_iter().flatten().find(|login| login.path.is_none() && login.secret().is_some());
    let mut findings = Vec::from_iter(own.iter().map(|login| {
        let name = Untrusted::name(login.username.as_deref().unwrap_or_default());
        Finding::ok("git-identity", format!("on {host}, git acts as {name}, with your own password"))
    }));
    for store in &route.stores {
        let is_limited = !store.config.serves_git(host, None);
        let urls = store.config.git_urls.iter().flatten().filter(|url| url.host == *host);
        let urls: Vec<_> = urls.map(GitUrl::to_string).collect();
        let is_asked = if is_limited { !urls.is_empty() } else { own.is_none() };
        if is_asked && store.exists(host.as_str())? {
            let place = if is_limited { format!("under {}", urls.join(" and ")) } else { format!("on {host}") };
            findings.push(with_token_of(store, host, &place, is_limited)?);
            if !is_limited {
                break;
            }
        }
    }
    Ok(findings)
}

fn with_token_of(store: &Store<'_>, host: &Hostname, place: &str, is_limited: bool) -> Result<Finding> {
    let name = &store.config.name;
    let message = format!("{place}, git acts as the owner of the token in the store `{name}`");
    if is_limited || store.is_personal()? {
        return Ok(Finding::ok("git-identity", message));
    }
    Ok(Finding::note(
        "git-identity",
        format!("{message}, which is shared; that goes for your pushes too"),
        format!(
            "to limit it, put `git_urls = [\"https://{host}/GROUP\"]` in [stores.{name}], and run `credbay install --git`"
        ),
    ))
}
