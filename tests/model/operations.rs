//! What clients and people do, each as the real binary is asked to do it. A new feature adds its operations here.

use std::time::Duration;

use fastrand::Rng;
use serde_json::{Value, json};

use super::front::Weather;
use super::history::Effect;
use super::leases::LeaseOperation;
use super::world::World;
use crate::leases::database::DEAD_LEASE;
use crate::support::conversation::{Answer, Conversation};
use crate::support::{DOCKER_HELPER, GIT_HELPER, Outcome, Run};

/// Every value starts with this, and no file may hold it in clear.
pub const SECRET: &str = "model-secret";
const GIT_LOGIN: &str = "protocol=https\nhost=git.example\nusername=ann\n";
const REGISTRY: &str = "oci.example";
const MOVING: &str = "moving";

/// Something that holds one value, and how it is reached.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Entry {
    Host(&'static str),
    Git,
    Docker,
    Pipeline(&'static str),
    /// It is written to `local` and moved to `team`, so its value is that of the first that has one.
    Moving,
}

pub fn entries() -> Vec<Entry> {
    use Entry::*;
    vec![Host("a.example"), Host("b.example"), Git, Docker, Pipeline("db"), Pipeline("api"), Moving]
}

#[derive(Clone, Copy, Debug)]
pub enum Operation {
    Get(Entry),
    Set(Entry),
    Forget(Entry),
    Move,
    MistypedLookup,
    Lease(LeaseOperation),
    /// A command that must change no value.
    Command(&'static [&'static str]),
}

const COMMANDS: [&[&str]; 7] = [
    &["cache", "clear"],
    &["cache", "clear"],
    &["cache", "clear", "team"],
    &["key", "rotate"],
    &["key", "rotate", "team"],
    &["action", "ci", "explain", "keys=db"],
    &["list"],
];

impl Operation {
    pub fn random(random: &mut Rng, entries: &[Entry]) -> Self {
        match (random.u8(..26), *random.choice(entries).unwrap()) {
            (..7, entry) => Self::Get(entry),
            (7..11, entry) => Self::Set(entry),
            (11..16, Entry::Moving) => Self::Move,
            (11..14, entry) => Self::Forget(entry),
            (20.., _) => Self::Lease(*random.choice(&LeaseOperation::ALL).unwrap()),
            (16, _) => Self::MistypedLookup,
            _ => Self::Command(random.choice(COMMANDS).unwrap()),
        }
    }
}

/// One person or program, which does one thing at a time.
pub struct Client<'a> {
    world: &'a World,
    pub random: Rng,
    server: Option<Conversation>,
    kills: bool,
    was_killed: bool,
}

impl<'a> Client<'a> {
    pub fn new(world: &'a World, random: Rng) -> Self {
        Self { world, random, server: None, kills: false, was_killed: false }
    }

    /// Records what the operation did. Unless it is killed, one that `must_succeed` may not fail.
    pub fn perform(&mut self, operation: Operation, kills: bool, must_succeed: bool) {
        (self.kills, self.was_killed) = (kills, false);
        let (history, value) = (&self.world.history, format!("{SECRET}-{}", self.random.u64(..)));
        let start = history.now();
        let written = |value: Option<String>, outcome: Result<(), String>| match outcome {
            Ok(()) => (Effect::Wrote(value), None),
            Err(error) => (Effect::MayHaveWritten(value), Some(error)),
        };
        let (entry, (effect, error)) = match operation {
            Operation::Get(entry) => match self.get(entry) {
                Ok(value) => (Some(entry), (Effect::Read(value), None)),
                Err(error) => (Some(entry), (Effect::Nothing, Some(error))),
            },
            Operation::Set(entry) => (Some(entry), written(Some(value.clone()), self.set(entry, &value))),
            Operation::Forget(entry) => (Some(entry), written(None, self.forget(entry))),
            other => (None, (Effect::Nothing, self.change_no_value(other).err())),
        };
        if let Some(error) = error.filter(|_| must_succeed && !self.was_killed) {
            panic!("{}: {operation:?} failed, though nothing was wrong:\n{error}", self.world.description);
        }
        history.add(start, entry, effect, format!("{operation:?}"));
    }

    /// With nothing else going on, every entry can be read. `offline` then carries GoCD through an outage.
    pub fn check_at_rest(&mut self) {
        if self.random.bool() {
            // Whatever a killed move has left must not bring a deleted value back.
            self.perform(Operation::Forget(Entry::Moving), false, true);
            self.perform(Operation::Move, false, true);
        }
        entries().into_iter().for_each(|entry| self.perform(Operation::Get(entry), false, true));
        self.perform(Operation::Set(Entry::Pipeline("db")), false, true);
        self.perform(Operation::Get(Entry::Pipeline("db")), false, true);
        self.perform(Operation::MistypedLookup, false, true);
        self.world.front.set(Weather::Down);
        self.perform(Operation::Get(Entry::Pipeline("db")), false, self.world.is_offline);
        self.perform(Operation::Get(Entry::Host("a.example")), false, false);
        self.world.front.set(Weather::Calm);
    }

