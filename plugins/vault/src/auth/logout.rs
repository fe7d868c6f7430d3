//! Revoking the tokens that this store's logins have obtained. Vault revokes their leases with them.

use credbay_backend::time::now;
use credbay_sdk::{Error, Result};
use serde_json::json;

use super::{Client, Login, Method};
use crate::api::Call;

/// A token that couldn't be revoked is kept for another try, unless no try can succeed.
pub fn log_out(client: &mut Client) -> Result<String> {
    let (logins, elsewhere) = client.saved().all_logins()?;
    let mut failures: Vec<_> = elsewhere
        .iter()
        .map(|server| format!("a token from {server} may still be live; log out again with that address"))
        .collect();
    for login in &logins {
        match revoke(client, login) {
            Ok(remainder) => {
                client.saved().drop_login(&login.token)?;
                failures.extend(remainder);
            }
            Err(error) => failures.push(format!("the Vault token is still live: {error}")),
        }
    }
    failures.dedup();
    match client.method() {
        _ if !failures.is_empty() => Err(Error::other(failures.join("; and "))),
        Method::Token(Ok(given)) => Ok(format!(
            "The token in {} is not credbay's, and still works. `vault token revoke -self` ends it.",
            given.source
        )),
        _ => Ok(String::new()),
    }
}

/// Says what remains of a token of a kind that Vault can't revoke.
fn revoke(client: &mut Client, login: &Login) -> Result<Option<String>> {
    let method = Method::earlier_login(&login.token);
    let client = &mut client.with_method(&method);
    match client.send_if_alive(&Call::post("auth/token/revoke-self", &json!({})).repeatable())? {
        Some(answer) if answer.says("batch tokens") => Ok(Some(format!(
            "the Vault token is deleted here, but Vault can't revoke a batch token: it expires in {} s",
            login.expires_at.unwrap_or_default().saturating_sub(now())
        ))),
        Some(answer) => answer.success().map(|_| None),
        None => Ok(None),
    }
}
