//! A CI job's ID token, and what it is exchanged for. GitHub and JFrog are mocks.

use std::time::{SystemTime, UNIX_EPOCH};

use data_encoding::BASE64URL_NOPAD;
use ring::rand::SystemRandom;
use ring::signature::{ECDSA_P256_SHA256_FIXED_SIGNING, EcdsaKeyPair};
use serde_json::{Value, json};

use super::{HOST, TOKEN, recipe};
use crate::support::{DOCKER_HELPER, Home, Registry, Response, Server, Tofu, Vault};

struct Job {
    home: Home,
    github: Server,
    public_key: String,
}

fn unsigned_jwt(claims: &Value) -> String {
    [json!({ "alg": "ES256" }).to_string(), claims.to_string()]
        .map(|part| BASE64URL_NOPAD.encode(part.as_bytes()))
        .join(".")
}

impl Job {
    fn new() -> Self {
        let key = rcgen::KeyPair::generate_for(&rcgen::PKCS_ECDSA_P256_SHA256).unwrap();
        let signer =
            EcdsaKeyPair::from_pkcs8(&ECDSA_P256_SHA256_FIXED_SIGNING, &key.serialize_der(), &SystemRandom::new())
                .unwrap();
        let github = Server::http(move |request| {
            if request.bearer() != Some("the-jobs-request-token") || request.query("api-version").is_none() {
                return Response::new(401);
            }
            let now = SystemTime::now().duration_since(UNIX_EPOCH).unwrap().as_secs();
            let jwt = unsigned_jwt(
                &json!({ "sub": "repo:acme/infra", "aud": request.query("audience"), "iat": now, "exp": now + 300 }),
            );
            let signature = signer.sign(&SystemRandom::new(), jwt.as_bytes()).unwrap();
            Response::json(200, json!({ "value": format!("{jwt}.{}", BASE64URL_NOPAD.encode(signature.as_ref())) }))
        });
        let mut home = Home::new();
        home.set_env("ACTIONS_ID_TOKEN_REQUEST_URL", format!("{}/idtoken?api-version=2.0", github.url()));
        home.set_env("ACTIONS_ID_TOKEN_REQUEST_TOKEN", "the-jobs-request-token");
        Self { home, github, public_key: key.public_key_pem() }
    }
}

#[test]
fn an_id_token_logs_in_to_vault_which_has_the_registrys_token() {
    let (job, vault, registry) = (Job::new(), Vault::start(), Registry::new(TOKEN));
    let policy = vault.policy(r#"path "secret/data/tofu/*" { capabilities = ["read"] }"#);
    vault.write("sys/auth/jwt", json!({ "type": "jwt" }));
    vault.write("auth/jwt/config", json!({ "jwt_validation_pubkeys": [job.public_key] }));
    let role =
        json!({ "role_type": "jwt", "user_claim": "sub", "bound_audiences": ["vault"], "token_policies": [policy] });
    vault.write("auth/jwt/role/ci", role);
    vault.write(&format!("secret/data/tofu/{}", registry.host()), json!({ "data": { "token": TOKEN } }));
    let config = recipe("oauth", "[stores.team]").replace("https://vault.corp.example", &vault.url());
    job.home.config(config.replace("registry.corp.example", &registry.host()));

    Tofu::new(job.home.wire_helper(), &registry).with_modules(3).init().run().ok();
    job.home.get(&registry.host()).token(TOKEN);
    assert_eq!(job.github.requests().len(), 1);
    let outside_a_job = job.home.helper(["get", &registry.host()]).env_remove("ACTIONS_ID_TOKEN_REQUEST_TOKEN");
    outside_a_job.run().fails("id-token: write");
}

#[test]
fn jfrog_takes_the_exchange_as_json_and_names_the_user() {
    let job = Job::new();
    let issued = format!("{}.signature", unsigned_jwt(&json!({ "sub": "jfac@01/users/ci-bot" })));
    let answer = json!({ "access_token": issued, "expires_in": 3600, "token_type": "Bearer" });
    let jfrog = Server::http(move |request| match request.path.as_str() {
        "/access/api/v1/oidc/token" => Response::json(200, answer.clone()),
        _ => Response::new(404),
    });
    let config = recipe("oauth", "[stores.jfrog]").replace("https://acme.jfrog.io", &jfrog.url());
    job.home.config(config.replace("acme.jfrog.io", HOST));
    job.home.get(HOST).ok().stdout_has(&issued);
    let login = job.home.named(DOCKER_HELPER, ["get"]).stdin(HOST).run().ok().json();
    assert_eq!((&login["Username"], &login["Secret"]), (&json!("ci-bot"), &json!(issued)));
    let [request] = &jfrog.requests()[..] else { panic!("expected one exchange") };
    let sent = request.json();
    assert_eq!(sent["grant_type"], "urn:ietf:params:oauth:grant-type:token-exchange");
    assert_eq!(sent["provider_name"], "github");
    assert_eq!(sent["subject_token"].as_str().unwrap().split('.').count(), 3);
}

#[test]
fn jfrog_names_the_user_as_its_cli_expects_and_may_give_no_lifetime() {
    let job = Job::new();
    let for_a_group = format!("{}.signature", unsigned_jwt(&json!({ "sub": "repo:acme/infra" })));
    for (status, answer, expected) in [
        (200, json!({ "access_token": "a-reference-token", "username": "ci-bot", "expires_in": 0 }), "\"ci-bot\""),
        (200, json!({ "access_token": for_a_group }), "\"repo:acme/infra\""),
        (401, json!({ "errors": [{ "code": "UNAUTHORIZED", "message": "No mapping matches" }] }), "No mapping matches"),
    ] {
        let jfrog = Server::http(move |_| Response::json(status, answer.clone()));
        let config = recipe("oauth", "[stores.jfrog]").replace("https://acme.jfrog.io", &jfrog.url());
        job.home.config(config.replace("acme.jfrog.io", HOST));
        job.home.named(DOCKER_HELPER, ["get"]).stdin(HOST).run().says(expected);
    }
}
