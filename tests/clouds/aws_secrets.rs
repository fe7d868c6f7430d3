//! What only Secrets Manager and SSM have: batches, scheduled deletion, ARNs and their own limits.

use serde_json::json;

use super::fixtures::{Cloud, HOST, Service, TOKEN, installed};
use crate::support::{Outcome, keys_of, put, read};

fn cli(cloud: &Cloud, line: &str) -> Outcome {
    cloud.home.command(installed("awscli", "aws")).args(line.split(' ')).run().ok()
}

#[test]
fn the_cli_and_credbay_read_each_others_secrets() {
    let cloud = Cloud::new(Service::SecretsManager);
    cli(&cloud, "secretsmanager create-secret --name theirs --secret-string é&=+");
    read(&cloud.home, "cloud", "theirs").ok().stdout_is("é&=+");
    put(&cloud.home, "cloud", "ours", "é&=+");
    assert_eq!(cli(&cloud, "secretsmanager get-secret-value --secret-id ours").json()["SecretString"], "é&=+");

    let cloud = Cloud::new(Service::Ssm);
    put(&cloud.home, "cloud", "/team/ours", "é&=+");
    let parameter = &cli(&cloud, "ssm get-parameter --name /team/ours --with-decryption").json()["Parameter"];
    assert_eq!([&parameter["Type"], &parameter["Value"]], ["SecureString", "é&=+"]);
}

#[test]
fn many_keys_are_read_in_batches_or_singly_without_that_right() {
    for (service, batch, batches) in
        [(Service::SecretsManager, "BatchGetSecretValue", 2), (Service::Ssm, "GetParameters", 3)]
    {
        let cloud = Cloud::new(service);
        cloud.configure_store("gocd = true\ntimeout = '2m'", "");
        let keys: Vec<_> = (0..21).map(|n| format!("key{n}")).collect();
        let keys: Vec<_> = keys.iter().map(String::as_str).collect();
        keys.iter().for_each(|key| cloud.mock.put(key, &format!("of {key}")));
        let expected: Vec<_> = keys.iter().map(|key| json!({ "key": key, "value": format!("of {key}") })).collect();

        assert_eq!(cloud.look_up(json!({}), &keys).json()["body"], json!(expected));
        assert_eq!(cloud.mock.take_log(), vec![batch; batches]);
        cloud.grant(&["Read"]);
        assert_eq!(cloud.look_up(json!({}), &keys).json()["body"], json!(expected));
        assert_eq!(cloud.mock.take_log().len(), batches + keys.len());
    }
}

#[test]
fn a_secret_that_terracreds_forgot_is_absent_and_can_be_stored_again() {
    let cloud = Cloud::new(Service::SecretsManager).with_token();
    cloud.configure("names = 'terracreds'");
    cloud.mock.call("admin", json!(["delete_secret", { "SecretId": HOST, "RecoveryWindowInDays": 7 }]));
    cloud.home.get(HOST).absent();
    assert_eq!(keys_of(&cloud.home, "cloud"), "");
    cloud.home.store(HOST, "newer-token").silent();
    assert_eq!(cloud.mock.retrievable(HOST), ["newer-token"]);
}

#[test]
fn a_delete_that_outlasts_the_timeout_says_how_long_to_wait() {
    let cloud = Cloud::new(Service::SecretsManager).with_token();
    cloud.mock.set("lag", 1000);
    cloud.home.forget(HOST).silent();
    cloud.configure_impatient("");
    cloud.home.store(HOST, TOKEN).fails("try again in a minute");
}

