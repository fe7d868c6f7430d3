//! What the Vault plugin of release 0.2.0 keeps in its state is still used: a login, an unwrapped secret ID
//! and a lease. tests/fixtures/0.2.0/vault-state is the CREDBAY_HOME that one lookup filled.

use serde_json::json;

use crate::support::{Home, Request, Response, Server, repository, snapshot};

/// Stands in for the Vault that the fixture was made with. It accepts only this token.
fn home_and_vault(token: &'static str) -> (Home, Server) {
    let (home, fixture) = (Home::new(), repository().join("tests/fixtures/0.2.0/vault-state"));
    for (path, bytes) in snapshot(&fixture) {
        home.write(home.credbay_path(path.strip_prefix(&fixture).unwrap()), bytes);
    }
    let server = Server::builder().unix(home.path("vault.sock")).start(move |request: &Request| {
        let data = match request.path.as_str() {
            "/v1/auth/approle/login" => return Response::json(200, json!({ "auth": { "client_token": token } })),
            _ if request.header("x-vault-token") != Some(token) => {
                return Response::json(403, json!({ "errors": ["permission denied", "invalid token"] }));
            }
            "/v1/auth/token/lookup-self" => json!({ "accessor": "accessor-1", "issue_time": "2026-01-01T00:00:00Z" }),
            "/v1/sys/leases/lookup" => json!({ "ttl": 3600 }),
            "/v1/terraform/role/ci" => json!({ "user_id": "user-1" }),
            _ => return Response::new(204),
        };
        Response::json(200, json!({ "data": data }))
    });
    (home, server)
}

#[test]
fn the_saved_login_serves_the_saved_lease() {
    let (home, vault) = home_and_vault("saved-login");
    home.get("app.example").token("leased-token");
    let paths: Vec<_> = vault.requests().into_iter().map(|request| request.path).collect();
    assert_eq!(paths, ["/v1/auth/token/lookup-self", "/v1/sys/leases/lookup"]);
}

#[test]
fn the_saved_secret_id_logs_in_and_the_saved_lease_is_revoked() {
    let (home, vault) = home_and_vault("new-login");
    home.forget("app.example").silent();
    let [_refused, login, revocation, ..] = &vault.requests()[..] else { panic!("too few requests") };
    assert_eq!(login.json()["secret_id"], "unwrapped-secret-id");
    assert_eq!(revocation.path, "/v1/sys/leases/revoke/terraform/creds/ci/saved");
}
