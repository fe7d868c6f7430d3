//! How often Vault is asked while OpenTofu fetches many modules with git.

use super::fixtures::{Forge, Team, git_home};
use crate::support::keys_of;

const MODULES: usize = 30;

/// Runs `tofu init` in a new home, and counts the requests that reach Vault. Without a `ref`, OpenTofu
/// would run git twice for each module.
fn requests_of_init(config: impl Fn(&Team) -> String) -> usize {
    let (home, forge) = (git_home("credbay"), Forge::new("team-t0ken"));
    let team = Team::new(&forge.server.host(), "team-t0ken");
    home.config(config(&team));
    let module = |n| format!("module \"m{n}\" {{\n  source = \"git::{}/m{n}.git?ref=v1\"\n}}\n", forge.server.url());
    home.write(home.work().join("main.tf"), (0..MODULES).map(module).collect::<String>());
    home.tofu(["init"]).env("GIT_SSL_CAINFO", forge.ca.path()).run().ok();
    assert!(home.work().join(format!(".terraform/modules/m{}/main.tf", MODULES - 1)).exists());
    assert_eq!(keys_of(&home, "local"), "");
    home.assert_nowhere("team-t0ken");
    team.relay.requests().len()
}

#[test]
fn without_a_cache_each_run_of_git_costs_two_requests() {
    let requests = requests_of_init(|team| team.config("ask_first = ['env', 'local']"));
    assert!((MODULES..=65).contains(&requests), "{requests}");
}

#[test]
fn with_a_cache_only_the_first_run_of_git_reaches_vault() {
    let requests = requests_of_init(|team| team.config("cache = '10m'"));
    assert!((1..=4).contains(&requests), "{requests}");
}
