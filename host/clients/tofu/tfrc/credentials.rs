//! The `credentials` blocks of one file for one host.

use std::collections::BTreeMap;

use anyhow::Result;
use idna::uts46::{AsciiDenyList, DnsLength, Hyphens, Uts46};
use serde_json::value::RawValue;
use zeroize::Zeroizing;

use super::Location;
use crate::config::Hostname;
use crate::text::is_same_value;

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
        is_same_value(&self.object, json)
    }

    pub(super) fn content(&self) -> (&str, &str) {
        (&self.spelling, &self.object)
    }
}