#[test]
fn gocds_secret_name_may_be_an_arn_and_its_keys_may_come_from_the_form() {
    let mut cloud = Cloud::new(Service::SecretsManager);
    let created =
        cloud.mock.call("admin", json!(["create_secret", { "Name": "gocd/app", "SecretString": r#"{"a":"b"}"# }]));
    let (arn, keys) = (created["ARN"].as_str().unwrap(), cloud.mock.call("get", json!(["keys"])));
    cloud.home.set_env("AWS_SECRET_ACCESS_KEY", "not-the-forms");
    cloud.configure_store("gocd = { form = ['secret', 'access_key_id', 'secret_access_key'] }", "layout = 'fields'");
    let form = |secret: &str| json!({ "Secret": secret, "AccessKeyId": keys["AWS_ACCESS_KEY_ID"], "SecretAccessKey": keys["AWS_SECRET_ACCESS_KEY"] });
    for secret in ["gocd/app", arn] {
        assert_eq!(cloud.look_up(form(secret), &["a"]).json()["body"], json!([{ "key": "a", "value": "b" }]));
    }
    cloud.look_up(form(&arn.replace("eu-west-1", "us-east-1")), &["a"]).says("not in the store's `region`");

    cloud.configure_store("gocd = { form = ['region'] }", "");
    cloud.look_up(json!({ "Region": "eu-west-1" }), &["a"]).says("`region` can't be opened");
}

#[test]
fn a_binary_secret_is_served_if_it_is_text() {
    let cloud = Cloud::new(Service::SecretsManager);
    cloud.mock.call("admin", json!(["create_secret", { "Name": "text", "SecretBinary": "é" }]));
    read(&cloud.home, "cloud", "text").ok().stdout_is("é");
    cloud.home.write(cloud.home.work().join("bytes"), [0xff, 0xfe]);
    cli(&cloud, "secretsmanager create-secret --name bytes --secret-binary fileb://bytes");
    read(&cloud.home, "cloud", "bytes").fails("not UTF-8");
}

#[test]
fn ssm_holds_hosts_that_look_reserved_or_like_a_version() {
    let cloud = Cloud::new(Service::Ssm);
    put(&cloud.home, "cloud", "r.example", "version one");
    read(&cloud.home, "cloud", "r.example:1").failed().hides("version one");
    for key in ["aws.example", "a/b"] {
        put(&cloud.home, "cloud", key, key);
        read(&cloud.home, "cloud", key).ok().stdout_is(key);
    }
    assert_eq!(keys_of(&cloud.home, "cloud"), "a/b\naws.example\nr.example\n");
    cloud.configure("prefix = 'tofu/'");
    cloud.home.get(HOST).fails("must start with one");
}

#[test]
fn a_value_that_ssm_refuses_is_not_quoted() {
    let cloud = Cloud::new(Service::Ssm).with_token();
    cloud.home.store(HOST, &"hunter2-".repeat(600)).fails("4 KB").hides("hunter2");
    cloud.home.get(HOST).token(TOKEN);
}

#[test]
fn doctor_points_out_a_region_that_has_no_secrets() {
    let cloud = Cloud::new(Service::SecretsManager);
    let warning = "no keys in Secrets Manager in eu-west-1";
    cloud.home.credbay(["doctor"]).run().says(warning);
    cloud.with_token().home.credbay(["doctor"]).run().hides(warning);
}

#[test]
fn an_overwrite_in_ssm_keeps_the_parameters_key_or_does_not_happen() {
    let cloud = Cloud::new(Service::Ssm);
    cli(&cloud, "ssm put-parameter --name ours --value old --type SecureString --key-id alias/own");
    put(&cloud.home, "cloud", "ours", "new");
    assert_eq!(cli(&cloud, "ssm describe-parameters").json()["Parameters"][0]["KeyId"], "alias/own");
    cloud.mock.call("grant", json!([["ssm:PutParameter", "ssm:GetParameter"]]));
    let set = || cloud.home.credbay(["secret", "set", "cloud:ours"]).stdin("newer").run();
    set().fails("`ssm:DescribeParameters`").stderr_has("`kms_key`");
    read(&cloud.home, "cloud", "ours").ok().stdout_is("new");
    cloud.configure("kms_key = 'alias/own'");
    set().silent();
}

#[test]
fn a_secret_is_read_by_its_arn_or_by_the_name_that_a_service_gave_it() {
    let cloud = Cloud::new(Service::SecretsManager);
    let created = cloud.mock.call("admin", json!(["create_secret", { "Name": "rds!db-12", "SecretString": "plum" }]));
    for key in ["rds!db-12", created["ARN"].as_str().unwrap()] {
        cloud.configure("");
        read(&cloud.home, "cloud", key).fails("names = \"exact\"");
        cloud.configure("names = 'exact'");
        read(&cloud.home, "cloud", key).ok().stdout_is("plum");
    }
}
