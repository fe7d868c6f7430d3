//! Secret Manager's logins, checksums and versions.

use serde_json::{Value, json};

use super::fixtures::{Cloud, HOST, ID_TOKEN, Service, TOKEN, sdk};
use crate::support::{put, read};

fn gcp() -> Cloud {
    Cloud::new(Service::Gcp).with_token()
}

fn credentials(cloud: &Cloud, kind: &str) -> Value {
    cloud.mock.call("credentials", json!([kind]))
}

/// credbay and Google's SDK log in with the same file, or else as an instance, and read each other's secrets.
fn assert_works_like_the_sdk(cloud: &Cloud, file: Option<&Value>) {
    let mut peer = sdk(&cloud.home, "gcp_sdk.py").arg(&cloud.url);
    match file {
        Some(file) => peer = peer.arg(cloud.home.write("adc.json", file.to_string())),
        None => cloud.configure("auth = 'instance'"),
    }
    put(&cloud.home, "cloud", "theirs", "from credbay");
    peer.run().ok().stdout_is("from credbay\n");
    read(&cloud.home, "cloud", "ours").ok().stdout_is("from the SDK");
}

#[test]
fn a_service_account_works_as_in_the_sdk_and_names_the_project() {
    let cloud = gcp();
    let mut file = credentials(&cloud, "service_account");
    assert_works_like_the_sdk(&cloud, Some(&file));
    cloud.home.write("adc.json", format!("\u{feff}{file:#}\n").replace('\n', "\r\n"));
    cloud.home.helper(["get", HOST]).env_remove("GOOGLE_CLOUD_PROJECT").run().token(TOKEN);
    file["private_key"] = "hunter2".into();
    cloud.home.write("adc.json", file.to_string());
    cloud.home.get(HOST).fails("not an unencrypted RSA key").hides("hunter2");
}

#[test]
fn a_user_works_as_in_the_sdk_and_names_the_quota_project() {
    let cloud = gcp();
    let mut file = credentials(&cloud, "authorized_user");
    file["quota_project_id"] = "billed".into();
    assert_works_like_the_sdk(&cloud, Some(&file));
    assert_eq!(cloud.mock.text("quota_project"), "billed");
    file["refresh_token"] = "a-revoked-token".into();
    cloud.home.write("adc.json", file.to_string());
    cloud.home.get(HOST).fails("invalid_grant").stderr_has("application-default login").hides("a-revoked-token");
}

#[test]
fn gclouds_file_is_the_default_but_never_stands_in_for_a_missing_one() {
    let cloud = gcp();
    let file = credentials(&cloud, "authorized_user").to_string();
    cloud.home.write(".config/gcloud/application_default_credentials.json", file);
    let get = || cloud.home.helper(["get", HOST]);
    get().env_remove("GOOGLE_APPLICATION_CREDENTIALS").run().token(TOKEN);
    get().env("GOOGLE_APPLICATION_CREDENTIALS", cloud.home.path("gone.json")).run().fails("gone.json");
    cloud.home.write("adc.json", "hunter2");
    get().run().fails("credentials").hides("hunter2");
}

#[test]
fn an_external_account_with_a_url_works_as_in_the_sdk() {
    let cloud = gcp();
    assert_works_like_the_sdk(&cloud, Some(&credentials(&cloud, "external_account")));
}

#[test]
fn an_external_account_with_a_file_and_impersonation_works_as_in_the_sdk() {
    let cloud = gcp();
    let (mut file, url) = (credentials(&cloud, "external_account"), "service_account_impersonation_url");
    file["credential_source"] = json!({ "file": cloud.home.write("id-token", ID_TOKEN) });
    file[url] = credentials(&cloud, "impersonated_service_account")[url].take();
    cloud.mock.set("needs_impersonation", true);
    assert_works_like_the_sdk(&cloud, Some(&file));

    file["credential_source"] = json!({ "executable": { "command": "false" } });
    cloud.home.write("adc.json", file.to_string());
    cloud.home.get(HOST).fails("`subject_token` must be set");
    cloud.configure("subject_token = { file = '~/id-token' }");
    cloud.home.get(HOST).token(TOKEN);
}

#[test]
fn impersonation_works_as_in_the_sdk() {
    let cloud = gcp();
    cloud.mock.set("needs_impersonation", true);
    cloud.home.get(HOST).fails("PERMISSION_DENIED");
    assert_works_like_the_sdk(&cloud, Some(&credentials(&cloud, "impersonated_service_account")));
}

#[test]
fn an_instances_account_works_as_in_the_sdk() {
    assert_works_like_the_sdk(&gcp(), None);
}

