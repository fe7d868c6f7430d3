use serde_json::{Value, json};

use super::credbay;
use crate::support::{DOCKER_HELPER, GIT_HELPER, Home, Outcome, home_with, keys_of, put, read, snapshot};

const HEADER: &str = "{\"magic\":\"OpenTofu-External-Key-Provider\",\"version\":1}\n";

fn provide(home: &Home, input: &Value) -> Outcome {
    credbay(home, "state-key provide local:prod").stdin(input.to_string()).run()
}

fn answer(home: &Home, input: &Value) -> Value {
    serde_json::from_str(provide(home, input).ok().stdout.strip_prefix(HEADER).unwrap()).unwrap()
}

fn home_with_key() -> (Home, String) {
    let home = Home::new();
    credbay(&home, "state-key new local:prod")
        .run()
        .ok()
        .stderr_has("the only copy of this state key is on this machine");
    let id = read(&home, "local", "state-key/prod").ok().stdout;
    (home, id)
}

#[test]
fn only_new_makes_a_first_key_and_only_under_a_name_that_has_no_newest() {
    let empty = Home::new();
    provide(&empty, &Value::Null).fails("has no state key of that name").stdout_is(HEADER);
    credbay(&empty, "state-key rotate local:prod").run().fails("has no state key of that name");
    credbay(&empty, "state-key list local:prod").run().fails("has no state key of that name");
    credbay(&empty, "state-key new local:a/b").run().fails("letters, digits");
    assert_eq!(keys_of(&empty, "local"), "");

    let (home, id) = home_with_key();
    assert_eq!(keys_of(&home, "local"), format!("state-key/prod\nstate-key/prod/{id}\n"));
    let before = snapshot(home.credbay_path("data"));
    credbay(&home, "state-key new local:prod").run().fails("has a state key already").stdout_is("");
    assert_eq!(snapshot(home.credbay_path("data")), before);

    // This is also what a run leaves that is killed between its two writes.
    let key = read(&home, "local", &format!("state-key/prod/{id}")).ok().stdout;
    for verb in ["new", "rotate"] {
        credbay(&home, "secret rm --force --store local state-key/prod").run().silent();
        credbay(&home, &format!("state-key {verb} local:prod")).run().ok();
        credbay(&home, "state-key list local:prod").run().ok().stdout_has(&format!("{id}\n"));
        read(&home, "local", &format!("state-key/prod/{id}")).ok().stdout_is(&key);
    }
}

#[test]
fn both_forms_of_first_input_get_a_key_that_the_metadata_gives_again_after_a_rotation() {
    let (home, id) = home_with_key();
    let answers = [Value::Null, json!({ "external_data": null })].map(|input| answer(&home, &input));
    assert_ne!(answers[0]["keys"], answers[1]["keys"]);
    credbay(&home, "state-key rotate local:prod").run().ok().stdout_has("tofu state push");
    let newest = read(&home, "local", "state-key/prod").ok().stdout;
    credbay(&home, "state-key list local:prod").run().ok().stdout_is(&format!("{id}\n{newest}  (newest)\n"));
    for first in answers {
        let salt = first["meta"]["external_data"]["salt"].as_str().unwrap();
        assert_eq!(first["meta"], json!({ "external_data": { "version": "1", "key_id": id, "salt": salt } }));
        assert_eq!(first["keys"].get("decryption_key"), None);
        let later = answer(&home, &first["meta"]);
        assert_eq!(later["keys"]["decryption_key"], first["keys"]["encryption_key"]);
        assert_eq!(later["meta"]["external_data"]["key_id"], newest);
    }
}

#[test]
fn metadata_that_cannot_be_served_is_an_error_and_never_a_first_run() {
    let (home, _) = home_with_key();
    let good = answer(&home, &Value::Null)["meta"].take();
    let cases = [
        ("version", json!("2"), "later credbay"),
        ("version", Value::Null, "damaged"),
        ("key_id", json!("0123456789abcdef"), "has no `state-key/prod/0123456789abcdef`"),
        ("key_id", json!("../../a.example"), "hex digits"),
        ("salt", json!("c2FsdA=="), "salt"),
    ];
    for (field, value, cause) in cases {
        let mut input = good.clone();
        input["external_data"][field] = value;
        provide(&home, &input).fails(cause).stdout_is(HEADER);
    }
    provide(&home, &json!({})).fails("only OpenTofu runs this command");
}

