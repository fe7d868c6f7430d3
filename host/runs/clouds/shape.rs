//! Reads credentials out of a value, whose fields each issuer names differently.

use std::time::{Duration, SystemTime, UNIX_EPOCH};

use anyhow::{Context, Result, ensure};
use serde_json::{Map, Value};

use crate::stores::Entry;
use crate::text;

pub struct Shape<'a> {
    entry: &'a Entry,
    /// `None` unless the value is a JSON object.
    fields: Option<Map<String, Value>>,
}

impl<'a> Shape<'a> {
    pub fn of(entry: &'a Entry) -> Self {
        Self { entry, fields: serde_json::from_str(entry.value.expose().trim_matches(text::is_padding)).ok() }
    }

    /// The first of these fields that has text.
    pub fn text(&self, names: &[&str]) -> Option<String> {
        let text = |name: &&str| self.fields.as_ref()?.get(*name)?.as_str().filter(|text| !text.is_empty());
        names.iter().find_map(text).map(str::to_owned)
    }

    pub fn required(&self, names: &[&str]) -> Result<String> {
        self.text(names).with_context(|| {
            let known = text::field_names(self.fields.iter().flat_map(Map::keys));
            format!("the value needs a field `{}`, and {known}", names.join("` or `"))
        })
    }

    /// The whole value if it is one word, and else one of these fields.
    pub fn token(&self, names: &[&str]) -> Result<String> {
        let whole = self.entry.value.expose().trim_matches(text::is_padding);
        let is_bare = !whole.is_empty() && !whole.starts_with('{') && whole.bytes().all(|byte| byte.is_ascii_graphic());
        if is_bare { Ok(whole.to_owned()) } else { self.required(names) }
    }

    /// When the credentials expire: the earlier of the entry's expiry and the time in one of these fields. It is an
    /// error if that time has passed.
    pub fn expiry(&self, names: &[&str]) -> Result<Option<SystemTime>> {
        let stated = names.iter().find_map(|name| match self.fields.as_ref()?.get(*name)? {
            Value::String(text) => text.parse::<jiff::Timestamp>().ok()?.try_into().ok(),
            other => UNIX_EPOCH.checked_add(Duration::from_secs(other.as_u64().filter(|seconds| *seconds < 1 << 37)?)),
        });
        let expiry = self.entry.expires_at.into_iter().chain(stated).min();
        ensure!(expiry.is_none_or(|end| end > SystemTime::now()), "the credentials have expired");
        Ok(expiry)
    }
}

/// A slightly earlier expiry, for a client that uses credentials up to their last moment. They then can't expire on
/// their way to a server.
pub fn with_margin(end: SystemTime) -> SystemTime {
    const MAX_MARGIN: Duration = Duration::from_secs(5 * 60);
    end - (end.duration_since(SystemTime::now()).unwrap_or_default() / 4).min(MAX_MARGIN)
}

pub fn rfc3339(time: SystemTime) -> String {
    humantime::format_rfc3339_seconds(time).to_string()
}
