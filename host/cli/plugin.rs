//! The command lines of `plugin`.

use std::path::PathBuf;
use std::process::ExitCode;

use anyhow::{Context, Result, ensure};
use clap::{ArgGroup, Args, Subcommand, ValueEnum};

use crate::authoring::{Format, push, scaffold, test, upgrade};
use crate::config::Selection;
use crate::errors::limits;
use crate::plugins::{Choices, add, assignment, inspect, list, remove, sync, update};
use crate::stores::settings::StoreKey;
use crate::text;

#[derive(Subcommand)]
pub enum PluginCommand {
    /// Write a folder with a working plugin, to build and make your own
    New(New),
    /// Bring a plugin project's `sdk` folder up to this release
    #[command(after_help = "Example:\n  credbay plugin upgrade acme && acme/build.sh")]
    Upgrade {
        /// A folder that `credbay plugin new` wrote
        #[arg(default_value = ".")]
        dir: PathBuf,
    },
    /// Add a store for a plugin and grant what that asks for, or move a store to a newer build
    Add(Add),
    /// Fetch and compile the plugins that the config pins
    #[command(after_help = "Examples:\n  credbay plugin sync\n  credbay plugin sync acme")]
    Sync {
        /// Only this store's plugin
        store: Option<String>,
    },
    /// Move a store to the build that its `from` leads to now, showing what changes
    Update(Update),
    /// Publish a plugin in an OCI registry
    Push(Push),
    /// List the stores, with their plugins and grants
    List,
    /// Show what a plugin is, its settings, its manifest, and the access that it asks for
    #[command(after_help = "Examples:\n  credbay plugin inspect acme.wasm\n  credbay plugin inspect vault")]
    Inspect {
        /// A .wasm component, a bundled plugin's name, oci://REGISTRY/REPOSITORY:TAG, or an https:// URL
        file: PathBuf,
    },
    /// Check that a plugin keeps the contract; exit 1 if it doesn't
    Test(Test),
    /// Take an added plugin's store out of the config. Its secrets stay where they are
    Remove(Remove),
}

#[derive(Clone, Copy, ValueEnum)]
enum Language {
    Rust,
    Python,
    #[value(alias = "javascript")]
    Js,
    #[value(alias = "golang")]
    Go,
}

#[derive(Args)]
#[command(after_help = "Example:\n  credbay plugin new acme --lang python && acme/build.sh")]
pub struct New {
    /// The folder to write, which also names the plugin
    name: PathBuf,
    /// The language to write it in
    #[arg(long)]
    lang: Language,
}

const ADD_EXAMPLES: &str = "\
Examples:
  credbay plugin add vault --store team --set address=https://vault.example --set path=secret/tofu --set auth=oidc
  credbay plugin add acme.wasm --store acme --host registry.acme.example --ask-first \\
      --set address=https://secrets.acme.example --header 'X-Token={env=\"ACME_TOKEN\"}'
  credbay plugin add oci://registry.acme.example/credbay/acme:2 --key cosign.pub --store acme";

#[derive(Args)]
#[command(after_help = format!("{}\n\n{ADD_EXAMPLES}", assignment::HELP))]
pub struct Add {
    /// A bundled plugin's name, a .wasm component, oci://REGISTRY/REPOSITORY:TAG, or an https:// URL
    file: PathBuf,
    /// The store to make, or to move to this build
    #[arg(long, value_name = "NAME")]
    store: String,
    /// A host for the store to serve, such as registry.example or '*.corp.example'
    #[arg(long = "host", value_name = "PATTERN")]
    hosts: Vec<String>,
    /// Keep your own tokens in these stores, so that `tofu logout` leaves the team's token alone [default: env,local]
    #[arg(long, value_name = "STORES", num_args = 0..=1, default_missing_value = StoreKey::ASK_FIRST)]
    ask_first: Option<String>,
    /// Never write to the store
    #[arg(long)]
    read_only: bool,
    /// One of the plugin's settings
    #[arg(long = "set", value_name = "SETTING=VALUE")]
    settings: Vec<String>,
    #[command(flatten)]
    connection: Connection,
    /// A cosign public key that must have signed the download
    #[arg(long, value_name = "FILE")]
    key: Option<PathBuf>,
    /// Agree without being asked. A newer build that asks for more is then refused
    #[arg(long)]
    yes: bool,
}

#[derive(Args)]
#[command(after_help = "Examples:
  credbay plugin update
  credbay plugin update acme --from oci://registry.acme.example/credbay/acme:2.1.0")]
pub struct Update {
    /// The store to update; without it, each store in your config whose plugin has a `from`
    store: Option<String>,
    /// Another tag or URL to take the build from, and to follow from now on
    #[arg(long, value_name = "LOCATION", requires = "store")]
    from: Option<String>,
    /// A cosign public key that must have signed the build, in place of the one that it was added with
    #[arg(long, value_name = "FILE")]
    key: Option<PathBuf>,
    /// Accept a plugin of another name, or an older version
    #[arg(long)]
    force: bool,
    /// Agree without being asked. A build that asks for more is then refused
    #[arg(long)]
    yes: bool,
}

#[derive(Args)]
#[command(after_help = "It prints the artifact's name by its digest, which is what cosign signs.

Example:
  cosign sign --key cosign.key \"$(credbay plugin push acme.wasm oci://registry.acme.example/credbay/acme:1)\"")]
pub struct Push {
    /// The plugin, a .wasm component
    file: PathBuf,
    /// Where to publish it
    #[arg(value_name = "oci://REGISTRY/REPOSITORY:TAG")]
    to: String,
}

