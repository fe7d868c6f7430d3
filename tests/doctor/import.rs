//! `credbay import tfrc`: what it moves, what it leaves, and that it loses nothing.

use std::fs;
use std::os::unix::fs::{PermissionsExt, symlink};
use std::time::{Duration, Instant};

use serde_json::{Value, json};

use super::{CREDENTIALS_FILE, HOST, OTHER_TOKEN, TOKEN, doctor, import, save_in_clear};
use crate::support::{Home, Registry, Tofu, files_if_any, snapshot};

fn left_in_file(home: &Home) -> Value {
    serde_json::from_str::<Value>(&home.read(CREDENTIALS_FILE)).unwrap()["credentials"].clone()
}

#[test]
fn after_an_import_tofu_gets_its_token_from_credbay_and_no_clear_copy_is_left() {
    let (home, registry) = (Home::plain(), Registry::new(TOKEN));
    let tofu = Tofu::new(&home, &registry);
    tofu.login().run().ok();
    home.credbay(["install"]).run().ok().stdout_has("credbay import tfrc");
    import(&home, &[]).ok().stdout_has(&registry.host());
    home.assert_nowhere(TOKEN);
    tofu.init().run().ok().hides("Error");
    doctor(&home, &[&registry.host()]).assert_clean();
    import(&home, &[]).ok().stdout_has("nothing to import");

    home.forget(&registry.host()).silent();
    tofu.init().run().fails("401");
}

