//! Fetches the secrets and tokens that a run's sources need, with one lookup for each store, all in parallel.
//!
//! A later choice in a `first` is fetched only once the earlier ones have turned out to be unset. So nothing is issued,
//! and no store can fail the run, for a value that isn't used.

use std::collections::{BTreeMap, BTreeSet};
use std::time::Instant;

use anyhow::{Context, Error, Result, anyhow};

use super::clouds::Cloud;
use super::netrc::Login;
use super::request::Request;
use crate::config::{Evaluator, Hostname, Source, StoreContext};
use crate::platform::side_by_side;
use crate::secrets::Secret;
use crate::stores::{Entry, Reference, Store, Stores};
use crate::{errors, logins};

/// Whether to read from a store in which a read makes a new credential.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Issuing {
    Allowed,
    /// The store is only asked whether it has the key. If it has, the value is the error `NotIssued`.
    Avoided,
}

#[derive(Debug, derive_more::Display, derive_more::Error)]
#[display("it would be issued")]
pub struct NotIssued;

/// The outcome of everything that has been asked for. `None` stands for an absence.
pub struct Fetched<'a> {
    stores: &'a Stores,
    issuing: Issuing,
    /// The handles are kept from one round to the next, so that each store's own sources are resolved once.
    handles: BTreeMap<&'a str, Store<'a>>,
    secrets: BTreeMap<Reference, Result<Option<Secret>>>,
    logins: BTreeMap<Hostname, Result<Option<Login>>>,
    pub clouds: BTreeMap<Cloud, Result<Entry>>,
}

#[derive(PartialEq, Eq, PartialOrd, Ord)]
enum Need {
    Secret(Reference),
    Login(Hostname),
}

