//! Features that work alone must work together. Several processes run random operations on the same stores, and
//! what each was told is checked against a model.
//!
//! A seed decides the features and the operations. The processes' timing is the system's, so a failure prints the
//! history that led to it.

#![cfg(unix)]

mod front;
mod history;
mod leases;
mod operations;
mod world;

use fastrand::Rng;

use front::Weather;
use operations::{Client, Operation};
use world::World;

const CLIENTS: usize = 4;
const OPERATIONS_IN_ROUND: usize = 9;

/// Each kind of round once, with kills before a calm round, in which all that they left behind must be harmless.
const ROUNDS: [(Weather, bool); 5] = [
    (Weather::Slow, false),
    (Weather::Flaky, false),
    (Weather::Slow, true),
    (Weather::Flaky, true),
    (Weather::Slow, false),
];

fn run(seed: u64) {
    let (world, mut random) = (&World::new(seed), Rng::with_seed(seed));
    let mut clients: Vec<_> = (0..CLIENTS).map(|_| Client::new(world, random.fork())).collect();
    for (weather, kills) in ROUNDS {
        world.front.set(weather);
        // Few entries are in play at a time, so that operations meet.
        let entries = &random.choose_multiple(operations::entries(), 2);
        std::thread::scope(|scope| {
            for client in &mut clients {
                scope.spawn(move || {
                    for _ in 0..OPERATIONS_IN_ROUND {
                        let operation = Operation::random(&mut client.random, entries);
                        client.perform(operation, kills, weather == Weather::Slow);
                    }
                });
            }
        });
        world.settle();
        leases::check_at_rest(world);
        clients[0].check_at_rest();
        world.history.check(&world.description);
    }
    world.home.assert_nowhere(operations::SECRET);
}

/// The low four bits of a seed switch `cache`, `offline`, `seal` and `ask_first` on.
#[test]
fn nothing_acknowledged_is_lost_nothing_forgotten_is_served_and_no_error_reads_as_absence() {
    let seeds = match std::env::var("CREDBAY_TEST_SEEDS") {
        Ok(range) => {
            let (first, last) = range.split_once('-').unwrap_or((&range, &range));
            (first.parse().unwrap()..=last.parse().unwrap()).collect()
        }
        Err(_) => vec![0b0011, 0b1111, 0b1001, 0b0110, 0b10000],
    };
    assert!(!seeds.is_empty());
    seeds.into_iter().for_each(run);
}
