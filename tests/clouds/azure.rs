//! Key Vault's logins, soft delete and purge.

use serde_json::json;

use super::fixtures::{Cloud, HOST, ID_TOKEN, Service, TOKEN, sdk};
use crate::support::{Response, Server, keys_of, put, read};

fn azure() -> Cloud {
    Cloud::new(Service::Azure).with_token()
}

/// credbay and Azure's SDK log in from the same variables, and read each other's secrets.
fn assert_works_like_the_sdk(cloud: &Cloud, auth: &str) {
    cloud.configure(&format!("auth = '{auth}'"));
    put(&cloud.home, "cloud", "theirs", "from credbay");
    sdk(&cloud.home, "azure_sdk.py").args([&cloud.url, auth]).run().ok().stdout_is("from credbay\n");
    read(&cloud.home, "cloud", "ours").ok().stdout_is("from the SDK");
}

#[test]
fn a_client_secret_works_as_in_the_sdk() {
    let cloud = azure();
    assert_works_like_the_sdk(&cloud, "secret");
    let get = || cloud.home.helper(["get", HOST]);
    get().env("AZURE_CLIENT_SECRET", "wrong-secret").run().fails("AADSTS7000215").hides("wrong-secret");
    get().env("AZURE_TENANT_ID", "another").run().fails("Tenant not found");
    get().env("AZURE_TENANT_ID", "a/../b").run().fails("`tenant_id`");
    get().env_remove("AZURE_CLIENT_SECRET").run().fails("AZURE_CLIENT_SECRET");
}

#[test]
fn a_federated_token_works_as_in_the_sdk() {
    let mut cloud = azure();
    let file = cloud.home.write("id-token", ID_TOKEN);
    cloud.home.set_env("AZURE_FEDERATED_TOKEN_FILE", file).set_env("AZURE_CLIENT_SECRET", "unused");
    assert_works_like_the_sdk(&cloud, "federated");
    cloud.home.write("id-token", format!("\u{feff}{ID_TOKEN}\r\n"));
    cloud.home.get(HOST).token(TOKEN);
    cloud.home.write("id-token", "a.forged.token");
    cloud.home.get(HOST).fails("invalid_client").hides("a.forged.token");
}

#[test]
fn a_virtual_machines_identity_works_as_in_the_sdk() {
    let cloud = azure();
    assert_works_like_the_sdk(&cloud, "instance");
    cloud.configure("auth = 'instance'\nclient_id = 'another'");
    cloud.home.get(HOST).fails("Identity not found");
}

#[test]
fn an_app_services_identity_works_as_in_the_sdk() {
    let mut cloud = azure();
    let url = cloud.mock.text("metadata_url") + "/app-service";
    cloud.home.set_env("IDENTITY_ENDPOINT", url).set_env("IDENTITY_HEADER", "an-identity-header");
    assert_works_like_the_sdk(&cloud, "instance");
}

#[test]
fn the_cli_is_asked_once_and_again_after_a_rejection() {
    let cloud = azure();
    cloud.configure("auth = 'cli'");
    let log_in = || {
        cloud.fake_cli(
            "az",
            &json!({ "accessToken": cloud.mock.call("issue", json!([])), "expires_on": 9_999_999_999_u64 }),
        )
    };
    log_in();
    cloud.home.get(HOST).token(TOKEN);
    cloud.home.get(HOST).token(TOKEN);
    assert_eq!(
        cloud.home.read("cli.log"),
        "account get-access-token --resource https://vault.azure.net --output json\n"
    );
    cloud.mock.call("revoke_tokens", json!([]));
    log_in();
    cloud.home.get(HOST).fails("401");
    cloud.home.get(HOST).token(TOKEN);
}

#[test]
fn a_vaults_name_cannot_lead_to_another_origin() {
    let (cloud, other) = (azure(), Server::http(|_| Response::new(404)));
    for end in ["/", "#", "?"] {
        let vault = format!("{}{end}", other.host());
        cloud.home.config(format!("[stores.cloud]\nplugin = 'azure'\nhosts = ['{HOST}']\nsettings.vault = '{vault}'"));
        cloud.home.get(HOST).fails("`vault`: it must start with a letter");
    }
    assert_eq!((other.connections(), cloud.mock.take_logins()), (0, 0));
}

#[test]
fn a_disabled_or_expired_secret_is_an_error_and_can_be_forgotten() {
    let cloud = azure();
    for (attributes, cause) in [(json!({ "exp": 1000 }), "expired"), (json!({ "enabled": false }), "is disabled")] {
        cloud.mock.call("put", json!([cloud.host_name(), TOKEN, attributes]));
        cloud.home.get(HOST).fails(cause);
    }
    cloud.home.forget(HOST).silent();
    assert_eq!(cloud.mock.retrievable(cloud.host_name()), [""; 0]);
}

