//! Bad input gets one clear message without a secret, and what was stored stays intact.

use std::fs;
use std::path::PathBuf;

use super::{HOST, TOKEN};
use crate::support::{Home, Outcome, files_under, snapshot};

const REFUSED: &str = "refused-5d1c8e0a7b";

fn home_with_token() -> Home {
    let home = Home::new();
    home.store(HOST, TOKEN).silent();
    home
}

fn only_entry(home: &Home) -> PathBuf {
    let [entry] = files_under(home.credbay_path("data")).try_into().unwrap();
    entry
}

#[track_caller]
fn assert_one_message(outcome: Outcome, cause: &str) {
    let outcome = outcome.fails(cause).stdout_is("").hides(TOKEN).hides(REFUSED);
    assert_eq!(outcome.stderr.matches("credbay: ").count(), 1, "{outcome}");
}

#[track_caller]
fn assert_refused(home: &Home, input: impl AsRef<[u8]>, cause: &str) {
    let before = snapshot(home.credbay_path("data"));
    assert_one_message(home.helper(["store", HOST]).stdin(input).run(), cause);
    assert_eq!(snapshot(home.credbay_path("data")), before);
    home.get(HOST).token(TOKEN);
    home.assert_nowhere(REFUSED);
}

#[test]
fn malformed_json_is_refused() {
    let home = home_with_token();
    for input in [
        String::new(),
        REFUSED.to_owned(),
        format!(r#"{{"token":"{REFUSED}""#),
        format!(r#"{{"token":"{REFUSED}",}}"#),
        format!(r#"{{"token":"{REFUSED}"}} junk"#),
        format!(r#"{{"token":"{REFUSED}"}}{{}}"#),
        format!(r#"{{token:'{REFUSED}'}}"#),
    ] {
        assert_refused(&home, input, "JSON");
    }
    assert_refused(&home, b"{\"token\":\"\xff\"}", "UTF-8");
}

#[test]
fn json_that_is_no_object_is_refused() {
    let home = home_with_token();
    for input in [&format!("\"{REFUSED}\""), &format!("[\"{REFUSED}\"]"), "null", "7", "true"] {
        assert_refused(&home, input, "object");
    }
}

#[test]
fn a_token_that_opentofu_could_not_send_is_refused() {
    let home = home_with_token();
    let with_control = ["\\n", "\\r\\nX: y", "\\u0000", "\\u007f"].map(|c| format!("\"{REFUSED}{c}\""));
    let others = ["\"\"", "null", "12", &format!("[\"{REFUSED}\"]")].map(String::from);
    for token in with_control.into_iter().chain(others) {
        assert_refused(&home, format!("{{\"token\":{token}}}"), "token");
    }
}

#[test]
fn a_value_is_kept_up_to_the_limit_and_refused_past_it() {
    let home = home_with_token();
    let sized = |bytes: usize| format!(r#"{{"token":"{}"}}"#, "x".repeat(bytes - 12));
    assert_refused(&home, sized((1 << 20) + 1), "1 MiB");
    home.helper(["store", HOST]).stdin(sized(1 << 20)).run().silent();
    assert!(home.get(HOST).ok().stdout.trim_end() == sized(1 << 20));
}

#[test]
fn nesting_is_kept_up_to_the_limit_and_refused_past_it() {
    let home = home_with_token();
    let nested = |depth: usize| format!(r#"{{"a":{}{}}}"#, "[".repeat(depth - 1), "]".repeat(depth - 1));
    assert_refused(&home, nested(65), "64");
    assert_refused(&home, nested(400_000), "64");
    home.helper(["store", HOST]).stdin(nested(64)).run().silent();
}

#[test]
fn a_bad_config_fails_every_verb_with_its_file_and_line() {
    let home = home_with_token();
    for config in [
        format!("\nfalback = [\"{REFUSED}\"]"),
        format!("[stores.local.settings]\ndir = \"{REFUSED}"),
        format!("[stores.local]\nseal = \"{REFUSED}\""),
    ] {
        home.config(config);
        for outcome in [home.get(HOST), home.store(HOST, REFUSED), home.forget(HOST)] {
            assert_one_message(outcome, "config.toml:2");
        }
    }
    home.config("");
    home.get(HOST).token(TOKEN);
}

#[test]
fn a_config_as_windows_saves_it_reads_like_a_clean_one() {
    let home = Home::new();
    let clean = "# tokens\n[stores.env.settings]\nprefix = \"OTHER_\"";
    let windows = format!("\u{feff}{}\r\n", clean.replace('\n', "\r\n"));
    let utf16: Vec<u8> = windows.encode_utf16().flat_map(u16::to_le_bytes).collect();
    for config in [clean.into(), windows.into_bytes(), utf16] {
        home.config(config);
        home.helper(["get", HOST]).env("OTHER_registry_example", TOKEN).run().token(TOKEN);
    }
}

#[test]
fn a_disk_that_takes_no_more_leaves_the_old_token() {
    let home = home_with_token();
    let before = snapshot(home.credbay_path("data"));
    // A limit on file size fails a write midway as a full disk does, and needs no privilege.
    let limited = |verb| {
        let line = format!("trap '' XFSZ; ulimit -f 512; exec terraform-credentials-credbay {verb} {HOST}");
        home.command("sh").args(["-c", &line])
    };
    let large = format!(r#"{{"token":"{}"}}"#, REFUSED.repeat(50_000));
    assert_one_message(limited("store").stdin(large).run(), "local");
    assert_eq!(snapshot(home.credbay_path("data")), before);
    limited("get").run().token(TOKEN);
}

#[test]
fn a_read_only_home_serves_get_and_refuses_changes() {
    let mut home = home_with_token();
    let _ = fs::remove_dir_all(home.credbay_path("cache"));
    home.make_read_only();
    home.get(HOST).token(TOKEN).stderr_is("");
    home.get("other.example").absent();
    assert_one_message(home.store(HOST, REFUSED), HOST);
    assert_one_message(home.forget(HOST), HOST);
    home.get(HOST).token(TOKEN);
}

#[test]
fn get_works_in_an_empty_read_only_home_and_with_none() {
    let mut home = Home::plain();
    home.make_read_only();
    let get = |host| home.helper(["get", host]).env("CREDBAY_TOKEN_registry_example", TOKEN);
    for run in [get(HOST), get(HOST).env("HOME", ""), get(HOST).env_remove("HOME")] {
        // Without HOME the account's real home is looked up, which these keep the test out of.
        let elsewhere = home.path("xdg");
        let folders = ["CONFIG", "DATA", "STATE", "CACHE"].map(|name| format!("XDG_{name}_HOME"));
        let run = folders.iter().fold(run, |run, name| run.env(name, &elsewhere));
        run.run().token(TOKEN).stderr_is("");
    }
    get("other.example").run().absent();
    get("other.example").env("HOME", "/nonexistent").run().absent();
}

#[test]
fn a_lost_key_is_an_error_and_is_not_replaced() {
    let home = home_with_token();
    let (ring, backup) = (home.credbay_path("state/keys"), home.path("backup"));
    fs::rename(&ring, &backup).unwrap();
    assert_one_message(home.get(HOST), "key");
    assert_one_message(home.store("other.example", REFUSED), "key");
    assert!(!ring.exists());
    fs::rename(&backup, &ring).unwrap();
    home.get(HOST).token(TOKEN);
}

#[test]
fn a_key_of_another_machine_or_a_damaged_one_is_an_error() {
    let (home, other) = (home_with_token(), home_with_token());
    let own = home.read("credbay/state/keys");
    for ring in [other.read("credbay/state/keys"), own[..own.len() / 2].to_owned(), String::new()] {
        home.write("credbay/state/keys", &ring);
        assert_one_message(home.get(HOST), "key");
        assert_eq!(home.read("credbay/state/keys"), ring);
    }
}

#[test]
fn a_tampered_entry_is_an_error_until_it_is_stored_again() {
    let home = home_with_token();
    let entry = only_entry(&home);
    let sealed = fs::read(&entry).unwrap();
    let mut flipped = sealed.clone();
    let at = sealed.len() - 8;
    flipped[at] = if sealed[at] == b'A' { b'B' } else { b'A' };
    let planted = format!(r#"{{"token":"{REFUSED}"}}"#).into_bytes();
    for bytes in [flipped, sealed[..at].to_vec(), planted, Vec::new(), vec![0xff; 64]] {
        fs::write(&entry, bytes).unwrap();
        assert_one_message(home.get(HOST), HOST);
    }
    home.store(HOST, TOKEN).silent();
    home.get(HOST).token(TOKEN);
}

#[test]
fn an_entry_moved_to_another_host_does_not_open() {
    let home = home_with_token();
    let first = only_entry(&home);
    home.store("other.example", "other").silent();
    for entry in files_under(home.credbay_path("data")).iter().filter(|entry| **entry != first) {
        fs::copy(&first, entry).unwrap();
    }
    assert_one_message(home.get("other.example"), "other.example");
}
