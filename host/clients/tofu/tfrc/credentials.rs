//! The `credentials` blocks of one file for one host.

use std::collections::BTreeMap;

use anyhow::Result;
use idna::uts46::{AsciiDenyList, DnsLength, Hyphens, Uts46};
use serde_json::value::RawValue;
use zeroize::Zeroizing;

use super::Location;
use crate::config::Hostname;
use crate::limits::JSON_DEPTH;

/// The CLIs merge the blocks of a file that have the very same label, and so does this.
pub struct Credentials {
    /// The label as the file spells it. It may be a token in the wrong place, so it is never shown.
    pub spelling: String,
    /// The merged bodies as JSON text.
    pub object: Zeroizing<String>,
    /// The CLIs crash at start-up on a property that is itself a block.
    pub has_nested_block: bool,
    pub location: Location,
}

impl Credentials {
    /// The host that was meant, whether or not the CLIs accept its spelling.
    pub fn hostname(&self) -> Result<Hostname> {
        self.spelling.parse()
    }

    /// The host for which the CLIs use this. They reject a URL, punycode and whatever IDNA doesn't allow.
    pub fn accepted_hostname(&self) -> Option<Hostname> {
        let (name, port) = self.spelling.split_once(':').unwrap_or((&self.spelling, ""));
        let is_accepted = port.bytes().all(|byte| byte.is_ascii_digit())
            && !name.split('.').any(|label| label.starts_with("xn--"))
            && Uts46::new().to_ascii(name.as_bytes(), AsciiDenyList::STD3, Hyphens::Check, DnsLength::Ignore).is_ok();
        self.hostname().ok().filter(|_| is_accepted)
    }

    /// The host for a message.
    pub fn label(&self) -> String {
        self.hostname().map_or_else(|_| "(no valid host)".to_owned(), |host| host.to_string())
    }

    pub fn has_token(&self) -> bool {
        let members = serde_json::from_str::<BTreeMap<String, &RawValue>>(&self.object).unwrap_or_default();
        members.get("token").is_some_and(|token| token.get().starts_with('"') && token.get() != "\"\"")
    }

    /// Whether a JSON text says the same as this block.
    pub fn matches(&self, json: &str) -> bool {
        is_same_json(&self.object, json, JSON_DEPTH)
    }

    pub(super) fn content(&self) -> (&str, &str) {
        (&self.spelling, &self.object)
    }
}

/// Numbers are compared as they are written, so that none is rounded.
fn is_same_json(a: &str, b: &str, depth: usize) -> bool {
    fn both<'a, T: serde::Deserialize<'a>>(a: &'a str, b: &'a str) -> Option<(T, T)> {
        serde_json::from_str(a).ok().zip(serde_json::from_str(b).ok())
    }
    let same = |a: &RawValue, b: &RawValue| depth > 0 && is_same_json(a.get(), b.get(), depth - 1);
    if a == b {
        true
    } else if let Some((a, b)) = both::<BTreeMap<String, &RawValue>>(a, b) {
        a.keys().eq(b.keys()) && a.values().zip(b.values()).all(|(a, b)| same(a, b))
    } else if let Some((a, b)) = both::<Vec<&RawValue>>(a, b) {
        a.len() == b.len() && a.iter().zip(&b).all(|(a, b)| same(a, b))
    } else {
        both::<String>(a, b).is_some_and(|(a, b)| a == b)
    }
}
