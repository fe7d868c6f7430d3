//! The bundled file and env plugins, through the real binary.

mod env;
mod file;
mod mounted;

use crate::support::{Home, Outcome};

/// `credbay secret VERB --store STORE -- KEY`
fn secret(home: &Home, verb: &str, store: &str, key: &str) -> crate::support::Run {
    home.credbay(["secret", verb, "--store", store, "--", key])
}

fn listed(outcome: Outcome) -> Vec<String> {
    let mut keys: Vec<_> = outcome.ok().stdout.lines().map(str::to_owned).collect();
    keys.sort();
    keys
}
