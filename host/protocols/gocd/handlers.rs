//! The answers to GoCD's five requests.

use std::collections::{HashMap, HashSet};
use std::sync::Arc;

use anyhow::{Context, Result};
use data_encoding::BASE64;
use serde::Serialize;
use serde_json::{Value, json};

use super::answer::{Answer, one_line};
use super::form::{self, Faults};
use super::request::{Lookup, Request, Values};
use super::view;
use crate::clients::gocd::fields::{Fields, KEY_PREFIX, STORE};
use crate::stores::Stores;

/// `stores` is an error if there is no good config.
pub fn answer(request: Request, stores: Result<Arc<Stores>>) -> Answer {
    let answer = match request {
        Request::Icon => Ok(Answer::ok(&icon())),
        Request::Metadata => stores.map(|stores| Answer::ok(&metadata(&Fields::of(&stores)))),
        Request::View => stores.map(|stores| Answer::ok(&view(&Fields::of(&stores)))),
        Request::Validate(values) => Ok(validate(values, stores)),
        Request::Lookup(lookup) => lookup.and_then(|lookup| look_up(&lookup, &*stores?)),
        Request::Unknown(name) => Ok(Answer::refusal(400, &format!("credbay does not know the request {name:?}"))),
    };
    answer.unwrap_or_else(|error| Answer::failure(&error))
}

/// The answers that the JAR gives by itself while the program is down, each with its request's name.
pub fn snapshots(form: &Fields) -> Vec<(&'static str, Value)> {
    vec![("icon", icon()), ("metadata", metadata(form)), ("view", view(form))]
}

fn icon() -> Value {
    json!({ "content_type": "image/svg+xml", "data": BASE64.encode(include_bytes!("icon.svg")) })
}

/// An opened field is never `required` here, because that depends on the store.
fn metadata(form: &Fields) -> Value {
    let field = |key: &str, secure| json!({ "key": key, "metadata": { "required": key == STORE, "secure": secure } });
    let opened = form.fields.iter().map(|opened| field(&opened.key, opened.secure));
    [field(STORE, false), field(KEY_PREFIX, false)].into_iter().chain(opened).collect()
}

fn view(form: &Fields) -> Value {
    json!({ "template": view::template(form) })
}

/// Always a 200: after anything else, GoCD saves the form as valid.
fn validate(values: Result<Values>, stores: Result<Arc<Stores>>) -> Answer {
    let check = || {
        let (values, stores) = (values?, stores?);
        form::check_with_plugin(&form::choose(&stores, &values)?)
    };
    let Faults(faults) = check().err().unwrap_or_default();
    let faults = faults.iter().map(|fault| json!({ "key": fault.field, "message": one_line(&fault.message) }));
    Answer::ok(&faults.collect::<Value>())
}

#[derive(Serialize)]
struct Found<'a> {
    key: &'a str,
    value: &'a str,
}

fn look_up(lookup: &Lookup, stores: &Stores) -> Result<Answer> {
    let choose = || {
        let store = form::choose(stores, &lookup.values)?;
        // Otherwise the form has no say in the settings, and `get` itself refuses bad ones.
        if store.config.gocd.as_ref().is_some_and(|opened| !opened.is_empty()) {
            form::check_with_plugin(&store)?;
        }
        Ok(store)
    };
    let store = choose().map_err(Faults::into_error).context("can't use this secret configuration")?;
    let prefix = lookup.values.get(KEY_PREFIX).map_or("", String::as_str);
    let mut seen = HashSet::new();
    let keys: Vec<_> = lookup.keys.iter().filter(|key| seen.insert(*key)).collect();
    let prefixed: Vec<_> = keys.iter().map(|key| format!("{prefix}{key}")).collect();
    let entries = store.get_many(&prefixed).context("can't look up secrets")?;
    let values: HashMap<_, _> = entries.iter().map(|entry| (&entry.key, entry.value.expose())).collect();

    let (mut found, mut missing) = (Vec::new(), Vec::new());
    for (key, prefixed) in keys.into_iter().zip(&prefixed) {
        match values.get(prefixed) {
            Some(value) => found.push(Found { key, value }),
            None => missing.push(format!("{key:?}")),
        }
    }
    if missing.is_empty() {
        return Ok(Answer::ok(&found));
    }
    let under = if prefix.is_empty() { String::new() } else { format!(" under the prefix {prefix:?}") };
    let (name, missing) = (&store.config.name, missing.join(", "));
    Ok(Answer::refusal(404, &format!("the store `{name}` has nothing{under} for {missing}")))
}
