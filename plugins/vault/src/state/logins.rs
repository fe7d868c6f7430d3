//! What is saved for each server and login. All of it is one entry, so a warm lookup reads once.

use std::time::Duration;

use credbay_backend::time::now;
use credbay_sdk::{Result, session, state};
use serde::{Deserialize, Serialize};

use super::{DEFAULT_MAX_TTL, load, load_session, save, save_session};
use crate::api::Server;
use crate::auth::{Login, Method};
use crate::mount::Mount;

const STATE_NAME: &str = "1/logins";

/// Holds one `Snapshot`. Release 0.1.0 wrote the same name and format.
const SESSION_NAME: &str = "1/state";

/// A CI runner sees new credentials with each job, so the records that changed longest ago are dropped.
const MAX_RECORDS: usize = 32;

/// Older tokens and mounts than these are forgotten.
const MAX_EARLIER: usize = 16;

/// How long the session keeps a snapshot that holds no credential.
const CACHE_LIFETIME: Duration = Duration::from_secs(60 * 60);

#[derive(Clone, Default, PartialEq, Serialize, Deserialize)]
pub struct Snapshot {
    /// Which of `address` answered last.
    pub node: usize,
    pub mount: Option<Mount>,
    /// The mounts of other stores that share the login.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    other_mounts: Vec<Mount>,
    pub login: Option<Login>,
    /// The logins that were replaced. A command may still be using one, so only `logout` revokes them.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    earlier_logins: Vec<Login>,
    /// The content of `wrapped_secret_id`, which Vault gives out only once.
    pub secret_id: Option<String>,
    /// Counts renewals of the token, so that a call sees when another has just made one.
    #[serde(default)]
    pub renewals: u64,
}

#[derive(Serialize, Deserialize)]
struct Record {
    server: Server,
    login_id: String,
    snapshot: Snapshot,
}

/// The snapshot of one server and login.
pub struct Saved<'a> {
    server: &'a Server,
    method: &'a Method,
    current: Option<Snapshot>,
}

impl<'a> Saved<'a> {
    pub fn new(server: &'a Server, method: &'a Method) -> Self {
        Self { server, method, current: None }
    }

    /// Reads on first use only, and takes no lock unless there is something to carry over.
    pub fn get(&mut self) -> &Snapshot {
        if self.current.is_none() {
            let is_enough = |it: &Snapshot| match self.method {
                Method::Login(_) => it.login.as_ref().is_some_and(Login::is_alive),
                _ => *it != Snapshot::default(),
            };
            self.current = match self.method.login_id() {
                Some(id) => Some(self.find(&load::<Vec<_>>(STATE_NAME).unwrap_or_default(), id)).filter(is_enough),
                None => Some(load_session(SESSION_NAME).unwrap_or_default()),
            };
        }
        if self.current.is_none() {
            self.reload();
        }
        self.current.get_or_insert_default()
    }

    /// Reads what other calls have saved meanwhile.
    pub fn reload(&mut self) -> &Snapshot {
        match (self.method.login_id(), session::get(SESSION_NAME)) {
            (Some(id), None) => self.current = Some(self.find(&load::<Vec<_>>(STATE_NAME).unwrap_or_default(), id)),
            _ => self.update(|_| {}),
        }
        self.current.get_or_insert_default()
    }

    /// Changes the latest snapshot under a lock, so `change` must make no request.
    pub fn update(&mut self, change: impl FnOnce(&mut Snapshot)) {
        let _lock = state::lock("logins");
        let (in_session, in_state, records) = self.read_both();
        let mut snapshot = in_session.clone().map_or_else(|| in_state.clone(), |it| it.over(&in_state));
        change(&mut snapshot);
        let is_in_state = records.is_some_and(|records| snapshot == in_state || self.write(records, &snapshot));
        self.finish(snapshot, in_session, is_in_state);
    }

    /// Each login to this server that may be live, whatever its method, and the other servers that have one.
    pub fn all_logins(&mut self) -> Result<(Vec<Login>, Vec<Server>)> {
        let mut logins: Vec<_> = self.reload().logins().cloned().collect();
        let mut elsewhere = Vec::new();
        for Record { server, snapshot, .. } in load::<Vec<_>>(STATE_NAME)? {
            let unknown: Vec<_> = snapshot.logins().filter(|login| !logins.contains(login)).cloned().collect();
            if server.is_same(self.server) {
                logins.extend(unknown);
            } else if unknown.iter().any(Login::is_alive) {
                elsewhere.push(server);
            }
        }
        Ok((logins, elsewhere))
    }

