//! `plugin test` passes what keeps the contract, and fails what doesn't, for the right reason.

use std::collections::HashMap;
use std::sync::Mutex;

use serde_json::json;

use super::project::{Project, SERVICE_TOKEN};
use super::{add, component};
use crate::support::{Home, Outcome, Response, Server, Vault, files_under, guest, snapshot};

fn test_store(home: &Home, name: &str) -> Outcome {
    home.credbay(["plugin", "test", "--store", name]).run()
}

fn test_flaw(home: &Home, flaw: &str) -> Outcome {
    home.credbay(["plugin", "test"]).arg(guest("wrong")).arg(format!("--set=flaw={flaw}")).run()
}

#[test]
fn the_file_plugin_passes_sealed_and_unsealed_and_other_secrets_are_untouched() {
    for seal in [true, false] {
        let home = Home::new();
        home.config(format!("[stores.local]\nseal = {seal}\n"));
        home.store("kept.example", "t0ken").silent();
        let before = snapshot(home.credbay_path("data"));
        test_store(&home, "local").ok().stdout_has("18 passed, 0 failed, 1 skipped").hides("refused").hides("t0ken");
        assert_eq!(snapshot(home.credbay_path("data")), before);
    }
}

#[test]
fn the_env_plugin_and_the_plain_layout_pass_as_read_only_stores() {
    let mut home = Home::new();
    home.set_env("CREDBAY_TOKEN_kept_example", "t0ken").set_env("TF_TOKEN_other_example", "t0ken");
    home.write("mounted/password", "t0ken");
    home.config(
        "[stores.mounted]\nplugin = \"file\"\nseal = false\nsettings = { layout = \"plain\", dir = \"~/mounted\" }\n",
    );
    for store in ["env", "mounted"] {
        let tested = test_store(&home, store).ok().hides("t0ken");
        tested.stdout_has("skip round trip: the store is read-only").stdout_has("8 passed, 0 failed, 11 skipped");
    }
}

#[test]
fn a_store_that_the_config_makes_read_only_is_not_written_to() {
    let home = Home::new();
    home.config("[stores.local]\nread_only = true\n");
    test_store(&home, "local").ok().stdout_has("skip clean-up: nothing was written");
    assert!(!home.credbay_path("data").exists());
}

#[test]
fn the_vault_plugin_passes_on_both_kv_versions_and_leaves_nothing() {
    let vault = Vault::shared();
    for (version, listing) in [(1, ""), (2, "metadata/")] {
        let (mut home, mount) = (Home::new(), vault.mount_kv(version));
        home.set_env("VAULT_ADDR", vault.url()).set_env("VAULT_TOKEN", &vault.root_token);
        home.config(format!("[stores.team]\nplugin = \"vault\"\ntimeout = \"2m\"\nsettings.path = \"{mount}/tofu\"\n"));
        test_store(&home, "team").ok().stdout_has("19 passed, 0 failed, 0 skipped").hides(&vault.root_token);
        assert_eq!(vault.status(&format!("{mount}/{listing}?list=true")), 404);
    }
}

#[test]
fn a_list_that_lags_is_waited_for_and_one_that_never_catches_up_fails() {
    let vault = Vault::shared();
    for catches_up in [true, false] {
        // Each listing is answered with the one before it, or else with the very first.
        let earlier = Mutex::new(HashMap::<String, Response>::new());
        let lagging = Server::http(move |request| {
            let answer = vault.send(&request.method, &request.target, &request.headers, &request.body);
            if request.method != "LIST" && request.query("list").is_none() {
                return answer;
            }
            let mut earlier = earlier.lock().unwrap();
            let stale = earlier.entry(request.target.clone()).or_insert(answer.clone());
            if catches_up { std::mem::replace(stale, answer) } else { stale.clone() }
        });
        let (mut home, mount) = (Home::new(), vault.mount_kv(1));
        home.set_env("VAULT_ADDR", lagging.url()).set_env("VAULT_TOKEN", &vault.root_token);
        home.config(format!("[stores.team]\nplugin = 'vault'\ncache = '1h'\nsettings.path = '{mount}/tofu'\n"));
        match catches_up {
            true => test_store(&home, "team").ok().stdout_has("19 passed"),
            false => test_store(&home, "team").fails("failed: listing").stdout_has("exists, and is not listed"),
        };
    }
}

