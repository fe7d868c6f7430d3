//! Asking Vault for a new token. Every try that reaches the Terraform API may leave one there.

use credbay_sdk::{Error, Result, random_bytes};

use super::lease::Status;
use super::min_life;
use super::role::Role;
use crate::api::{Answer, Call};
use crate::auth::Client;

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
    let answer = request(client, &call)?;
    let mut minted = parse(&answer, role)?;
    // Vault Proxy repeats its first answer, even when the lease has since been revoked.
    if let Minted::Leased { id, life, left, .. } = &mut minted
        && answer.header("x-cache") == Some("HIT")
    {
        match Status::of(client, id)? {
            Status::Live(seconds) if seconds >= min_life(*life, min_ttl) => *left = seconds,
            _ => {
                let uncached = format!("fresh={}", u64::from_le_bytes(random_bytes()));
                return parse(&request(client, &call.query(&uncached))?, role);
            }
        }
    }
    Ok(minted)
}

fn request(client: &mut Client, call: &Call) -> Result<Answer> {
    let is_collision = |answer: &Answer| answer.status == 500 && answer.says("description");
    let mut outcome = client.send(call);
    for _ in 1..TRIES_FOR_A_DESCRIPTION {
        if outcome.as_ref().is_ok_and(is_collision) {
            outcome = client.send(call);
        }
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
