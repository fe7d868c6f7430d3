//! Each way to log in to AWS. moto checks every signature and session token.

use serde_json::json;

use super::fixtures::{Cloud, HOST, ID_TOKEN, Service, TOKEN, installed};
use crate::support::{Run, put};

fn aws() -> Cloud {
    Cloud::new(Service::SecretsManager).with_token()
}

/// Only this user or role may read, so a success shows whom the store acts as.
fn only(cloud: &Cloud, name: &str) {
    cloud.mock.call("grant", json!([cloud.rights(&["Read"]), name]));
}

fn role(cloud: &Cloud, name: &str) -> String {
    cloud.mock.call("role_arn", json!([name])).as_str().unwrap().to_owned()
}

fn without_keys(run: Run) -> Run {
    run.env_remove("AWS_ACCESS_KEY_ID").env_remove("AWS_SECRET_ACCESS_KEY")
}

fn get(cloud: &Cloud) -> Run {
    cloud.home.helper(["get", HOST])
}

/// credbay and the real AWS CLI must both log in from the variables that the home has.
fn assert_both_log_in(cloud: &Cloud) {
    only(cloud, "direct");
    without_keys(get(cloud)).run().token(TOKEN);
    let cli = cloud.home.command(installed("awscli", "aws")).args([
        "secretsmanager",
        "get-secret-value",
        "--secret-id",
        HOST,
    ]);
    without_keys(cli).run().ok().stdout_has(TOKEN);
}

#[test]
fn a_wrong_key_is_denied_and_no_key_never_leads_to_another_login() {
    let cloud = aws();
    get(&cloud).env("AWS_SECRET_ACCESS_KEY", "wrong-key").run().fails("check the secret access key").hides("wrong-key");
    get(&cloud).env("AWS_ACCESS_KEY_ID", "AKIAUNKNOWN").run().fails("wrong or expired");
    cloud.mock.take_log();
    without_keys(get(&cloud)).run().fails("AWS_ACCESS_KEY_ID");
    cloud.configure("auth = 'keys'\nprofile = 'work'");
    get(&cloud).run().fails("auth = \"cli\"");
    assert_eq!(cloud.mock.take_log(), [""; 0]);
}

#[test]
fn keys_from_the_config_are_not_mixed_with_the_environments() {
    let cloud = aws();
    let keys = cloud.mock.call("get", json!(["keys"]));
    let id = format!("access_key_id = {}", keys["AWS_ACCESS_KEY_ID"]);
    cloud.configure(&format!("{id}\nsecret_access_key = {}", keys["AWS_SECRET_ACCESS_KEY"]));
    get(&cloud).env("AWS_SESSION_TOKEN", "someone-elses").run().token(TOKEN);
    cloud.configure(&id);
    get(&cloud).run().fails("only a part of an access key");
}

#[test]
fn a_role_is_assumed_once_after_the_first_login() {
    let cloud = aws();
    only(&cloud, "assumed");
    get(&cloud).run().fails("AccessDenied");
    for (auth, logins) in [("keys", 1), ("instance", 2)] {
        cloud.configure(&format!("auth = '{auth}'\nrole_arn = '{}'\nexternal_id = 'a+b=c/d'", role(&cloud, "assumed")));
        get(&cloud).run().token(TOKEN);
        get(&cloud).run().token(TOKEN);
        assert_eq!(cloud.mock.take_logins(), logins);
    }
    let form = cloud.mock.call("get", json!(["last_sts_form"]));
    assert_eq!([&form["ExternalId"], &form["RoleSessionName"]], ["a+b=c/d", "credbay"]);
}

#[test]
fn a_web_identity_is_read_from_the_variables_that_the_cli_reads() {
    let mut cloud = aws();
    let (file, direct) = (cloud.home.write("id-token", ID_TOKEN), role(&cloud, "direct"));
    cloud.home.set_env("AWS_WEB_IDENTITY_TOKEN_FILE", file).set_env("AWS_ROLE_ARN", direct);
    cloud.configure("auth = 'web_identity'");
    assert_both_log_in(&cloud);

    only(&cloud, "assumed");
    cloud.configure(&format!("auth = 'web_identity'\nrole_arn = '{}'", role(&cloud, "assumed")));
    get(&cloud).run().token(TOKEN);
    cloud.home.write("id-token", "a.forged.token");
    get(&cloud).run().fails("InvalidIdentityToken").hides("a.forged.token");
}

