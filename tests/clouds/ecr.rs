//! Logins for Elastic Container Registry. The registries' names are only keys: none is contacted.

use serde_json::json;

use super::fixtures::{Cloud, Service};
use crate::support::{Ca, DOCKER_HELPER, Run, oci_registry};

const REGISTRY: &str = "123456789012.dkr.ecr.eu-west-1.amazonaws.com";

fn ecr(settings: &str) -> Cloud {
    let cloud = Cloud::new(Service::Ecr);
    cloud.configure_store("hosts = ['*.amazonaws.com', '*.example']\ntimeout = '2m'", settings);
    cloud
}

fn docker_get(cloud: &Cloud, registry: &str) -> Run {
    cloud.home.named(DOCKER_HELPER, ["get"]).stdin(registry)
}

/// The password that moto makes up.
fn password(cloud: &Cloud) -> String {
    format!("{}-auth-token", cloud.mock.text("account"))
}

#[test]
fn two_hundred_parallel_calls_share_one_token_under_a_role() {
    let cloud = ecr("auth = 'instance'");
    let expected = json!({ "ServerURL": REGISTRY, "Username": "AWS", "Secret": password(&cloud) });
    for call in (0..200).map(|_| docker_get(&cloud, REGISTRY).spawn()).collect::<Vec<_>>() {
        call.wait().answers(&expected);
    }
    docker_get(&cloud, &REGISTRY.replace("12.dkr", "99.dkr")).run().ok();
    assert_eq!(cloud.mock.take_log(), ["login", "GetAuthorizationToken"]);
    cloud.home.assert_nowhere(&password(&cloud));
}

#[test]
fn an_expired_token_is_neither_served_nor_kept() {
    let cloud = ecr("");
    cloud.mock.set("token_seconds", -5);
    docker_get(&cloud, REGISTRY).run().failed().says("expired");
    cloud.mock.set("token_seconds", 3600);
    docker_get(&cloud, REGISTRY).run().ok();
}

#[test]
fn only_the_regions_own_registries_are_answered() {
    let cloud = ecr("");
    for host in ["other.example", "bucket.s3.amazonaws.com", &format!("{REGISTRY}.example")] {
        docker_get(&cloud, host).run().failed().says("credentials not found");
    }
    docker_get(&cloud, &REGISTRY.replace("eu-west-1", "us-east-1")).run().failed().says("is in us-east-1");
    assert_eq!(cloud.mock.take_log(), [""; 0]);
    cloud.grant(&[]);
    docker_get(&cloud, REGISTRY).run().failed().says("`ecr:GetAuthorizationToken`");
}

#[test]
fn the_conformance_suite_passes_and_has_no_token_issued() {
    let cloud = ecr("");
    cloud.home.credbay(["plugin", "test", "--store", "cloud"]).run().ok();
    assert_eq!(cloud.mock.take_log(), ["identity"]);
}

#[test]
fn tofu_initialises_a_module_from_an_oci_registry() {
    let (cloud, ca) = (Cloud::new(Service::Ecr), Ca::new());
    let registry = oci_registry(&ca, "AWS", &password(&cloud));
    let host = registry.host();
    cloud.configure_store(&format!("hosts = ['{host}']\ntimeout = '2m'"), &format!("keys = ['{host}']"));
    cloud.home.write(".docker/config.json", json!({ "credHelpers": { &host: "credbay" } }).to_string());
    cloud.home.write(cloud.home.work().join("main.tf"), format!("module \"m\" {{ source = \"oci://{host}/m\" }}"));
    cloud.home.tofu(["init"]).env("SSL_CERT_FILE", ca.path()).run().ok();
    assert_eq!(cloud.mock.take_log(), ["GetAuthorizationToken"]);
}

#[test]
fn an_old_login_is_served_only_while_no_token_is_issued_and_a_login_that_is_not_kept_says_so() {
    let cloud = ecr("");
    let store = |user: &str| {
        let login = json!({ "ServerURL": REGISTRY, "Username": user, "Secret": "typed" });
        cloud.home.named(DOCKER_HELPER, ["store"]).stdin(login.to_string()).run().ok()
    };
    let served = || docker_get(&cloud, REGISTRY).run().ok().json()["Secret"].take();
    cloud.grant(&[]);
    store("AWS").silent();
    assert_eq!(served(), "typed");
    cloud.grant(&[""]);
    assert_eq!(served(), password(&cloud));
    store("AWS").stderr_has("is not kept, because the host's store issues tokens for that user name");
    store("ada").silent();
    assert_eq!(served(), "typed");
}
