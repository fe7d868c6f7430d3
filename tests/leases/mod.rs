//! Short-lived credentials, with the real Vault, PostgreSQL, OpenTofu, kubectl and AWS CLI, and with moto. Google and
//! GitHub are mocks.

#![cfg(unix)]

mod applies;
mod aws;
pub mod database;
mod github;
mod google;
mod kubernetes;
pub mod postgres;
mod runs;
mod sharing;

use crate::support::{Home, Run, tool};

/// Writes a project whose apply runs this script, and puts `tofu` on PATH.
fn project(home: &mut Home, backend: &str, script: &str) {
    std::os::unix::fs::symlink(tool("tofu"), home.bin().join("tofu")).unwrap();
    home.set_env("CHECKPOINT_DISABLE", "1").set_env("TF_INPUT", "0").set_env("TF_CLI_ARGS", "-no-color");
    home.write(home.work().join("step.sh"), script);
    let resource = "resource \"terraform_data\" \"slow\" {\n  provisioner \"local-exec\" {\n    command = \"sh -e step.sh\"\n  }\n}";
    home.write(home.work().join("main.tf"), format!("terraform {{\n{backend}\n}}\n{resource}\n"));
}

/// `exec` with these flags, of a shell script.
fn exec(home: &Home, flags: &str, script: &str) -> Run {
    home.credbay(["exec"]).args(flags.split_whitespace()).args(["--", "sh", "-ec", script])
}

/// The `status` of each lease that `lease list` shows.
fn statuses(home: &Home) -> Vec<String> {
    let listed = home.credbay(["lease", "list", "--json"]).run().ok().json();
    listed.as_array().unwrap().iter().map(|lease| lease["status"].as_str().unwrap().to_owned()).collect()
}