enum Job<'r> {
    Keys(&'r str, Vec<&'r str>),
    Login(&'r Hostname),
    Cloud(Cloud, &'r Reference),
}

enum Done {
    Keys(Vec<(Reference, Result<Option<Secret>>)>),
    Login(Hostname, Result<Option<Login>>),
    Cloud(Cloud, Result<Entry>),
}

impl<'a> Fetched<'a> {
    pub fn for_request(stores: &'a Stores, request: &Request, issuing: Issuing) -> Self {
        let handles = stores.all().map(|store| (store.config.name.as_str(), store)).collect();
        let (secrets, logins, clouds) = Default::default();
        let mut fetched = Self { stores, issuing, handles, secrets, logins, clouds };
        let mut clouds: Vec<_> = request.clouds.iter().map(|(cloud, (it, _))| Job::Cloud(*cloud, it)).collect();
        let mut needs: BTreeSet<_> = request.netrc.keys().cloned().map(Need::Login).collect();
        loop {
            needs.extend(request.variables.values().flat_map(|variable| fetched.needs(&variable.source)));
            if needs.is_empty() && clouds.is_empty() {
                return fetched;
            }
            fetched.fetch(&std::mem::take(&mut needs), std::mem::take(&mut clouds));
        }
    }

    pub fn evaluator(&self) -> Evaluator<'_> {
        Evaluator {
            store: Some(self),
            is_exact: true,
            ..Evaluator::without_store(self.stores.config.paths.env, Instant::now())
        }
    }

    pub fn login(&self, host: &Hostname) -> Result<Option<&Login>> {
        outcome(self.logins.get(host))
    }

    /// What must be fetched before this source can be evaluated any further.
    fn needs(&self, source: &Source) -> Vec<Need> {
        match source {
            Source::Secret { store, key } => {
                let reference = Reference { store: store.clone(), key: key.clone() };
                Vec::from_iter((!self.secrets.contains_key(&reference)).then_some(Need::Secret(reference)))
            }
            Source::Host(host) => Vec::from_iter((!self.logins.contains_key(host)).then(|| Need::Login(host.clone()))),
            Source::First(choices) => {
                let decides = |choice| {
                    let needs = self.needs(choice);
                    (!needs.is_empty() || !matches!(self.evaluator().as_choice(choice), Ok(None))).then_some(needs)
                };
                choices.iter().find_map(decides).unwrap_or_default()
            }
            _ => source.children(true).into_iter().flat_map(|child| self.needs(child)).collect(),
        }
    }

    fn fetch<'r>(&mut self, needs: &'r BTreeSet<Need>, mut jobs: Vec<Job<'r>>) {
        let mut by_store = BTreeMap::<_, Vec<_>>::new();
        for need in needs {
            match need {
                Need::Secret(Reference { store, key }) => {
                    by_store.entry(store.as_str()).or_default().push(key.as_str())
                }
                Need::Login(host) => jobs.push(Job::Login(host)),
            }
        }
        jobs.extend(by_store.into_iter().map(|(store, keys)| Job::Keys(store, keys)));
        let done = side_by_side(&jobs, |job| match job {
            Job::Keys(store, keys) => Done::Keys(self.secrets_in(store, keys)),
            Job::Login(host) => Done::Login((*host).clone(), self.login_for(host)),
            Job::Cloud(cloud, reference) => Done::Cloud(*cloud, self.cloud(*cloud, reference)),
        });
        for done in done {
            match done {
                Done::Keys(secrets) => self.secrets.extend(secrets),
                Done::Login(host, login) => drop(self.logins.insert(host, login)),
                Done::Cloud(cloud, entry) => drop(self.clouds.insert(cloud, entry)),
            }
        }
    }

    fn store(&self, name: &str) -> Result<Store<'a>> {
        self.handles.get(name).cloned().map_or_else(|| self.stores.store(name), Ok)
    }

    fn is_avoided(&self, store: &Store<'_>) -> Result<bool> {
        Ok(self.issuing == Issuing::Avoided && store.may_issue_on_read()?)
    }

    fn secrets_in(&self, name: &str, typed: &[&str]) -> Vec<(Reference, Result<Option<Secret>>)> {
        let outcomes = self.store(name).and_then(|store| {
            let keys: Vec<_> = typed.iter().map(|typed| self.stores.typed_key(&store, typed)).collect();
            if self.is_avoided(&store)? {
                return Ok(keys.iter().map(|key| unless_absent(&store, key)).collect());
            }
            let entries: BTreeMap<_, _> = store.get_many(&keys)?.into_iter().map(|it| (it.key, it.value)).collect();
            Ok(keys.iter().map(|key| Ok(entries.get(key).cloned())).collect())
        });
        let outcomes: Vec<_> = outcomes.unwrap_or_else(|error| typed.iter().map(|_| Err(copy_of(&error))).collect());
        typed.iter().map(|key| Reference { store: name.to_owned(), key: (*key).to_owned() }).zip(outcomes).collect()
    }

    fn login_for(&self, host: &Hostname) -> Result<Option<Login>> {
        let in_store = |store: &Store<'_>| {
            let store = self.store(&store.config.name)?;
            if self.is_avoided(&store)? {
                return unless_absent(&store, host.as_str());
            }
            let Some(found) = store.find(host.as_str())? else { return Ok(None) };
            Ok(Some(Login { username: logins::username(&found, None), password: found.token()?.clone() }))
        };
        let login =
            self.stores.route(host).and_then(|it| it.stores.iter().find_map(|it| in_store(it).transpose()).transpose());
        login.with_context(|| format!("can't get the token for {host}"))
    }

    fn cloud(&self, cloud: Cloud, reference: &Reference) -> Result<Entry> {
        let store = self.store(&reference.store)?;
        if self.is_avoided(&store)? && store.exists(&self.stores.typed_key(&store, &reference.key))? {
            return Err(NotIssued.into());
        }
        cloud.fetch(self.stores, reference)
    }
}

impl StoreContext for Fetched<'_> {
    fn secret(&self, store: &str, key: &str) -> Result<Option<Secret>> {
        Ok(outcome(self.secrets.get(&Reference { store: store.to_owned(), key: key.to_owned() }))?.cloned())
    }

    fn token(&self, host: &Hostname) -> Result<Option<Secret>> {
        Ok(self.login(host)?.map(|login| login.password.clone()))
    }
}

fn unless_absent<T>(store: &Store<'_>, key: &str) -> Result<Option<T>> {
    if store.exists(key)? { Err(NotIssued.into()) } else { Ok(None) }
}

fn outcome<T>(fetched: Option<&Result<Option<T>>>) -> Result<Option<&T>> {
    fetched.ok_or_else(|| anyhow!("it was not fetched"))?.as_ref().map(Option::as_ref).map_err(copy_of)
}

/// Several variables may fail for one cause.
fn copy_of(error: &Error) -> Error {
    if error.is::<NotIssued>() { NotIssued.into() } else { errors::reworded(error, format!("{error:#}")) }
}
