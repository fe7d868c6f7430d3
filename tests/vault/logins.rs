//! Each login method, and logging in no more often than needed.

use std::thread;
use std::time::Duration;

use data_encoding::BASE64URL_NOPAD;
use rcgen::{KeyPair, PKCS_ED25519, SigningKey};
use serde_json::{Value, json};

use crate::fixtures::{AppRole, Commands, HOST, Kv, TlsVault, config, enable_auth, policy, text};
use crate::support::{Ca, Home, Response, Server};

/// 2100-01-01
const FAR_OFF: u64 = 4_102_444_800;

fn stocked() -> Kv {
    let kv = Kv::new(2);
    kv.put(HOST, json!({ "token": "t" }));
    kv
}

fn with_approle(role: Value) -> (Kv, AppRole) {
    let kv = stocked();
    let role = AppRole::new(&kv.policy("kv2-read"), role);
    kv.configure(&role.settings());
    (kv, role)
}

fn jwt(algorithm: &str, claims: &Value, sign: impl Fn(&[u8]) -> Vec<u8>) -> String {
    let encode = |part: &Value| BASE64URL_NOPAD.encode(part.to_string().as_bytes());
    let signed = format!("{}.{}", encode(&json!({ "alg": algorithm })), encode(claims));
    format!("{signed}.{}", BASE64URL_NOPAD.encode(&sign(signed.as_bytes())))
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
fn a_token_past_half_its_life_is_renewed_rather_than_left_to_die() {
    let (kv, _) = with_approle(json!({ "token_ttl": "40s", "secret_id_num_uses": 1 }));
    kv.home.get(HOST).token("t");
    thread::sleep(Duration::from_secs(21));
    kv.home.get(HOST).token("t");
    kv.home.get(HOST).token("t");
    assert_eq!((kv.relay.count("/login"), kv.relay.count("renew-self")), (1, 1));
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
    let wrap = |path: &str, body: Value| {
        let headers = [("X-Vault-Token", &*kv.vault.root_token), ("X-Vault-Wrap-TTL", "1h")];
        let headers = headers.map(|(name, value)| (name.to_owned(), value.to_owned()));
        let answer = kv.vault.send("POST", &format!("/v1/{path}"), &headers, body.to_string().as_bytes());
        text(&serde_json::from_slice::<Value>(&answer.body).unwrap()["wrap_info"]["token"])
    };
    let rewrapped = wrap("sys/wrapping/wrap", json!({ "secret_id": role.secret_id() }));
    kv.configure(&role.settings_with("wrapped_secret_id", &rewrapped));
    kv.home.get(HOST).fails("was not made by this mount");

    let wrapper = wrap(&format!("{}/secret-id", role.path()), json!({}));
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
    let kv = stocked();
    let (mount, key) = (enable_auth(kv.vault, "jwt"), KeyPair::generate_for(&PKCS_ED25519).unwrap());
    let keys = json!({ "jwt_validation_pubkeys": [key.public_key_pem()], "jwt_supported_algs": ["EdDSA"] });
    kv.vault.write(&format!("auth/{mount}/config"), keys);
    let role = json!({
        "role_type": "jwt", "user_claim": "sub", "bound_audiences": ["vault"], "bound_subject": "main",
        "token_policies": [kv.vault.policy(&kv.policy("kv2-read"))],
    });
    kv.vault.write(&format!("auth/{mount}/role/ci"), role);
    let get = |role: &str, audience: &str, subject: &str, expiry: u64| {
        let claims = json!({ "aud": audience, "sub": subject, "iat": 1_000_000_000, "exp": expiry });
        let jwt = jwt("EdDSA", &claims, |bytes| key.sign(bytes).unwrap());
        kv.configure(&format!("auth = 'jwt'\nauth_mount = '{mount}'\nauth_role = '{role}'\njwt = {{ env = 'ID' }}"));
        kv.home.helper(["get", HOST]).env("ID", &jwt).run().hides(&jwt)
    };
    get("ci", "vault", "main", FAR_OFF).token("t");
    get("ci", "other", "main", FAR_OFF).fails("JWT's audience");
    get("ci", "vault", "fork", FAR_OFF).fails("JWT's subject");
    get("ci", "vault", "main", 1_000_000_001).fails("has expired");
    get("cd", "vault", "main", FAR_OFF).fails("no such role");
}

#[test]
fn a_kubernetes_service_account_logs_in_if_its_role_binds_it() {
    let kv = stocked();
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
}
