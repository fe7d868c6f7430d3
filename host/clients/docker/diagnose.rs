//! The passwords that OpenTofu prefers to credbay's for `oci://` sources.

use std::path::PathBuf;

use super::DockerConfig;
use super::config::CRED_HELPERS;
use crate::clients::tofu::{CliConfig, Client, drop_in};
use crate::clients::{Finding, NAME};
use crate::config::Hostname;
use crate::logins::Registry;
use crate::platform::Environment;

/// OpenTofu refuses every `oci://` source while it has two `oci_default_credentials` blocks.
pub fn default_blocks(cli: &CliConfig) -> Option<Finding> {
    let blocks: Vec<_> = cli.effective(Client::Tofu).into_iter().flat_map(|file| &file.blocks.oci_defaults).collect();
    let [first, second, ..] = blocks[..] else { return None };
    let message = format!(
        "OpenTofu takes one oci_default_credentials block, and finds two: at {} and at {}",
        first.location, second.location
    );
    let (ours, other) = if drop_in::is_ours(&first.location.path) { (first, second) } else { (second, first) };
    let fix = format!(
        "{}, and put this line in the block at {}:\ndocker_credentials_helper = \"{NAME}\"",
        ours.location.deletion(),
        other.location
    );
    Some(Finding::problem("oci-block", message, fix))
}

/// A password for a registry, or for a path in it, wins over any default helper.
pub fn preferred_logins(cli: &CliConfig, host: &Hostname) -> Vec<Finding> {
    let (env, files, registry) = (cli.locations.env, cli.effective(Client::Tofu), Registry::of_host(host.clone()));
    let is_for_host =
        |address: &str| Registry::parse(address).ok().flatten().is_some_and(|it| it.host == registry.host);
    let finding = |place: String, fix: String| {
        Finding::warning(
            "oci-shadowed",
            format!("for oci:// sources at {host}, tofu uses {place}, and doesn't ask credbay"),
            fix,
        )
    };
    let blocks = files.iter().flat_map(|file| &file.blocks.oci_credentials);
    let blocks = blocks.filter(|block| is_for_host(&block.label) && block.helper.as_deref() != Some(NAME));
    let mut findings: Vec<_> = blocks
        .map(|it| finding(format!("the oci_credentials block at {}", it.location), it.location.deletion()))
        .collect();
    let chosen = files.iter().flat_map(|file| &file.blocks.oci_defaults).find_map(|block| block.config_files.clone());
    for path in chosen.unwrap_or_else(|| usual_files(env)) {
        let Ok(file) = DockerConfig::read_at(env, path.clone()) else { continue };
        let shown = path.display();
        if file.clear_text_logins().iter().any(|(address, _)| is_for_host(address)) {
            let fix = format!(
                "run `credbay import docker {}`, or delete the password there",
                crate::clients::finding::shell_word(&path)
            );
            findings.push(finding(format!("the password in {shown}"), fix));
        } else if file.object(CRED_HELPERS).iter().any(|(address, helper)| is_for_host(address) && helper != NAME) {
            findings.push(finding(
                format!("the helper that {shown} names"),
                format!("take {host} out of `{CRED_HELPERS}` there"),
            ));
        }
    }
    findings
}

/// Podman's files and Docker's, in the order in which OpenTofu reads them.
fn usual_files(env: &Environment) -> Vec<PathBuf> {
    let in_home = |path: &str| env.home().map(|home| home.join(path));
    let first = if cfg!(target_os = "linux") { env.path("XDG_RUNTIME_DIR") } else { in_home(".config") };
    let folders = first.into_iter().chain(env.path("XDG_CONFIG_HOME").or_else(|| in_home(".config")));
    let mut files: Vec<_> = folders.map(|folder| folder.join("containers").join("auth.json")).collect();
    files.extend(in_home(".docker").map(|folder| folder.join("config.json")));
    files.dedup();
    files
}
