//! Version 1 of the ledger is still used, with the Vault plugin's ids in it. tests/fixtures/0.3.0/leases is the
//! CREDBAY_HOME that a lookup and a killed run have filled.

use serde_json::json;

use crate::support::{Home, Request, Response, Server, repository, snapshot};

#[test]
fn the_shared_lease_is_served_and_the_killed_runs_is_revoked() {
    let (home, fixture) = (Home::new(), repository().join("tests/fixtures/0.3.0/leases"));
    for (path, bytes) in snapshot(&fixture) {
        home.write(home.credbay_path(path.strip_prefix(&fixture).unwrap()), bytes);
    }
    let vault =
        Server::builder().unix(home.path("vault.sock")).start(|request: &Request| match request.path.as_str() {
            "/v1/auth/token/lookup-self" => Response::json(200, json!({ "data": { "accessor": "accessor-1" } })),
            "/v1/sys/leases/lookup" => Response::json(200, json!({ "data": { "ttl": 3600 } })),
            _ => Response::new(204),
        });
    home.credbay(["lease", "list"]).run().ok().stdout_has("db:tofu  shared ").stdout_has("db:tofu  leftover ");
    home.credbay(["secret", "get", "--store", "db", "tofu#password"]).run().ok().stdout_is("password-1");
    home.credbay(["lease", "revoke", "db"]).run().silent();
    let paths = vault.requests().into_iter().map(|request| request.path);
    let revoked: Vec<_> =
        paths.filter_map(|path| path.strip_prefix("/v1/sys/leases/revoke/").map(String::from)).collect();
    assert_eq!(revoked, ["database/creds/tofu/2", "database/creds/tofu/1"]);
}
