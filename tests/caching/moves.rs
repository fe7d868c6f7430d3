//! `secret move` and sealed writes, where the other store is on the network.

use std::thread::sleep;
use std::time::Duration;

use serde_json::json;

use super::site::{Front, Site};
use crate::support::{Vault, keys_of, put, read};

#[test]
fn a_value_that_is_stored_during_a_move_is_not_deleted() {
    let site = Site::new("timeout = '2m'");
    put(&site.home, "local", "key", "old");
    site.set_front(Front::HoldsReplies);
    let mover = site.home.credbay(["secret", "move", "local:key", "team"]).spawn();
    site.await_held_reply();
    let writer = site.home.credbay(["secret", "set", "--store", "local", "key"]).stdin("new").spawn();
    sleep(Duration::from_millis(500));
    site.set_front(Front::Passes);
    mover.wait().ok();
    writer.wait().ok();
    read(&site.home, "team", "key").ok().stdout_is("old");
    read(&site.home, "local", "key").ok().stdout_is("new");
}

#[test]
fn json_whose_fields_vault_sorts_is_moved() {
    let site = Site::new("");
    put(&site.home, "local", "account", "{\n  \"type\": \"service\",\n  \"key\": \"x\"\n}\n");
    site.home.credbay(["secret", "move", "local", "team", "--all"]).run().ok();
    read(&site.home, "team", "account").answers(&json!({ "type": "service", "key": "x" }));
    assert_eq!(keys_of(&site.home, "local"), "");
}

#[test]
fn a_sealed_write_makes_no_more_requests_in_a_larger_store() {
    let (site, vault) = (Site::new("seal = true"), Vault::shared());
    vault.delete(&format!("sys/mounts/{}", site.mount));
    vault.mount_kv_at(&site.mount, 2);
    site.home.config(site.home.read(site.home.config_path()).replace("kv_version = 1", "kv_version = 2"));
    site.home.credbay(["key", "rotate"]).run().ok();
    put(&site.home, "team", "first", "value");
    let sealed = vault.read(&format!("{}/data/tofu/first", site.mount));
    let requests = [0..40, 40..400].map(|numbers| {
        numbers.for_each(|number| _ = vault.write(&format!("{}/data/tofu/k{number}", site.mount), sealed.clone()));
        site.requests();
        put(&site.home, "team", "first", "value");
        site.requests()
    });
    assert!(requests[0] == requests[1] && requests[1] < 80, "{requests:?}");
}