#[test]
fn the_cli_is_asked_again_only_when_its_token_has_expired() {
    let cloud = gcp();
    cloud.configure("auth = 'cli'");
    let token = cloud.mock.call("issue", json!([]));
    for (expiry, runs_in_all) in [("2001-01-01T00:00:00Z", 2), ("2999-01-01T00:00:00Z", 3)] {
        cloud.fake_cli("gcloud", &json!({ "credential": { "access_token": token, "token_expiry": expiry } }));
        cloud.home.get(HOST).token(TOKEN);
        cloud.home.get(HOST).token(TOKEN);
        assert_eq!(cloud.home.read("cli.log"), "config config-helper --format=json\n".repeat(runs_in_all));
    }
}

#[test]
fn a_wrong_project_or_location_is_an_error_and_a_malformed_one_is_never_sent() {
    let cloud = gcp();
    for settings in ["project = 'another'", "location = 'europe-west1'"] {
        cloud.configure(settings);
        cloud.home.get(HOST).fails("check `project`");
        cloud.home.forget(HOST).fails("check `project`");
    }
    cloud.mock.take_log();
    for settings in ["project = 'a-project/secrets/x?'", "project = '..'", "location = 'a.b/'"] {
        cloud.configure(settings);
        cloud.home.get(HOST).fails("it must start with a letter");
    }
    assert_eq!(cloud.mock.take_log(), [""; 0]);
}

#[test]
fn regional_secrets_are_kept_in_their_location() {
    let cloud = Cloud::new(Service::Gcp);
    cloud.mock.set("parent", "projects/a-project/locations/europe-west1");
    cloud.configure("location = 'europe-west1'");
    cloud.home.store(HOST, TOKEN).silent();
    cloud.home.get(HOST).token(TOKEN);
}

#[test]
fn a_payload_that_fails_its_checksum_is_not_served() {
    let cloud = gcp();
    cloud.mock.set("damages_payloads", true);
    cloud.home.get(HOST).fails("checksum");
}

#[test]
fn a_write_destroys_every_older_version_unless_history_is_kept() {
    let cloud = Cloud::new(Service::Gcp);
    for state in ["ENABLED", "DISABLED", "DESTROYED"].repeat(5) {
        cloud.mock.call("put", json!(["key", "old", state]));
    }
    cloud.mock.call("grant", json!([["secretmanager.versions.add", "secretmanager.versions.list"]]));
    let set = cloud.home.credbay(["secret", "set", "--store", "cloud", "key"]).stdin("first").run();
    set.fails("`secretmanager.versions.destroy`").stderr_has("the value is stored");
    cloud.grant(&["Write"]);
    put(&cloud.home, "cloud", "key", "second");
    assert_eq!(cloud.mock.retrievable("key"), ["second"]);
    cloud.configure("keep_history = true");
    put(&cloud.home, "cloud", "key", "third");
    assert_eq!(cloud.mock.retrievable("key"), ["second", "third"]);
}

#[test]
fn parallel_writers_leave_exactly_one_version() {
    let cloud = Cloud::new(Service::Gcp);
    let start = |n: u8| cloud.home.credbay(["secret", "set", "--store", "cloud", "key"]).stdin(n.to_string()).spawn();
    for writer in (0..8).map(start).collect::<Vec<_>>() {
        writer.wait().silent();
    }
    assert_eq!(cloud.mock.retrievable("key"), [read(&cloud.home, "cloud", "key").ok().stdout]);
}

#[test]
fn a_disabled_version_is_an_error_and_one_that_terracreds_destroyed_is_absent() {
    let cloud = gcp();
    cloud.mock.call("put", json!([cloud.host_name(), "newer-token", "DISABLED"]));
    cloud.home.get(HOST).fails("is disabled");
    cloud.mock.call("put", json!([cloud.host_name(), "newest-token", "DESTROYED"]));
    cloud.home.get(HOST).absent();
}

#[test]
fn a_secrets_name_is_not_taken_for_its_state() {
    let cloud = gcp();
    cloud.mock.call("put", json!(["DESTROYED-key", "a-value", "DISABLED"]));
    read(&cloud.home, "cloud", "DESTROYED-key").fails("is disabled");
}

#[test]
fn credentials_of_another_universe_are_not_used() {
    let cloud = gcp();
    let mut file = credentials(&cloud, "service_account");
    file["universe_domain"] = "sovereign.example".into();
    cloud.home.write("adc.json", file.to_string());
    cloud.home.get(HOST).fails("`universe_domain`");
    assert_eq!(cloud.mock.take_log(), [""; 0]);
    file["universe_domain"] = "googleapis.com".into();
    cloud.home.write("adc.json", file.to_string());
    cloud.home.get(HOST).token(TOKEN);
}

#[test]
fn a_rotation_never_reads_as_absent_while_latest_lags() {
    let cloud = gcp();
    for (lag, token) in [(1, "second-token"), (2, "third-token")] {
        cloud.home.store(HOST, token).silent();
        cloud.mock.set("latest_lag", lag);
        cloud.home.get(HOST).token(token);
    }
}
