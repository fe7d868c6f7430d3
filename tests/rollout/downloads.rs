//! What docker-registry doesn't do, on mocks: Bearer challenges, redirects, the referrers API, and oversized answers.

use std::fs;

use serde_json::json;

use super::publisher::{Layout, Publisher};
use super::{add, pin, sha256};
use crate::support::{Ca, Home, Request, Response, Server, guest, tool};

fn manifest(size: u64) -> Response {
    let layer = json!({ "mediaType": "application/wasm", "digest": format!("sha256:{}", sha256(&guest("wrong"))), "size": size });
    Response::json(200, json!({ "schemaVersion": 2, "layers": [layer] }))
}

fn plugin(_: &Request) -> Response {
    Response::text(200, fs::read(guest("wrong")).unwrap())
}

/// A registry that wants a token from `tokens`, and keeps its files at `storage`.
fn registry(tokens: &Server, storage: &Server) -> Server {
    let (challenge, storage) = (format!("Bearer realm=\"{}/token\",service=\"mock\"", tokens.url()), storage.url());
    Server::http(move |request| match request.path.as_str() {
        _ if request.bearer() != Some("pull-token") => Response::new(401).header("WWW-Authenticate", &challenge),
        "/v2/acme/manifests/1" => manifest(1),
        path if path.contains("/blobs/") => Response::redirect(307, &format!("{storage}/file?signed=yes")),
        _ => Response::new(404),
    })
}

#[test]
fn a_bearer_challenge_is_answered_and_no_other_origin_gets_a_credential() {
    let (tokens, storage) =
        (Server::http(|_| Response::json(200, json!({ "access_token": "pull-token" }))), Server::http(plugin));
    let (registry, home) = (registry(&tokens, &storage), Home::new());
    let token_request = |config: serde_json::Value| {
        home.write(".docker/config.json", config.to_string());
        add(&home, &format!("oci://{}/acme:1", registry.host())).run().ok().hides("pull-token");
        let mut requests = tokens.take_requests();
        assert_eq!(requests.len(), 1);
        requests.remove(0)
    };
    // A helper that fails doesn't matter to a registry that needs no login.
    let anonymous = token_request(json!({ "credsStore": "missing" }));
    assert_eq!(anonymous.target, "/token?service=mock&scope=repository%3Aacme%3Apull");
    assert_eq!(anonymous.header("authorization"), None);
    let with_password = token_request(json!({ "auths": { registry.host(): { "auth": "bWU6cHc=" } } }));
    assert_eq!(with_password.basic(), Some(("me".into(), "pw".into())));
    let with_token = token_request(json!({ "auths": { registry.host(): { "identitytoken": "a&b" } } }));
    assert_eq!(
        [with_token.form("grant_type").unwrap(), with_token.form("refresh_token").unwrap()],
        ["refresh_token", "a&b"]
    );

    assert_eq!(storage.requests().len(), 3);
    assert!(storage.requests().iter().all(|request| request.header("authorization").is_none()));
    assert!(registry.requests().iter().all(|request| request.basic().is_none()));
}

#[test]
fn a_challenge_after_a_redirect_to_another_origin_is_not_answered() {
    let other = Server::http(|_| Response::new(401).header("WWW-Authenticate", "Basic realm=\"other\""));
    let (url, home) = (other.url(), Home::new());
    let first = Server::http(move |_| Response::redirect(302, &url));
    let login = json!({ "auth": "bWU6cHc=" });
    home.write(".docker/config.json", json!({ "auths": { first.host(): login, other.host(): login } }).to_string());
    add(&home, &format!("{}/acme.wasm", first.url())).run().fails("401");
    assert!(
        [first.requests(), other.requests()].concat().iter().all(|request| request.header("authorization").is_none())
    );
}

