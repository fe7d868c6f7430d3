//! Logins and leases outlive changes of settings and releases, and their loss is never passed over.

use std::fs;

use serde_json::json;

use super::fixtures::{AppRole, Commands, Engine, FAR_OFF, HOST, JwtRole, Kv, Relay, text};
use super::fixtures::{wrap, write_first_release_session};
use crate::support::{Vault, files_under};

#[test]
fn an_unwrapped_secret_id_outlives_an_unrelated_login_and_a_new_address() {
    let mut kv = Kv::stocked();
    let role = AppRole::new(&kv.policy("kv2-read"), json!({}));
    let wrapper = wrap(&format!("{}/secret-id", role.path()), &json!({}));
    kv.configure(&role.settings_with("wrapped_secret_id", &wrapper));
    kv.home.get(HOST).token("t");
    kv.home.write(".vault-token", "from-an-unrelated-login");
    kv.home.set_env("VAULT_ADDR", "https://unrelated.invalid");
    kv.home.get(HOST).token("t");
    assert_eq!(kv.relay.count("/login"), 1);

    kv.relay = Relay::new();
    kv.configure(&role.settings_with("wrapped_secret_id", &wrapper));
    kv.home.get(HOST).token("t");
    assert_eq!((kv.relay.count("/wrapping/"), kv.relay.count("/login")), (0, 1));
}

#[test]
fn a_login_outlives_a_new_node_but_goes_to_no_other_server_and_no_other_credentials() {
    let (kv, other) = (Kv::stocked(), Relay::new());
    let role = AppRole::new(&kv.policy("kv2-read"), json!({}));
    kv.configure(&role.settings());
    kv.home.get(HOST).token("t");
    let (config, token) = (kv.home.read(kv.home.config_path()), kv.relay.last_token());
    let own = format!("'{}'", kv.relay.url());

    kv.home.config(config.replace(&own, &format!("'{}'", other.url()))).get(HOST).token("t");
    assert!(other.requests().iter().all(|request| request.header("x-vault-token") != Some(&token)));
    kv.home.config(config.replace(&own, &format!("[{own}, '{}']", kv.vault.url()))).get(HOST).token("t");
    assert_eq!(kv.relay.count("/login"), 1);
    kv.configure(&role.settings_with("secret_id", "a-mistyped-secret-id"));
    kv.home.get(HOST).fails("is wrong, expired or used up");
}

#[test]
fn forget_revokes_the_leases_of_earlier_vault_tokens() {
    let mut engine = Engine::user();
    let (first, first_owner) = (engine.get(), engine.token.clone());
    engine.grant(&engine.policy("terraform-use"), json!({}));
    assert_ne!(engine.get(), first);
    engine.home.helper(["get", HOST]).env("VAULT_TOKEN", first_owner).run().token(&first);
    engine.grant(&engine.policy("terraform-use"), json!({}));
    engine.home.forget(HOST).silent();
    assert_eq!((engine.api.minted().len(), engine.api.live().len()), (2, 0));
}

#[test]
fn forget_fails_while_a_lease_from_another_address_may_be_live() {
    let mut engine = Engine::user();
    engine.get();
    let first = std::mem::replace(&mut engine.relay, Relay::new());
    engine.configure("");
    engine.home.forget(HOST).fails("may still be live").fails(&first.url());
    engine.relay = first;
    engine.configure("");
    engine.home.forget(HOST).silent();
    assert_eq!(engine.api.live().len(), 0);
}

#[test]
fn fresh_jwts_of_one_identity_share_a_login_and_a_lease() {
    let engine = Engine::user();
    let role = JwtRole::new(&engine.policy("terraform-use"));
    engine.configure(&role.settings("ci"));
    let run = |verb, subject| engine.home.helper([verb, HOST]).env("ID", role.sign("vault", subject, FAR_OFF)).run();
    let token = text(&run("get", "main").ok().json()["token"]);
    run("get", "main").token(&token);
    assert_eq!(engine.relay.count("/login"), 1);
    run("get", "fork").fails("JWT's subject");
    run("forget", "main").silent();
    assert_eq!((engine.api.minted().len(), engine.api.live().len()), (1, 0));
}

#[test]
fn distinct_vault_tokens_leave_no_file_each() {
    let mut kv = Kv::stocked();
    kv.home.get(HOST).token("t");
    let before = files_under(kv.home.credbay_path("state"));
    for _ in 0..3 {
        kv.grant(&kv.policy("kv2-read"));
        kv.home.get(HOST).token("t");
    }
    assert_eq!(files_under(kv.home.credbay_path("state")), before);
}

#[test]
fn where_nothing_can_be_written_lookups_work_and_forget_and_doctor_say_what_they_cannot_know() {
    let mut engine = Engine::user();
    let recorded = engine.get();
    engine.home.make_read_only();
    assert_eq!(engine.get(), recorded);
    engine.grant(&engine.policy("terraform-use"), json!({}));
    let unrecorded = engine.get();
    engine.home.doctor().says("can't revoke").says("the state folder can't be written");
    engine.home.forget(HOST).fails("can't tell whether every token").fails("vault lease revoke -prefix");
    assert_eq!(engine.api.live(), [unrecorded]);
}

