//! The stores under Windows' own file locks.

use serde_json::json;

use super::look_up_as_gocd;
use crate::support::{home_with, put};

#[test]
fn twelve_first_writers_at_once_share_one_key_ring_and_lose_nothing() {
    let home = home_with("stores.local.timeout = '5m'");
    let hosts: Vec<_> = (0..12).map(|number| format!("h{number}.example")).collect();
    let writers: Vec<_> = hosts.iter().map(|host| home.credbay(["set", host]).stdin(host).spawn()).collect();
    writers.into_iter().for_each(|writer| drop(writer.wait().ok()));
    hosts.iter().for_each(|host| drop(home.get(host).token(host)));
}

#[test]
fn gocd_is_answered_once_and_over_a_pipe() {
    let home = home_with("[stores.ci]\nplugin = 'file'\ngocd = true");
    put(&home, "ci", "password", "line 1\r\nlíne 2\n");
    let entries = json!([{ "key": "password", "value": "line 1\r\nlíne 2\n" }]);
    assert_eq!(look_up_as_gocd(&home, "ci", "password"), json!({ "code": 200, "body": entries }));

    let body = json!({ "configuration": { "Store": "ci" }, "keys": ["password"] });
    let serve = home.credbay(["gocd", "serve"]).stdin(format!("7 go.cd.secrets.secrets-lookup {body}\r\n"));
    serve.run().ok().stdout_is(&format!("credbay-gocd 1\n7 200 {entries}\n"));
}