const TEST_EXAMPLES: &str = "\
It writes to the real backend, under keys that have credbay-test- in them, and deletes them again.

Examples:
  credbay plugin test acme.wasm --set address=http://127.0.0.1:8642
  credbay plugin test --store acme --key registry.acme.example --json";

#[derive(Args)]
#[command(group = ArgGroup::new("subject").required(true).args(["file", "store"]))]
#[command(after_help = format!("{}\n\n{TEST_EXAMPLES}", assignment::HELP))]
pub struct Test {
    /// A .wasm component, to test in a temporary store
    file: Option<PathBuf>,
    /// A store to test as it is configured
    #[arg(long, value_name = "NAME", conflicts_with_all = ["ca", "cert", "cert_key", "headers", "timeout"])]
    store: Option<String>,
    /// One of the file's settings
    #[arg(long = "set", value_name = "SETTING=VALUE", conflicts_with = "store")]
    settings: Vec<String>,
    #[command(flatten)]
    connection: Connection,
    /// A key that the backend has, which must be found. It is only read
    #[arg(long = "key", value_name = "KEY")]
    keys: Vec<String>,
    /// Run the plugin's `login` first
    #[arg(long)]
    login: bool,
    /// Print the results as one JSON object
    #[arg(long)]
    json: bool,
    /// Grant what the file asks for, for this test, without being asked
    #[arg(long)]
    yes: bool,
}

#[derive(Args)]
#[group(required = true, multiple = false)]
#[command(after_help = "Example:\n  credbay plugin remove acme")]
pub struct Remove {
    /// The store's name in the config
    name: Option<String>,
    /// The same, as the other commands take it
    #[arg(long, value_name = "NAME")]
    store: Option<String>,
}

// The flags that set a store's `tls`, headers and `timeout`.
#[derive(Args)]
pub struct Connection {
    /// The CA certificates that the store trusts, in place of the system's
    #[arg(long, value_name = "FILE")]
    ca: Option<String>,
    /// The client certificate that the store presents
    #[arg(long, value_name = "FILE")]
    cert: Option<String>,
    /// The client certificate's private key
    #[arg(long, value_name = "FILE")]
    cert_key: Option<String>,
    /// The source of a header that the plugin asks to have added to its requests, and can't read
    #[arg(long = "header", value_name = "NAME=SOURCE")]
    headers: Vec<String>,
    /// How long each call to the plugin may take, such as 30s
    #[arg(long, value_name = "DURATION")]
    timeout: Option<String>,
}

impl PluginCommand {
    pub fn run(self, selection: &Selection) -> Result<ExitCode> {
        match self {
            Self::New(New { name, lang }) => {
                scaffold::run(&name, lang.to_possible_value().unwrap_or_default().get_name())
            }
            Self::Add(Add { file, store, hosts, ask_first, read_only, settings, connection, key, yes }) => {
                let hosts = hosts.iter().map(|host| host.parse()).collect::<Result<_>>().context("--host")?;
                let mut choices = Choices { hosts, ..connection.choices(settings, yes)? };
                choices.keys.extend(ask_first.as_deref().map(StoreKey::ask_first));
                choices.keys.extend(read_only.then(|| StoreKey {
                    table: None,
                    name: "read_only".into(),
                    value: true.into(),
                }));
                add::run(selection, &file, &store, key.as_deref(), choices)
            }
            Self::Upgrade { dir } => upgrade::run(&dir),
            Self::Sync { store } => return sync::run(selection, store.as_deref()),
            Self::Update(Update { store, from, key, force, yes }) => {
                return update::Update { from: from.as_deref(), key: key.as_deref(), force, yes }
                    .run(selection, store.as_deref());
            }
            Self::Push(Push { file, to }) => push::run(selection, &file, &to),
            Self::List => return list::run(selection),
            Self::Inspect { file } => inspect::run(selection, &file),
            Self::Test(Test { file, store, settings, connection, keys, login, json, yes }) => {
                let format = if json { Format::Json } else { Format::Text };
                let options = test::Options { keys, login, format };
                match file {
                    Some(file) => test::of_file(selection, &file, &connection.choices(settings, yes)?, options),
                    None => test::of_store(selection, &store.unwrap_or_default(), options),
                }
            }
            Self::Remove(Remove { name, store }) => remove::run(selection, &name.or(store).unwrap_or_default()),
        }
        .map(|()| ExitCode::SUCCESS)
    }
}

impl Connection {
    fn choices(self, settings: Vec<String>, yes: bool) -> Result<Choices> {
        let mut keys = Vec::new();
        for (flag, key, file) in
            [("ca", "ca", self.ca), ("cert", "cert", self.cert), ("cert-key", "key", self.cert_key)]
        {
            let Some(file) = file else { continue };
            let is_path = !file.is_empty() && !file.contains('\n') && !file.contains("-----BEGIN");
            ensure!(is_path, "--{flag} takes the path of a PEM file");
            keys.push(StoreKey { table: Some("tls"), name: key.into(), value: assignment::absolute(&file)?.into() });
        }
        if let Some(timeout) = self.timeout {
            let is_valid = text::duration(&timeout).is_some_and(limits::is_timeout);
            ensure!(is_valid, "--timeout takes a duration such as 30s, more than zero and at most 24h");
            keys.push(StoreKey { table: None, name: "timeout".into(), value: timeout.into() });
        }
        Ok(Choices { hosts: Vec::new(), settings, keys, headers: assignment::parse_headers(&self.headers)?, yes })
    }
}