#[test]
fn a_download_goes_through_the_proxy_and_never_over_a_network_in_clear() {
    // The first label is too long for DNS, so no query could leave the machine.
    let (name, proxy) = (format!("{}.invalid", "n".repeat(64)), Server::http(|_| Response::new(403)));
    let (mut home, ca, location) = (Home::new(), Ca::new(), format!("http://{name}/acme.wasm"));
    home.set_env("HTTPS_PROXY", proxy.url()).set_env("HTTP_PROXY", proxy.url()).set_env("SSL_CERT_FILE", ca.path());
    add(&home, &location).run().fails("plain http is for loopback only");
    let downgrading = Server::https(&ca, move |_| Response::redirect(302, &location));
    add(&home, &format!("{}/acme.wasm", downgrading.url())).run().fails("which is not encrypted");
    assert_eq!(proxy.connections(), 0);

    add(&home, &format!("oci://{name}/acme:1")).run().fails("through the proxy 127.0.0.1: it answered 403");
    assert_eq!(proxy.requests()[0].target, format!("{name}:443"));
}

#[test]
fn an_answer_that_is_too_large_endless_or_changed_is_refused() {
    let server = Server::http(|request| match request.path.as_str() {
        "/large.wasm" => Response::stall_after("HTTP/1.1 200 OK\r\nContent-Length: 134217729\r\n\r\n"),
        "/short.wasm" => Response::raw("HTTP/1.1 200 OK\r\nContent-Length: 100\r\n\r\n\0asm"),
        "/circle.wasm" => Response::redirect(302, "/circle.wasm"),
        "/v2/acme/manifests/large" => manifest(134_217_729),
        "/acme.wasm" => plugin(request),
        _ => Response::new(404),
    });
    let (home, url) = (Home::new(), server.url());
    for (from, cause) in [
        (format!("{url}/large.wasm"), "larger than the limit of 128 MiB"),
        (format!("oci://{}/acme:large", server.host()), "larger than the limit of 128 MiB"),
        (format!("{url}/short.wasm"), "the connection broke"),
        (format!("{url}/circle.wasm"), "redirects more than 10 times"),
        (format!("{url}/none.wasm?key=hunter2"), "no such file"),
    ] {
        add(&home, &from).run().fails(cause).hides("hunter2");
    }
    let from = format!("{url}/acme.wasm");
    home.config(format!("[stores.a]\n{}\n[stores.b]\n{}\n", pin(&from, &guest("rogue")), pin(&from, &guest("wrong"))));
    server.take_requests();
    home.credbay(["secret", "get", "--store", "b", "key"]).run().fails("credbay plugin sync");
    assert_eq!(server.requests().len(), 0);
    home.credbay(["plugin", "sync"]).run().fails("has changed: its SHA-256 is").stdout_has("b: wrong 1.0.0 is ready");
}

#[test]
fn a_slow_download_shows_its_progress_on_a_terminal() {
    let server = Server::http(|_| Response::stall_after("HTTP/1.1 200 OK\r\nContent-Length: 4194304\r\n\r\n\0asm"));
    let (home, command) = (Home::new(), format!("credbay plugin add {}/a.wasm --store acme", server.url()));
    let mut running = home.on_terminal(&command).spawn();
    while !home.read("screen").contains("4.0 MiB") {
        assert!(running.is_running(), "{}", home.read("screen"));
        std::thread::sleep(std::time::Duration::from_millis(50));
    }
    assert!(home.read("screen").contains("Fetching http://127.0.0.1"));
}

#[test]
fn a_signature_is_found_through_the_referrers_api() {
    let publisher = Publisher::open();
    let artifact = publisher.push(&guest("wrong"), "acme:1");
    publisher.sign("corp", Layout::Bundle, &artifact);
    // This front has the API and not the tag, and leads all else to the real registry.
    let tag = format!("{}/credbay/acme:sha256-{}", publisher.host, artifact.rsplit(':').next().unwrap());
    let index = publisher.peer("oras", &format!("manifest fetch --plain-http {tag}")).run().ok().stdout;
    let host = publisher.host.clone();
    let front = Server::http(move |request| match request.path.as_str() {
        path if path.contains("/referrers/sha256:") => Response::text(200, &index),
        path if path.contains("/manifests/sha256-") => Response::new(404),
        path => Response::redirect(307, &format!("http://{host}{path}")),
    });
    let from = format!("oci://{}/credbay/acme:1", front.host());
    add(&Home::new(), &from).arg("--key").arg(publisher.key("corp")).run().ok();
}
