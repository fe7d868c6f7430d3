//! Each login method, and logging in no more often than needed.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};
use std::thread;
use std::time::Duration;

use serde_json::{Value, json};

use super::fixtures::{AppRole, Commands, Engine, FAR_OFF, HOST, JwtRole, Kv, TlsVault};
use super::fixtures::{config, enable_auth, jwt, policy, wrap};
use crate::support::{Ca, Home, Response, Server};

fn with_approle(role: Value) -> (Kv, AppRole) {
    let kv = Kv::stocked();
    let role = AppRole::new(&kv.policy("kv2-read"), role);
    kv.configure(&role.settings());
    (kv, role)
}

#[test]
fn twenty_helpers_share_one_login_from_a_secret_id_that_works_once() {
    let (kv, _) = with_approle(json!({ "secret_id_num_uses": 1 }));
    for outcome in kv.home.stampede(20) {
        outcome.token("t");
    }
    assert_eq!(kv.relay.count("/login"), 1);
    kv.relay.take_requests();
    kv.home.get(HOST).token("t");
    assert_eq!(kv.relay.requests().len(), 1);
    assert_ne!(kv.relay.last_token(), kv.token);
    kv.home.assert_nowhere(&kv.relay.last_token());
}

#[test]
fn a_login_is_repeated_once_when_its_token_has_died_and_not_for_a_missing_right() {
    let (kv, _) = with_approle(json!({}));
    kv.home.get(HOST).token("t");
    kv.home.store(HOST, "new").fails("policy needs");
    assert_eq!(kv.relay.count("/login"), 1);
    kv.vault.write("auth/token/revoke", json!({ "token": kv.relay.last_token() }));
    for outcome in kv.home.stampede(5) {
        outcome.token("t");
    }
    assert_eq!(kv.relay.count("/login"), 2);
}

#[test]
fn tokens_with_one_use_and_batch_tokens_work() {
    for (role, logins) in [(json!({ "token_num_uses": 1 }), 3), (json!({ "token_type": "batch" }), 1)] {
        let (kv, _) = with_approle(role);
        for _ in 0..3 {
            kv.home.get(HOST).token("t");
        }
        assert_eq!(kv.relay.count("/login"), logins);
    }
}

#[test]
fn a_login_whose_token_never_works_is_not_repeated() {
    let (kv, _) = with_approle(json!({ "token_bound_cidrs": "127.0.0.2/32" }));
    kv.home.get(HOST).fails("token_bound_cidrs");
    assert_eq!(kv.relay.count("/login"), 1);
}

#[test]
fn a_token_past_half_its_life_is_renewed_once_rather_than_left_to_die() {
    let short = json!({ "token_ttl": "40s", "secret_id_num_uses": 1 });
    let ((kv, _), engine) = (with_approle(short.clone()), Engine::user());
    // The Terraform engine has a second reason to renew the token: its lease depends on it.
    engine.configure(&AppRole::new(&engine.policy("terraform-use"), short).settings());
    kv.home.get(HOST).token("t");
    let leased = engine.get();
    thread::sleep(Duration::from_secs(21));
    for (home, relay, token) in [(&kv.home, &kv.relay, "t"), (&engine.home, &engine.relay, &leased)] {
        relay.delay(Duration::from_millis(200));
        for outcome in home.stampede(12) {
            outcome.token(token);
        }
        home.get(HOST).token(token);
        assert_eq!((relay.count("/login"), relay.count("renew-self")), (1, 1));
    }
}

#[test]
fn a_refusal_is_remembered_until_the_credentials_change_so_the_role_stays_unlocked() {
    let (kv, role) = with_approle(json!({}));
    kv.configure(&role.settings_with("secret_id", "a-mistyped-secret-id"));
    for outcome in kv.home.stampede(21) {
        outcome.fails("is wrong, expired or used up").hides("a-mistyped-secret-id");
    }
    assert_eq!(kv.relay.count("/login"), 1);
    kv.configure(&role.settings());
    kv.home.get(HOST).token("t");
}

#[test]
fn a_login_that_failed_without_a_refusal_is_neither_repeated_nor_held_against_the_next() {
    let (kv, _) = with_approle(json!({}));
    kv.relay.spoil("/login", [Response::hang_up()]);
    kv.home.get(HOST).fails("was not repeated");
    kv.home.get(HOST).token("t");
}

#[test]
fn a_wrong_auth_mount_is_pointed_at() {
    let (kv, role) = with_approle(json!({}));
    kv.configure(&role.settings().replace(&role.mount, "nowhere"));
    kv.home.get(HOST).fails("`auth/nowhere`").fails("check `auth_mount`");
}

#[test]
fn a_wrapped_secret_id_is_checked_and_unwrapped_once() {
    let (kv, role) = with_approle(json!({}));
    let rewrapped = wrap("sys/wrapping/wrap", &json!({ "secret_id": role.secret_id() }));
    kv.configure(&role.settings_with("wrapped_secret_id", &rewrapped));
    kv.home.get(HOST).fails("was not made by this mount");

    let wrapper = wrap(&format!("{}/secret-id", role.path()), &json!({}));
    let settings = role.settings_with("wrapped_secret_id", &wrapper);
    kv.configure(&settings);
    kv.home.get(HOST).token("t");
    kv.vault.write("auth/token/revoke", json!({ "token": kv.relay.last_token() }));
    kv.home.get(HOST).token("t");
    assert_eq!((kv.relay.count("/unwrap"), kv.relay.count("/login")), (1, 2));

    let latecomer = Home::new();
    latecomer.config(kv.home.read(kv.home.config_path()));
    latecomer.get(HOST).fails("unwrapped it already").hides(&wrapper);
}

