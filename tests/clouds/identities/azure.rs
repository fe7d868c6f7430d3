//! The peer is `DefaultAzureCredential` of Azure's Python SDK. `az` is a script.

use serde_json::json;

use super::{SetUp, who, with_variables};
use crate::clouds::fixtures::sdk;
use crate::support::{Ca, Home, Request, Response, Server, put};

const SECRET: &str = "AZURE_TENANT_ID=t1 AZURE_CLIENT_ID=c1 AZURE_CLIENT_SECRET=secret";
const POD: &str = "AZURE_TENANT_ID=t1 AZURE_CLIENT_ID=c1 AZURE_FEDERATED_TOKEN_FILE=~/token";
const ARM: &str = "ARM_TENANT_ID=t2 ARM_CLIENT_ID=c2";
const FILES: &[(&str, &str)] = &[(".azure/azureProfile.json", "{}"), ("token", "pod-token")];
const AZ: &str = r#"tenant=$(echo "$*" | sed -n 's/.*--tenant[ =]\([^ ]*\).*/\1/p')
echo "{\"accessToken\": \"person of ${tenant:-home}\", \"expires_on\": 9999999999}""#;

/// A token tells how it was got.
fn answer(request: &Request) -> Response {
    let token = |token: String| {
        let reply =
            json!({ "access_token": token, "token_type": "Bearer", "expires_in": 3600, "expires_on": "9999999999" });
        Response::json(200, reply)
    };
    let (tenant, rest) = request.path[1..].split_once('/').unwrap_or((&request.path[1..], ""));
    let url = format!("https://{}/{tenant}", request.header("host").unwrap());
    match (tenant, rest) {
        ("secrets", _) => Response::json(200, json!({ "value": request.bearer().unwrap() })),
        ("app-service", _) => token("app service".into()),
        ("id-token", _) => {
            Response::json(200, json!({ "value": format!("for {}", request.query("audience").unwrap()) }))
        }
        (_, "oauth2/v2.0/token") => {
            let proof = request.form("client_secret").or_else(|| request.form("client_assertion")).unwrap();
            token(format!("{} of {tenant} by {proof}", request.form("client_id").unwrap()))
        }
        (_, "v2.0/.well-known/openid-configuration") => Response::json(
            200,
            json!({ "issuer": format!("{url}/v2.0"), "token_endpoint": format!("{url}/oauth2/v2.0/token"), "authorization_endpoint": url }),
        ),
        _ => Response::json(400, json!({ "error": "invalid_request", "error_description": "Identity not found" })),
    }
}

fn home(set_up: &SetUp, server: &Server, ca: &Ca) -> Home {
    let mut home = set_up.home("azure", server, "AZURE_AUTHORITY_HOST={url} AZURE_POD_IDENTITY_AUTHORITY_HOST={url}");
    home.set_env("REQUESTS_CA_BUNDLE", home.write("ca.pem", ca.pem()));
    let config = home.read(home.config_path());
    home.config(format!("{config}endpoint = '{}'\n[stores.team.tls]\nca = '~/ca.pem'", server.url()));
    home.script(home.bin().join("az"), AZ);
    home
}

#[test]
fn each_set_up_acts_as_whom_the_sdk_does() {
    let ca = Ca::new();
    let server = Server::https(&ca, answer);
    for (identity, set_up) in [
        ("person of home", SetUp::default()),
        ("person of t3", SetUp { settings: "tenant_id = 't3'", flags: "t3", ..SetUp::default() }),
        ("c1 of t1 by secret", with_variables(SECRET)),
        ("c1 of t1 by secret", with_variables(&format!("{POD} {SECRET}"))),
        ("c1 of t1 by pod-token", with_variables(POD)),
        ("app service", with_variables("IDENTITY_ENDPOINT={url}/app-service IDENTITY_HEADER=h")),
    ] {
        let home = home(&SetUp { files: FILES, ..set_up }, &server, &ca);
        sdk(&home, "who.py").arg("azure").args(set_up.flags.split_whitespace()).run().ok().stdout_is(identity);
        who(&home).run().ok().stdout_is(identity);
    }
}

