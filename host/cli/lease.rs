//! `lease`: the credentials that stores have had issued.

use std::process::ExitCode;

use anyhow::{Context, Result};
use clap::Subcommand;

use crate::config::Selection;
use crate::stores::Stores;
use crate::stores::leases::{Listed, Status};
use crate::terminal::console;

#[derive(Subcommand)]
pub enum LeaseCommand {
    /// List the credentials that may be live, never values
    List {
        /// Print JSON
        #[arg(long)]
        json: bool,
    },
    /// Revoke a store's leases, or one key's; those of a running command stay
    #[command(after_help = "Examples:\n  credbay lease revoke db\n  credbay lease revoke db:tofu")]
    Revoke {
        /// A store, or one of its keys
        #[arg(value_name = "STORE[:KEY]")]
        target: String,
    },
}

impl LeaseCommand {
    pub fn run(self, selection: &Selection) -> Result<ExitCode> {
        let stores = &Stores::for_command(selection)?;
        match self {
            Self::List { json } => list(stores, json),
            Self::Revoke { target } => revoke(stores, &target).context("can't revoke the leases"),
        }
    }
}

fn list(stores: &Stores, json: bool) -> Result<ExitCode> {
    let (mut leases, mut failures) = (Vec::new(), Vec::new());
    for store in stores.all() {
        store
            .leases()
            .map_or_else(|error| failures.push(error.context("the list is incomplete")), |own| leases.extend(own));
    }
    if json {
        console::say_json(&serde_json::to_string_pretty(&leases)?)?;
    } else {
        let width = leases.iter().map(|lease| lease.name().chars().count()).max().unwrap_or(0);
        let line =
            |lease: &Listed| format!("{:width$}  {:10}  {}\n", lease.name(), lease.status.to_string(), lease.time());
        console::write(leases.iter().map(line).collect::<String>())?;
    }
    Ok(console::report_all(failures))
}

fn revoke(stores: &Stores, target: &str) -> Result<ExitCode> {
    let (store, key) = target.split_once(':').map_or((target, None), |(store, key)| (store, Some(key)));
    let store = stores.store(store)?;
    let key = key.map(|key| stores.typed_key(&store, key));
    let left = store.revoke_leases(key.as_deref())?;
    let (running, unrevoked): (Vec<_>, Vec<_>) = left.iter().partition(|lease| lease.status == Status::Running);
    for lease in running {
        console::tell(format_args!("A running command has a lease for {}, which ends when it does.", lease.name()));
    }
    Ok(console::report_all(unrevoked.into_iter().map(Listed::irrevocable)))
}
