//! What only Windows has. Elsewhere this suite is empty, and scripts/test-windows runs it under Wine.
#![cfg(windows)]

mod access_lists;
mod console;
mod install;
mod keychain;
mod paths;
mod programs;
mod stores;
mod variables;

use serde_json::{Value, json};

/// Asks a store for one key as GoCD does, and gives the response.
fn look_up_as_gocd(home: &crate::support::Home, store: &str, key: &str) -> Value {
    let body = json!({ "configuration": { "Store": store }, "keys": [key] });
    home.credbay(["gocd", "request", "go.cd.secrets.secrets-lookup"]).stdin(body.to_string()).run().ok().json()
}