/// The provider itself can't run without Azure, so these rows follow its documented order.
#[test]
fn the_providers_variables_give_a_whole_login() {
    let ca = Ca::new();
    let server = Server::https(&ca, answer);
    let github = "ACTIONS_ID_TOKEN_REQUEST_URL={url}/id-token?v=1 ACTIONS_ID_TOKEN_REQUEST_TOKEN=r";
    let own_service = "ARM_OIDC_REQUEST_URL={url}/id-token ARM_OIDC_REQUEST_TOKEN=r";
    for (identity, variables) in [
        ("c2 of t2 by arm", "ARM_CLIENT_SECRET=arm AZURE_CLIENT_ID=c1 AZURE_TENANT_ID=t1"),
        ("c2 of t2 by pod-token", "ARM_CLIENT_SECRET_FILE_PATH=~/token"),
        ("c2 of t2 by job-token", "ARM_USE_OIDC=true ARM_OIDC_TOKEN=job-token"),
        ("c2 of t2 by pod-token", "ARM_USE_OIDC=true ARM_OIDC_TOKEN_FILE_PATH=~/token"),
        ("c2 of t2 by for api://AzureADTokenExchange", &format!("ARM_USE_OIDC=true {github}")),
        ("c2 of t2 by for api://AzureADTokenExchange", &format!("ARM_USE_OIDC=true {own_service}")),
        ("c2 of t2 by pod-token", &format!("ARM_USE_AKS_WORKLOAD_IDENTITY=true {POD}")),
        ("person of t2", &format!("ARM_USE_OIDC=false ARM_OIDC_TOKEN=job-token {github}")),
        // This is the login that 0.2.0 took.
        ("c1 of t1 by secret", &format!("ARM_CLIENT_SECRET=arm {SECRET}")),
    ] {
        let variables = format!("{ARM} {variables}");
        who(&home(&SetUp { files: FILES, ..with_variables(&variables) }, &server, &ca)).run().ok().stdout_is(identity);
    }
}

#[test]
fn a_login_that_cannot_be_used_never_gives_way_to_the_persons() {
    let ca = Ca::new();
    let server = Server::https(&ca, answer);
    for (cause, set_up) in [
        ("client certificate", with_variables("ARM_CLIENT_CERTIFICATE_PATH=~/token")),
        ("ARM_USE_OIDC=true and an ID token", with_variables("ARM_USE_OIDC=true")),
        ("ARM_TENANT_ID", with_variables("ARM_CLIENT_SECRET=arm AZURE_TENANT_ID=t1 AZURE_CLIENT_ID=c1")),
        ("`client_id`", SetUp { settings: "auth = 'cli'\nclient_id = 'c3'", ..SetUp::default() }),
    ] {
        who(&home(&SetUp { files: FILES, ..set_up }, &server, &ca)).run().fails(cause);
    }
    assert_eq!(server.connections(), 0);
}

#[test]
fn the_providers_managed_identity_is_the_one_that_its_own_variable_names() {
    let ca = Ca::new();
    let server = Server::https(&ca, answer);
    for other in ["", "AZURE_CLIENT_ID=c1"] {
        let variables = format!("{ARM} ARM_USE_MSI=true ARM_MSI_ENDPOINT={{url}}/app-service {other}");
        who(&home(&with_variables(&variables), &server, &ca)).run().ok().stdout_is("app service");
        assert_eq!(server.take_requests()[0].query("client_id").unwrap(), "c2");
    }
}

#[test]
fn the_providers_client_id_may_be_in_a_file() {
    let ca = Ca::new();
    let server = Server::https(&ca, answer);
    let variables = with_variables("ARM_TENANT_ID=t2 ARM_CLIENT_ID_FILE_PATH=~/id ARM_CLIENT_SECRET=arm");
    who(&home(&SetUp { files: &[("id", "c9")], ..variables }, &server, &ca)).run().ok().stdout_is("c9 of t2 by arm");
}

#[test]
fn a_missing_or_ended_login_says_what_to_do_without_a_probe() {
    let ca = Ca::new();
    let server = Server::https(&ca, answer);
    who(&home(&SetUp::default(), &server, &ca)).run().fails("auth = \"instance\"");
    let laptop = home(&SetUp { files: FILES, ..SetUp::default() }, &server, &ca);
    laptop.script(laptop.bin().join("az"), "exit 1");
    who(&laptop).run().fails("if the session has ended, run `az login`");
    assert_eq!(server.connections(), 0);
}

#[test]
fn a_write_expires_after_expires_in_and_a_firewall_is_not_blamed_on_a_permission() {
    let ca = Ca::new();
    let server = Server::https(&ca, |request| match request.method.as_str() {
        "PUT" => answer(request),
        _ => Response::json(
            403,
            json!({ "error": { "code": "Forbidden", "innererror": { "code": "ForbiddenByFirewall" } } }),
        ),
    });
    let home = home(&SetUp { settings: "access_token = 't'\nexpires_in = '90d'", ..SetUp::default() }, &server, &ca);
    put(&home, "team", "who", "plum");
    let end = server.requests()[0].json()["attributes"]["exp"].as_u64().unwrap();
    assert!(end.abs_diff(std::time::UNIX_EPOCH.elapsed().unwrap().as_secs() + 90 * 86_400) < 600);
    who(&home).run().fails("network rules").hides("permission");
}
