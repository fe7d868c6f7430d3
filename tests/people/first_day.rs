//! A new colleague, who has only the system's config, logs in and applies.

use serde_json::json;

use super::Team;
use crate::backends::oidc::Provider;
use crate::leases::database::Engine;
use crate::leases::postgres::Postgres;
use crate::support::{Registry, Tofu, Vault, tool};

const PROJECT: &str = r#"
mask = true
[env]
PGUSER = { secret = "db:tofu", field = "username" }
PGPASSWORD = { secret = "db:tofu", field = "password" }
"TF_VAR_*" = { secret = "team:app" }
"#;

const APPLY: &str = r#"
terraform {
  backend "pg" {}
}
variable "name" {}
resource "terraform_data" "named" {
  provisioner "local-exec" {
    command = "printf ${var.name} >applied"
  }
}
"#;

#[test]
fn a_login_and_a_run_give_an_apply_all_that_it_needs_and_a_logout_ends_it() {
    let (provider, engine, registry) = (Provider::start(), Engine::new("1h", "24h"), Registry::new("registry-token"));
    let (mut team, vault) = (Team::with_oidc(&engine.policy(), &provider), Vault::shared());
    let (host, work) = (registry.host(), team.home.work());

    // The platform team sets all this up once.
    let db =
        format!("[stores.db]\nextends = 'team'\nsettings = {{ engine = 'dynamic', path = '{}/creds' }}", engine.mount);
    let system =
        team.home.write("system.toml", team.config(&format!("hosts = ['{host}']\nask_first = ['env', 'local']"), &db));
    team.home.config(format!(
        "stores.team = {{ plugin = 'vault', settings = {{ address = '{}', path = '{}' }} }}",
        vault.url(),
        team.kv
    ));
    let writer =
        vault.token(&format!("path \"{}/*\" {{ capabilities = [\"create\", \"read\", \"update\"] }}", team.kv));
    let as_administrator = |words: &[&str]| team.home.credbay(words).env("VAULT_TOKEN", &writer);
    as_administrator(&["set", &host, "--store", "team"]).stdin("registry-token").run().ok();
    team.home.write(work.join("encryption.tf"), as_administrator(&["state-key", "new", "team:prod"]).run().ok().stdout);
    team.home.write(work.join("credbay.toml"), PROJECT);
    team.home.write(work.join("apply.tf"), APPLY);
    Tofu::new(&team.home, &registry);
    std::fs::remove_dir_all(team.home.credbay_path("")).unwrap();

    let home = &mut team.home;
    std::os::unix::fs::symlink(tool("tofu"), home.bin().join("tofu")).unwrap();
    home.set_env("CREDBAY_SYSTEM_CONFIG", system)
        .set_env("CHECKPOINT_DISABLE", "1")
        .set_env("SSL_CERT_FILE", registry.ca.path());
    home.set_env("PGHOST", "127.0.0.1").set_env("PGPORT", Postgres::shared().port.to_string());
    home.set_env("PGDATABASE", &engine.mount).set_env("PGSSLMODE", "disable");
    home.credbay(["install"]).run().ok();
    home.credbay(["login", "team"]).run().ok();
    home.credbay(["doctor", "--project", "credbay.toml"])
        .run()
        .ok()
        .stdout_has("every name in credbay.toml resolves")
        .hides("plum");
    assert_eq!(team.relay.count("/creds/"), 0);
    home.credbay(["run", "--", "tofu", "init"]).run().ok();
    home.credbay(["run", "--", "tofu", "apply", "-auto-approve"]).run().ok().hides("plum");

    assert_eq!(home.read(work.join("applied")), "plum");
    assert!(registry.take_tokens().contains(&"registry-token".to_owned()));
    let state = Postgres::shared().query(&engine.mount, "select data from terraform_remote_state.states").concat();
    assert!(state.contains("encrypted_data") && !state.contains("terraform_data"), "{state}");
    home.credbay(["export"]).run().ok();
    assert_eq!((team.live_tokens(), engine.users().len()), (1, 1));

    team.home.credbay(["logout", "--all"]).run().ok();
    assert_eq!((team.live_tokens(), engine.users().len()), (0, 0));
    for prefix in [format!("{}/creds/tofu", engine.mount), format!("auth/{}/oidc/callback", team.auth)] {
        assert_eq!(vault.status(&format!("sys/leases/lookup/{prefix}?list=true")), 404, "{prefix}");
    }
    assert_eq!(vault.read(&format!("{}/data/app", team.kv))["data"], json!({ "name": "plum" }));
}
