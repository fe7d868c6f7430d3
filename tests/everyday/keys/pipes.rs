//! The key ring behind pipes, and beside processes that a pipe holds up.

use std::fs::{self, File};
use std::io::Write;

use super::races::{TO_SOURCE, home_with_ring};
use crate::everyday::{home_with, put, read};
use crate::support::Home;

fn fifo(home: &Home, path: &str) -> std::path::PathBuf {
    let path = home.write(path, "");
    fs::remove_file(&path).unwrap();
    home.command("mkfifo").arg(&path).run().ok();
    path
}

/// Opening a FIFO to write waits until the other process has opened it to read.
fn await_reader(fifo: &std::path::Path) -> File {
    File::options().write(true).open(fifo).unwrap()
}

/// The store's `layout` comes through a FIFO, which holds a command up after it has loaded the config.
#[test]
fn a_write_and_a_read_that_began_before_a_move_follow_the_ring() {
    for verb in ["set", "get"] {
        let home = home_with_ring();
        if verb == "get" {
            put(&home, "local", "k", "v");
        }
        let gate = fifo(&home, "credbay/gate");
        home.config("[stores.local]\ntimeout = '5m'\nsettings.layout = { file = 'gate' }\n");
        let waiting = home.credbay(["secret", verb, "--store", "local", "k"]).stdin("v").spawn();
        let mut writer = await_reader(&gate);
        home.credbay(TO_SOURCE).run().ok();
        writer.write_all(b"hashed").unwrap();
        drop(writer);
        waiting.wait().ok().stdout_is(if verb == "get" { "v" } else { "" });

        assert!(!home.credbay_path("state/keys").exists());
        read(home.config("key.file = 'vaulted'"), "local", "k").ok().stdout_is("v");
    }
}

#[test]
fn a_rotation_gives_up_once_behind_a_stopped_writer_and_can_be_finished() {
    let home = Home::new();
    ["a", "b", "c"].iter().for_each(|key| put(&home, "local", key, "v"));
    let gate = fifo(&home, "credbay/gate");
    home.config("[stores.local]\ntimeout = '2s'\nsettings.layout = { file = 'gate' }\n");
    let rotation = home.credbay(["key", "rotate"]).spawn();
    let mut writer = await_reader(&gate);
    let stopped_writer = File::open(home.credbay_path("state/locks/keys")).unwrap();
    stopped_writer.lock_shared().unwrap();
    writer.write_all(b"hashed").unwrap();
    drop(writer);
    let outcome = rotation.wait().fails("stopped with 3 values of `local` to go").stderr_has("stopped in a write");
    assert_eq!(outcome.stderr.matches("timed out").count(), 1, "{outcome}");

    drop(stopped_writer);
    home.config("").credbay(["key", "rotate", "local"]).run().ok().stdout_has("Re-encrypted 3 values");
}

#[test]
fn a_fifo_that_nobody_writes_to_is_an_error_in_place_of_the_ring_or_the_config() {
    let without_config = Home::new();
    fifo(&without_config, "credbay/config.toml");
    let waiting = without_config.helper(["get", "a.example"]).spawn();

    let home = home_with("stores.local.timeout = '2s'");
    home.store("a.example", "t").silent();
    fifo(&home, "credbay/state/keys");
    home.get("a.example").fails("it is a pipe").stdout_is("");
    waiting.wait().fails("it is a pipe").stdout_is("");
}

#[test]
fn a_pipe_that_is_written_to_stays_valid_as_the_ring_and_as_the_config() {
    let home = Home::new();
    home.store("a.example", "t").silent();
    let ring = home.read("credbay/state/keys");
    let pipe = fifo(&home, "credbay/state/keys");
    let get = home.helper(["--config", "/dev/stdin", "get", "a.example"]).stdin("fallback = ['local']").spawn();
    await_reader(&pipe).write_all(ring.as_bytes()).unwrap();
    get.wait().token("t");
    home.credbay(["--config", "/dev/stdin", "list"]).stdin("").run().ok();
}
