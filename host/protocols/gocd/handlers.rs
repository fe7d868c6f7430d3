//! The answers to GoCD's five requests.

use std::time::Instant;

use anyhow::{Result, anyhow};
use data_encoding::BASE64;
use serde_json::{Value, json};

use super::answer::{Answer, one_line};
use super::lookup::look_up;
use super::{FieldErrors, InForce, Request, Values, form, view};
use crate::clients::gocd::answer_timeout;
use crate::clients::gocd::fields::{Fields, KEY_PREFIX, STORE};
use crate::secrets::Untrusted;

/// `config` is an error if no config has loaded yet. A lookup's deadline counts from `arrived`.
pub fn answer(request: Request, config: Result<InForce>, arrived: Instant) -> Answer {
    let form = |config: InForce| {
        Fields::of(&config.stores, |store| config.preparation.wait_for(&config.stores, store, arrived))
    };
    let config = config.and_then(|config| {
        let store = request.store().and_then(|name| config.stores.store(name).ok());
        store.map_or(Ok(()), |store| config.preparation.wait_for(&config.stores, &store, arrived))?;
        Ok(config)
    });
    let answer = match request {
        Request::Icon => Ok(Answer::ok(&icon())),
        Request::Metadata => config.map(|config| Answer::ok(&metadata(&form(config)))),
        Request::View => config.map(|config| Answer::ok(&view(&form(config)))),
        Request::Validate(values) => Ok(validate(values, config)),
        Request::Lookup(lookup) => lookup.and_then(|lookup| look_up(&lookup, &config?.stores, arrived)),
        Request::Timeout => {
            config.map(|config| Answer::ok(&json!({ "seconds": answer_timeout(&config.stores).as_secs() })))
        }
        Request::Unknown(name) => {
            Ok(Answer::error(400, &format!("credbay does not know the request {}", Untrusted::name(&name))))
        }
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

/// This always answers 200, because GoCD saves the form as valid after any other code.
fn validate(values: Result<Values>, config: Result<InForce>) -> Answer {
    let check = || {
        let (values, InForce { stores, stale_because, .. }) = (values?, config?);
        // A form that suits the last good config may not suit the file once that is mended.
        if let Some(cause) = stale_because {
            let advice = "credbay's config is broken, and lookups use the last good one; correct it, then save again";
            return Err(anyhow!("{advice}: {cause}").into());
        }
        form::check_with_plugin(&form::choose(&stores, &values)?)
    };
    let FieldErrors(errors) = check().err().unwrap_or_default();
    let errors = errors.iter().map(|error| json!({ "key": error.field, "message": one_line(&error.message) }));
    Answer::ok(&errors.collect::<Value>())
}
