//! The CLI configuration files of OpenTofu and Terraform, as far as they concern credentials.
//!
//! These files hold tokens, so no error quotes them.

mod credentials;
mod location;
mod schema;
mod text;

use std::path::{Path, PathBuf};

use anyhow::{Context, Result, anyhow};
use zeroize::Zeroizing;

use super::Client;
use crate::hcl;
pub use credentials::Credentials;
pub use location::Location;
pub use text::Text;

pub struct Tfrc {
    pub path: PathBuf,
    pub source: Text,
    pub blocks: Blocks,
    /// Where the CLIs start to skip or misread a JSON file, without reporting an error.
    pub stray_token: Option<hcl::Error>,
    /// Errors that credbay reads past, and that make a client ignore the whole file.
    rejections: Vec<(Client, hcl::Error)>,
    is_json: bool,
}

#[derive(Default)]
pub struct Blocks {
    /// One for each spelling of a host, in the order of the file.
    pub credentials: Vec<Credentials>,
    /// Of two with one name, the later counts.
    pub helpers: Vec<Helper>,
    pub oci_defaults: Vec<OciBlock>,
    pub oci_credentials: Vec<OciBlock>,
}

/// An `oci_credentials` or `oci_default_credentials` block.
pub struct OciBlock {
    /// A registry and perhaps a path. The default block has none.
    pub label: String,
    pub helper: Option<String>,
    /// The Docker-style files that OpenTofu reads, where the block chooses them.
    pub config_files: Option<Vec<PathBuf>>,
    pub location: Location,
}

/// A `credentials_helper` block.
#[derive(Clone)]
pub struct Helper {
    pub name: String,
    pub args: Vec<String>,
    pub location: Location,
}

impl Tfrc {
    pub fn read(path: &Path) -> Result<Self> {
        Text::read(path)
            .and_then(|source| Self::parse(path, source))
            .with_context(|| format!("can't read {}", path.display()))
    }

    fn parse(path: &Path, source: Text) -> Result<Self> {
        let form = if hcl::is_json(&source.text) { "JSON" } else { "HCL" };
        let document = hcl::parse(&source.text).map_err(|error| anyhow!("it is not valid {form}: {error}"))?;
        let (blocks, rejections) = schema::decode(path, &source.text, &document)?;
        let (stray_token, is_json) = (document.stray_token, document.is_json);
        Ok(Self { path: path.to_owned(), source, blocks, stray_token, rejections, is_json })
    }

    /// What in the text makes a client ignore this file.
    pub fn rejection(&self, client: Client) -> Option<&hcl::Error> {
        self.rejections.iter().find(|(rejecting, _)| *rejecting == client).map(|(_, error)| error)
    }

    pub fn is_readable_by(&self, client: Client) -> bool {
        self.source.foreign_encoding.is_none() && self.rejection(client).is_none()
    }

    /// Whether credbay may take entries out. It leaves HCL alone, because people write that by hand.
    pub fn is_editable(&self) -> bool {
        self.is_json
    }

    /// The text of an editable file without the entries that `is_removed` picks, and otherwise unchanged.
    pub fn without(&self, is_removed: impl Fn(&Credentials) -> bool) -> Result<Zeroizing<String>> {
        let (removed, kept): (Vec<_>, Vec<_>) = self.blocks.credentials.iter().partition(|entry| is_removed(entry));
        let text = location::cut_members(&self.source.text, removed.iter().map(|entry| &entry.location));
        // In malformed JSON, a cut can change the meaning of what is left, and even its apparent encoding.
        let source = Text::of(text.as_bytes().to_vec()).ok().filter(|source| source.text == text);
        let edited = source.and_then(|source| Self::parse(&self.path, source).ok()).filter(|edited| {
            let left = edited.blocks.credentials.iter().map(Credentials::content);
            left.eq(kept.iter().map(|entry| entry.content()))
        });
        Ok(edited.context("its JSON is too malformed to edit")?.source.text)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn no_cut_leaves_a_file_that_would_be_read_as_utf_16() {
        let bytes = b"{\"credentials\"\"a.example\":{\"token\":\"a\"}\0z\":1}";
        let file = Tfrc::parse(Path::new("credentials.tfrc.json"), Text::of(bytes.to_vec()).unwrap()).unwrap();
        assert_eq!(file.blocks.credentials.len(), 1);
        assert_eq!(file.without(|_| true).err().unwrap().to_string(), "its JSON is too malformed to edit");
    }
}