#[test]
fn the_block_repeats_the_flags_that_chose_the_config() {
    let home = Home::new();
    let config = home.write("a ${b}.toml", "");
    let new = home.credbay(["--config"]).arg(&config).args(["--profile", "work", "state-key", "new", "local:prod"]);
    let path = config.to_str().unwrap().replace('$', "$$").replace('\\', r"\\");
    let command =
        format!(r#"["credbay", "--config", "{path}", "--profile", "work", "state-key", "provide", "local:prod"]"#);
    new.run().ok().stdout_has(&command);
}

#[test]
fn no_command_changes_a_state_key_without_force() {
    let (home, id) = home_with_key();
    home.config("stores.other.plugin = 'file'");
    put(&home, "other", "k", "v");
    let before = snapshot(home.credbay_path("data"));
    for key in ["state-key/prod".to_owned(), format!("state-key/prod/{id}")] {
        for line in [
            "secret rm --store local @",
            "secret set --store local @",
            "secret move local:@ other",
            "secret copy other:k local:@",
        ] {
            credbay(&home, &line.replace('@', &key)).stdin("v").run().fails("--force");
        }
        home.forget(&key).fails("not a host name");
    }
    credbay(&home, "secret move local other --all").run().fails("--force");
    home.forget("state-key").silent();
    home.named(DOCKER_HELPER, ["erase"]).stdin(format!("state-key/prod/{id}")).run();
    assert_eq!(snapshot(home.credbay_path("data")), before);

    credbay(&home, "secret move local other --all --force").run().ok();
    credbay(&home, "state-key list other:prod").run().ok().stdout_has(&id);
}

#[test]
fn a_state_key_is_served_to_no_other_client_under_any_name() {
    let home = home_with("[stores.pipelines]\nplugin = 'file'\ngocd = true");
    credbay(&home, "state-key new pipelines:prod").run().ok();
    let entry = format!("state-key/prod/{}", read(&home, "pipelines", "state-key/prod").ok().stdout);
    let value = read(&home, "pipelines", &entry).ok().stdout;
    put(&home, "pipelines", "alias", &value);
    put(&home, "pipelines", "ordinary", "served");
    put(&home, "local", "a.example", &value);
    let look_up = |key: &str| {
        let body = json!({ "configuration": { "Store": "pipelines" }, "keys": [key] });
        credbay(&home, "gocd request go.cd.secrets.secrets-lookup").stdin(body.to_string()).run()
    };
    look_up("ordinary").stdout_has("served");
    let git = home.named(GIT_HELPER, ["get"]).stdin("protocol=https\nhost=a.example\n").run();
    let docker = home.named(DOCKER_HELPER, ["get"]).stdin("a.example").run();
    for outcome in [look_up(&entry), look_up("state-key/prod"), look_up("alias"), git, docker, home.get("a.example")] {
        outcome.says("never served").hides(&value);
    }
}

#[test]
fn a_key_that_only_the_cache_still_has_encrypts_nothing() {
    let (home, id) = home_with_key();
    home.config("stores.local.cache = '1h'");
    read(&home, "local", "state-key/prod").ok();
    read(&home, "local", &format!("state-key/prod/{id}")).ok();
    std::fs::remove_dir_all(home.credbay_path("data/local")).unwrap();
    read(&home, "local", "state-key/prod").ok();
    provide(&home, &Value::Null).fails("has no state key");
}

#[test]
fn a_backup_holds_the_keys_and_follows_rotations_without_force() {
    let (home, id) = home_with_key();
    home.config("stores.backup.plugin = 'file'");
    credbay(&home, "secret copy local:state-key/prod backup").run().fails("only points to the newest state key");
    assert_eq!(keys_of(&home, "backup"), "");
    credbay(&home, "secret copy local backup --all").run().ok();
    credbay(&home, "state-key rotate local:prod").run().ok();
    credbay(&home, "secret copy local backup --all").run().ok();
    let listed = |store| credbay(&home, &format!("state-key list {store}:prod")).run().ok().stdout;
    assert_eq!(listed("backup"), listed("local"));

    let entry = format!("state-key/prod/{id}");
    let kept = read(&home, "backup", &entry).ok().stdout;
    credbay(&home, &format!("secret set --store local {entry} --force")).stdin("another").run().ok();
    credbay(&home, "secret copy local backup --all --force").run().failed();
    read(&home, "backup", &entry).ok().stdout_is(&kept);
}

#[test]
fn a_key_that_another_store_lacks_is_an_error_there_and_force_with_all_replaces_none() {
    let (home, id) = home_with_key();
    home.config("stores.other.plugin = 'file'");
    let (metadata, entry) = (answer(&home, &Value::Null)["meta"].take(), format!("state-key/prod/{id}"));
    credbay(&home, "state-key new other:prod").run().ok();
    let provided = credbay(&home, "state-key provide other:prod").stdin(metadata.to_string()).run();
    provided.fails(&format!("the store `other` has no `{entry}`")).stdout_is(HEADER);
    credbay(&home, &format!("secret set --store other {entry} --force")).stdin("another").run().ok();
    credbay(&home, "secret copy local other --all --force").run().fails("name it, in place of --all");
    credbay(&home, &format!("secret copy local:{entry} other --force")).run().ok();
    credbay(&home, "state-key provide other:prod").stdin(metadata.to_string()).run().ok();
}

#[test]
fn copy_takes_all_of_one_names_keys_and_nothing_else() {
    let (home, _) = home_with_key();
    home.config("stores.backup.plugin = 'file'").store("a.example", "my-own").silent();
    credbay(&home, "state-key new local:prod-2").run().ok().stderr_has("`credbay state-key copy local:prod-2 OTHER`");
    credbay(&home, "state-key copy local:prod backup").run().ok().stdout_has("has the 1 state key");
    credbay(&home, "state-key rotate local:prod").run().ok();
    credbay(&home, "state-key copy local:prod backup").run().ok().stdout_has("has the 2 state keys");
    let listed = |store| credbay(&home, &format!("state-key list {store}:prod")).run().ok().stdout;
    assert_eq!(listed("backup"), listed("local"));
    assert_eq!(keys_of(&home, "backup").lines().count(), 3);
    credbay(&home, "state-key copy local:none backup").run().fails("has no state key of that name");
}