#[test]
fn a_full_disk_keeps_the_login_and_forget_says_once_that_a_lease_may_be_unrecorded() {
    let engine = Engine::user();
    engine.configure(&AppRole::new(&engine.policy("terraform-use"), json!({ "secret_id_num_uses": 1 })).settings());
    engine.get();
    engine.home.forget(HOST).silent();
    // A limit on file size fails a write as a full disk does, and needs no privileges.
    let script = format!("trap '' XFSZ; ulimit -f 0; exec credbay token {HOST}");
    engine.home.command("sh").args(["-c", &script]).run().ok();
    engine.get();
    assert_eq!((engine.relay.count("/login"), engine.api.live().len()), (1, 2));
    engine.home.doctor().says("can't revoke");
    engine.home.forget(HOST).fails("can't tell whether every token");
    engine.home.forget(HOST).silent();
}

#[test]
fn state_that_cannot_be_read_fails_no_lookup_and_no_forget_passes_over_it() {
    let engine = Engine::user();
    let before = engine.get();
    let files = files_under(engine.home.credbay_path("state/plugin-state"));
    assert!(!files.is_empty());
    files.iter().for_each(|file| fs::write(file, "damaged").unwrap());
    assert_eq!(engine.get(), before);
    engine.home.doctor().says("state folder can't be read");
    engine.home.forget(HOST).fails("state folder can't be read");
    assert_eq!(engine.api.live().len(), 0);
}

#[test]
fn doctor_warns_that_a_login_cannot_be_kept() {
    let mut kv = Kv::stocked();
    kv.configure(&AppRole::new(&kv.policy("kv2-read"), json!({})).settings());
    kv.home.doctor().hides("log in again");
    kv.home.make_read_only().doctor().says("log in again");
}

#[test]
fn the_first_releases_secret_id_login_and_leases_are_carried_over() {
    let mut engine = Engine::user();
    let role = AppRole::new(&engine.policy("terraform-use"), json!({}));
    // The wrapper is spent, as it is once the first release has unwrapped it.
    let (secret_id, wrapper) = (role.secret_id(), Vault::unique("spent"));
    engine.configure(&role.settings_with("wrapped_secret_id", &wrapper));
    engine.home.write(".vault-token", "an-unused-token\n");

    let credentials = json!({ "role_id": role.role_id, "secret_id": secret_id });
    let login = text(&engine.vault.write(&format!("auth/{}/login", role.mount), credentials)["auth"]["client_token"]);
    let read = |path: &str| engine.vault.read_as(&login, path);
    let owner = read("auth/token/lookup-self")["data"].take();
    let [retired, current] = [(); 2].map(|()| read(&format!("{}/creds/tfuser", engine.mount)));
    let token = text(&current["data"]["token"]);
    let state = json!({
        "node": 0, "mount": null, "refusal": null, "secret_id": secret_id,
        "login": { "token": login, "life": 2_764_800, "expires_at": FAR_OFF, "renew_at": FAR_OFF },
    });
    let leases = json!({
        "retired": [retired["lease_id"]], "was_static": false,
        "current": {
            "id": current["lease_id"], "token": token, "life": 3600,
            "owner": format!("{} {}", owner["accessor"], owner["issue_time"]),
        },
    });
    let plain = |text: &str| format!("Text({text:?})");
    let ambient = [("VAULT_TOKEN", engine.token.as_str()), ("~/.vault-token", "an-unused-token")];
    let settings = [
        ("address", format!("TextList([{:?}])", engine.relay.url())),
        ("engine", plain("terraform")),
        ("path", plain(&engine.mount)),
        ("layout", plain("object")),
        ("keep_history", "Boolean(true)".to_owned()),
        ("roles", format!("TextMap([({HOST:?}, \"tfuser\")])")),
        ("min_ttl", "Duration(1800000)".to_owned()),
        ("auth", plain("approle")),
        ("auth_mount", plain(&role.mount)),
        ("role_id", plain(&role.role_id)),
        ("wrapped_secret_id", plain(&wrapper)),
        ("cli_addresses", "TextMap([])".to_owned()),
        ("cli_tokens", format!("TextMap({ambient:?})")),
    ];
    write_first_release_session(&engine.home, &settings, &[("1/state", state), ("1/leases/tfuser", leases)]);
    assert_eq!(engine.get(), token);

    engine.home.set_env("VAULT_TOKEN", "from-an-unrelated-login");
    assert_eq!(engine.get(), token);
    engine.home.forget(HOST).silent();
    assert_eq!((engine.api.live().len(), engine.relay.count("/login")), (0, 0));
    engine.vault.write("auth/token/revoke", json!({ "token": login }));
    engine.get();
    assert_eq!((engine.relay.count("/login"), engine.relay.count("/wrapping/")), (1, 0));
}
