//! What the form can choose, and what it can't.

use serde_json::{Value, json};

use super::fixtures::{APPROLE_FORM, approle_store, echoing_store, home_with, refusing_store, vault_store};
use crate::support::Home;
use crate::support::conversation::{Conversation, LOOKUP, METADATA, VALIDATE, keys_of, request};

fn field(key: &str, required: bool, secure: bool) -> Value {
    json!({ "key": key, "metadata": { "required": required, "secure": secure } })
}

fn lookup_with(form: &Value) -> Value {
    json!({ "configuration": form, "keys": ["password"] })
}

#[test]
fn the_fields_are_the_store_the_prefix_and_whatever_the_config_opens() {
    let mut fields = vec![field("Store", true, false), field("KeyPrefix", false, false)];
    assert_eq!(request(&Home::new(), METADATA, "").ok(), json!(fields));
    let (_server, config) = refusing_store(APPROLE_FORM);
    let home = home_with(&format!("{config}{}", config.replace("team", "second")));
    fields.extend([field("RoleId", false, false), field("SecretId", false, true)]);
    assert_eq!(request(&home, METADATA, "").ok(), json!(fields));
}

#[test]
fn the_fields_of_a_plugin_that_does_not_load_are_secure() {
    let home = home_with(&format!(
        "[stores.lost]\nplugin = {{ path = \"lost.wasm\", sha256 = \"{}\" }}\ngocd = {{ form = [\"api_key\"] }}",
        "0".repeat(64)
    ));
    assert_eq!(request(&home, METADATA, "").ok()[2], field("ApiKey", false, true));
    request(&home, VALIDATE, json!({ "Store": "lost" })).rejects("Store", "lost.wasm");
}

#[test]
fn an_absent_null_or_empty_store_is_unset() {
    let home = home_with("");
    for form in [json!({}), json!({ "Store": null }), json!({ "Store": "" })] {
        request(&home, VALIDATE, &form).rejects("Store", "required");
        request(&home, LOOKUP, lookup_with(&form)).fails(500, "required");
    }
    let form = json!({ "Store": "pipelines", "KeyPrefix": null, "RoleId": "", "Address": null });
    assert_eq!(request(&home, VALIDATE, form).ok(), json!([]));
}

#[test]
fn a_store_without_gocd_is_as_unreachable_as_one_that_does_not_exist() {
    let home = home_with("[stores.tofu]\nplugin = \"file\"\nhosts = [\"example.com\"]");
    home.store("example.com", "tofu-token").silent();
    let refusal = |store: &str| {
        request(&home, VALIDATE, json!({ "Store": store })).rejects("Store", "gocd = true");
        let answer = request(&home, LOOKUP, keys_of(store, &["example.com"]));
        answer.fails(500, "pipelines").replace(&format!("{store:?}"), "")
    };
    for store in ["tofu", "local", "env", "../local"] {
        assert_eq!(refusal(store), refusal("nonexistent"));
    }
}

#[test]
fn a_setting_that_is_not_opened_is_refused_on_its_field() {
    let (server, config) = refusing_store(APPROLE_FORM);
    let home = home_with(&config);
    for key in ["Address", "address", "Path", "role_id"] {
        let form = json!({ "Store": "team", "RoleId": "r", "SecretId": "s", key: "x" });
        request(&home, VALIDATE, &form).rejects(key, "does not open");
        request(&home, LOOKUP, lookup_with(&form)).fails(500, "does not open");
    }
    let form = json!({ "Store": "pipelines", "SecretId": "s" });
    request(&home, VALIDATE, form).rejects("SecretId", "does not open");
    assert_eq!(server.connections(), 0);
}

