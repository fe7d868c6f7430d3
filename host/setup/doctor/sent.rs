//! What git and Docker will send to a host, for `doctor HOST`. It has no token issued.

use crate::clients::docker::DockerConfig;
use crate::clients::{Finding, NAME, git};
use crate::config::Hostname;
use crate::logins::{Login, LoginClient, Logins, Registry, Source};
use crate::secrets::Untrusted;
use crate::stores::{Route, Stores};

/// A client that has nothing to do with credbay or with the host is left out.
pub fn findings(stores: &Stores, route: &Route<'_>, host: &Hostname) -> Vec<Finding> {
    let env = stores.config.paths.env;
    let from_credbay = |client| from_credbay(stores, route, client, host);
    let git = git::diagnose::asks_credbay(env, host).then(|| from_credbay(LoginClient::Git)).flatten();
    let registry = Registry::of_host(host.clone());
    let docker = DockerConfig::read(env).ok().and_then(|config| match config.helper_for(&registry) {
        Some(helper) if helper == NAME => from_credbay(LoginClient::Docker),
        _ if !config.has_logged_in_to(&registry) => None,
        Some(helper) => Some(format!("what the helper {} has, and doesn't ask credbay", Untrusted::name(&helper))),
        None => Some(format!("the password in {}, and doesn't ask credbay", config.path.display())),
    });
    let finding = |(client, sent): (LoginClient, Option<String>)| {
        Some(Finding::ok("host-client", format!("{client} sends {}", sent?)))
    };
    [(LoginClient::Git, git), (LoginClient::Docker, docker)].into_iter().filter_map(finding).collect()
}

/// Gives `None` where a store fails, which is reported by itself.
fn from_credbay(stores: &Stores, route: &Route<'_>, client: LoginClient, host: &Hostname) -> Option<String> {
    if route.stores.iter().any(|store| store.may_issue_on_read().unwrap_or(true)) {
        let store = route.stores.iter().find(|store| store.exists(host.as_str()).unwrap_or(false))?;
        return Some(format!("the token from the store `{}`, unless it has a password of its own", store.config.name));
    }
    let Some(answer) = Logins::of(stores, client, host).ok()?.find(&Login::default()).ok()? else {
        return Some(format!("no password for {host} as a whole"));
    };
    let what = if answer.source == Source::HostToken { "the token" } else { "its own password" };
    let user = answer.login.username.as_deref().map(|name| format!(", as the user {}", Untrusted::name(name)));
    Some(format!("{what} from the store `{}`{}", answer.store.name, user.unwrap_or_default()))
}
