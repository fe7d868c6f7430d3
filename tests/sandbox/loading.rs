//! Which files run as plugins, and what is said of the others.

use std::fs::{self, File};

use super::splice::{home_with, padded_to, with_module};
use crate::support::guest;

const LIMIT: usize = 128 << 20;

fn rogue_bytes() -> Vec<u8> {
    fs::read(guest("rogue")).unwrap()
}

#[test]
fn a_changed_file_never_runs_whether_or_not_the_pinned_one_was_compiled() {
    for warm in [false, true] {
        let home = home_with(rogue_bytes(), "allow.data = true");
        if warm {
            home.gives("say compiled", "compiled");
        }
        home.write("plugin.wasm", with_module("(module)"));
        home.stops("write /data ran yes", "has changed, and was not run");
        assert!(!home.credbay_path("data/rogue/ran").exists());
        home.write("plugin.wasm", rogue_bytes());
        home.gives("say restored", "restored");
    }
}

/// On Windows it isn't, and the code that was compiled from the pinned file goes on running.
#[test]
#[cfg(unix)]
fn a_change_that_keeps_the_size_and_the_date_is_noticed() {
    let home = home_with(rogue_bytes(), "");
    home.gives("say compiled", "compiled");
    let date = home.path("plugin.wasm").metadata().unwrap().modified().unwrap();
    let mut bytes = rogue_bytes();
    bytes[1000] ^= 1;
    let file = File::options().write(true).open(home.write("plugin.wasm", bytes));
    file.unwrap().set_modified(date).unwrap();
    home.stops("say it-ran", "has changed");
}

#[test]
fn a_missing_file_is_named_and_its_compiled_code_does_not_run() {
    let home = home_with(rogue_bytes(), "");
    home.gives("say compiled", "compiled");
    fs::remove_file(home.path("plugin.wasm")).unwrap();
    home.stops("say it-ran", "plugin.wasm");
}

#[test]
fn each_wrong_kind_of_file_gets_a_message_that_says_which_it_is() {
    let assembled = |text| wat::parse_str(text).unwrap();
    let mut config = wasmtime::Config::new();
    let engine = wasmtime::Engine::new(config.wasm_gc(false)).unwrap();
    let precompiled = engine.precompile_component(&assembled("(component)")).unwrap();
    let other_world = r#"(component (instance $run) (export "wasi:cli/run@0.2.0" (instance $run)))"#;
    let hollow = r#"(component (instance $none) (export "credbay:plugin/store@1.0.0" (instance $none)))"#;
    let needy = r#"(component (import "acme:gpu/shaders" (instance (export "run" (func))))
        (instance $none) (export "credbay:plugin/store@1.0.0" (instance $none)))"#;
    for (bytes, which) in [
        (assembled("(module)"), "core WebAssembly module"),
        (b"(component)".to_vec(), "text file"),
        (b"version https://git-lfs.invalid/spec/v1\n".to_vec(), "text file"),
        (Vec::new(), "empty"),
        (vec![0xff; 100], "not a WebAssembly component"),
        (rogue_bytes()[..50_000].to_vec(), "truncated"),
        (rogue_bytes()[..6].to_vec(), "truncated"),
        (precompiled, "precompiled"),
        (assembled(other_world), "another world"),
        (assembled(hollow), "don't match credbay's WIT"),
        (assembled(needy), "acme:gpu/shaders"),
    ] {
        home_with(bytes, "").stops("key", which);
    }
}

#[test]
fn a_plugin_file_may_reach_the_limit_but_not_pass_it() {
    let home = home_with(padded_to(LIMIT), "");
    home.gives("say fits", "fits");
    let file = File::options().write(true).open(home.path("plugin.wasm"));
    file.unwrap().set_len(LIMIT as u64 + 1).unwrap();
    home.stops("say fits", "larger than the limit of 128 MiB");
}

#[test]
#[cfg(unix)]
fn a_pipe_in_a_plugins_place_is_refused_without_waiting() {
    let home = home_with("", "");
    fs::remove_file(home.path("plugin.wasm")).unwrap();
    home.command("mkfifo").arg(home.path("plugin.wasm")).run().ok();
    home.stops("key", "not a file");
}
