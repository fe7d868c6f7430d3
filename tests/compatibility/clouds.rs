//! The names under which release 0.2.0 keeps secrets in the clouds, and its mark for a deleted one.

use serde_json::{Value, json};

use crate::support::{Outcome, Response, Server, home_with, read, repository};

fn fixture() -> Value {
    let text = std::fs::read_to_string(repository().join("tests/fixtures/0.2.0/cloud-secrets.json")).unwrap();
    serde_json::from_str(&text).unwrap()
}

/// Reads the fixture's key from a server that gives `answer` for the service's name of it, and nothing else.
fn read_from(service: &str, answer: Value) -> Outcome {
    let fixture = fixture();
    let name = fixture[service].as_str().unwrap().to_owned();
    let server = Server::http(move |request| {
        let is_named = request.text().split('"').chain(request.path.split('/')).any(|part| part == name);
        if is_named { Response::json(200, answer.clone()) } else { Response::new(418) }
    });
    let url = server.url();
    let (plugin, settings) = match service {
        "azure" => (service, "auth = 'cli'\naccess_token = 'a-token'".to_owned()),
        "gcp" => (service, "auth = 'cli'\naccess_token = 'a-token'\nproject = 'p'".to_owned()),
        _ => {
            let login = "access_key_id = 'an-id'\nsecret_access_key = 'a-key'";
            ("aws", format!("service = '{service}'\nregion = 'eu-west-1'\nsts_endpoint = '{url}'\n{login}"))
        }
    };
    let store = format!("[stores.cloud]\nplugin = '{plugin}'\ntimeout = '2m'");
    let home = home_with(&format!("{store}\n[stores.cloud.settings]\nendpoint = '{url}'\n{settings}"));
    read(&home, "cloud", fixture["key"].as_str().unwrap())
}

#[test]
fn a_key_keeps_its_escaped_name_in_every_cloud() {
    for (service, answer) in [
        ("secretsmanager", json!({ "SecretString": "123456789" })),
        ("ssm", json!({ "Parameter": { "Value": "123456789" } })),
        ("azure", json!({ "value": "123456789" })),
        ("gcp", json!({ "payload": { "data": "MTIzNDU2Nzg5", "dataCrc32c": "3808858755" } })),
    ] {
        read_from(service, answer).ok().stdout_is("123456789");
    }
}

#[test]
fn a_key_vault_tombstone_is_absent() {
    read_from("azure", fixture()["azure_tombstone"].take()).fails("has no such key");
}