#[test]
fn the_rest_of_the_file_stays_byte_for_byte() {
    let home = Home::new();
    let file = |entries: &str| {
        format!("{{ \"z\": 1e400,\r\n  \"credentials\": {{{entries}}},\r\n\t\"a\": [12345678901234567890123] }}")
    };
    let object = format!(r#"{{"token": "{TOKEN}", "big": 98765432109876543210987}}"#);
    let kept = "\"not a host\": {\"token\": \"x\"}";
    let entries = format!("\"a.example\": {object}, \"b.example\": {object}, {kept}, \"c.example\": {object}");
    let path = home.write(CREDENTIALS_FILE, file(&entries));
    fs::set_permissions(&path, fs::Permissions::from_mode(0o640)).unwrap();
    import(&home, &[]).failed().says("not a host name");
    assert_eq!(home.read(&path), file(kept));
    assert_eq!(fs::metadata(path).unwrap().permissions().mode() & 0o777, 0o640);
    for host in ["a.example", "b.example", "c.example"] {
        home.get(host).ok().stdout_has(TOKEN).stdout_has("98765432109876543210987");
    }
}

#[test]
fn a_different_token_is_overwritten_only_with_force() {
    let home = Home::new();
    home.store(HOST, OTHER_TOKEN).silent();
    home.credbay(["set", "same.example"]).stdin(TOKEN).run().ok();
    save_in_clear(&home, &[(HOST, TOKEN), ("same.example", TOKEN), ("new.example", TOKEN)]);
    import(&home, &[]).failed().says("--force");
    home.get(HOST).token(OTHER_TOKEN);
    home.get("new.example").token(TOKEN);
    assert_eq!(left_in_file(&home), json!({ HOST: { "token": TOKEN } }));

    import(&home, &["--force"]).ok();
    home.get(HOST).token(TOKEN);
    home.assert_nowhere(TOKEN);
}

#[test]
fn a_dry_run_tells_and_changes_nothing() {
    let home = Home::new();
    home.config("audit = false").store(HOST, OTHER_TOKEN).silent();
    save_in_clear(&home, &[(HOST, TOKEN), ("new.example", TOKEN)]);
    let state = || [".terraform.d", "credbay/data"].map(|dir| snapshot(home.path(dir)));
    let before = state();
    import(&home, &["--dry-run"]).failed().stdout_has("would move new.example").says("--force");
    import(&home, &["--dry-run", "--force"]).ok().stdout_has(&format!("would move {HOST}"));
    assert_eq!(state(), before);
}

#[test]
fn an_entry_stays_where_no_store_can_keep_it() {
    let mut home = Home::new();
    let path = save_in_clear(&home, &[(HOST, TOKEN)]);
    let before = home.read(&path);
    home.config("[stores.local]\nread_only = true");
    import(&home, &[]).failed().says(HOST);
    import(&home, &["--dry-run"]).failed().says(HOST);
    // A variable that happens to hold the same token is no safe place for it.
    home.set_env("CREDBAY_TOKEN_registry_example", TOKEN).config("");
    import(&home, &["--force"]).failed().says("`env`");
    assert_eq!(home.read(&path), before);
}

#[test]
fn a_file_that_cannot_be_rewritten_is_reported_and_a_second_run_finishes() {
    let mut home = Home::new();
    let dir = save_in_clear(&home, &[(HOST, TOKEN)]).with_file_name("");
    home.drop_privileges();
    fs::set_permissions(&dir, fs::Permissions::from_mode(0o500)).unwrap();
    import(&home, &[]).failed().says("still in clear").says("Permission denied");
    home.get(HOST).token(TOKEN);
    home.make_writable();
    import(&home, &[]).ok();
    home.assert_nowhere(TOKEN);
}

#[test]
fn killed_at_any_point_it_loses_nothing() {
    let hosts: Vec<_> = (0..12).map(|n| format!("h{n}.example")).collect();
    let entries: Vec<_> = hosts.iter().map(|host| (host.as_str(), TOKEN)).collect();
    for stored_so_far in [0, 1, 6, 12] {
        let home = Home::new();
        save_in_clear(&home, &entries);
        let mut running = home.credbay(["import", "tfrc"]).spawn();
        let (data, start) = (home.credbay_path("data/local"), Instant::now());
        while running.is_running() && fs::read_dir(&data).map_or(0, Iterator::count) < stored_so_far {
            assert!(start.elapsed() < Duration::from_secs(600));
            std::thread::yield_now();
        }
        running.kill();
        let left = left_in_file(&home);
        for host in hosts.iter().filter(|host| left[host]["token"] != TOKEN) {
            home.get(host).token(TOKEN);
        }
        import(&home, &[]).ok();
        for host in &hosts {
            home.get(host).token(TOKEN);
        }
        home.assert_nowhere(TOKEN);
    }
}

#[test]
fn a_login_that_lands_during_the_import_is_not_lost() {
    let home = Home::new();
    let path = save_in_clear(&home, &[(HOST, TOKEN)]);
    let later = home.write("later.json", home.read(&path).replace(TOKEN, OTHER_TOKEN));
    // The store's setting is resolved after the file has been read.
    let login = format!("cp '{}' '{}'; echo tokens", later.display(), path.display());
    home.config(format!("[stores.local.settings]\ndir = {{ command = [\"sh\", \"-c\", {login:?}] }}"));
    import(&home, &[]).failed().says("changed meanwhile");
    assert_eq!(left_in_file(&home), json!({ HOST: { "token": OTHER_TOKEN } }));
}

#[test]
fn a_linked_file_is_cleaned_where_it_really_is() {
    let home = Home::new();
    let (path, real) = (save_in_clear(&home, &[(HOST, TOKEN)]), home.path("dotfiles.json"));
    fs::rename(&path, &real).unwrap();
    symlink(&real, &path).unwrap();
    import(&home, &[]).ok();
    assert!(path.is_symlink());
    home.assert_nowhere(TOKEN);
}

#[test]
fn blocks_are_copied_and_their_lines_named_but_the_file_is_not_edited() {
    let home = Home::new();
    let text = format!("# mine\ndisable_checkpoint = true\n\ncredentials \"{HOST}\" {{\n  token = \"{TOKEN}\"\n}}\n");
    let path = home.write(".terraformrc", &text);
    for args in [&[][..], &[path.to_str().unwrap()]] {
        import(&home, args).ok().stdout_has(&format!("delete lines 4-6 of {}", path.display()));
        home.get(HOST).token(TOKEN);
        assert_eq!(home.read(&path), text);
    }
}

#[test]
fn of_two_files_the_one_that_tofu_obeys_is_imported() {
    let home = Home::new();
    home.write(".terraformrc", format!("credentials \"{HOST}\" {{ token = \"{OTHER_TOKEN}\" }}"));
    save_in_clear(&home, &[(HOST, TOKEN)]);
    import(&home, &["--force"]).failed().says("line 1 of");
    home.get(HOST).token(TOKEN);
    // Taking it out would put the stale block in charge.
    assert_eq!(left_in_file(&home), json!({ HOST: { "token": TOKEN } }));
}

#[test]
fn two_spellings_of_a_host_with_different_tokens_are_not_guessed_between() {
    let home = Home::new();
    save_in_clear(&home, &[(HOST, TOKEN), ("Registry.Example:443", OTHER_TOKEN)]);
    import(&home, &["--force"]).failed().says("delete the wrong one");
    home.get(HOST).absent();
    save_in_clear(&home, &[(HOST, TOKEN), ("Registry.Example:443", TOKEN)]);
    import(&home, &[]).ok();
    home.assert_nowhere(TOKEN);
}

#[test]
fn tokens_go_to_the_profile_that_tofu_uses() {
    let home = Home::new();
    home.credbay(["--profile", "work", "install"]).run().ok();
    save_in_clear(&home, &[(HOST, TOKEN)]);
    import(&home, &[]).ok().hides("credbay install");
    home.helper(["--profile=work", "get", HOST]).run().token(TOKEN);
    home.get(HOST).absent();
}

#[test]
fn an_import_before_install_says_that_tofu_will_not_find_the_tokens() {
    let home = Home::new();
    save_in_clear(&home, &[(HOST, TOKEN)]);
    import(&home, &[]).ok().stdout_has("credbay install");
}

#[test]
fn a_missing_file_is_an_error_only_when_it_is_named() {
    let home = Home::new();
    import(&home, &[]).ok().stdout_has("nothing to import");
    import(&home, &["missing.json"]).fails("missing.json");
    assert!(files_if_any(home.credbay_path("data")).is_empty());
}
