//! The CLI configuration as OpenTofu and Terraform put it together from their files.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use anyhow::Result;

use super::{Client, Credentials, Helper, Locations, Tfrc};
use crate::clients::NAME;
use crate::config::Hostname;
use crate::hcl::quote;
use crate::platform::Environment;
use crate::platform::files::is_same_file;

pub type ByHost<'a> = BTreeMap<Hostname, Vec<&'a Credentials>>;

pub struct CliConfig {
    pub locations: Locations,
    /// Every file of `Locations::all_files`, in that order.
    pub files: Vec<(PathBuf, Result<Tfrc>)>,
}

impl CliConfig {
    pub fn read(env: &'static Environment) -> Result<Self> {
        let locations = Locations::find(env)?;
        let read = |path: PathBuf| (path.clone(), Tfrc::read(&path));
        let files = locations.all_files().into_iter().map(read).collect();
        Ok(Self { locations, files })
    }

    pub fn file(&self, path: &Path) -> Option<&Result<Tfrc>> {
        let found = self.files.iter().find(|(known, _)| is_same_file(known, path));
        found.map(|(_, file)| file)
    }

    /// Every file that credbay can read, whether or not a CLI does.
    pub fn readable(&self) -> impl DoubleEndedIterator<Item = &Tfrc> {
        self.files.iter().filter_map(|(_, file)| file.as_ref().ok())
    }

    /// The files that a client opens and that credbay can read, in the client's order.
    pub fn looked_at(&self, client: Client) -> Vec<&Tfrc> {
        self.locations.files(client).iter().filter_map(|path| self.file(path)?.as_ref().ok()).collect()
    }

    /// The files that have an effect on a client, in its order.
    pub fn effective(&self, client: Client) -> Vec<&Tfrc> {
        self.looked_at(client).into_iter().filter(|file| file.is_readable_by(client)).collect()
    }

    /// Every `credentials_helper` block that a client reads, in its order.
    pub fn helpers(&self, client: Client) -> Vec<&Helper> {
        self.effective(client).into_iter().flat_map(|file| &file.blocks.helpers).collect()
    }

    /// Whether any file has a block for credbay, even one that no CLI reads.
    pub fn names_credbay(&self) -> bool {
        self.readable().flat_map(|file| &file.blocks.helpers).any(|helper| helper.name.eq_ignore_ascii_case(NAME))
    }

    /// The block with which a client starts credbay.
    pub fn our_block(&self, client: Client) -> Option<&Helper> {
        self.helpers(client).into_iter().rfind(|helper| helper.name == NAME)
    }
}

/// The `credentials` blocks that a CLI uses when it reads these files in this order.
///
/// A later file replaces only a block with the very same label. So a host that is spelled in several ways
/// has several blocks, of which the CLI picks one at random.
pub fn in_force<'a>(files: &[&'a Tfrc]) -> ByHost<'a> {
    let blocks = files.iter().flat_map(|file| &file.blocks.credentials);
    let by_spelling: BTreeMap<_, _> = blocks.map(|block| (&block.spelling, block)).collect();
    let mut hosts = ByHost::new();
    for block in by_spelling.into_values() {
        if let Some(host) = block.accepted_hostname() {
            hosts.entry(host).or_default().push(block);
        }
    }
    hosts
}

/// The block that makes credbay the helper, on one line.
pub fn helper_block(args: &[String]) -> String {
    format!("credentials_helper \"{NAME}\" {{ args = {} }}", list(args))
}

pub fn list(args: &[String]) -> String {
    format!("[{}]", args.iter().map(|arg| quote(arg)).collect::<Vec<_>>().join(", "))
}
