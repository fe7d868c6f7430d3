//! What holds for every service that keeps secrets. Each test runs once for each.

use serde_json::json;

use super::fixtures::{Cloud, HOST, Service, TOKEN};
use crate::support::{Registry, Response, Server, Tofu, keys_of, put, read};

macro_rules! for_every_service {
    ($($test:ident),* $(,)?) => {$(
        mod $test {
            for_every_service!($test: secrets_manager SecretsManager, ssm Ssm, azure Azure, gcp Gcp);
        }
    )*};
    ($test:ident: $($name:ident $service:ident),*) => {$(
        #[test]
        fn $name() {
            super::$test(super::Cloud::new(super::Service::$service));
        }
    )*};
}

for_every_service![
    tofu_logs_in_initialises_and_logs_out,
    the_conformance_suite_passes,
    gocd_looks_up_whole_secrets_and_the_fields_of_one,
    a_missing_or_malformed_secret_of_fields_is_an_error,
    two_hundred_parallel_calls_log_in_once,
    a_revoked_or_expired_login_is_replaced,
    a_denial_names_the_missing_right_and_is_not_absence,
    a_throttle_is_waited_out_or_reported,
    forgetting_leaves_no_version_and_the_name_can_be_used_at_once,
    names_are_escaped_as_the_docs_say,
    a_secret_that_others_have_named_is_never_absent_and_gets_no_twin,
    terracreds_tokens_are_read_and_written_where_they_are,
    one_shared_secret_is_given_to_the_listed_hosts_only,
    an_endpoint_that_is_not_the_service_is_an_error,
];

fn tofu_logs_in_initialises_and_logs_out(cloud: Cloud) {
    let registry = Registry::new(TOKEN);
    cloud.configure_store(&format!("hosts = ['{}']\ntimeout = '2m'", registry.host()), "");
    let tofu = Tofu::new(cloud.home.wire_helper(), &registry);
    tofu.login().run().ok();
    cloud.home.assert_nowhere(TOKEN);
    tofu.init().run().ok();
    tofu.logout().run().ok();
    tofu.init().run().fails("401");
}

fn the_conformance_suite_passes(cloud: Cloud) {
    cloud.home.credbay(["plugin", "test", "--store", "cloud"]).run().ok().stdout_has(" 0 failed, 0 skipped");
    assert_eq!(keys_of(&cloud.home, "cloud"), "");
}

