//! Fetches all that `exec` needs, with one lookup for each store, and all of them side by side.

use std::collections::{BTreeMap, BTreeSet};
use std::thread;

use anyhow::{Context, Result, bail};

use super::clouds::Cloud;
use super::netrc::Login;
use super::request::{Origin, Request, Variable};
use crate::config::Hostname;
use crate::logins::{self, tokens};
use crate::secrets::{Secret, Untrusted};
use crate::stores::{Entry, Reference, Stores};
use crate::text;

/// Holds a value for everything in the request that it was made from.
#[derive(Default)]
pub struct Values {
    secrets: BTreeMap<Reference, Secret>,
    /// By the name of the variable.
    fields: BTreeMap<String, Secret>,
    logins: BTreeMap<Hostname, Login>,
    pub clouds: BTreeMap<Cloud, Entry>,
}

impl Values {
    pub fn of(&self, variable: &Variable) -> &Secret {
        match &variable.origin {
            Origin::Host(host) => &self.login(host).password,
            Origin::Store(reference) => &self.secrets[reference],
            Origin::Field(..) => &self.fields[&variable.name],
        }
    }

    pub fn login(&self, host: &Hostname) -> &Login {
        &self.logins[host]
    }

    /// All that the command is given.
    pub fn secrets(&self) -> impl Iterator<Item = &Secret> {
        let passwords = self.logins.values().map(|login| &login.password);
        self.secrets
            .values()
            .chain(self.fields.values())
            .chain(passwords)
            .chain(self.clouds.values().map(|it| &it.value))
    }

    /// Picks the fields, and drops the values that were fetched only for those.
    fn pick_fields(&mut self, request: &Request, errors: &mut Vec<anyhow::Error>) {
        for Variable { name, label, origin, .. } in request.variables.values() {
            let Origin::Field(reference, field) = origin else { continue };
            match self.secrets.get(reference).map(|value| text::field(value.expose(), field)) {
                Some(Ok(value)) => drop(self.fields.insert(name.clone(), Secret::new(value))),
                Some(Err(error)) => errors.push(error.context(label.clone())),
                None => {}
            }
        }
        let is_whole =
            |reference: &Reference, it: &Variable| matches!(&it.origin, Origin::Store(own) if own == reference);
        self.secrets.retain(|reference, _| request.variables.values().any(|it| is_whole(reference, it)));
    }
}

/// Fails with everything that is missing and every store that failed.
pub fn all(stores: &Stores, request: &Request) -> Result<Values> {
    // For each key and each host, the labels of the variables that want it.
    let mut keys: BTreeMap<&str, BTreeMap<&str, Vec<&str>>> = BTreeMap::new();
    let mut hosts: BTreeMap<_, _> = request.netrc.iter().map(|host| (host, vec!["--netrc"])).collect();
    for variable in request.variables.values() {
        let labels = match &variable.origin {
            Origin::Host(host) => hosts.entry(host).or_default(),
            Origin::Store(Reference { store, key }) | Origin::Field(Reference { store, key }, _) => {
                keys.entry(store).or_default().entry(key).or_default()
            }
        };
        labels.push(&variable.label);
    }
    let (mut values, mut errors) = (Values::default(), Vec::new());
    thread::scope(|scope| {
        let by_store: Vec<_> =
            keys.iter().map(|(store, keys)| scope.spawn(move || secrets_in(stores, store, keys))).collect();
        let by_host: Vec<_> = hosts.keys().map(|host| scope.spawn(move || login_for(stores, host))).collect();
        let by_cloud: Vec<_> =
            request.clouds.iter().map(|(cloud, reference)| scope.spawn(|| cloud.fetch(stores, reference))).collect();
        for outcome in by_store.into_iter().flat_map(joined) {
            match outcome {
                Ok((reference, value)) => drop(values.secrets.insert(reference, value)),
                Err(error) => errors.push(error),
            }
        }
        for ((host, labels), thread) in hosts.iter().zip(by_host) {
            match joined(thread) {
                Ok(login) => drop(values.logins.insert((*host).clone(), login)),
                Err(error) => errors.push(error.context(labels.join(", "))),
            }
        }
        for (cloud, thread) in request.clouds.keys().zip(by_cloud) {
            match joined(thread) {
                Ok(entry) => drop(values.clouds.insert(*cloud, entry)),
                Err(error) => errors.push(error.context(cloud.flag())),
            }
        }
    });
    values.pick_fields(request, &mut errors);
    if !errors.is_empty() {
        let lines: String = errors.iter().map(|error| format!("\n  {error:#}")).collect();
        bail!("the command was not started:{lines}");
    }
    Ok(values)
}

fn joined<T>(thread: thread::ScopedJoinHandle<'_, T>) -> T {
    thread.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))
}

/// Gives an outcome for each key, or one error for the whole store.
fn secrets_in(stores: &Stores, name: &str, wanted: &BTreeMap<&str, Vec<&str>>) -> Vec<Result<(Reference, Secret)>> {
    let fetched = stores.store(name).and_then(|store| {
        let keys: Vec<_> = wanted.keys().map(|typed| stores.typed_key(&store, typed)).collect();
        Ok((store.get_many(&keys)?, keys))
    });
    let (entries, keys) = match fetched {
        Ok(fetched) => fetched,
        Err(error) => {
            let labels: BTreeSet<_> = wanted.values().flatten().copied().collect();
            return vec![Err(error.context(Vec::from_iter(labels).join(", ")))];
        }
    };
    let outcome = |((typed, labels), key): ((&&str, &Vec<&str>), &String)| {
        let entry = entries.iter().find(|entry| entry.key == *key).with_context(|| {
            format!("{}: the store `{name}` has no key {}", labels.join(", "), Untrusted::name(key))
        })?;
        Ok((Reference { store: name.to_owned(), key: (*typed).to_owned() }, entry.value.clone()))
    };
    wanted.iter().zip(&keys).map(outcome).collect()
}

fn login_for(stores: &Stores, host: &Hostname) -> Result<Login> {
    let found = tokens::required(stores, host)?;
    Ok(Login { username: logins::username(&found, None), password: found.token(host)?.clone() })
}
