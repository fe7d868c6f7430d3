//! The form in AngularJS 1.0.8 and Chromium. Screenshots are left in target/tmp.

use std::path::Path;

use serde_json::{Value, json};

use super::fixtures::{APPROLE_FORM, echoing_store, home_with, refusing_store};
use crate::support::conversation::{METADATA, VALIDATE, VIEW, request};
use crate::support::{Home, repository, tool};

/// What the form shows at first and after each step. browser/render.js says what a step is.
fn render(home: &Home, name: &str, saved: Value, steps: Value) -> Vec<Value> {
    let metadata = request(home, METADATA, "").ok();
    let keys: Vec<_> = metadata.as_array().unwrap().iter().map(|field| &field["key"]).collect();
    let plan = json!({
        "chromium": tool("chromium"),
        "template": request(home, VIEW, "").ok()["template"],
        "keys": keys,
        "saved": saved,
        "steps": steps,
        "screenshot": Path::new(env!("CARGO_TARGET_TMPDIR")).join(format!("gocd-{name}.png")),
    });
    let node = home.command(tool("node")).arg(repository().join("tests/gocd/browser/render.js"));
    let seen = node.stdin(plan.to_string()).run().ok().json();
    assert_eq!(seen["pageErrors"], json!([]));
    assert_eq!(seen["states"][0]["angular"], "1.0.8");
    seen["states"].as_array().unwrap().clone()
}

/// One property of each visible field.
fn each(state: &Value, property: &str) -> Vec<String> {
    let fields = state["fields"].as_array().unwrap().iter();
    fields.map(|field| field[property].as_str().unwrap().to_owned()).collect()
}

#[test]
fn choosing_a_store_shows_its_fields_values_bind_and_an_error_shows_beside_its_field() {
    let (_server, config) = refusing_store(APPROLE_FORM);
    let home = home_with(&config);
    let form = json!({ "Store": "team", "KeyPrefix": "web/", "RoleId": "", "SecretId": "sé cret" });
    let errors = request(&home, VALIDATE, &form).ok();
    let steps = json!([
        { "choose": "team" },
        { "fill": ["Key prefix", "web/"] },
        { "fill": ["Secret ID", "sé cret"] },
        { "errors": errors },
    ]);
    let states = render(&home, "form", json!({}), steps);

    assert_eq!(states[0]["options"], json!(["", "pipelines", "team"]));
    assert_eq!(each(&states[0], "key"), ["Store", "KeyPrefix"]);
    assert_eq!(each(&states[1], "key"), ["Store", "KeyPrefix", "RoleId", "SecretId"]);
    assert_eq!(each(&states[1], "type"), ["select-one", "text", "text", "password"]);
    assert_eq!(each(&states[1], "helpStyle"), ["italic 12px"; 4]);
    assert!(each(&states[1], "help").iter().all(|help| !help.is_empty() && !help.contains('`')));
    assert_eq!(states[3]["submitted"], form);
    assert_eq!(each(&states[3], "error"), [""; 4]);
    let message = errors[0]["message"].as_str().unwrap();
    assert_eq!(each(&states[4], "error"), ["", "", message, ""]);
}

#[test]
fn a_saved_form_opens_as_it_was_and_one_stores_values_do_not_follow_to_another() {
    let (_server, config) = refusing_store(APPROLE_FORM);
    let home = home_with(&(config + &echoing_store()));
    // `acme` doesn't open RoleId, and "no" is one of the words that this Angular takes for false.
    let saved = json!({ "Store": "acme", "KeyPrefix": "p", "RoleId": "no", "SecretId": "AES:x", "Tenant": "t" });
    let states = render(&home, "saved", saved.clone(), json!([{ "choose": "team" }, { "choose": "pipelines" }]));

    assert_eq!(states[0]["submitted"], saved);
    assert_eq!(each(&states[0], "value"), ["acme", "p", "no", "AES:x", "t"]);
    assert_eq!(each(&states[0], "label")[2..4], ["RoleId", "Pass phrase"]);
    assert_eq!(each(&states[1], "value"), ["team", "p", "", ""]);
    assert_eq!(each(&states[1], "label")[3], "Secret ID");
    assert_eq!(each(&states[2], "key"), ["Store", "KeyPrefix"]);
}

#[test]
fn a_plugins_text_stays_text() {
    let home = home_with(&echoing_store());
    let saved = json!({ "Store": "acme", "Tenant": "unknown" });
    let errors = request(&home, VALIDATE, &saved).ok();
    let state = &render(&home, "marked-up", saved, json!([{ "errors": errors }]))[1];

    assert_eq!(each(state, "label")[2], "<b>{{6*7}}</b> \"&amp;' GOINPUTNAME[x]*");
    let help = "</span></div><img src=x onerror=\"throw 1\"><script>throw 2</script>{{Store}}";
    assert_eq!(each(state, "help")[2], help);
    assert!(each(state, "error")[2].contains("<i>{{6*7}}</i> is no tenant"));
    assert_eq!(state["tags"], json!(["code", "div", "input", "label", "option", "select", "span", "style"]));
}

#[test]
fn with_no_store_the_form_says_what_to_add_where_and_takes_a_name() {
    let home = Home::new();
    let states = render(&home, "empty", json!({}), json!([{ "fill": ["Store", "added-later"] }]));
    let help = &each(&states[0], "help")[0];
    assert!(help.contains("gocd = true") && help.contains(home.config_path().to_str().unwrap()), "{help}");
    assert_eq!(states[1]["submitted"]["Store"], "added-later");
}
