//! What goes wrong between here and Vault: what is retried, and what people are told.

use std::iter::repeat_n;
use std::time::{Duration, Instant};

use serde_json::json;

use super::fixtures::{HOST, Kv, Relay, TlsVault, config};
use crate::support::{Home, Response, Server, Vault};

fn vault_error(status: u16, text: &str) -> Response {
    Response::json(status, json!({ "errors": [text] }))
}

fn home_at(url: &str, token: &str) -> Home {
    let home = Home::new();
    home.config(config("", &format!("address = '{url}'\npath = 'secret/tofu'\ntoken = '{token}'")));
    home
}

#[test]
fn a_sealed_and_then_stopped_vault_is_an_error_that_says_which() {
    let vault = Vault::start();
    let home = home_at(&vault.url(), &vault.root_token);
    home.get(HOST).absent();
    vault.write("sys/seal", json!({}));
    home.get(HOST).fails("is sealed").fails(&vault.url());
    home.forget(HOST).fails("is sealed");
    vault.kill();
    let said = home.get(HOST).fails("unreachable").hides(&vault.root_token).stderr;
    assert_eq!((said.matches("refused").count(), said.matches(&vault.url()).count()), (1, 1), "{said}");
}

#[test]
fn a_host_that_is_not_routed_to_vault_opens_no_connection() {
    let down = Server::http(|_| Response::silence());
    let home = home_at(&down.url(), "unused-token");
    let public = ["registry.opentofu.org", "registry.terraform.io"];
    for host in public.into_iter().chain(["other.example"]) {
        home.get(host).absent();
    }
    home.config(format!("fallback = ['v']\n{}", home.read(home.config_path())));
    for host in public {
        home.get(host).absent();
    }
    assert_eq!(down.connections(), 0);
}

#[test]
fn an_untrusted_certificate_and_a_missing_s_are_told_apart() {
    let tls = TlsVault::new("127.0.0.1");
    let token = &tls.vault.root_token;
    home_at(&tls.url, token).get(HOST).fails("certificate").hides(token);
    let plain = tls.url.replace("https", "http");
    home_at(&plain, token).get(HOST).fails("needs https://");
}

#[test]
fn a_dead_token_is_told_from_a_missing_right_even_by_an_older_server() {
    for is_older in [false, true] {
        let mut kv = Kv::stocked();
        kv.relay.meddle(move |request| {
            let answer = Relay::forward(request);
            let body = String::from_utf8_lossy(&answer.body).replace("invalid token", "");
            Some(if is_older { answer.body(body) } else { answer })
        });
        let elsewhere = kv.path("data", "elsewhere");
        kv.grant(&format!(r#"path "{elsewhere}" {{ capabilities = ["read"] }}"#));
        let needed = format!("`read` on `{}`", kv.path("data", HOST));
        kv.home.get(HOST).fails(&needed).hides("expired");
        kv.vault.write("auth/token/revoke", json!({ "token": kv.token }));
        let outcome = kv.home.get(HOST).fails("VAULT_TOKEN has expired");
        outcome.hides("policy").hides(&kv.token);
    }
}

#[test]
fn a_token_with_one_use_gets_its_secret() {
    let mut kv = Kv::stocked();
    let token = kv.vault.token_with(&kv.policy("kv2-read"), json!({ "num_uses": 1 }));
    kv.home.set_env("VAULT_TOKEN", token);
    kv.home.get(HOST).token("t");
    kv.home.get(HOST).fails("has expired");
}

#[test]
fn a_read_is_retried_after_a_transient_error() {
    let kv = Kv::stocked();
    for spoiled in [
        vault_error(500, "local node not active but active cluster node not found"),
        vault_error(400, "Upgrading from non-versioned to versioned data."),
        vault_error(400, "Waiting for the primary to upgrade from non-versioned to versioned data."),
        vault_error(400, "error performing token check: cannot write to readonly storage"),
        vault_error(412, "required index state not present"),
        vault_error(429, "rate limit quota exceeded"),
        vault_error(500, "internal error"),
        Response::new(502),
        Response::new(503),
        Response::hang_up(),
    ] {
        kv.relay.spoil("/data/", repeat_n(spoiled, 2));
        kv.home.get(HOST).token("t");
    }
}

#[test]
fn a_failure_that_is_not_known_to_be_transient_is_tried_three_times() {
    let kv = Kv::stocked();
    kv.relay.spoil("/data/", repeat_n(Response::new(503), 100));
    kv.home.get(HOST).fails("unavailable");
    assert_eq!(kv.relay.count("/data/"), 3);
}

#[test]
fn a_write_is_repeated_only_when_vault_did_not_take_it() {
    let kv = Kv::stocked();
    kv.relay.spoil("/data/", [vault_error(429, "rate limit quota exceeded")]);
    kv.home.store(HOST, "second").silent();
    kv.relay.take_requests();
    kv.relay.spoil("/data/", [Response::hang_up()]);
    kv.home.store(HOST, "third").fails("was not repeated");
    assert_eq!(kv.relay.count("/data/"), 1);
}

#[test]
fn retry_after_is_waited_out_unless_it_is_past_the_deadline() {
    let kv = Kv::stocked();
    let limited = |seconds| Response::new(429).header("Retry-After", seconds);
    kv.relay.spoil("/data/", [limited("2")]);
    let start = Instant::now();
    kv.home.get(HOST).token("t");
    assert!(start.elapsed() >= Duration::from_secs(2));
    kv.relay.take_requests();
    kv.relay.spoil("/data/", [limited("3600")]);
    kv.home.get(HOST).fails("a pause of 3600 s");
    assert_eq!(kv.relay.requests().len(), 1);
}

#[test]
fn vaults_own_rate_limit_is_outlasted() {
    let kv = Kv::stocked();
    let quota = json!({ "path": format!("{}/", kv.mount), "rate": 1, "interval": "2s" });
    kv.vault.write(&format!("sys/quotas/rate-limit/{}", kv.mount), quota);
    for _ in 0..3 {
        kv.home.get(HOST).token("t");
    }
}

#[test]
fn a_silent_vault_is_given_up_on_at_the_deadline() {
    let kv = Kv::stocked();
    kv.configure_store("timeout = '2s'", "");
    kv.relay.meddle(|_| Some(Response::silence()));
    kv.home.get(HOST).fails("timed out");
}

#[test]
fn no_other_answer_passes_for_absent_and_no_body_is_quoted() {
    let kv = Kv::stocked();
    let wrapped = json!({ "data": null, "wrap_info": { "token": "private-words" } });
    for answer in [
        Response::text(404, "<html>private-words</html>"),
        Response::new(404),
        vault_error(404, "private-words"),
        vault_error(400, "private-words"),
        vault_error(500, "private-words"),
        Response::text(200, "<html>private-words</html>"),
        Response::json(200, wrapped),
        Response::json(200, json!({ "data": { "data": { "token": "private-words" } } })),
        Response::new(204),
        Response::redirect(307, "/ui/"),
    ] {
        kv.relay.spoil("/data/", repeat_n(answer, 10));
        kv.home.get(HOST).fails(&kv.path("data", HOST)).hides("private-words");
    }
}
