//! The limits on a plugin. tests/sandbox has their finer points; here they hold under the caps.

use std::fs::File;

use super::MIB;
use crate::sandbox::rogue::{BRIEFLY, TIMED_OUT, granting, rogue};
use crate::sandbox::splice::{home_with, padded_to, with_module};
use crate::support::{Response, Server};

/// The MiB that the host needs beside a guest's memory, with room to compile.
const TO_COMPILE: usize = 128;

#[test]
fn a_call_ends_at_its_timeout_and_not_at_the_cap_on_time() {
    let home = rogue(BRIEFLY).capped(TO_COMPILE);
    home.stops("spin", TIMED_OUT);
    home.configure_rogue("");
    home.gives("sleep 2500; say awake", "awake");
}

#[test]
fn a_guest_gets_all_of_its_memory_and_no_more() {
    let home = rogue("").capped(TO_COMPILE + 256);
    home.gives("allocate 250; say fits", "fits");
    home.stops("allocate 256", "memory limit of 256 MiB");
}

#[test]
fn a_guest_with_several_memories_fits_in_two_gibibytes_of_addresses() {
    let module = format!("(module {})", "(memory 16)".repeat(15));
    home_with(with_module(&module), "").capped(TO_COMPILE + 256).gives("allocate 200; say fits", "fits");
}

#[test]
fn a_machine_with_many_cores_compiles_within_the_same_addresses() {
    let mut home = rogue("").capped(TO_COMPILE + 256);
    // As rayon and glibc would set themselves up on 64 cores.
    home.set_env("RAYON_NUM_THREADS", "64").set_env("MALLOC_ARENA_MAX", "512");
    home.gives("allocate 250; say fits", "fits");
}

#[test]
fn a_plugin_file_may_have_128_mebibytes_and_a_larger_one_is_not_even_read() {
    let home = home_with(padded_to(128 * MIB), "").capped(TO_COMPILE + 256);
    home.gives("say fits", "fits");
    File::options().write(true).open(home.path("plugin.wasm")).unwrap().set_len(128 * MIB as u64 + 1).unwrap();
    home.capped(64).stops("say fits", "limit of 128 MiB");
}

#[test]
fn an_http_response_may_have_16_mebibytes_and_no_more() {
    let server = Server::http(|request| Response::text(200, vec![b'x'; request.path[1..].parse().unwrap()]));
    let home = rogue(&granting(&server)).capped(TO_COMPILE);
    let fetch = |length| format!("fetch {}/{length}", server.url());
    home.gives(&fetch(16 * MIB), &format!("200 with {} bytes", 16 * MIB));
    home.stops(&fetch(16 * MIB + 1), "limit of 16 MiB");
}