#[test]
fn a_setting_that_a_grant_follows_from_can_not_be_opened() {
    let (server, config) = refusing_store(r#"{ form = ["address"] }"#);
    let home = Home::new();
    home.config(config);
    let form = json!({ "Store": "team", "Address": server.url() });
    request(&home, VALIDATE, &form).rejects("Store", "can't be opened");
    request(&home, LOOKUP, lookup_with(&form)).fails(500, "can't be opened");
    assert_eq!(server.connections(), 0);
}

#[test]
fn a_setting_that_another_is_made_from_can_not_be_opened() {
    let (server, _) = refusing_store("true");
    let settings = "path = { join = [\"secret/\", { setting = \"role_id\" }] }\nauth = \"approle\"";
    let home = Home::new();
    home.config(vault_store("team", &server.url(), APPROLE_FORM, settings));
    request(&home, VALIDATE, json!({ "Store": "team", "RoleId": "r" })).rejects("Store", "`setting` source");
}

#[test]
fn opening_a_setting_that_the_plugin_lacks_or_that_shadows_a_field_is_an_error() {
    for (setting, cause) in [("rol_id", "no such setting"), ("key_prefix", "KeyPrefix")] {
        let (_server, config) = refusing_store(&format!("{{ form = [{setting:?}] }}"));
        let home = Home::new();
        home.config(config);
        request(&home, VALIDATE, json!({ "Store": "team" })).rejects("Store", cause);
    }
}

#[test]
fn the_plugins_problems_land_on_the_field_that_is_wrong_and_validating_reaches_no_backend() {
    let (server, config) = refusing_store(APPROLE_FORM);
    let home = home_with(&config);
    let form = json!({ "Store": "team", "SecretId": "s" });
    request(&home, VALIDATE, &form).rejects("RoleId", "");
    request(&home, LOOKUP, lookup_with(&form)).fails(500, "RoleId");
    let form = json!({ "Store": "team", "RoleId": "r", "SecretId": "s" });
    assert_eq!(request(&home, VALIDATE, form).ok(), json!([]));
    assert_eq!(server.connections(), 0);
}

#[test]
fn a_problem_with_the_hosts_own_settings_lands_on_the_store() {
    let (server, _) = refusing_store("true");
    let settings = "path = \"secret/ci\"\nauth = \"telepathy\"";
    let home = home_with(&vault_store("team", &server.url(), "true", settings));
    request(&home, VALIDATE, json!({ "Store": "team" })).rejects("Store", "auth");
}

#[test]
fn a_value_of_the_wrong_kind_lands_on_its_field() {
    let (server, _) = refusing_store("true");
    let settings = "path = \"secret/ci\"\ntoken = \"t\"";
    let home = home_with(&vault_store("team", &server.url(), r#"{ form = ["kv_version"] }"#, settings));
    let form = json!({ "Store": "team", "KvVersion": "two" });
    request(&home, VALIDATE, form).rejects("KvVersion", "number");
    let form = json!({ "Store": "team", "KvVersion": "2" });
    assert_eq!(request(&home, VALIDATE, form).ok(), json!([]));
}

#[test]
fn a_form_value_is_never_a_source_and_a_secret_one_is_never_echoed() {
    let (server, config) = refusing_store(APPROLE_FORM);
    let home = home_with(&config);
    let source = r#"{ env = "HOME" }"#;
    let form = json!({ "Store": "team", "RoleId": source, "SecretId": "form-s3cret" });
    let message = request(&home, LOOKUP, lookup_with(&form)).fails(500, "team");
    assert!(!message.contains("form-s3cret"), "{message}");
    assert!(server.requests().iter().any(|sent| sent.json()["role_id"] == source));
    home.assert_nowhere("form-s3cret");

    let form = json!({ "Store": "team", "RoleId": { "env": "HOME" } });
    request(&home, VALIDATE, &form).rejects("Store", "plain value");
    request(&home, LOOKUP, lookup_with(&form)).fails(500, "plain value");
}

#[test]
fn a_form_value_replaces_the_configs_and_an_unset_one_leaves_it() {
    let ask = |home: &Home, tenant: &str| {
        let form = json!({ "Store": "acme", "Tenant": tenant });
        request(home, LOOKUP, json!({ "configuration": form, "keys": ["tenant"] }))
    };
    let home = home_with(&format!("{}settings = {{ tenant = \"the host's\" }}", echoing_store()));
    ask(&home, " the\nform's\n").gives(&[("tenant", " the\nform's\n")]);
    ask(&home, "").gives(&[("tenant", "the host's")]);
    home.config(echoing_store());
    ask(&home, "").fails(500, "Tenant");
    request(&home, VALIDATE, json!({ "Store": "acme" })).rejects("Tenant", "requires");
}

#[test]
fn one_forms_login_is_never_reused_for_another() {
    let (config, mut form) = approle_store();
    let home = home_with(&config);
    let mut server = Conversation::serve(&home);
    server.ask(LOOKUP, lookup_with(&form)).gives(&[("password", "from-vault")]);
    form["SecretId"] = json!("wrong");
    server.ask(LOOKUP, lookup_with(&form)).fails(500, "team");
}

#[test]
fn validation_is_a_200_whatever_goes_wrong_or_gocd_would_save_the_form() {
    let home = home_with("");
    request(&home, VALIDATE, "[").rejects("Store", "not JSON");
    let form = json!({ "Store": "pipelines", "KeyPrefix": "p".repeat(1025) });
    request(&home, VALIDATE, form).rejects("KeyPrefix", "1024");
    home.config("[stores.pipelines]\ntoken = s3cret");
    let form = json!({ "Store": "pipelines" });
    request(&home, VALIDATE, &form).rejects("Store", "config.toml");
    let message = request(&home, LOOKUP, lookup_with(&form)).fails(500, "config.toml");
    assert!(!message.contains("s3cret"), "{message}");
}
