//! A third-party plugin that was built against the first WIT and SDK: plugins/guests' `rogue`,
//! which takes the steps that a key spells out.

use std::fs;

use serde_json::{Value, json};

use super::{first_release, secret};
use crate::support::{Home, close_to_others, repository};

const STORE: &str = "third-party";

#[test]
fn its_store_and_its_actions_are_called() {
    let home = first_release();
    let file = home.credbay_path("plugins/third-party.wasm");
    home.credbay(["plugin", "inspect"]).arg(file).run().ok().stdout_has("Tries whatever the key says");
    secret(&home, "set", STORE, "write /data note kept").stdin("value").run().silent();
    secret(&home, "get", STORE, "read /data note").run().ok().stdout_is("kept");
    secret(&home, "get", STORE, "fail-with-secret").run().fails("before").hides("hidden-setting");
    home.credbay(["secret", "list", "--store", STORE]).run().ok().stdout_has("before");
    home.credbay(["action", STORE, "repeat", "text=ab", "times=3"]).run().ok().stdout_has("ababab");
}

#[test]
fn it_has_its_session_and_what_it_was_granted() {
    let mut home = first_release();
    home.set_env("ACME_ZONE", "north");
    for (steps, result) in [
        ("lock; count-in-session", "1"),
        ("lock; count-in-session", "2"),
        ("variable ACME_ZONE", "north"),
        ("read /shared motd", "hello"),
    ] {
        secret(&home, "get", STORE, steps).run().ok().stdout_is(result);
    }
    secret(&home, "get", STORE, "write /shared motd changed").run().failed();
    assert_eq!(home.read("shared/motd"), "hello");
}

#[test]
#[cfg(unix)]
fn it_reaches_its_unix_socket() {
    use crate::support::{Response, Server};
    let home = first_release();
    let _agent = Server::builder().unix(home.path("agent.sock")).start(|_| Response::text(200, "from the agent"));
    secret(&home, "get", STORE, "fetch http://agent.local/").run().ok().stdout_is("200 from the agent");
}

/// The fixture is what `plugin add` kept of cosign 3's three kinds of signature of this plugin.
#[test]
fn its_kept_signatures_of_each_layout_satisfy_a_policy_with_no_network() {
    const SHA256: &str = "0a75c615b43ea38aa78da91614464dc47496866a3ae38557c89bbff8dfa46b37";
    let fixture = |path: &str| fs::read(repository().join("tests/fixtures").join(path)).unwrap();
    let mut home = Home::new();
    home.write("etc/cosign.pub", fixture("0.2.0/signed-plugin/cosign.pub"));
    let policy = home.write("etc/policy.toml", "[[publishers]]\nrepository = '127.0.0.1:1/*'\nkey = 'cosign.pub'");
    close_to_others(&home.path("etc"));
    home.set_env("CREDBAY_POLICY", policy);
    home.config(format!("stores.acme.plugin = {{ from = 'oci://127.0.0.1:1/acme:1', sha256 = '{SHA256}' }}"));
    let kept = |extension: &str| home.credbay_path(format!("cache/plugins/{SHA256}.{extension}"));
    home.write(kept("wasm"), fixture("0.1.0/plugins/third-party.wasm"));
    let list = || home.credbay(["plugin", "list"]).run();
    list().fails("it is not signed");

    let mut evidence: Value = serde_json::from_slice(&fixture("0.2.0/signed-plugin/signatures.json")).unwrap();
    let signatures: [Value; 3] = serde_json::from_value(evidence["signatures"].take()).unwrap();
    for signature in signatures {
        evidence["signatures"] = json!([signature]);
        home.write(kept("signatures.json"), evidence.to_string());
        list().ok().stdout_has("acme: rogue 1.0.0");
    }
    evidence["version"] = json!(2);
    home.write(kept("signatures.json"), evidence.to_string());
    list().fails("is from a later credbay");
}
