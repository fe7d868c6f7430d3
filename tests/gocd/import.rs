//! `import gocd`. The fixture's values were encrypted by OpenSSL, in the file plugin's format.

use std::fs;

use super::fixtures::{PIPELINES, VARIABLES, home_with, put};
use crate::support::conversation::{LOOKUP, keys_of, request};
use crate::support::{Home, Outcome, guest, pinned, snapshot};

const DATABASE: &str = include_str!("secrets.db.json");
const ENTRIES: [(&str, &str); 5] = [
    ("db_password", "hunter2-from-gocd"),
    ("empty", ""),
    ("pem", "-----BEGIN KEY-----\r\nabc\n-----END KEY-----\n"),
    ("clé", "пароль 🔑"),
    ("a:b/../c", "exactly 16 bytes"),
];

/// Imports a file, and checks that it was left as it was.
#[track_caller]
fn import(home: &Home, store: &str, database: impl AsRef<[u8]>) -> Outcome {
    let file = home.write("secrets.db", &database);
    let outcome = home.credbay(["import", "gocd"]).arg(&file).args(["--store", store]).run();
    assert!(fs::read(file).unwrap() == database.as_ref());
    outcome.hides("hunter2-from-gocd").hides("O9qXg0OT")
}

#[track_caller]
fn assert_imported(home: &Home) {
    request(home, LOOKUP, keys_of("pipelines", &ENTRIES.map(|(key, _)| key))).gives(&ENTRIES);
}

#[test]
fn every_entry_arrives_exactly_and_sealed_and_a_second_run_changes_nothing() {
    let home = home_with("");
    import(&home, "pipelines", DATABASE).ok().stdout_has("Imported 5 secrets");
    assert_imported(&home);
    home.assert_nowhere("hunter2-from-gocd");
    let before = snapshot(home.credbay_path("data"));
    import(&home, "pipelines", DATABASE).ok().stdout_has("5 were already there");
    assert_eq!(snapshot(home.credbay_path("data")), before);
}

#[test]
fn a_database_saved_by_an_editor_reads_like_a_clean_one() {
    let windows = format!("\u{feff}{}\r\n\r\n", DATABASE.replace('\n', "\r\n"));
    let utf16 = |bytes: fn(u16) -> [u8; 2]| windows.encode_utf16().flat_map(bytes).collect();
    let unescaped = DATABASE.replace("\\u003d", "=").into();
    for database in [windows.clone().into_bytes(), utf16(u16::to_le_bytes), utf16(u16::to_be_bytes), unescaped] {
        let home = Home::new();
        import(home.config(PIPELINES), "pipelines", database).ok();
        assert_imported(&home);
    }
}

#[test]
fn a_bad_database_is_refused_with_its_cause_before_anything_is_written() {
    let home = home_with("");
    let before = snapshot(home.credbay_path("data"));
    for (database, cause) in [
        (String::new(), "not JSON"),
        (DATABASE[..200].to_owned(), "not JSON"),
        (DATABASE.replace("secret_key", "key"), "secret_key"),
        (r#"{"secret_key": "", "secrets": "hunter2-from-gocd"}"#.to_owned(), "line 1"),
        (DATABASE.replace("O9qXg0OT", "O9qX"), "not an AES key"),
        (DATABASE.replace("O9qXg0OT", "AAAAAAAA"), "another \"secret_key\""),
        (DATABASE.replace("AES:U2w3", "DES:U2w3"), "\"pem\""),
        (DATABASE.replace("JmlJAjR", "Jml"), "\"pem\""),
        (DATABASE.replace("\"empty\"", "\"pem\""), "\"pem\" twice"),
        (DATABASE.replace("pem", &"p".repeat(1025)), "1024"),
        (" ".repeat(65 << 20), "64 MiB"),
    ] {
        import(&home, "pipelines", database).fails(cause);
    }
    assert_eq!(snapshot(home.credbay_path("data")), before);
    let missing = home.credbay(["import", "gocd", "nowhere.db", "--store", "pipelines"]);
    missing.run().fails("nowhere.db");
}

#[test]
fn a_key_that_holds_another_value_stops_the_import_and_keeps_that_value() {
    let home = home_with("");
    put(&home, "pipelines", "pem", "newer");
    let before = snapshot(home.credbay_path("data"));
    import(&home, "pipelines", DATABASE).fails("\"pem\"").stderr_has("secret rm").hides("newer");
    assert_eq!(snapshot(home.credbay_path("data")), before);
}

#[test]
fn a_store_that_can_not_take_them_is_named() {
    let home = home_with(&format!("{VARIABLES}[stores.frozen]\nplugin = \"file\"\ngocd = true\nread_only = true"));
    for store in ["variables", "frozen", "nonexistent"] {
        import(&home, store, DATABASE).fails(store);
    }
}

#[test]
fn a_store_that_alters_a_value_fails_the_import() {
    let plugin = pinned(&guest("wrong"));
    let store = "gocd = true\nallow = { data = true }\nsettings = { flaw = \"trims\" }";
    let home = home_with(&format!("[stores.lossy]\n{plugin}\n{store}"));
    import(&home, "lossy", DATABASE).fails("\"pem\"").stderr_has("doesn't give back");
}
