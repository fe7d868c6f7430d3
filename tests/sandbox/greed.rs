//! Plugins that take too much, or end badly.

use super::rogue::{BRIEFLY, TIMED_OUT, rogue, table};
use super::splice::{home_with, with_module};
use crate::support::{Home, guest, pinned};

const PAGES_IN_MIB: usize = 16;
const MEMORY_LIMIT: &str = "memory limit of 256 MiB";

#[test]
fn a_plugin_that_spins_or_sleeps_is_stopped_at_the_deadline() {
    let home = rogue(BRIEFLY);
    home.stops("spin", TIMED_OUT);
    home.stops("sleep 86400000", TIMED_OUT);
}

#[test]
fn a_plugin_that_spins_in_describe_is_stopped() {
    let home = Home::new();
    home.config(table("rogue", &guest("spins_in_describe"), BRIEFLY));
    home.stops("key", TIMED_OUT).stderr_has("`describe`");
}

#[test]
fn a_plugin_that_spins_at_start_up_is_stopped() {
    let spinner = with_module("(module (func $spin (loop (br 0))) (start $spin))");
    home_with(spinner, BRIEFLY).stops("say started", TIMED_OUT);
}

#[test]
fn a_call_may_take_as_long_as_its_timeout_allows_and_is_told_how_long_that_is() {
    let home = rogue("timeout = \"1h\"");
    let left = |steps| home.attempt(steps).run().ok().stdout.parse::<u64>().unwrap();
    assert!((3_000_000..=3_597_000).contains(&left("sleep 3000; time-left")));
    home.config(format!("[stores.rogue]\n{}", pinned(&guest("rogue"))));
    assert!((1..=10_000).contains(&left("time-left")));
}

#[test]
fn memory_grows_up_to_the_limit_and_no_further() {
    let home = rogue("");
    home.gives("allocate 250; say fits", "fits");
    home.stops("allocate 256", MEMORY_LIMIT);
    home.stops("allocate 2000", MEMORY_LIMIT);
}

#[test]
fn the_memory_limit_is_for_all_memories_together() {
    let with_memory = |mebibytes: usize| {
        let module = format!("(module (memory {}))", mebibytes * PAGES_IN_MIB);
        home_with(with_module(&module), "")
    };
    let home = with_memory(200);
    home.gives("allocate 50; say fits", "fits");
    home.stops("allocate 60", MEMORY_LIMIT);
    with_memory(256).stops("say started", MEMORY_LIMIT);
}

#[test]
fn a_table_that_grows_without_end_is_stopped() {
    let grower = with_module(
        "(module (table 0 funcref)
           (func $grow (loop (drop (table.grow (ref.null func) (i32.const 1000))) (br 0)))
           (start $grow))",
    );
    home_with(grower, "").stops("say started", "table limit");
}

#[test]
fn a_plugin_that_leaks_handles_is_stopped() {
    rogue("").stops("hoard", "too many open handles");
}

#[test]
fn a_huge_draw_of_random_bytes_is_stopped() {
    let home = rogue("");
    home.gives("draw-random 65536", "");
    home.stops("draw-random 4000000000", "exceeds limit");
}

#[test]
fn a_flood_on_stdout_and_stderr_reaches_neither_of_the_hosts() {
    let home = rogue("");
    home.gives("flood 32; say answer", "answer");
    let crashed = home.attempt("flood 32; abort").run().fails("crashed").stderr_has("\n  | flooded\n  | …\n");
    assert!(crashed.stderr.len() < 2000, "{crashed}");
}

#[test]
fn a_trap_is_an_error_that_says_which() {
    let home = rogue("");
    home.stops("abort", "unreachable");
    home.stops("recurse", "crashed");
    let trap = with_module("(module (func $deep (call $deep)) (start $deep))");
    home_with(trap, "").stops("say started", "call stack exhausted");
}

#[test]
fn a_panic_shows_its_message_and_its_place() {
    rogue("").stops("panic", "the plugin's own words").stderr_has("process.rs:");
}

#[test]
fn exit_ends_the_call_as_a_failure_whatever_its_status() {
    let home = rogue("");
    home.stops("quit well", "exit(0)");
    home.stops("quit badly", "exit(1)");
}

#[test]
fn a_stopped_plugin_is_an_error_to_opentofu_and_never_an_empty_answer() {
    let home = Home::new();
    let store = table("rogue", &guest("rogue"), "");
    home.store("abort", "t0ken").silent();
    home.config(format!("fallback = [\"rogue\", \"local\"]\n{store}"));
    home.get("abort").fails("crashed").stdout_is("");
}
