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
    let answer = client.send_as_is(&Call::post("auth/token/revoke-self", &json!({})).repeatable())?;
    if answer.says("batch tokens") {
        let left = login.expires_at.unwrap_or_default().saturating_sub(now());
        return Ok(Some(format!(
            "the Vault token is deleted here, but Vault can't revoke a batch token: it expires in {left} s"
        )));
    }
    match answer.is_denial() {
        true if answer.says("invalid token") || !login.is_alive() => Ok(None),
        true => Err(Error::denied(
            "Vault refuses it, and doesn't say that it has ended; its policy may lack `auth/token/revoke-self`, it may be \
             bound to another network, or its entity may be disabled",
        )),
        false => answer.success().map(|_| None),
    }
}