#[test]
fn each_deliberate_flaw_fails_the_check_that_is_about_it() {
    let home = Home::new();
    for (flaw, line) in [
        ("absent-is-an-error", "absent key: a key that was never stored is absent"),
        ("batch-drops-keys", "batch: in one `get` of 32 keys"),
        ("claims-to-list", "listing: `validate` says that `list-keys` is supported"),
        ("delete-does-nothing", "delete: after `delete`"),
        ("denies-that-it-sets", "abilities: `validate` says that `set` is not supported, and it succeeds"),
        ("drops-expired-logins", "expiry: a time inside a stored value"),
        ("expiry-in-milliseconds", "expiry: `…-expiry.invalid` expires in more than 1,000 years"),
        ("exists-says-yes", "absent key: a key that was never stored is absent, and no error: `exists` says"),
        ("failure-is-absent", "Unicode: text in many scripts"),
        ("folds-case", "odd keys: keys that differ in any byte are different keys: `…-case`"),
        ("keeps-the-first-value", "replace: `set` replaces the whole value"),
        ("list-is-empty", "listing: `…-batch-1.invalid` exists, and is not listed"),
        ("loses-parallel-writes", "parallel writers: a write to one key undoes a write to another"),
        ("mangles-unicode", "Unicode: text in many scripts"),
        ("merges", "replace: `set` replaces the whole value"),
        ("refuses-colons", "git and Docker: Docker asks for this key before the host's"),
        ("repeated-delete-fails", "delete: deleting an absent key succeeds"),
        ("trims", "odd values: white space at the ends"),
        ("truncates", "large values: 64 KiB"),
    ] {
        test_flaw(&home, flaw).code(1).stdout_has(&format!("FAIL {line}")).stderr_has("wrong 1.0.0 failed");
    }
}

#[test]
fn keys_that_could_not_be_deleted_are_reported() {
    test_flaw(&Home::new(), "delete-does-nothing").failed().stdout_has("may be left; delete them by hand");
}

#[test]
fn an_honest_refusal_passes_and_is_shown_and_a_file_leaves_nothing_behind() {
    let home = Home::new();
    let tested = test_flaw(&home, "refuses-honestly").ok();
    tested.stdout_has("ok   large values: refused as invalid: 64 KiB, 1.0 MiB").stdout_has("ok   clean-up");
    let left = files_under(home.root());
    let is_expected =
        |path: &std::path::PathBuf| path.starts_with(home.credbay_path("cache")) || path.starts_with(home.bin());
    assert!(left.iter().all(is_expected), "{left:?}");
}

#[test]
fn a_plugin_that_refuses_everything_or_its_settings_does_not_pass() {
    let home = Home::new();
    let tested = home.credbay(["plugin", "test"]).arg(guest("rogue")).run();
    tested.code(1).stdout_has("FAIL round trip").stdout_has("skip replace: the round trip failed").hides("\x1b");
    test_flaw(&home, "none-such").code(1).stdout_has("FAIL settings").stdout_has("skip backend");
}

#[test]
fn a_file_gets_no_access_that_the_user_has_not_named_or_agreed_to() {
    let home = Home::new();
    let test = || home.credbay(["plugin", "test"]).arg(component("env")).arg("--set=prefix=ACME_");
    test().run().fails("pass --yes").stdout_has("read the environment's ACME_*").hides("Testing");
    test().stdin("y\n").run().ok();
    test().arg("--yes").run().ok();

    let over_config = format!("--set=wanted_directory={}", home.dir().display());
    home.credbay(["plugin", "test", "--yes", &over_config]).arg(guest("rogue")).run().code(1).says("it overlaps");
    home.credbay(["plugin", "test", "local"]).run().fails("write --store local");
}

#[test]
fn a_plugin_that_swallows_its_backends_errors_fails() {
    let mut home = Home::new();
    home.set_env("SERVICE_TOKEN", SERVICE_TOKEN);
    let project = Project::new(&home, "careless", "rust");
    let service = project.start_service();
    let test = || home.credbay(["plugin", "test"]).arg(project.build()).args(service.settings()).run();

    let (careful, careless) = ("self.client.read(key)?", "self.client.read(key).unwrap_or(None)");
    project.edit("src/lib.rs", careful, careless);
    test()
        .code(1)
        .stdout_has("FAIL outages: while the backend refuses connections: `get` must fail")
        .stdout_has("1 failed");

    add(&home, &project.dir.join("careless.wasm")).arg("--yes").args(service.settings()).run().ok();
    home.config(super::config_text(&home).replace("[stores.acme]\n", "[stores.acme]\nread_only = true\n"));
    test_store(&home, "acme").code(1).stdout_has("`get` must fail, and says that the key is absent");

    let forgiving =
        "self.client.delete(key).or_else(|e| if e.to_string().contains(\"403\") { Ok(()) } else { Err(e) })";
    project.edit("src/lib.rs", careless, careful).edit("src/lib.rs", "self.client.delete(key)", forgiving);
    test().code(1).stdout_has("FAIL outages: while the backend answers 403: `delete` reports success");
    assert_eq!(service.ask(&home, "/v1/keys"), json!({ "keys": [], "next": null }));

    let unauthorized =
        home.credbay(["plugin", "test"]).arg(project.dir.join("careless.wasm")).arg(&service.settings()[0]);
    unauthorized.run().code(1).stdout_has("FAIL backend").stdout_has("skip round trip: the backend is not usable");
}
