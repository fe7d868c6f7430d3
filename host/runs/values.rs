//! Works out what each of a run's variables holds, or else reports everything that is missing.

use std::collections::BTreeMap;
use std::fmt;

use anyhow::{Error, Result, ensure};
use zeroize::Zeroizing;

use super::clouds::Cloud;
use super::fetch::{Fetched, Issuing, NotIssued};
use super::netrc::Login;
use super::request::{Delivery, Request, Variable, ensure_variable_name};
use crate::config::{Evaluator, Hostname, Source, decode_base64};
use crate::platform::folded_name;
use crate::secrets::Secret;
use crate::stores::{Entry, Stores};
use crate::{errors, text};

#[derive(Default)]
pub struct Values {
    /// The variables, by their names after `folded_name`.
    pub variables: BTreeMap<String, Assignment>,
    pub logins: BTreeMap<Hostname, Login>,
    pub clouds: BTreeMap<Cloud, Entry>,
    /// Everything that was fetched for the command, which is what a mask hides.
    pub secrets: Vec<Secret>,
}

pub struct Assignment {
    pub name: String,
    pub label: String,
    pub value: Value,
}

pub enum Value {
    Text(Secret),
    File { bytes: Zeroizing<Vec<u8>>, name: Option<String> },
}

/// Each distinct error, with the labels of everything that failed because of it.
#[derive(Debug, Default)]
pub struct Unresolved(pub Vec<(Vec<String>, Error)>);

impl Unresolved {
    fn add(&mut self, label: &str, error: Error) {
        let message = format!("{error:#}");
        match self.0.iter_mut().find(|(_, other)| format!("{other:#}") == message) {
            _ if error.is::<NotIssued>() => {}
            Some((labels, _)) if labels.iter().any(|other| other == label) => {}
            Some((labels, _)) => labels.push(label.to_owned()),
            None => self.0.push((vec![label.to_owned()], error)),
        }
    }

    /// The stores that need a person to log in.
    pub fn logins(&self) -> impl Iterator<Item = &str> {
        self.0.iter().filter_map(|(_, error)| errors::store_to_log_in_to(error))
    }
}

impl fmt::Display for Unresolved {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        self.0.iter().try_for_each(|(labels, error)| write!(f, "\n  {}: {error:#}", labels.join(", ")))
    }
}

impl Values {
    pub fn resolve(stores: &Stores, request: &Request, issuing: Issuing) -> Result<Self, Unresolved> {
        let mut fetched = Fetched::for_request(stores, request, issuing);
        let (mut values, mut unresolved) = (Self::default(), Unresolved::default());
        // A variable that is named outright wins over a field of that name, so the named variables come last.
        let (of_fields, named): (Vec<_>, Vec<_>) =
            request.variables.values().partition(|it| it.delivery == Delivery::EachField);
        for variable in of_fields.into_iter().chain(named) {
            if let Err(error) = values.assign(variable, request, fetched.evaluator()) {
                let parts = failing_parts(&variable.source, fetched.evaluator());
                let errors = if parts.is_empty() { vec![error] } else { parts };
                errors.into_iter().for_each(|error| unresolved.add(&variable.label, error));
            }
        }
        for (host, label) in &request.netrc {
            match fetched.login(host).and_then(|login| login.ok_or_else(|| host.no_token())) {
                Ok(login) => drop(values.logins.insert(host.clone(), login.clone())),
                Err(error) => unresolved.add(label, error),
            }
        }
        for (cloud, entry) in std::mem::take(&mut fetched.clouds) {
            match entry {
                Ok(entry) => drop(values.clouds.insert(cloud, entry)),
                Err(error) => unresolved.add(&request.clouds[&cloud].1, error),
            }
        }
        values.secrets.extend(values.logins.values().map(|login| login.password.clone()));
        values.secrets.extend(values.clouds.values().map(|entry| entry.value.clone()));
        if unresolved.0.is_empty() { Ok(values) } else { Err(unresolved) }
    }

    fn assign(&mut self, variable: &Variable, request: &Request, evaluator: Evaluator) -> Result<()> {
        // A file may hold any bytes, so its base64 is decoded here and not as text.
        let (source, is_encoded) = match (&variable.source, &variable.delivery) {
            (Source::Base64(encoded), Delivery::File(_)) => (&**encoded, true),
            (source, _) => (source, false),
        };
        let Some(resolved) = evaluator.resolve(source)? else { return Ok(()) };
        let text = resolved.value.expose();
        let assigned = match &variable.delivery {
            Delivery::Value => vec![(variable.name.clone(), Value::Text(resolved.value.clone()))],
            Delivery::File(name) => {
                let bytes = if is_encoded { decode_base64(text)? } else { Zeroizing::new(text.into()) };
                let decoded = std::str::from_utf8(&bytes).ok().filter(|_| is_encoded && resolved.is_fetched);
                self.secrets.extend(decoded.map(Secret::new));
                vec![(variable.name.clone(), Value::File { bytes, name: name.clone() })]
            }
            Delivery::EachField => {
                let mut assigned = Vec::new();
                for (field, value) in text::fields(text)? {
                    let (name, value) = (format!("{}{field}", variable.name), Secret::new(value));
                    if !request.variables.contains_key(&*folded_name(&name)) {
                        self.ensure_free(&name, request)?;
                        self.secrets.extend(resolved.is_fetched.then(|| value.clone()));
                        assigned.push((name, Value::Text(value)));
                    }
                }
                assigned
            }
        };
        if variable.delivery != Delivery::EachField {
            self.secrets.extend(fetched_parts(source, evaluator));
        }
        for (name, value) in assigned {
            let label = variable.label.clone();
            self.variables.insert(folded_name(&name).into_owned(), Assignment { name, label, value });
        }
        Ok(())
    }

    /// Checks the name that a field would give a variable.
    fn ensure_free(&self, name: &str, request: &Request) -> Result<()> {
        let shown = text::printable(name);
        ensure!(ensure_variable_name(name).is_ok(), "one of its fields has a name that no variable can have");
        let other = self.variables.get(&*folded_name(name)).map(|other| other.label.as_str());
        other
            .or(request.reserving(name))
            .map_or(Ok(()), |other| anyhow::bail!("its field gives {shown}, and so does {other}"))
    }
}

/// The value, unless it is plain text, and each fetched piece that it was put together from.
fn fetched_parts(source: &Source, evaluator: Evaluator) -> Vec<Secret> {
    let pieces = match source {
        Source::Join(_) | Source::Base64(_) => source.children(false),
        Source::First(choices) => {
            Vec::from_iter(choices.iter().find(|it| matches!(evaluator.as_choice(it), Ok(Some(_)))))
        }
        _ => Vec::new(),
    };
    let whole = evaluator.resolve(source).ok().flatten().filter(|it| it.is_fetched).map(|it| it.value);
    whole.into_iter().chain(pieces.into_iter().flat_map(|piece| fetched_parts(piece, evaluator))).collect()
}

/// A `join` stops at its first failure, and a person wants to hear of every failure.
fn failing_parts(source: &Source, evaluator: Evaluator) -> Vec<Error> {
    let Source::Join(parts) = source else { return Vec::new() };
    parts.iter().filter_map(|part| evaluator.resolve(part).err()).collect()
}