#[test]
fn a_jwt_logs_in_and_each_fault_in_one_is_named() {
    let kv = Kv::stocked();
    let issuer = JwtRole::new(&kv.policy("kv2-read"));
    let get = |role: &str, audience: &str, subject: &str, expiry: u64| {
        let jwt = issuer.sign(audience, subject, expiry);
        kv.configure(&issuer.settings(role));
        kv.home.helper(["get", HOST]).env("ID", &jwt).run().hides(&jwt)
    };
    get("ci", "vault", "main", FAR_OFF).token("t");
    get("ci", "other", "main", FAR_OFF).fails("JWT's audience");
    get("ci", "vault", "fork", FAR_OFF).fails("JWT's subject");
    get("ci", "vault", "main", 1_000_000_001).fails("has expired");
    get("cd", "vault", "main", FAR_OFF).fails("no such role");
}

#[test]
fn an_outage_of_the_jwks_endpoint_is_no_bad_signature_and_is_not_remembered() {
    let mut kv = Kv::stocked();
    let (issuer, is_down) = (JwtRole::new(&kv.policy("kv2-read")), Arc::new(AtomicBool::new(false)));
    let (keys, down) = (issuer.jwks(), is_down.clone());
    let jwks =
        Server::http(move |_| if down.load(SeqCst) { Response::new(503) } else { Response::json(200, keys.clone()) });
    let source = json!({ "jwks_url": jwks.url(), "jwt_supported_algs": ["EdDSA"] });
    kv.vault.write(&format!("auth/{}/config", issuer.mount), source);
    kv.configure(&issuer.settings("ci"));
    kv.home.set_env("ID", issuer.sign("vault", "main", FAR_OFF));
    is_down.store(true, SeqCst);
    kv.home.get(HOST).fails("can't fetch the issuer's keys").hides("signature");
    is_down.store(false, SeqCst);
    kv.home.get(HOST).token("t");
}

#[test]
fn a_kubernetes_service_account_logs_in_if_its_role_binds_it() {
    let kv = Kv::stocked();
    let token_review = Server::http(|_| {
        let user = json!({ "username": "system:serviceaccount:ci:tofu", "uid": "uid-1" });
        let status = json!({ "authenticated": true, "user": user, "audiences": ["vault"] });
        Response::json(201, json!({ "status": status }))
    });
    let mount = enable_auth(kv.vault, "kubernetes");
    let cluster = json!({
        "kubernetes_host": token_review.url(), "kubernetes_ca_cert": Ca::new().pem(),
        "disable_local_ca_jwt": true,
    });
    kv.vault.write(&format!("auth/{mount}/config"), cluster);
    for account in ["tofu", "other"] {
        let role = json!({
            "bound_service_account_names": account, "bound_service_account_namespaces": "ci",
            "audience": "vault", "token_policies": [kv.vault.policy(&kv.policy("kv2-read"))],
        });
        kv.vault.write(&format!("auth/{mount}/role/{account}"), role);
    }
    let claims = json!({
        "aud": ["vault"], "iat": 1_000_000_000, "exp": FAR_OFF,
        "kubernetes.io": { "namespace": "ci", "serviceaccount": { "name": "tofu", "uid": "uid-1" } },
    });
    // Vault leaves the signature to the cluster.
    let file = kv.home.write("serviceaccount/token", jwt("RS256", &claims, |_| vec![1; 256]));
    let get = |role: &str| {
        let login = format!("auth = 'kubernetes'\nauth_mount = '{mount}'\nauth_role = '{role}'");
        kv.configure(&format!("{login}\njwt = {{ file = {file:?} }}"));
        kv.home.get(HOST)
    };
    get("tofu").token("t");
    assert_eq!(token_review.requests().len(), 1);
    get("other").fails("does not allow this service account");
    get("missing").fails("no such role");
}

#[test]
fn a_client_certificate_logs_in_at_the_methods_default_mount() {
    let (TlsVault { vault, ca, url }, clients) = (TlsVault::new("127.0.0.1"), Ca::new());
    vault.write(&format!("secret/data/tofu/{HOST}"), json!({ "data": { "token": "t" } }));
    vault.write("sys/auth/cert", json!({ "type": "cert" }));
    let policies = [vault.policy(&policy("kv2-read", "secret"))];
    vault.write("auth/cert/certs/ci", json!({ "certificate": clients.pem(), "token_policies": policies }));
    let mut home = Home::new();
    home.set_env("VAULT_ADDR", url).set_env("VAULT_CACERT", ca.path());
    home.config(config("", "path = 'secret/tofu'\nauth = 'cert'\nauth_role = 'ci'"));
    home.get(HOST).fails("set `cert` and `key`");

    let mut get_with = |issuer: &Ca| {
        let identity = issuer.issue(&["runner"]);
        home.set_env("VAULT_CLIENT_CERT", home.write("cert.pem", identity.cert_pem));
        home.set_env("VAULT_CLIENT_KEY", home.write("key.pem", identity.key_pem));
        home.get(HOST)
    };
    get_with(&ca).fails("no role accepts");
    get_with(&clients).token("t");
    // Another certificate doesn't get to use that login.
    get_with(&ca).fails("no role accepts");
}
