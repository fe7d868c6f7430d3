//! Of a config and the file that it includes, the later wins. What a policy revokes or doesn't list never runs.

use std::fs;
use std::sync::LazyLock;

use credbay::internal::{Config, Environment, Paths, Selection};
use tempfile::TempDir;
use toml_edit::{DocumentMut, Item};

use crate::config::assert_plain;
use crate::harness::parts;
use crate::signatures::PUBLIC_KEY;

const PIN: &str = "0000000000000000000000000000000000000000000000000000000000000000";

static HOME: LazyLock<TempDir> = LazyLock::new(|| TempDir::new().unwrap());
static ENVIRONMENT: LazyLock<Environment> = LazyLock::new(|| {
    fs::write(HOME.path().join("cosign.pub"), PUBLIC_KEY).unwrap();
    let home = HOME.path().to_str().unwrap();
    Environment::of([("HOME", home), ("CREDBAY_HOME", home), ("CREDBAY_POLICY", &format!("{home}/policy.toml"))])
});

/// Includes and keys are read from disk, so no path may lead out of the temporary home.
fn may_leave_home(text: &str) -> bool {
    ["\\", "..", "\"/", "'/", "\n/", "//"].iter().any(|start| text.contains(start))
}

pub fn run(bytes: &[u8]) {
    let texts @ [_, included, policy] = parts(bytes);
    if texts.into_iter().any(may_leave_home) {
        return;
    }
    for (name, text) in ["config.toml", "team.toml", "policy.toml"].into_iter().zip(texts) {
        // credbay would wait for an empty file, which it takes for one that is being saved.
        fs::write(HOME.path().join(name), if text.is_empty() { "\n" } else { text }).unwrap();
    }
    let config = match Config::load(Paths::find(&Selection::new(&ENVIRONMENT)).unwrap()) {
        Ok(config) => config,
        Err(error) => return assert_plain(&error),
    };

    if config.files().last().is_some_and(|last| last.ends_with("team.toml")) {
        let included: DocumentMut = included.parse().unwrap();
        for store in &config.stores {
            let read_only = || included.get("stores")?.get(&store.name)?.get("read_only")?.as_bool();
            assert!(read_only().is_none_or(|read_only| read_only == store.read_only));
        }
    }

    let policy: DocumentMut = policy.parse().unwrap();
    let has_pin =
        |key| policy.get(key).and_then(Item::as_array).into_iter().flatten().any(|pin| pin.as_str() == Some(PIN));
    let is_open = !policy.contains_key("plugins") && !policy.contains_key("publishers");
    let from = "oci://registry.example/credbay/unsigned".parse().unwrap();
    let checked = config.policy.check_plugin(&HOME.path().join("unsigned.wasm"), PIN, Some(&from));
    assert_eq!(checked.is_ok(), !has_pin("revoked") && (is_open || has_pin("plugins")));
}
