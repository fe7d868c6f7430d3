//! A GitHub App's installation tokens, against a mock.

use std::collections::BTreeSet;
use std::sync::{Arc, Mutex};

use data_encoding::BASE64URL_NOPAD;
use ring::signature::{RSA_PKCS1_2048_8192_SHA256, UnparsedPublicKey};
use serde_json::{Value, json};

use super::exec;
use crate::support::{Home, Request, Response, Server, tool};

const HOST: &str = "github.example";

/// The claims of a request's assertion, if this key has signed it.
fn claims(request: &Request, public_key: &[u8]) -> Option<Value> {
    let (signed, signature) = request.bearer()?.rsplit_once('.')?;
    let decode = |part: &str| BASE64URL_NOPAD.decode(part.as_bytes()).ok();
    UnparsedPublicKey::new(&RSA_PKCS1_2048_8192_SHA256, public_key)
        .verify(signed.as_bytes(), &decode(signature)?)
        .ok()?;
    serde_json::from_slice(&decode(signed.split_once('.')?.1)?).ok()
}

#[test]
fn a_narrowed_token_is_shared_outlives_a_run_and_is_revoked_by_forget() {
    let (home, live) = (Home::new(), Arc::<Mutex<BTreeSet<String>>>::default());
    let openssl = |words: &str| home.command(tool("openssl")).args(words.split(' ')).current_dir(home.dir()).run().ok();
    openssl("genrsa -traditional -out app.pem 2048");
    openssl("rsa -in app.pem -RSAPublicKey_out -outform DER -out app.der");
    let (public_key, own) = (std::fs::read(home.path("app.der")).unwrap(), Arc::clone(&live));
    let server = Server::http(move |request| match (request.method.as_str(), request.path.as_str()) {
        ("DELETE", "/api/v3/installation/token") if own.lock().unwrap().remove(request.bearer().unwrap()) => {
            Response::new(204)
        }
        _ if claims(request, &public_key).is_none_or(|claims| claims["iss"] != "12") => {
            Response::json(401, json!({ "message": "Bad credentials" }))
        }
        ("POST", "/api/v3/app/installations/34/access_tokens") => {
            own.lock().unwrap().insert("ghs_issued".into());
            Response::json(201, json!({ "token": "ghs_issued", "expires_at": "2100-01-01T00:00:00Z" }))
        }
        _ => Response::json(404, json!({ "message": "Not Found" })),
    });
    let config = format!(
        "[stores.app]\nplugin = 'oauth'\nhosts = ['{HOST}']\ntimeout = '2m'\n[stores.app.settings]\ngrant = 'github_app'
         keys = ['{HOST}']\napp_id = 12\ninstallation_id = 34\nprivate_key.file = '~/app.pem'\napi_url = '{}/api/v3'
         repositories = ['modules']\npermissions.contents = 'read'",
        server.url()
    );
    home.config(&config).get(HOST).token("ghs_issued");
    exec(&home, &format!("--env T={HOST}"), "echo $T").run().ok().stdout_is("ghs_issued\n").stderr_is("");
    let [request] = &server.requests()[..] else { panic!("the token was not shared") };
    assert_eq!(request.json(), json!({ "repositories": ["modules"], "permissions": { "contents": "read" } }));
    home.forget(HOST).silent();
    assert!(live.lock().unwrap().is_empty());

    for narrowing in ["'modules'", "'read'"] {
        home.config(config.replace(narrowing, "{ env = 'UNSET' }")).get(HOST).fails("would not narrow the token");
    }
    home.config(config.replace("= 34", "= 35")).get(HOST).fails("35 is an installation of the App 12");
    home.config(config.replace("= 12", "= 13")).get(HOST).fails("`private_key` is one of the App 13's");
}

#[test]
fn a_permission_that_the_installation_lacks_is_pointed_at() {
    let (home, server) = (Home::new(), Server::http(|_| Response::json(422, json!({ "message": "Not granted" }))));
    home.command(tool("openssl")).args(["genrsa", "-traditional", "-out"]).arg(home.path("app.pem")).run().ok();
    home.config(format!(
        "[stores.app]\nplugin = 'oauth'\nhosts = ['{HOST}']\ntimeout = '2m'\n[stores.app.settings]\ngrant = 'github_app'
         keys = ['{HOST}']\napp_id = 12\ninstallation_id = 34\nprivate_key.file = '~/app.pem'\napi_url = '{}'
         permissions.contents = 'read'",
        server.url()
    ));
    home.get(HOST).fails("the installation 34 needs each of `repositories` and `permissions`");
}