#[test]
fn a_web_identity_can_come_from_another_store() {
    let cloud = aws();
    only(&cloud, "direct");
    put(&cloud.home, "local", "id", ID_TOKEN);
    let login = "auth = 'web_identity'\nweb_identity_token = { secret = 'local:id' }";
    cloud.configure(&format!("{login}\nrole_arn = '{}'", role(&cloud, "direct")));
    get(&cloud).run().token(TOKEN);
    assert_eq!(cloud.mock.take_logins(), 1);
    cloud.configure(&format!("{login}\nrole_arn = '{}'", role(&cloud, "assumed")));
    get(&cloud).run().fails("`sts:AssumeRoleWithWebIdentity`");
}

#[test]
fn a_containers_credentials_are_found_as_the_cli_finds_them() {
    let mut cloud = aws();
    cloud.configure("auth = 'container'");
    get(&cloud).run().fails("AWS_CONTAINER_CREDENTIALS_RELATIVE_URI");
    cloud.home.set_env("AWS_CONTAINER_CREDENTIALS_FULL_URI", format!("{}/container", cloud.url));
    get(&cloud).run().fails("credential service answered 401");
    let file = cloud.home.write("container-token", "a-container-token");
    cloud.home.set_env("AWS_CONTAINER_AUTHORIZATION_TOKEN_FILE", file);
    assert_both_log_in(&cloud);
}

#[test]
fn an_instances_credentials_are_found_as_the_cli_finds_them() {
    let mut cloud = aws();
    // The CLI then asks AWS_EC2_METADATA_SERVICE_ENDPOINT, which is the mock.
    cloud.home.set_env("AWS_EC2_METADATA_DISABLED", "false");
    cloud.configure("auth = 'instance'");
    assert_both_log_in(&cloud);
}

#[test]
fn the_real_cli_runs_once_for_each_profile() {
    let cloud = aws();
    let keys = cloud.mock.call("get", json!(["keys"]));
    let [id, secret] = ["AWS_ACCESS_KEY_ID", "AWS_SECRET_ACCESS_KEY"].map(|name| keys[name].as_str().unwrap());
    let plain = format!("[default]\nregion=eu-west-1\naws_access_key_id={id}\naws_secret_access_key={secret}");
    let work =
        format!("[profile work]\nregion=eu-west-1\nsource_profile=default\nrole_arn={}", role(&cloud, "assumed"));
    cloud.home.write(".aws/config", format!("{plain}\n{work}\n"));
    let logged = format!("echo \"$2\" >>~/cli.log; exec '{}' \"$@\"", installed("awscli", "aws").display());
    cloud.home.script(cloud.home.bin().join("aws"), &logged);
    let get = || without_keys(get(&cloud)).env_remove("AWS_REGION");
    only(&cloud, "assumed");

    cloud.configure("auth = 'cli'\nprofile = 'work'");
    for call in (0..8).map(|_| get().spawn()).collect::<Vec<_>>() {
        call.wait().token(TOKEN);
    }
    assert_eq!(cloud.home.read("cli.log"), "get\nexport-credentials\n");

    cloud.configure("auth = 'cli'");
    get().env("AWS_PROFILE", "work").run().token(TOKEN);
    get().run().fails("AccessDenied");
    only(&cloud, "user");
    get().run().token(TOKEN);
}

#[test]
fn a_wrong_region_is_named_and_a_malformed_one_is_refused_before_any_request() {
    let cloud = aws();
    cloud.configure("region = 'us-east-1'");
    get(&cloud).run().fails("in us-east-1").stderr_has("`region`");
    cloud.mock.take_log();
    for region in ["eu-west-1/", "eu-west-1.a", "a@b", "a:1", "a#"] {
        cloud.configure(&format!("region = '{region}'"));
        get(&cloud).run().fails("`region`: it must start with a letter");
    }
    assert_eq!(cloud.mock.take_log(), [""; 0]);
}

#[test]
fn each_partition_has_the_endpoints_that_botocore_gives_it() {
    for (service, setting, name) in [
        (Service::SecretsManager, "endpoint", "secretsmanager"),
        (Service::Ssm, "endpoint", "ssm"),
        (Service::Ecr, "endpoint", "ecr"),
        (Service::Ecr, "sts_endpoint", "sts"),
    ] {
        let mut cloud = Cloud::new(service);
        cloud.home.set_env("AWS_ENDPOINT_URL", "");
        let endpoints = cloud.mock.call("endpoints", json!([name]));
        assert!(endpoints["cn-north-1"].as_str().unwrap().ends_with(".com.cn"));
        for (region, url) in endpoints.as_object().unwrap() {
            assert_eq!(cloud.resolved(setting, &format!("region = '{region}'")), url.as_str().unwrap());
        }
    }
}
