//! A gateway in front of Vault: the headers that it needs, and its own answers.

use serde_json::json;

use super::fixtures::{AppRole, HOST, Kv};
use crate::support::{Response, tool};

const IN_FRONT: &str = "something in front of Vault";

/// Its words would each be taken for a cause, if Vault had said them.
fn page(status: u16) -> Response {
    Response::text(status, "<html>Unauthorized: permission denied, invalid token, expired. Resource not found</html>")
}

fn gated() -> Kv {
    let kv = Kv::stocked();
    kv.relay.meddle(|request| (request.header("x-gate") != Some("open-sesame")).then(|| page(403)));
    kv
}

#[test]
fn vault_headers_open_a_gateway_and_are_refused_as_by_the_cli() {
    let kv = gated();
    for (headers, cause) in [
        (r#"{"X-Gate":"open-sesame","X-Other":"1"}"#, None),
        (r#"{"X-Gate":"wrong-words"}"#, Some(IN_FRONT)),
        (r#"{"X-Gate":"open-sesame","X-Vault-Namespace":"a"}"#, Some("only credbay itself")),
        (r#"{"X-Gate":"open-sesame","X-Other":1}"#, Some("JSON object of strings")),
        (r#"{"X-Gate":"open-sesame\r\nX-Other: 1"}"#, Some("control character")),
        (r#"{"X-Gate: open-sesame":""}"#, Some("a space or a colon")),
        ("X-Gate: open-sesame", Some("JSON object of strings")),
    ] {
        let cli = kv.home.command(tool("vault")).env("VAULT_ADDR", kv.relay.url()).env("VAULT_HEADERS", headers);
        let theirs = cli.args(["read", &kv.path("data", HOST)]).run();
        let ours = kv.home.helper(["get", HOST]).env("VAULT_HEADERS", headers).run().hides("open-sesame");
        assert_eq!(theirs.status.success(), cause.is_none(), "{theirs}");
        match cause {
            None => ours.token("t"),
            Some(cause) => ours.fails(cause),
        };
    }
}

#[test]
fn the_headers_setting_replaces_the_variable_and_is_on_the_login_too() {
    let mut kv = gated();
    kv.home.set_env("VAULT_HEADERS", r#"{"X-Ambient":"1"}"#).set_env("GATE", "open-sesame");
    let login = AppRole::new(&kv.policy("kv2-read"), json!({})).settings();
    kv.configure(&format!("{login}\nheaders = {{ X-Gate = {{ env = 'GATE' }} }}"));
    kv.home.get(HOST).token("t");
    assert!(kv.relay.requests().iter().all(|request| request.header("x-ambient").is_none()));
}

#[test]
fn a_gateways_own_answer_is_named_and_is_never_absence_or_success() {
    let kv = Kv::stocked();
    let json = Response::json(403, json!({ "message": "Forbidden" }));
    for answer in [page(401), page(403), page(404), page(200), json] {
        // First everything is refused, and then all but the discovery of the mount.
        for part in ["/v1/", "/tofu/"] {
            let answer = answer.clone();
            kv.relay.meddle(move |request| request.path.contains(part).then(|| answer.clone()));
            for outcome in [kv.home.get(HOST), kv.home.store(HOST, "new"), kv.home.forget(HOST)] {
                outcome.fails(IN_FRONT).hides("Terraform API").hides("no such mount").hides("policy");
            }
        }
    }
}

#[test]
fn a_gateways_refusal_of_a_login_is_not_held_against_the_credentials() {
    let kv = Kv::stocked();
    kv.configure(&AppRole::new(&kv.policy("kv2-read"), json!({})).settings());
    kv.relay.spoil("/login", [page(403)]);
    kv.home.get(HOST).fails(IN_FRONT).fails("`headers`");
    kv.home.get(HOST).token("t");
}