fn gocd_looks_up_whole_secrets_and_the_fields_of_one(cloud: Cloud) {
    cloud.grant(&["Read"]);
    cloud.mock.put("ci-app", r#"{"DB_PASSWORD": "p&ss\"", "port": 5432, "unset": null}"#);
    cloud.mock.put("ci-other", "whole");
    cloud.configure_store("gocd = true", "prefix = 'ci-'");
    let found = cloud.look_up(json!({}), &["other", "app"]).ok().json();
    assert_eq!(found["body"][0], json!({ "key": "other", "value": "whole" }));
    cloud.look_up(json!({}), &["other", "nope"]).says("404").says("nope");

    cloud.configure_store("gocd = { form = ['secret'] }", "prefix = 'ci-'\nlayout = 'fields'");
    cloud.mock.take_log();
    let found = cloud.look_up(json!({ "Secret": "app" }), &["DB_PASSWORD", "port"]).ok().json();
    assert_eq!(found["body"], json!([{ "key": "DB_PASSWORD", "value": "p&ss\"" }, { "key": "port", "value": "5432" }]));
    assert_eq!(cloud.mock.take_log().iter().filter(|entry| *entry != "login").count(), 1);
    cloud.look_up(json!({ "Secret": "app" }), &["unset"]).says("404");
    cloud.look_up(json!({ "Secret": "app?x=/../other" }), &["port"]).says("it must be a name");
}

fn a_missing_or_malformed_secret_of_fields_is_an_error(cloud: Cloud) {
    cloud.configure("layout = 'fields'\nsecret = 'app'");
    cloud.home.get(HOST).fails("there is no secret `app`");
    cloud.mock.put("app", "hunter2");
    cloud.home.get(HOST).fails("not a JSON object").hides("hunter2");
    cloud.home.credbay(["secret", "rm", "--store", "cloud", "a"]).run().fails("read-only");
    assert_eq!(cloud.mock.retrievable("app"), ["hunter2"]);
}

fn two_hundred_parallel_calls_log_in_once(cloud: Cloud) {
    let cloud = cloud.with_token();
    cloud.configure(cloud.issuing_login());
    let calls: Vec<_> = (0..200).map(|_| cloud.home.helper(["get", HOST]).spawn()).collect();
    for call in calls {
        call.wait().token(TOKEN);
    }
    assert_eq!(cloud.mock.take_logins(), 1);
    cloud.home.assert_nowhere("access-token-");
}

fn a_revoked_or_expired_login_is_replaced(cloud: Cloud) {
    let cloud = cloud.with_token();
    cloud.configure(cloud.issuing_login());
    let logins_of_two_gets = || {
        cloud.home.get(HOST).token(TOKEN);
        cloud.home.get(HOST).token(TOKEN);
        cloud.mock.take_logins()
    };
    assert_eq!(logins_of_two_gets(), 1);
    cloud.mock.call("revoke_tokens", json!([]));
    assert_eq!(logins_of_two_gets(), 1);
    cloud.mock.call("revoke_tokens", json!([]));
    cloud.mock.set("token_seconds", 0);
    assert_eq!(logins_of_two_gets(), 2);
}

fn a_denial_names_the_missing_right_and_is_not_absence(cloud: Cloud) {
    let cloud = cloud.with_token();
    let first_right = |usage| format!("`{}`", cloud.rights(&[usage])[0]);
    cloud.grant(&["Read"]);
    cloud.home.get(HOST).token(TOKEN);
    read(&cloud.home, "cloud", "nope").failed().hides("needs the");
    cloud.home.store(HOST, "another-token").fails(&first_right("Write")).hides("another-token");
    cloud.home.credbay(["secret", "list", "--store", "cloud"]).run().fails(&first_right("List"));
    cloud.home.forget(HOST).fails("the login needs");
    assert_eq!(cloud.mock.retrievable(cloud.host_name()), [TOKEN]);
    cloud.grant(&[]);
    cloud.home.get(HOST).fails(&first_right("Read"));
}

fn a_throttle_is_waited_out_or_reported(cloud: Cloud) {
    let cloud = cloud.with_token();
    cloud.mock.set("throttled", 4);
    cloud.home.get(HOST).token(TOKEN);
    cloud.configure_impatient("");
    cloud.mock.set("throttled", 1000);
    cloud.home.get(HOST).fails("throttling");
}

fn forgetting_leaves_no_version_and_the_name_can_be_used_at_once(cloud: Cloud) {
    cloud.mock.set("lag", 2);
    for token in ["first-token", "second-token"] {
        cloud.home.store(HOST, token).silent();
    }
    cloud.home.forget(HOST).silent();
    assert_eq!(cloud.mock.retrievable(cloud.host_name()), [""; 0]);
    cloud.home.get(HOST).absent();
    cloud.home.store(HOST, TOKEN).silent();
    assert_eq!(cloud.mock.retrievable(cloud.host_name()), [json!({ "token": TOKEN }).to_string()]);
    for _ in 0..2 {
        cloud.home.forget(HOST).silent();
    }
}

fn names_are_escaped_as_the_docs_say(cloud: Cloud) {
    let (prefix, name) = match cloud.service {
        Service::Ssm => ("/tofu/", "/tofu/r.example_3A8443"),
        Service::Azure => ("tofu-", "tofu-r-2eexample-3a8443"),
        Service::Gcp => ("tofu-", "tofu-r_2Eexample_3A8443"),
        _ => ("tofu/", "tofu/r.example=3A8443"),
    };
    cloud.configure(&format!("prefix = '{prefix}'"));
    cloud.mock.put("elsewhere", "not ours");
    put(&cloud.home, "cloud", "r.example:8443", "value");
    assert_eq!(cloud.mock.retrievable(name), ["value"]);
    assert_eq!(keys_of(&cloud.home, "cloud"), "r.example:8443\n");

    cloud.configure_store("hosts = ['r.example:8443']", "names = 'exact'");
    read(&cloud.home, "cloud", "elsewhere").ok().stdout_is("not ours");
    cloud.home.get("r.example:8443").absent();
    cloud.home.store("r.example:8443", TOKEN).fails("no valid name");
}

fn terracreds_tokens_are_read_and_written_where_they_are(cloud: Cloud) {
    let has_dashes = matches!(cloud.service, Service::Azure | Service::Gcp);
    let name = if has_dashes { "registry-example" } else { HOST };
    cloud.configure("names = 'terracreds'");
    cloud.mock.put(name, TOKEN);
    cloud.home.get(HOST).token(TOKEN);
    cloud.home.store(HOST, "newer-token").silent();
    assert_eq!(cloud.mock.retrievable(name).last().unwrap(), "newer-token");
    cloud.home.helper(["store", HOST]).stdin(r#"{"token":"t0ken","org":"acme"}"#).run().fails("no other property");
    cloud.home.get(HOST).token("newer-token");
}

fn one_shared_secret_is_given_to_the_listed_hosts_only(cloud: Cloud) {
    cloud.mock.put("my-token", TOKEN);
    let (store, settings) = ("hosts = ['*.example']", "names = 'terracreds'\nsecret = 'my-token'");
    cloud.configure_store(store, settings);
    cloud.home.get(HOST).fails("`keys`");
    cloud.configure_store(store, &format!("{settings}\nkeys = ['{HOST}']"));
    cloud.home.get(HOST).token(TOKEN);
    cloud.home.get("other.example").absent();
    cloud.home.forget("other.example").silent();
    assert_eq!(keys_of(&cloud.home, "cloud"), format!("{HOST}\n"));
}

fn an_endpoint_that_is_not_the_service_is_an_error(cloud: Cloud) {
    let config = cloud.home.read(cloud.home.config_path());
    let config: String =
        config.lines().filter(|line| !line.contains("endpoint")).flat_map(|line| [line, "\n"]).collect();
    for status in [200, 404] {
        let other = Server::http(move |_| Response::text(status, "<html>Hello</html>"));
        cloud.home.config(format!("{config}settings.endpoint = '{}'", other.url()));
        cloud.home.get(HOST).fails(&format!("answered {status}"));
        cloud.home.store(HOST, TOKEN).fails(&format!("answered {status}"));
        cloud.home.forget(HOST).fails(&format!("answered {status}"));
    }
    let silent = Server::http(|_| Response::hang_up());
    cloud.home.config(format!("{config}settings.endpoint = '{}'", silent.url()));
    cloud.home.get(HOST).fails(&silent.url()).stderr_has("and the endpoint");
}

fn a_secret_that_others_have_named_is_never_absent_and_gets_no_twin(cloud: Cloud) {
    let name = match cloud.service {
        Service::SecretsManager => "db=password",
        Service::Azure => "db-password",
        _ => "DB_PASSWORD",
    };
    cloud.mock.put(name, "theirs");
    let key = &format!("cloud:{name}");
    for verb in ["get", "set", "rm"] {
        cloud.home.credbay(["secret", verb, key]).stdin("twin").run().fails("names = \"exact\"");
    }
    cloud.configure("names = 'exact'");
    read(&cloud.home, "cloud", name).ok().stdout_is("theirs");
    assert_eq!(keys_of(&cloud.home, "cloud"), format!("{name}\n"));
}
