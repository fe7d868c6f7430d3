//! What a plugin can keep for good, and who else can see it.

use std::fs;

use serde_json::json;

use super::rogue::{BRIEFLY, rogue, table};
use crate::support::conversation::{Conversation, LOOKUP, eventually};
use crate::support::{Home, Running, files_under, guest};

const TOKEN: &str = "a-long-refresh-token";
const KEEP: &str = "keep login a-long-refresh-token";

#[test]
fn a_value_is_kept_sealed_until_it_is_removed_or_its_lifetime_ends() {
    let home = Home::new();
    home.config(format!("audit = false\n{}", table("rogue", &guest("rogue"), "")));
    home.gives(&format!("kept login; {KEEP}; keep brief soon-gone 200; sleep 300; can-keep"), "nothing");
    home.gives("kept login; kept brief; kept-names", &format!("{TOKEN}\nnothing\nlogin"));
    home.assert_nowhere(TOKEN);
    home.stops("keep-bytes big 1048576", "at most 1 MiB");
    home.gives("discard login; discard login; kept login", "nothing");
}

#[test]
fn state_outlives_other_settings_and_a_new_build_but_is_private_to_its_store_and_profile() {
    let home = rogue("settings.secret = 'first'");
    home.gives(KEEP, "");
    // A custom section gives the same plugin another SHA-256.
    let rebuilt = home.write("rebuilt.wasm", [&fs::read(guest("rogue")).unwrap()[..], b"\0\x02\x01x"].concat());
    let config = table("rogue", &rebuilt, "settings.secret = 'second'") + &table("other", &rebuilt, "");
    home.config(&config).write(home.credbay_path("profiles/work/config.toml"), &config);
    home.gives("kept login", TOKEN);
    home.attempt_in("other", "kept login").run().stdout_is("nothing");
    home.attempt("kept login").env("CREDBAY_PROFILE", "work").run().stdout_is("nothing");
}

#[test]
fn stores_of_one_name_in_two_folders_share_neither_state_nor_cached_answers() {
    let home = Home::new();
    home.config("include = [{ path = '~/a/a.toml', under = '~/a' }, { path = '~/b/b.toml', under = '~/b' }]");
    for file in ["a/a.toml", "b/b.toml"] {
        home.write(file, table("rogue", &guest("rogue"), "cache = '1h'"));
    }
    let attempt = |folder, steps| home.attempt(steps).current_dir(home.path(folder)).run().ok();
    attempt("a", KEEP);
    attempt("a", "kept login").stdout_is(TOKEN);
    attempt("b", "kept login").stdout_is("nothing");
}

#[test]
fn state_is_private_to_what_the_form_filled_in() {
    let home = rogue("gocd = { form = ['secret'] }");
    let mut server = Conversation::serve(&home);
    let steps = "count-in-state";
    for (login, count) in [("alice", "1"), ("bobby", "1"), ("alice", "2")] {
        let request = json!({ "configuration": { "Store": "rogue", "Secret": login }, "keys": [steps] });
        server.ask(LOOKUP, request).gives(&[(steps, count)]);
    }
}

#[test]
fn state_that_cannot_be_read_is_an_error_and_is_never_overwritten() {
    let home = rogue("");
    home.gives(KEEP, "");
    let [file] = &files_under(home.credbay_path("state/plugin-state"))[..] else { panic!("expected one file") };
    let key = home.credbay_path("state/plugin-state-key");
    for (path, cause) in [(file, "is damaged"), (&key, "is missing or damaged")] {
        let whole = fs::read(path).unwrap();
        fs::write(path, &whole[..whole.len() - 1]).unwrap();
        home.stops("kept login", cause);
        home.stops("discard login", cause);
        fs::write(path, whole).unwrap();
    }
    fs::rename(&key, key.with_extension("away")).unwrap();
    home.stops("keep other value", "is missing or damaged");
    fs::rename(key.with_extension("away"), &key).unwrap();
    home.gives("kept login; kept other", &format!("{TOKEN}\nnothing"));
}

#[test]
fn a_store_without_state_makes_no_new_key_in_place_of_one_that_another_store_has_lost() {
    let home = Home::new();
    home.config(table("rogue", &guest("rogue"), "") + &table("other", &guest("rogue"), ""));
    home.gives(KEEP, "");
    let key = home.credbay_path("state/plugin-state-key");
    fs::rename(&key, key.with_extension("away")).unwrap();
    home.attempt_in("other", "keep other value").run().says("is missing or damaged");
    assert!(!key.exists());
    fs::rename(key.with_extension("away"), &key).unwrap();
    home.gives("kept login", TOKEN);
}

#[test]
#[cfg(unix)]
fn a_failed_write_is_an_error_that_keeps_the_old_value_and_is_told_to_later_calls() {
    let home = rogue("");
    home.gives(KEEP, "");
    let limited = "ulimit -f 1; exec credbay secret get --store rogue 'keep-bytes login 100000'";
    home.command("sh").args(["-c", limited]).run().code(1).stderr_has("can't save the plugin's state");
    home.gives("kept login", TOKEN);
    home.stops("can-keep", "the last attempt to save the plugin's state failed");
    home.gives("keep other value; can-keep", "");
}

#[test]
#[cfg(unix)]
fn in_a_read_only_home_state_is_read_and_a_write_says_why_it_fails() {
    let mut home = super::splice::home_with(fs::read(guest("rogue")).unwrap(), "");
    home.drop_privileges();
    home.gives(KEEP, "");
    home.make_read_only();
    home.gives("hold any; kept login", TOKEN);
    home.stops("keep login newer", "Permission denied");
    home.stops("can-keep", "Permission denied");
}

#[test]
fn a_named_lock_lets_one_process_through_at_a_time() {
    let home = rogue("");
    home.gives("say compiled", "compiled");
    let running: Vec<_> = (0..16).map(|_| home.attempt("count-in-state").spawn()).collect();
    let count = |running: Running| running.wait().ok().stdout.parse::<u32>().unwrap();
    let mut counts: Vec<_> = running.into_iter().map(count).collect();
    counts.sort_unstable();
    assert_eq!(counts, Vec::from_iter(1..=16));
}

#[test]
fn a_held_lock_stops_neither_other_names_nor_one_that_was_released() {
    let home = rogue("allow.data = true");
    let mut holder =
        home.attempt("count-in-state; hold one; hold one; write /data holding yes; sleep 86400000").spawn();
    eventually("the lock to be taken", || {
        assert!(holder.is_running());
        home.credbay_path("data/rogue/holding").exists()
    });
    home.gives("hold two; count-in-state", "2");
    home.configure_rogue(BRIEFLY);
    home.stops("hold one", "another process held this store's lock");
    holder.kill();
    home.gives("hold one; say through", "through");
}
