//! `plugin add` and `doctor` keep one person's `tofu logout` from a team's token.

use super::{add, component, config_text};
use crate::support::{Home, Run, Vault};

const HOST: &str = "registry.corp.example";

/// A home whose variables lead to a new mount that has the host's token, and the flags that add a store for it.
fn member() -> (Home, Vec<String>) {
    let (mut home, vault) = (Home::new(), Vault::shared());
    let mount = vault.mount_kv(1);
    vault.write(&format!("{mount}/tofu/{HOST}"), serde_json::json!({ "token": "shared" }));
    home.set_env("LOGIN", &vault.root_token);
    let settings = [format!("address={}", vault.url()), format!("path={mount}/tofu"), "token={env=\"LOGIN\"}".into()];
    (home, settings.iter().map(|setting| format!("--set={setting}")).chain([format!("--host={HOST}")]).collect())
}

fn add_vault(home: &Home, flags: &[String]) -> Run {
    add(home, &component("vault")).args(flags).stdin("n\ny\n")
}

#[test]
fn without_a_terminal_it_warns_and_either_flag_keeps_the_token() {
    let (home, flags) = member();
    add_vault(&home, &flags).run().ok().stderr_has("`tofu logout` deletes a token in the store `acme`");
    home.credbay(["doctor", "--json"]).run().stdout_has("open-to-logout");
    for flag in ["--ask-first", "--read-only"] {
        let (home, flags) = member();
        add_vault(&home, &flags).arg(flag).run().ok().hides("tofu logout");
        home.credbay(["doctor", "--json"]).run().hides("open-to-logout");
        assert_eq!(home.forget(HOST).status.success(), flag == "--ask-first");
        home.get(HOST).token("shared");
    }
}

#[test]
fn on_a_terminal_it_offers_ask_first() {
    let (home, flags) = member();
    let command = format!("credbay plugin add '{}' --store acme '{}'", component("vault").display(), flags.join("' '"));
    home.on_terminal(&command).stdin("n\ny\ny\n").run().ok().stdout_has("Keep your own tokens").hides("Warning");
    assert!(config_text(&home).contains(r#"ask_first = ["env", "local"]"#));
}
