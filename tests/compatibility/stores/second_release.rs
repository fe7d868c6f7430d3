//! Values that are bound to a `seal_context`, and the keys for OpenTofu's state, as release 0.2.0 stores them.

use serde_json::{Value, json};

use crate::compatibility::secret;
use crate::support::{Home, repository, snapshot};

fn home() -> Home {
    let (home, fixture) = (Home::new(), repository().join("tests/fixtures/0.2.0/keys"));
    for (path, bytes) in snapshot(&fixture) {
        home.write(home.credbay_path(path.strip_prefix(&fixture).unwrap()), bytes);
    }
    home
}

#[test]
fn a_value_with_a_context_opens() {
    secret(&home(), "get", "prod", "db").run().ok().stdout_is("bound value\n");
}

#[test]
fn the_metadata_of_stored_state_still_gives_its_key() {
    let home = home();
    let state: Value = serde_json::from_str(&home.read("credbay/project/terraform.tfstate")).unwrap();
    let metadata = state["meta"]["key_provider.external.credbay"].as_str().unwrap();
    let provide = home.credbay(["state-key", "provide", "prod:network"]);
    let output = provide.stdin(data_encoding::BASE64.decode(metadata.as_bytes()).unwrap()).run().ok().stdout;
    let answer: Value = serde_json::from_str(output.lines().nth(1).unwrap()).unwrap();
    // Python's `hmac` module derived this from the stored key, as docs/reference/formats.md describes.
    assert_eq!(answer["keys"]["decryption_key"], json!("cXr71aRgtfFtTs2YLBvmbbqN5LAC1LbLG57SiP78jC4="));
    assert_eq!(answer["meta"]["external_data"]["key_id"], json!("06088240b76106b9"));
}