    fn get(&mut self, entry: Entry) -> Result<Option<String>, String> {
        let (home, text) = (&self.world.home, |value: &Value| value.as_str().map(str::to_owned));
        match entry {
            Entry::Host(host) => Ok(text(&self.succeed(home.helper(["get", host]))?.json()["token"])),
            Entry::Git => {
                let answer = self.succeed(home.named(GIT_HELPER, ["get"]).stdin(GIT_LOGIN))?.stdout;
                Ok(answer.lines().find_map(|line| line.strip_prefix("password=")).map(str::to_owned))
            }
            Entry::Docker => {
                let answer = self.unless_absent(home.named(DOCKER_HELPER, ["get"]).stdin(REGISTRY), "not found in")?;
                Ok(answer.and_then(|answer| text(&answer.json()["Secret"])))
            }
            Entry::Pipeline(key) => match self.look_up(key) {
                Answer { code: 200, body } => Ok(text(&body[0]["value"])),
                Answer { code: 404, .. } => Ok(None),
                other => Err(format!("{other:?}")),
            },
            Entry::Moving => {
                for store in ["local", "team"] {
                    let get = home.credbay(["secret", "get", "--store", store, MOVING]);
                    if let Some(answer) = self.unless_absent(get, "has no key")? {
                        return Ok(text(&answer.json()["token"]));
                    }
                }
                Ok(None)
            }
        }
    }

    fn set(&mut self, entry: Entry, value: &str) -> Result<(), String> {
        let home = &self.world.home;
        let run = match entry {
            Entry::Host(host) => home.helper(["store", host]).stdin(json!({ "token": value }).to_string()),
            Entry::Git => home.named(GIT_HELPER, ["store"]).stdin(format!("{GIT_LOGIN}password={value}\n")),
            Entry::Docker => {
                let login = json!({ "ServerURL": REGISTRY, "Username": "ann", "Secret": value });
                home.named(DOCKER_HELPER, ["store"]).stdin(login.to_string())
            }
            Entry::Pipeline(key) => home.credbay(["secret", "set", "--store", "ci", key]).stdin(value),
            // Vault gives these fields back in another order.
            Entry::Moving => (home.credbay(["secret", "set", "--store", "local", MOVING]))
                .stdin(format!(r#"{{"token": "{value}", "kind": "moving"}}"#)),
        };
        self.succeed(run).map(drop)
    }

    fn forget(&mut self, entry: Entry) -> Result<(), String> {
        let home = &self.world.home;
        let remove = |store, key| home.credbay(["secret", "rm", "--store", store, key]);
        let runs = match entry {
            Entry::Host(host) => vec![home.helper(["forget", host])],
            Entry::Git => vec![home.named(GIT_HELPER, ["erase"]).stdin(GIT_LOGIN)],
            Entry::Docker => vec![home.named(DOCKER_HELPER, ["erase"]).stdin(REGISTRY)],
            Entry::Pipeline(key) => vec![remove("ci", key)],
            Entry::Moving => vec![remove("team", MOVING), remove("local", MOVING)],
        };
        runs.into_iter().try_for_each(|run| self.succeed(run).map(drop))
    }

    fn change_no_value(&mut self, operation: Operation) -> Result<(), String> {
        let home = &self.world.home;
        match operation {
            Operation::Move => {
                let command = home.credbay(["secret", "move", &format!("local:{MOVING}"), "team", "--force"]);
                self.unless_absent(command, "has no key").map(drop)
            }
            Operation::Lease(operation) => {
                // It says only once what it can't revoke, so a kill would lose its message.
                self.kills &= !matches!(operation, LeaseOperation::Revoke);
                let outcome = self.finish(operation.command(self.world));
                self.world.note_unanswered(&outcome.stderr);
                assert!(outcome.status.code() != Some(DEAD_LEASE), "a run's lease has ended before it\n{outcome}");
                let is_fine = outcome.status.success() || outcome.mentions("got no answer");
                if is_fine { Ok(()) } else { Err(outcome.to_string()) }
            }
            Operation::Command(["key", "rotate", "team"]) if !self.world.is_sealed => Ok(()),
            Operation::Command(words) => self.succeed(home.credbay(words)).map(drop),
            _ => match self.look_up("mistyped") {
                Answer { code: 404, .. } => Ok(()),
                Answer { code: 200, body } => panic!("a key that was never stored has a value: {body}"),
                other => Err(format!("{other:?}")),
            },
        }
    }

    fn look_up(&mut self, key: &str) -> Answer {
        self.server.get_or_insert_with(|| Conversation::serve(&self.world.home)).look_up("ci", &[key])
    }

    fn succeed(&mut self, run: Run) -> Result<Outcome, String> {
        let outcome = self.finish(run);
        if outcome.status.success() { Ok(outcome) } else { Err(outcome.to_string()) }
    }

    /// Gives `None` where the command fails with these words, which stand for absence.
    fn unless_absent(&mut self, run: Run, words: &str) -> Result<Option<Outcome>, String> {
        match self.finish(run) {
            outcome if outcome.status.success() => Ok(Some(outcome)),
            outcome if outcome.status.code() == Some(1) && outcome.mentions(words) => Ok(None),
            outcome => Err(outcome.to_string()),
        }
    }

    fn finish(&mut self, run: Run) -> Outcome {
        let (running, is_doomed) = (run.spawn(), self.random.u8(..3) == 0);
        let delay = Duration::from_micros(self.random.u64(..150_000));
        if !(self.kills && is_doomed) {
            return running.wait();
        }
        std::thread::sleep(delay);
        let outcome = running.kill();
        self.was_killed |= outcome.status.code().is_none();
        outcome
    }
}
