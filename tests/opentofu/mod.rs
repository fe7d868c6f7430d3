//! credbay as OpenTofu's credentials helper: the protocol, bad input, and installation.

mod bad_input;
mod exec;
mod install;
mod install_docker_git;
mod install_places;
mod login;
mod oci;
mod protocol;
mod upgrade;

use crate::support::{Home, Outcome};

const HOST: &str = "registry.example";
const TOKEN: &str = "tok-7f3a9c1e5b2d4086";

/// `tofu logout` calls the helper, and needs no server.
const OFFLINE_HOST: &str = "127.0.0.1:1";

fn install(home: &Home) -> Outcome {
    home.credbay(["install"]).run()
}

/// Shows that the real `tofu` calls the credbay that these flags select.
#[track_caller]
fn assert_tofu_calls_credbay(home: &Home, flags: &[&str]) {
    let credbay = |verb| home.credbay(flags).args([verb, OFFLINE_HOST]);
    credbay("set").stdin(TOKEN).run().ok();
    home.tofu(["logout", OFFLINE_HOST]).run().ok().hides("Error");
    credbay("get").run().absent();
}
