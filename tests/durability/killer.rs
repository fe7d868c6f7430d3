//! Kills a command again and again, around the moment at which its work takes effect.

use std::os::unix::process::ExitStatusExt;
use std::thread::sleep;
use std::time::Instant;

use crate::support::{Home, Run};

const MOST_ROUNDS: usize = 4000;

pub struct Plan {
    /// The least number of kills. A run that ends before the signal comes is not counted.
    pub kills: usize,
    pub seed: u64,
    /// How a run ends that is not killed.
    pub exit_code: i32,
}

impl Plan {
    pub fn new(kills: usize, seed: u64) -> Self {
        Self { kills, seed, exit_code: 0 }
    }
}

/// What a run left behind. Anything else is a failure of the test.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum State {
    Old,
    /// Of several steps, some are done.
    Partly,
    New,
}

/// Each round, `prepare` gives the command and a function that judges what became of it.
/// It fails unless some kills have left the old state and some the new.
pub fn kill_repeatedly<Judge: FnOnce() -> State>(
    home: &Home,
    Plan { kills, seed, exit_code }: Plan,
    mut prepare: impl FnMut(usize) -> (Run, Judge),
) {
    let mut random = fastrand::Rng::with_seed(seed);
    let (command, judge) = prepare(0);
    let started = Instant::now();
    command.run().code(exit_code);
    let mut aim = started.elapsed();
    assert_eq!(judge(), State::New);

    let mut killed = Vec::new();
    let mut round = 0;
    while killed.len() < kills || !killed.contains(&State::Old) || !killed.contains(&State::New) {
        round += 1;
        assert!(round < MOST_ROUNDS, "the kills don't land on both sides of the work: {killed:?}");
        let (command, judge) = prepare(round);
        let running = command.spawn();
        sleep(aim.mul_f64(0.5 + random.f64()));
        let (outcome, state) = (running.kill(), judge());
        if outcome.status.signal() == Some(9) {
            killed.push(state);
        } else {
            assert_eq!(state, State::New, "it ran to its end\n{outcome}");
            outcome.code(exit_code);
        }
        // The aim follows the machine's load, so that about as many runs end old as new.
        aim = aim.mul_f64(match state {
            State::Old => 1.05,
            State::Partly => 1.0,
            State::New => 0.95,
        });
        // At most one beside a value, and one beside the key ring or the imported file.
        let leftovers = super::leftovers(home.root());
        assert!(leftovers.len() <= 2, "leftovers pile up: {leftovers:?}");
    }
    let count = |state| killed.iter().filter(|one| **one == state).count();
    println!("{round} runs; killed: {:?} old, partly new, new", [State::Old, State::Partly, State::New].map(count));

    let (command, judge) = prepare(round + 1);
    command.run().code(exit_code);
    assert_eq!(judge(), State::New);
    let leftovers = super::leftovers(home.root());
    assert!(leftovers.is_empty(), "a whole run left {leftovers:?}");
}
