//! The CLI configuration as OpenTofu and Terraform put it together from their files.

use std::path::{Path, PathBuf};

use anyhow::Result;

use super::locations::{Client, Locations};
use super::tfrc::{Helper, Tfrc, quote};
use crate::clients::NAME;
use crate::platform::Environment;
use crate::platform::files::is_same_file;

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

    /// The files that have an effect on a client, in its order.
    pub fn effective(&self, client: Client) -> Vec<&Tfrc> {
        let paths = self.locations.files(client);
        let files = paths.iter().filter_map(|path| self.file(path)?.as_ref().ok());
        files.filter(|file| file.source.foreign_encoding.is_none()).collect()
    }

    /// Every `credentials_helper` block that a client reads, in its order.
    pub fn helpers(&self, client: Client) -> Vec<&Helper> {
        self.effective(client).into_iter().flat_map(|file| &file.blocks.helpers).collect()
    }

    /// The block with which a client starts credbay.
    pub fn our_block(&self, client: Client) -> Option<&Helper> {
        self.helpers(client).into_iter().rfind(|helper| helper.name == NAME)
    }
}

/// The block that makes credbay the helper, on one line.
pub fn helper_block(args: &[String]) -> String {
    format!("credentials_helper \"{NAME}\" {{ args = {} }}", list(args))
}

pub fn list(args: &[String]) -> String {
    format!("[{}]", args.iter().map(|arg| quote(arg)).collect::<Vec<_>>().join(", "))
}
