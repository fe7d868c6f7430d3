//! The leases that this store holds on a role, shared between processes.

use credbay_backend::time::{from_now, now};
use credbay_sdk::{Result, session};
use serde::{Deserialize, Serialize};
use serde_json::Value;

use super::owner::Owner;
use super::role::Role;
use crate::api::{Call, Server};
use crate::auth::Client;
use crate::state::{self, DEFAULT_MAX_TTL};

/// Keeps a role's entry well within the state's limit. Older leases are left to expire.
const MAX_LEASES: usize = 500;

#[derive(Clone, PartialEq, Serialize, Deserialize)]
pub struct Lease {
    pub id: String,
    /// Dropped when a newer lease takes over. This one is not revoked then, since a run may be using it.
    pub token: Option<String>,
    /// The seconds that it began with.
    pub life: u64,
    pub expires_at: u64,
    /// Lets a call see that another has just renewed it.
    pub renewals: u64,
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
    /// No token is asked for until then, because a request for one has not been answered.
    pub minting_until: u64,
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

/// What Vault says of a lease.
pub enum Status {
    /// With the seconds that it has left.
    Live(u64),
    Gone,
    /// The token may not ask.
    Unknown,
}

impl Status {
    pub fn of(client: &mut Client, id: &str) -> Result<Self> {
        let answer = client.send(&Call::lease("lookup", id))?;
        match answer.status {
            400 if answer.is_from_vault() => Ok(Self::Gone),
            _ if answer.is_denial() => Ok(Self::Unknown),
            _ => Ok(Self::Live(answer.success()?.json()["data"]["ttl"].as_u64().unwrap_or_default())),
        }
    }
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
    /// The lease that this owner may serve.
    pub fn current(&mut self, owner: &Owner) -> Option<&mut Lease> {
        self.leases.iter_mut().rev().find(|lease| lease.owner == owner.id && lease.token.is_some())
    }

    /// Records a new token, which has a lease unless the role is static.
    pub fn record(&mut self, owner: &Owner, lease: Option<Lease>) {
        self.was_static = Some(lease.is_none());
        self.leases.iter_mut().filter(|it| it.owner == owner.id).for_each(|it| it.token = None);
        lease.into_iter().for_each(|lease| self.add(lease));
    }

    fn add(&mut self, lease: Lease) {
        self.leases.retain(|it| it.id != lease.id);
        self.leases.push(lease);
    }

    fn merge(&mut self, newer: Self) {
        newer.leases.into_iter().for_each(|lease| self.add(lease));
        self.was_static = newer.was_static.or(self.was_static);
        self.minting_until = newer.minting_until;
    }

    fn prune(&mut self) {
        // One more life allows for a renewal that was not recorded.
        let now = now();
        self.leases.retain(|lease| lease.expires_at.saturating_add(lease.life) > now);
        if self.leases.len() > MAX_LEASES && state::mark_incomplete().is_ok() {
            self.leases.drain(..self.leases.len() - MAX_LEASES);
        }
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
            renewals: 0,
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
