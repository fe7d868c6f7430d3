//! The leases that releases up to 0.2 recorded in the plugin's own state, and what kind of token a role last gave.
//!
//! No lease is added here. One that is still good is handed to the host, and `forget` revokes them all.

use credbay_backend::time::{from_now, now};
use credbay_sdk::{Result, session};
use serde::{Deserialize, Serialize};
use serde_json::Value;

use super::role::Role;
use crate::api::Server;
use crate::leases::Owner;
use crate::state::{self, DEFAULT_MAX_TTL};

#[derive(Serialize, Deserialize)]
pub struct Lease {
    pub id: String,
    /// There is none if a newer lease has taken over.
    pub token: Option<String>,
    /// The seconds that it began with.
    pub life: u64,
    pub expires_at: u64,
    /// The `id` of its `Owner`.
    pub owner: String,
}

/// What one server has issued for the role.
#[derive(Default, Serialize, Deserialize)]
pub struct ServerLeases {
    pub server: Server,
    /// The oldest comes first.
    pub leases: Vec<Lease>,
    /// Whether the role's last token came without a lease, if there has been one.
    pub was_static: Option<bool>,
}

/// A role's entry in the state, with what the session holds for it.
pub struct RoleLeases<'a> {
    role: &'a Role,
    /// What the store's current server has issued.
    pub here: ServerLeases,
    /// What other servers have issued, or the reason why the state can't be read.
    pub elsewhere: Result<Vec<ServerLeases>>,
    is_in_session: bool,
}

impl<'a> RoleLeases<'a> {
    pub fn load(server: &Server, role: &'a Role) -> Self {
        // The session is read first, because another call may be moving its contents to the state.
        let in_session = [first_release(role), state::load_session(&session_name(2, role))];
        let mut here = ServerLeases { server: server.clone(), ..ServerLeases::default() };
        let elsewhere = state::load(&state_name(role)).map(|all: Vec<ServerLeases>| {
            let (own, others): (Vec<_>, Vec<_>) = all.into_iter().partition(|it| it.server.is_same(server));
            own.into_iter().for_each(|it| here.merge(it));
            others
        });
        let is_in_session = in_session.iter().any(Option::is_some);
        in_session.into_iter().flatten().for_each(|it| here.merge(it));
        Self { role, here, elsewhere, is_in_session }
    }

    /// Moves what the session holds for the role to the state, before a change of settings hides it.
    pub fn carry_over(server: &Server, role: &Role) {
        if [1, 2].iter().any(|&version| session::get(&session_name(version, role)).is_some()) {
            let _lock = role.lock();
            RoleLeases::load(server, role).save();
        }
    }

    pub fn note_kind(server: &Server, role: &Role, is_static: bool) {
        let _lock = role.lock();
        let mut stored = RoleLeases::load(server, role);
        stored.here.was_static = Some(is_static);
        stored.save();
    }

    /// The caller has held the role's lock since `load`.
    pub fn save(&mut self) {
        self.here.prune();
        let is_saved = self.elsewhere.as_mut().is_ok_and(|elsewhere| {
            elsewhere.iter_mut().for_each(ServerLeases::prune);
            elsewhere.retain(|it| !it.leases.is_empty());
            let all: Vec<&ServerLeases> = elsewhere.iter().chain([&self.here]).collect();
            state::save(&state_name(self.role), &all).is_ok()
        });
        if !is_saved {
            state::save_session(&session_name(2, self.role), &self.here, DEFAULT_MAX_TTL);
        } else if self.is_in_session {
            session::remove(&session_name(2, self.role));
        }
        if self.is_in_session {
            session::remove(&session_name(1, self.role));
        }
        self.is_in_session = !is_saved;
    }
}

impl ServerLeases {
    /// The lease that this owner may serve, after its token.
    pub fn current(&self, owner: &Owner) -> Option<(&str, &Lease)> {
        let own = self.leases.iter().rev().filter(|lease| lease.owner == owner.id);
        own.filter_map(|lease| Some((lease.token.as_deref()?, lease))).next()
    }

    fn add(&mut self, lease: Lease) {
        self.leases.retain(|it| it.id != lease.id);
        self.leases.push(lease);
    }

    fn merge(&mut self, newer: Self) {
        newer.leases.into_iter().for_each(|lease| self.add(lease));
        self.was_static = newer.was_static.or(self.was_static);
    }

    fn prune(&mut self) {
        // One more life allows for a renewal that was not recorded.
        let now = now();
        self.leases.retain(|lease| lease.expires_at.saturating_add(lease.life) > now);
    }
}

/// Reads the format of release 0.1.0, which recorded no expiry.
fn first_release(role: &Role) -> Option<ServerLeases> {
    let old: Value = state::load_session(&session_name(1, role))?;
    let lease = |id: &Value, details: &Value| {
        Some(Lease {
            id: id.as_str()?.to_owned(),
            token: details["token"].as_str().map(str::to_owned),
            life: details["life"].as_u64().unwrap_or_default(),
            expires_at: from_now(details["life"].as_u64().unwrap_or(DEFAULT_MAX_TTL.as_secs())),
            owner: details["owner"].as_str().unwrap_or_default().to_owned(),
        })
    };
    let retired = old["retired"].as_array()?.iter().filter_map(|id| lease(id, &Value::Null));
    let leases = retired.chain(lease(&old["current"]["id"], &old["current"])).collect();
    Some(ServerLeases { leases, was_static: old["was_static"].as_bool(), ..ServerLeases::default() })
}

fn state_name(role: &Role) -> String {
    format!("1/leases/{}", role.path("creds"))
}

fn session_name(version: u8, role: &Role) -> String {
    format!("{version}/leases/{}", role.name)
}
