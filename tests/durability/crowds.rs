//! Many processes at once: no error, no torn value, no lost write.

use std::sync::Barrier;
use std::thread;

use super::{leftovers, token_in};
use crate::support::{Home, files_under, pinned, repository};

const SHARED: &str = "shared.example";
/// On a busy machine, a turn at the lock may take longer than the default.
const LOCAL: &str = "[stores.local]\ntimeout = \"300s\"\n";

/// A token of several writes' length, in which any mixture with another shows.
fn telltale(writer: u64, step: u64) -> String {
    format!("{writer:03}{step:03}").repeat(15_000)
}

#[track_caller]
fn assert_whole(token: Option<String>) {
    assert!(token.is_none_or(|token| token == token[..6].repeat(15_000)), "the value is torn");
}

/// Mixes the verbs on a host of its own and on the one that all share. Gives its host's last value.
fn work(home: &Home, writer: u64, steps: u64) -> (String, Option<String>) {
    let (host, mut random) = (format!("host-{writer}.example"), fastrand::Rng::with_seed(writer));
    let mut expected = None;
    for step in 0..steps {
        match random.u8(..8) {
            0..3 => drop(home.store(&host, expected.insert(format!("token-{writer}-{step}"))).silent()),
            3 => {
                home.forget(&host).silent();
                expected = None;
            }
            4 | 5 => drop(home.store(SHARED, &telltale(writer, step)).silent()),
            6 => drop(home.forget(SHARED).silent()),
            _ => {}
        }
        assert_whole(token_in(home.get(SHARED)));
        assert_eq!(token_in(home.get(&host)), expected, "a write to {host} was lost");
    }
    (host, expected)
}

/// Starts the writers together, and runs `meanwhile` over and over until they are done.
fn crowd(home: &Home, writers: u64, steps: u64, mut meanwhile: impl FnMut()) {
    let start = &Barrier::new(writers as usize);
    let results: Vec<_> = thread::scope(|scope| {
        let spawn = |writer| {
            scope.spawn(move || {
                start.wait();
                work(home, writer, steps)
            })
        };
        let threads: Vec<_> = (0..writers).map(spawn).collect();
        loop {
            meanwhile();
            if threads.iter().all(|thread| thread.is_finished()) {
                break threads.into_iter().map(|thread| thread.join().unwrap()).collect();
            }
        }
    });
    for (host, expected) in results {
        assert_eq!(token_in(home.get(&host)), expected, "a write to {host} was lost");
    }
    let leftovers = leftovers(home.root());
    assert!(leftovers.is_empty(), "{leftovers:?}");
    let log = home.read(home.credbay_path("state/audit.log"));
    assert!(log.lines().all(|line| serde_json::from_str::<serde_json::Value>(line).is_ok()), "{log}");
}

fn keys_in_ring(home: &Home) -> usize {
    home.credbay(["key", "export"]).run().ok().stdout.split(',').count()
}

fn list(home: &Home) {
    home.credbay(["secret", "list", "--store", "local"]).run().ok();
}

#[test]
fn thirty_two_processes_start_from_an_empty_home_and_agree_on_one_key() {
    let home = Home::new();
    home.config(LOCAL);
    crowd(&home, 32, 8, || list(&home));
    assert_eq!(keys_in_ring(&home), 1);
}

#[test]
fn thirty_two_processes_share_a_third_party_plugin_from_a_cold_cache() {
    let home = Home::new();
    let plugin = pinned(&repository().join("host/bundled/file.wasm"));
    home.config(format!("{LOCAL}{plugin}\nseal = true\nallow = {{ data = true }}"));
    crowd(&home, 32, 8, || list(&home));
    let mut compiled = files_under(home.credbay_path("cache"));
    compiled.retain(|path| path.extension().is_some_and(|extension| extension == "v1"));
    assert_eq!(compiled.len(), 1, "{compiled:?}");
}

#[test]
fn a_rotation_undoes_no_write_and_brings_back_nothing_forgotten() {
    let home = Home::new();
    home.config(LOCAL);
    home.store("first.example", "first").silent();
    let mut rotations = 0;
    crowd(&home, 4, 60, || {
        home.credbay(["key", "rotate"]).run().ok();
        rotations += 1;
    });
    assert_eq!(keys_in_ring(&home), 1 + rotations);
    home.get("first.example").token("first");
}

#[test]
fn rotations_at_once_each_keep_the_keys_of_the_others() {
    let home = Home::new();
    home.config(LOCAL);
    home.store(SHARED, "t0ken").silent();
    let rotations: Vec<_> = (0..8).map(|_| home.credbay(["key", "rotate"]).spawn()).collect();
    for rotation in rotations {
        rotation.wait().ok();
    }
    assert_eq!(keys_in_ring(&home), 9);
    home.get(SHARED).token("t0ken");
}
