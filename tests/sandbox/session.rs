//! What a plugin can keep between calls, and who else can see it.

use std::fs;

use super::rogue::{BRIEFLY, rogue, table};
use crate::support::conversation::eventually;
use crate::support::{Home, Running, files_under, guest};

const REMEMBER: &str = "remember login a-long-login-token 3600";
const TOKEN: &str = "a-long-login-token";

/// A process that has the store's lock and keeps it.
fn holder(home: &Home) -> Running {
    let mut running = home.attempt("lock; lock; write /data holding yes; sleep 86400000").spawn();
    eventually("the lock to be taken", || {
        assert!(running.is_running());
        home.credbay_path("data/rogue/holding").exists()
    });
    running
}

#[test]
fn a_value_outlives_its_process_until_it_is_removed() {
    let home = rogue("");
    home.gives(&format!("recall login; {REMEMBER}"), "nothing");
    home.gives("recall login; recall other", &format!("{TOKEN}\nnothing"));
    home.gives("forget login; forget login", "");
    home.gives("recall login", "nothing");
}

#[test]
fn removing_the_plugin_ends_its_session() {
    let home = rogue("");
    let config = home.read(home.config_path());
    home.gives(REMEMBER, "");
    home.credbay(["plugin", "remove", "rogue"]).run().ok();
    home.config(config).gives("recall login", "nothing");
}

#[test]
fn a_value_ends_with_its_lifetime() {
    let home = rogue("");
    home.gives(&format!("{REMEMBER}; remember brief soon-gone 0.2; sleep 300"), "");
    home.gives("recall brief; recall login", &format!("nothing\n{TOKEN}"));
}

#[test]
fn a_session_is_sealed_on_disk() {
    // The audit log would have the steps, which here spell out the token.
    let home = Home::new();
    home.config(format!("audit = false\n{}", table("rogue", &guest("rogue"), "")));
    home.gives(REMEMBER, "");
    assert_eq!(files_under(home.credbay_path("state/sessions")).len(), 1);
    home.assert_nowhere(TOKEN);
}

#[test]
fn a_session_is_private_to_its_store_its_settings_and_its_profile() {
    let home = Home::new();
    let keys = "settings.secret = { env = \"LOGIN\" }";
    let config = ["rogue", "other"].map(|name| table(name, &guest("rogue"), keys)).concat();
    home.config(&config);
    home.write(home.credbay_path("profiles/work/config.toml"), &config);
    let recall = |store, login| home.attempt_in(store, "recall login").env("LOGIN", login);
    home.attempt(REMEMBER).env("LOGIN", "alice").run().ok();
    recall("other", "alice").run().stdout_is("nothing");
    recall("rogue", "bobby").run().stdout_is("nothing");
    recall("rogue", "alice").env("CREDBAY_PROFILE", "work").run().stdout_is("nothing");
    recall("rogue", "alice").run().stdout_is(TOKEN);
}

#[test]
fn a_session_file_put_in_anothers_place_does_not_open() {
    let home = Home::new();
    home.config(["rogue", "other"].map(|name| table(name, &guest("rogue"), "")).concat());
    home.attempt_in("other", REMEMBER).run().ok();
    let theirs = fs::read(&files_under(home.credbay_path("state/sessions"))[0]).unwrap();
    home.gives("remember login own-value 3600", "");
    for file in files_under(home.credbay_path("state/sessions")) {
        fs::write(file, &theirs).unwrap();
    }
    home.gives("recall login", "nothing");
}

#[test]
fn a_lost_or_damaged_key_costs_only_what_was_remembered() {
    let home = rogue("");
    let key = home.credbay_path("state/session-key");
    for spoil in [|key| fs::remove_file(key), |key| fs::write(key, "damaged")] {
        home.gives(REMEMBER, "");
        spoil(&key).unwrap();
        home.gives("recall login", "nothing");
    }
    home.gives(REMEMBER, "");
    home.gives("recall login", TOKEN);
}

#[test]
fn a_name_and_a_session_may_reach_their_limits_but_not_pass_them() {
    let home = rogue("");
    home.gives("remember-bytes 1024 1047552", "");
    home.stops("remember-bytes 1024 1047553", "at most 1 MiB");
    home.stops("remember-bytes 1 1", "at most 1 MiB");
    home.stops("remember-bytes 1025 1", "at most 1024 bytes");
}

#[test]
fn the_lock_lets_one_process_through_at_a_time() {
    let home = rogue("");
    home.gives("say compiled", "compiled");
    let running: Vec<_> = (0..16).map(|_| home.attempt("lock; count-in-session").spawn()).collect();
    let count = |running: Running| running.wait().ok().stdout.parse::<u32>().unwrap();
    let mut counts: Vec<_> = running.into_iter().map(count).collect();
    counts.sort_unstable();
    assert_eq!(counts, Vec::from_iter(1..=16));
}

#[test]
fn a_held_lock_stops_that_store_only_and_a_killed_holder_releases_it() {
    let home = rogue("allow.data = true");
    let holder = holder(&home);
    let plugin = guest("rogue");
    home.config(table("rogue", &plugin, BRIEFLY) + &table("other", &plugin, ""));
    home.stops("lock", "another process held this store's lock");
    home.attempt_in("other", "lock").run().ok();

    home.configure_rogue("");
    let waiter = home.attempt("lock; say through").spawn();
    holder.kill();
    waiter.wait().ok().stdout_is("through");
}

#[test]
#[cfg(unix)]
fn in_a_read_only_home_a_session_lasts_as_long_as_the_process() {
    let mut home = super::splice::home_with(fs::read(guest("rogue")).unwrap(), "");
    home.make_read_only();
    home.gives(&format!("lock; {REMEMBER}; recall login"), TOKEN);
    home.gives("recall login", "nothing");
}