    /// Deletes a token wherever it is saved.
    pub fn drop_login(&mut self, token: &str) -> Result<()> {
        self.update(|snapshot| snapshot.drop_login(token));
        let _lock = state::lock("logins");
        let mut records: Vec<Record> = load(STATE_NAME)?;
        if records.iter().flat_map(|record| record.snapshot.logins()).all(|login| login.token != token) {
            return Ok(());
        }
        records.iter_mut().for_each(|record| record.snapshot.drop_login(token));
        save(STATE_NAME, &records)
    }

    /// There are no records if the state can't be read, or if this login doesn't belong there.
    fn read_both(&self) -> (Option<Snapshot>, Snapshot, Option<Vec<Record>>) {
        let records: Option<Vec<Record>> = self.method.login_id().and_then(|_| load(STATE_NAME).ok());
        let in_state = records.as_ref().zip(self.method.login_id()).map(|(records, id)| self.find(records, id));
        (load_session(SESSION_NAME), in_state.unwrap_or_default(), records)
    }

    fn finish(&mut self, snapshot: Snapshot, in_session: Option<Snapshot>, is_in_state: bool) {
        match in_session {
            Some(_) if is_in_state => session::remove(SESSION_NAME),
            old if !is_in_state && *old.as_ref().unwrap_or(&Snapshot::default()) != snapshot => {
                save_session(SESSION_NAME, &snapshot, snapshot.lifetime());
            }
            _ => {}
        }
        self.current = Some(snapshot);
    }

    fn find(&self, records: &[Record], login_id: &str) -> Snapshot {
        let of_login = || records.iter().filter(|record| record.login_id == login_id);
        let own = of_login().find(|record| record.server.is_same(self.server));
        let mut snapshot = own.map(|record| record.snapshot.clone()).unwrap_or_default();
        // Like the `secret_id` setting, an unwrapped ID follows the store to a new address.
        snapshot.secret_id = of_login().find_map(|record| record.snapshot.secret_id.clone());
        snapshot
    }

    /// Returns whether it worked.
    fn write(&self, mut records: Vec<Record>, snapshot: &Snapshot) -> bool {
        let login_id = self.method.login_id().unwrap_or_default().to_owned();
        records.retain(|record| record.login_id != login_id || !record.server.is_same(self.server));
        records.insert(0, Record { server: self.server.clone(), login_id, snapshot: snapshot.clone() });
        records.truncate(MAX_RECORDS);
        save(STATE_NAME, &records).is_ok()
    }
}

impl Snapshot {
    pub fn mounts(&self) -> impl Iterator<Item = &Mount> {
        self.mount.iter().chain(&self.other_mounts)
    }

    pub fn add_mount(&mut self, mount: Mount) {
        self.other_mounts.splice(..0, self.mount.take());
        self.other_mounts.retain(|other| other.path != mount.path);
        self.other_mounts.truncate(MAX_EARLIER);
        self.mount = Some(mount);
    }

    pub fn replace_login(&mut self, login: Login) {
        self.earlier_logins.splice(..0, self.login.replace(login));
        self.earlier_logins.truncate(MAX_EARLIER);
    }

    /// A run may have renewed a token past the end that is saved, so those that seem to have expired count too.
    fn logins(&self) -> impl Iterator<Item = &Login> {
        self.login.iter().chain(&self.earlier_logins)
    }

    fn drop_login(&mut self, token: &str) {
        self.login.take_if(|login| login.token == token);
        self.earlier_logins.retain(|login| login.token != token);
    }

    /// The session's snapshot, completed by the state's. The session has what could not be saved later.
    fn over(self, older: &Self) -> Self {
        Self {
            node: self.node,
            mount: self.mount.or_else(|| older.mount.clone()),
            other_mounts: older.other_mounts.clone(),
            earlier_logins: if self.earlier_logins.is_empty() {
                older.earlier_logins.clone()
            } else {
                self.earlier_logins
            },
            login: self.login.filter(Login::is_alive).or_else(|| older.login.clone()),
            secret_id: self.secret_id.or_else(|| older.secret_id.clone()),
            renewals: self.renewals.max(older.renewals),
        }
    }

    fn lifetime(&self) -> Duration {
        match (&self.secret_id, self.login.as_ref().map(|login| login.expires_at)) {
            (None, None) => CACHE_LIFETIME,
            (None, Some(Some(time))) => Duration::from_secs(time.saturating_sub(now())),
            _ => DEFAULT_MAX_TTL,
        }
    }
}
