//! Plugins from a registry, with the real docker-registry, oras, cosign, Vault and tofu.

mod artifacts;
mod downloads;
mod moves;
mod play_through;
mod publisher;
mod signatures;
mod updates;

use std::path::Path;

use crate::support::{Home, Run, sha256};

/// `credbay plugin add FROM --store acme --yes`
fn add(home: &Home, from: &str) -> Run {
    home.credbay(["plugin", "add", from, "--store", "acme", "--yes"])
}

/// The line that pins a build by where it is published.
fn pin(from: &str, file: &Path) -> String {
    format!("{} }}", start_of_pin(from, file))
}

/// A registry's pin goes on with the artifact's digest.
fn start_of_pin(from: &str, file: &Path) -> String {
    format!("plugin = {{ from = \"{from}\", sha256 = \"{}\"", sha256(file))
}

/// Writes a policy, and puts it in force.
fn set_policy(home: &mut Home, text: &str) {
    let file = home.write("etc/policy.toml", text);
    home.command("chmod").args(["-R", "go-w"]).arg(home.path("etc")).run().ok();
    home.set_env("CREDBAY_POLICY", file);
}
