//! The CLI configuration files of OpenTofu and Terraform, as far as they concern credentials.
//!
//! These files hold tokens, so no error quotes them.

mod dialect;
mod hcl;
mod json;
mod text;

use std::collections::BTreeMap;
use std::fmt;
use std::ops::Range;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use serde_json::value::RawValue;
use zeroize::Zeroizing;

use crate::config::Hostname;
pub use hcl::quote;
pub use text::Text;

const CREDENTIALS: &str = "credentials";
const HELPER: &str = "credentials_helper";
const OCI_DEFAULTS: &str = "oci_default_credentials";

pub struct Tfrc {
    pub path: PathBuf,
    pub source: Text,
    pub blocks: Blocks,
}

#[derive(Default)]
pub struct Blocks {
    pub credentials: Vec<Credentials>,
    pub helpers: Vec<Helper>,
    pub has_oci_defaults: bool,
}

/// A `credentials` block.
pub struct Credentials {
    /// As the file spells it.
    host: String,
    /// The block's body as JSON text.
    pub object: Zeroizing<String>,
    pub place: Place,
}

/// A `credentials_helper` block.
#[derive(Clone)]
pub struct Helper {
    pub name: String,
    pub args: Vec<String>,
    pub place: Place,
}

/// Where a block is.
#[derive(Clone, PartialEq)]
pub struct Place {
    pub path: PathBuf,
    lines: (usize, usize),
    bytes: Range<usize>,
}

impl Credentials {
    pub fn hostname(&self) -> Result<Hostname> {
        self.host.parse()
    }

    /// The host for a message. What is no host may be a token in the wrong place.
    pub fn label(&self) -> String {
        self.hostname().map_or_else(|_| "(no valid host)".to_owned(), |host| host.to_string())
    }

    pub fn has_token(&self) -> bool {
        let members = serde_json::from_str::<BTreeMap<String, &RawValue>>(&self.object).unwrap_or_default();
        members.get("token").is_some_and(|token| token.get().starts_with('"') && token.get() != "\"\"")
    }
}

impl Tfrc {
    pub fn read(path: &Path) -> Result<Self> {
        Text::read(path)
            .and_then(|source| Self::parse(path, source))
            .with_context(|| format!("can't read {}", path.display()))
    }

    fn parse(path: &Path, source: Text) -> Result<Self> {
        let line_ends: Vec<_> = source.text.match_indices('\n').map(|(offset, _)| offset).collect();
        let file = File { path, text: &source.text, line_ends: &line_ends };
        let blocks = if is_json(file.text) { json::parse(file) } else { hcl::parse(file) }?;
        Ok(Self { path: path.to_owned(), source, blocks })
    }

    /// Whether entries can be taken out by program. HCL is written by people, and left to them.
    pub fn is_editable(&self) -> bool {
        is_json(&self.source.text)
    }

    /// The text of an editable file without these entries, and otherwise unchanged.
    pub fn without(&self, places: &[&Place]) -> Zeroizing<String> {
        let mut members: Vec<_> = places.iter().map(|place| place.bytes.clone()).collect();
        members.sort_by_key(|member| member.start);
        json::without(&self.source.text, &members)
    }
}

/// The CLIs go by a file's first character, not by its name.
fn is_json(text: &str) -> bool {
    text.trim_start().starts_with('{')
}

#[derive(Clone, Copy)]
struct File<'a> {
    path: &'a Path,
    text: &'a str,
    line_ends: &'a [usize],
}

impl File<'_> {
    /// The line, counted from 1, that holds a byte offset.
    fn line(&self, offset: usize) -> usize {
        1 + self.line_ends.partition_point(|end| *end < offset)
    }

    fn place(&self, bytes: Range<usize>) -> Place {
        let lines = (self.line(bytes.start), self.line(bytes.end.saturating_sub(1)));
        Place { path: self.path.to_owned(), lines, bytes }
    }
}

impl fmt::Display for Place {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        match self.lines {
            (first, last) if first == last => write!(f, "line {first}")?,
            (first, last) => write!(f, "lines {first}-{last}")?,
        }
        write!(f, " of {}", self.path.display())
    }
}
