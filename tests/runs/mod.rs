//! The recipes in docs/guides/runs.md, docs/guides/state-encryption.md and docs/guides/moving-secrets.md, with the real
//! OpenTofu, Terragrunt and Vault.

mod backend;
mod encryption;
mod moving;
mod recipes;

use crate::support::{Home, Run, Vault, system_path, tool};

/// A machine that has the peers on its PATH, with their checks for updates off.
fn machine(config: &str) -> Home {
    let mut home = Home::new();
    for name in ["tofu", "terragrunt", "jq"] {
        std::os::unix::fs::symlink(tool(name), home.bin().join(name)).unwrap();
    }
    let path = std::env::join_paths([home.bin()].into_iter().chain(system_path())).unwrap();
    home.set_env("PATH", path).set_env("CHECKPOINT_DISABLE", "1").set_env("TF_INPUT", "0");
    home.config(config);
    home
}

fn shell(home: &Home, script: &str) -> Run {
    home.command("sh").args(["-ec", script])
}

fn write(home: &Home, name: &str, text: &str) {
    home.write(home.work().join(name), text);
}

/// The table of a store named `team` on a new mount, reached at this address.
fn team_store(vault: &Vault, address: &str) -> String {
    let (mount, token) = (vault.mount_kv(2), &vault.root_token);
    format!(
        "[stores.team]\nplugin = 'vault'\nsettings = {{ address = '{address}', path = '{mount}/tofu', token = '{token}' }}\n"
    )
}

fn shared_team_store() -> String {
    team_store(Vault::shared(), &Vault::shared().url())
}
