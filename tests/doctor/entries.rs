//! What `doctor` says about the values in a store.

use data_encoding::BASE64URL_NOPAD;
use serde_json::json;

use super::{HOST, TOKEN, doctor};
use crate::support::{Home, files_under, put};

fn jwt(expires: u64) -> String {
    let parts = [json!({ "alg": "HS256" }), json!({ "exp": expires }), json!(TOKEN)];
    parts.map(|part| BASE64URL_NOPAD.encode(part.to_string().as_bytes())).join(".")
}

#[test]
fn a_value_that_cannot_be_served_is_reported_without_naming_its_host() {
    let home = Home::new();
    put(home.wire_helper(), "local", "certificate", "two\nlines");
    doctor(&home, &[]).assert_clean();
    put(&home, "local", HOST, &format!("{TOKEN}\nsecond line"));
    home.get(HOST).fails("control character");
    doctor(&home, &[]).has("warning", "bad-value", &format!("`credbay set {HOST}`"));
}

#[test]
fn a_jwt_is_reported_once_it_has_expired() {
    let home = Home::new();
    home.wire_helper().store(HOST, &jwt(u64::from(u32::MAX))).silent();
    doctor(&home, &[HOST]).assert_clean();
    let expired = jwt(1_700_000_000);
    home.store(HOST, &expired).silent();
    doctor(&home, &[]).has("warning", "token-expired", "2023-11-14T22:13:20Z").never_says(&expired);
    doctor(&home, &[HOST]).has("problem", "token-expired", HOST);
}

#[test]
fn a_token_that_is_stranded_in_local_is_reported_and_both_fixes_work() {
    let home = Home::new();
    home.wire_helper().store(HOST, TOKEN).silent();
    let team = "[stores.team]\nplugin = 'file'\nhosts = ['*.example']\n";
    home.config(team);
    home.get(HOST).absent();
    let removal = format!("secret rm --store local {HOST}");
    doctor(&home, &[]).has("warning", "stranded-token", &removal).has("warning", "stranded-token", "`ask_first`");

    home.config(format!("{team}ask_first = ['local']"));
    doctor(&home, &[HOST]).assert_clean().has("ok", "host-route", "`ask_first`: `local`");
    home.config(team).credbay(removal.split(' ')).run().ok();
    doctor(&home, &[]).assert_clean();
}

#[test]
fn each_damaged_entry_is_named_and_no_entry_gets_a_line_in_the_audit_log() {
    let home = Home::new();
    home.wire_helper();
    for key in ["damaged-1", "damaged-2"] {
        put(&home, "local", key, TOKEN);
    }
    for entry in files_under(home.credbay_path("data/local")) {
        let sealed = home.read(&entry);
        home.write(&entry, &sealed[..sealed.len() - 4]);
    }
    home.store(HOST, &jwt(1)).silent();
    let log = || home.read(home.credbay_path("state/audit.log"));
    let before = log().len();
    let report = doctor(&home, &[]);
    report.has("problem", "sealed-values", "damaged-1").has("problem", "sealed-values", "damaged-2");
    report.has("warning", "token-expired", HOST);
    assert!(!log()[before..].contains(HOST) && !log()[before..].contains("damaged"), "{}", log());
}