#[test]
fn forgetting_fails_until_the_secret_is_purged() {
    let cloud = azure();
    cloud.mock.call("grant", json!([["get", "set", "delete"]]));
    cloud.home.credbay(["secret", "rm", "--store", "cloud", "never"]).run().hides("purge");
    for _ in 0..3 {
        cloud.home.forget(HOST).fails("`purge`").stderr_has("can still be recovered");
    }
    cloud.grant(&["Read", "Delete"]);
    cloud.home.forget(HOST).silent();
    assert_eq!(cloud.mock.retrievable(cloud.host_name()), [""; 0]);
}

#[test]
fn a_denied_delete_says_that_older_versions_are_left() {
    let cloud = azure();
    cloud.grant(&["Read", "Write"]);
    for _ in 0..2 {
        cloud.home.forget(HOST).fails("`delete`").stderr_has("older ones are still readable");
    }
    assert_eq!(cloud.mock.retrievable(cloud.host_name()), [TOKEN, ""]);
}

#[test]
fn without_purging_a_login_after_a_logout_recovers_the_name_and_never_the_token() {
    let cloud = azure();
    cloud.mock.set("has_purge_protection", true);
    cloud.configure("purge = false");
    cloud.home.forget(HOST).silent();
    cloud.home.get(HOST).absent();
    cloud.home.store(HOST, "newer-token").silent();
    cloud.home.get(HOST).token("newer-token");

    // This is what a write leaves that dies right after the recovery.
    cloud.home.forget(HOST).silent();
    cloud.mock.call("recover", json!([cloud.host_name()]));
    cloud.home.get(HOST).absent();
    assert_eq!(keys_of(&cloud.home, "cloud"), "");
    assert!(!cloud.mock.take_log().contains(&"purge".to_owned()));
}

#[test]
fn a_secret_that_terracreds_forgot_is_absent_and_can_be_stored_again() {
    let cloud = azure();
    cloud.mock.call("soft_delete", json!([cloud.host_name()]));
    cloud.home.get(HOST).absent();
    put(&cloud.home, "cloud", HOST, "newer-token");
    assert_eq!(cloud.mock.retrievable(cloud.host_name()), ["newer-token"]);
}

#[test]
fn a_delete_that_outlasts_the_timeout_says_how_long_to_wait() {
    let cloud = azure();
    cloud.home.get(HOST).token(TOKEN);
    cloud.mock.set("lag", 1000);
    cloud.configure_impatient("");
    cloud.home.forget(HOST).fails("try again in a minute");
    cloud.home.store(HOST, TOKEN).fails("try again in a minute");
}

#[test]
fn an_authority_may_lack_its_scheme_as_the_sdks_constants_do() {
    let mut cloud = azure();
    for host in ["login.microsoftonline.com", "login.microsoftonline.us", "login.chinacloudapi.cn"] {
        cloud.home.set_env("AZURE_AUTHORITY_HOST", host);
        assert_eq!(cloud.resolved("authority", ""), format!("https://{host}"));
    }
    cloud.home.set_env("AZURE_AUTHORITY_HOST", "");
    assert_eq!(cloud.resolved("authority", "auth = 'federated'"), "https://login.microsoftonline.com");
}

#[test]
fn a_metadata_service_that_is_being_updated_is_asked_again() {
    let cloud = azure();
    cloud.configure("auth = 'instance'");
    cloud.mock.set("metadata_failures", json!([404, 410, 410, 410]));
    cloud.home.get(HOST).token(TOKEN);
}

#[test]
fn under_azures_recommended_guardrails_a_token_is_stored_forgotten_and_stored_again() {
    let cloud = azure();
    cloud.mock.set("has_purge_protection", true);
    cloud.mock.set("demands_expiry", true);
    cloud.mock.call("grant", json!([["get", "set", "delete", "recover"]]));
    cloud.home.store(HOST, "newer-token").fails("set `expires_in`").hides("permission");
    cloud.home.forget(HOST).silent();
    cloud.configure("expires_in = '90d'");
    for _ in 0..2 {
        cloud.home.get(HOST).absent();
        cloud.home.store(HOST, "newer-token").silent();
        cloud.home.get(HOST).token("newer-token");
        cloud.home.forget(HOST).silent();
        cloud.grant(&[""]);
    }
    put(&cloud.home, "local", "moved", "plum");
    cloud.home.credbay(["secret", "move", "local:moved", "cloud"]).run().ok();
    read(&cloud.home, "cloud", "moved").ok().stdout_is("plum");
}
