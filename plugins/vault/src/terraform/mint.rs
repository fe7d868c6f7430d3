//! Having Vault issue a token. Every try that reaches the Terraform API may leave one there.

use std::time::Duration;

use credbay_sdk::{Error, Result, clock, random_bytes, session};

use super::lease::Standing;
use super::least_life;
use super::role::Role;
use crate::api::{Answer, Call};
use crate::auth::Client;

/// Outlasts the helpers that OpenTofu starts, one after another, when the first has failed.
const REST_AFTER_DOUBT: Duration = Duration::from_secs(10);

/// A team token's description must be unique, and Vault picks one of only 10,000.
const TRIES_FOR_A_DESCRIPTION: usize = 3;

pub enum Minted {
    Static(String),
    /// `life` and `left` are in seconds, and differ only when a cache answered.
    Leased {
        token: String,
        id: String,
        life: u64,
        left: u64,
    },
}

pub fn mint(client: &mut Client, role: &Role, min_ttl: u64) -> Result<Minted> {
    let call = Call::read(role.path("creds")).once();
    let answer = request(client, role, &call)?;
    let mut minted = parse(&answer, role)?;
    // Vault Proxy repeats its first answer, even when the lease has since been revoked.
    if let Minted::Leased { id, life, left, .. } = &mut minted
        && answer.header("x-cache") == Some("HIT")
    {
        match Standing::of(client, id)? {
            Standing::Live(seconds) if seconds >= least_life(*life, min_ttl) => *left = seconds,
            _ => {
                let uncached = format!("fresh={}", u64::from_le_bytes(random_bytes()));
                return parse(&request(client, role, &call.query(&uncached))?, role);
            }
        }
    }
    Ok(minted)
}

/// When the client hangs up on a slow request, the token is made but gets no lease, and Vault never
/// revokes it. So a request is noted before it is sent, and the note stays if its fate is unknown.
fn request(client: &mut Client, role: &Role, call: &Call) -> Result<Answer> {
    let note = format!("1/minting/{}", role.name);
    if session::get(&note).is_some() {
        return Err(Error::unavailable(format!(
            "Vault did not answer the last request for a token of the role `{}`, and each try may \
             leave a token behind; try again in a few seconds, perhaps with a longer `timeout`",
            role.name
        )));
    }
    session::put(&note, "", clock::time_left() + REST_AFTER_DOUBT)?;
    let is_collision = |answer: &Answer| answer.status == 500 && answer.says("description");
    let mut outcome = client.send(call);
    for _ in 1..TRIES_FOR_A_DESCRIPTION {
        if outcome.as_ref().is_ok_and(is_collision) {
            outcome = client.send(call);
        }
    }
    if !client.is_in_doubt() {
        session::remove(&note);
    }
    outcome
}

fn parse(answer: &Answer, role: &Role) -> Result<Minted> {
    if answer.says("role is nil") {
        return Err(role.missing());
    } else if !answer.is_success() {
        return Err(answer.error());
    }
    let secret = answer.json();
    let token = secret["data"]["token"].as_str().filter(|it| !it.is_empty());
    let token = token.map(str::to_owned).ok_or_else(|| {
        Error::other(format!(
            "Vault gave an empty token for the role `{}`; write the role again, with its \
             `credential_type`",
            role.name
        ))
    })?;
    let life = secret["lease_duration"].as_u64().unwrap_or_default();
    Ok(match secret["lease_id"].as_str() {
        None | Some("") => Minted::Static(token),
        Some(id) => Minted::Leased { token, id: id.to_owned(), life, left: life },
    })
}
