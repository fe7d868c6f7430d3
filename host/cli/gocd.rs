//! `gocd` and `import gocd`: setting up a GoCD server, moving its secrets, and answering it.

use std::path::PathBuf;

use anyhow::{Context, Result, bail, ensure};
use clap::{Args, Subcommand};

use crate::clients::gocd::install::Install;
use crate::clients::gocd::{import_database, install, migration};
use crate::config::Selection;
use crate::protocols::gocd;
use crate::secrets::read_typed_file;
use crate::stores::Stores;
use crate::terminal::console;

const MAX_IMPORT_FILE: usize = 64 << 20;

const INSTALL_EXAMPLES: &str = "\
It keeps the kind, home, profile and config of the JAR that it replaces, unless others are given.

Examples:
  credbay gocd install --dir /var/lib/go-server/plugins/external
  credbay gocd install --standalone --dir dist";

const REQUEST_EXAMPLE: &str = r#"Example:
  echo '{"configuration": {"Store": "pipelines"}, "keys": ["db_password"]}' |
    credbay gocd request go.cd.secrets.secrets-lookup"#;

const IMPORT_EXAMPLES: &str = "\
Examples:
  credbay import gocd /etc/go/cruise-config.xml                          print what replaces GoCD's plugins
  credbay import gocd /var/lib/go-server/secrets.db --store pipelines    copy the file plugin's secrets";

#[derive(Subcommand)]
pub enum GocdCommand {
    /// Write the plugin's JAR for a GoCD server
    #[command(after_help = INSTALL_EXAMPLES)]
    Install {
        /// The server's plugins/external directory
        #[arg(long, value_name = "DIR")]
        dir: PathBuf,
        /// Put this program inside the JAR, so that the server needs no other file
        #[arg(long)]
        standalone: bool,
    },
    /// Remove the plugin's JAR, and keep the config and the secrets
    #[command(after_help = "Example:\n  credbay gocd uninstall --dir /var/lib/go-server/plugins/external")]
    Uninstall {
        /// The server's plugins/external directory
        #[arg(long, value_name = "DIR")]
        dir: PathBuf,
    },
    /// Answer one request, whose body is on stdin
    #[command(after_help = REQUEST_EXAMPLE)]
    Request {
        /// The request's name
        name: String,
    },
    /// Answer requests over stdio until stdin ends, as the JAR needs
    Serve,
}

impl GocdCommand {
    pub fn run(self, selection: &Selection) -> Result<()> {
        match self {
            Self::Install { dir, standalone } => {
                let (caller, prepare, snapshots) = (gocd::CALLER, gocd::prepare_now, gocd::snapshots);
                Install { directory: &dir, standalone, caller, prepare, snapshots }.run(selection)
            }
            Self::Uninstall { dir } => install::uninstall(selection, &dir),
            Self::Request { name } => gocd::answer_once(selection, &name, &mut console::streams()),
            Self::Serve => gocd::serve(selection, console::streams()),
        }
    }
}

#[derive(Args)]
#[command(after_help = IMPORT_EXAMPLES)]
pub struct ImportGocd {
    /// cruise-config.xml, or a database of GoCD's file plugin. It is left as it is
    file: PathBuf,
    /// The store to copy a database's secrets into
    #[arg(long, value_name = "NAME")]
    store: Option<String>,
    /// GoCD's cipher.aes, to decrypt the certificates and private keys in the XML and save them beside credbay's config
    #[arg(long, value_name = "FILE", conflicts_with = "store")]
    cipher: Option<PathBuf>,
}

impl ImportGocd {
    pub fn run(self, selection: &Selection) -> Result<()> {
        let file = self.file.display();
        let text = read_typed_file(&self.file, MAX_IMPORT_FILE)
            .with_context(|| format!("nothing was imported from {file}"))?;
        ensure!(self.store.is_some() || !text.expose().trim().is_empty(), "{file} is empty");
        match (text.expose().trim_start().starts_with('<'), &self.store) {
            (true, None) => migration::run(selection, &text, self.cipher.as_deref()).with_context(|| file.to_string()),
            (true, Some(_)) => bail!("{file} is XML, and --store is only for a database of GoCD's file plugin"),
            (false, Some(name)) => {
                import_database::run(Stores::for_command(selection)?.store(name)?, &self.file, &text)
            }
            (false, None) => bail!("{file} is not XML; if it is a database of GoCD's file plugin, add --store NAME"),
        }
    }
}
