//! The key ring, the envelope, the file plugin's entries and the Vault plugin's state.

mod oauth_login;
// The fixtures of these two name a unix socket.
#[cfg(unix)]
mod leases;
#[cfg(unix)]
mod vault_state;

mod second_release;

use std::fs;

use serde_json::json;

use super::{first_release, secret};
use crate::support::{DOCKER_HELPER, GIT_HELPER, Home};

const OBJECT: &str = r#"{"token": "object-token", "serial": 12345678901234567890, "ratio": 1.50}"#;

#[track_caller]
fn assert_all_opens(home: &Home) {
    home.get("resealed.example").token("resealed-token");
    home.get("older-key.example").token("older-key-token");
    home.get("café.example:8443").ok().stdout_is(&format!("{OBJECT}\n"));
    secret(home, "get", "pipelines", "clé/🔑").run().ok().stdout_is("line 1\r\nlíne 2\n");
    secret(home, "get", "pipelines", "empty").run().ok().stdout_is("");
    let git = home.named(GIT_HELPER, ["get"]).stdin("protocol=https\nhost=git.example\n").run();
    git.ok().stdout_is("username=git-user\npassword=git-password\n");
    let docker = home.named(DOCKER_HELPER, ["get"]).stdin("images.example").run().ok().json();
    assert_eq!([&docker["Username"], &docker["Secret"]], [&json!("docker-user"), &json!("docker-password")]);
}

#[test]
fn every_sealed_value_opens_whichever_key_sealed_it() {
    assert_all_opens(&first_release());
}

#[test]
fn the_keys_are_listed_by_their_names() {
    first_release().credbay(["secret", "list", "--store", "local"]).run().ok().stdout_is(
        "docker:images.example\ngit:git.example\nolder-key.example\nresealed.example\nxn--caf-dma.example:8443\n",
    );
}

#[test]
fn the_store_can_be_rotated_written_and_deleted_from() {
    let home = first_release();
    // The stores that are on the network are skipped, and never asked.
    home.credbay(["key", "rotate"]).run().ok().stdout_has("re-encrypted 7 values");
    assert_all_opens(&home);
    home.store("resealed.example", "newer").silent();
    home.get("resealed.example").token("newer");
    home.forget("older-key.example").silent();
    home.get("older-key.example").absent();
}

#[test]
fn an_unsealed_folder_is_read_wherever_it_is_put() {
    let home = first_release();
    fs::rename(home.credbay_path("clear"), home.path("clear")).unwrap();
    home.get("a.b.clear.example").token("clear-token");
    home.get("clear.example:8443").absent();
}

#[test]
fn a_profile_opens_its_own_values_with_its_exported_ring() {
    let home = first_release();
    home.helper(["--profile", "work", "get", "resealed.example"]).run().token("work-token");
    assert!(!home.credbay_path("state/profile.work/audit.log").exists());
}
