//! What calls remember for each other, in the host's sealed session.

use std::time::{Duration, UNIX_EPOCH};

use credbay_sdk::{clock, session};
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use crate::auth::{Login, Refusal};
use crate::mount::Mount;

/// Vault's default limit on a token or a lease. What lives longer is fetched again.
const LIFETIME: Duration = Duration::from_secs(32 * 24 * 60 * 60);

/// The digit is the version of the stored format.
const NAME: &str = "1/state";

/// All that a warm read needs, in one entry so that it costs one look at the session.
#[derive(Clone, Default, PartialEq, Serialize, Deserialize)]
pub struct State {
    /// Which of `address` answered last.
    pub node: usize,
    pub mount: Option<Mount>,
    pub login: Option<Login>,
    pub refusal: Option<Refusal>,
    /// The content of `wrapped_secret_id`, which Vault gives out only once.
    pub secret_id: Option<String>,
}

/// The state, read at most once unless it is about to change.
#[derive(Default)]
pub struct Memory {
    state: Option<State>,
    locked: bool,
}

impl Memory {
    pub fn state(&mut self) -> &State {
        self.state.get_or_insert_with(|| load(NAME))
    }

    /// Shuts out this store's other calls until this one ends, and sees what they left.
    pub fn lock(&mut self) {
        if !self.locked {
            session::lock();
            (self.state, self.locked) = (None, true);
        }
    }

    /// Under the lock, because overwriting another call's login may waste a one-use secret ID.
    pub fn update(&mut self, change: impl FnOnce(&mut State)) {
        self.lock();
        let mut state = self.state().clone();
        change(&mut state);
        if state != *self.state() {
            save(NAME, &state);
            self.state = Some(state);
        }
    }
}

/// An entry that is missing or unreadable counts as empty.
pub fn load<T: DeserializeOwned + Default>(name: &str) -> T {
    let parsed = session::get(name).and_then(|text| serde_json::from_str(&text).ok());
    parsed.unwrap_or_default()
}

pub fn save(name: &str, value: &impl Serialize) {
    if let Ok(text) = serde_json::to_string(value) {
        // The session is a cache: without it the next call is slower, not wrong.
        let _ = session::put(name, &text, LIFETIME);
    }
}

/// Seconds since 1970, as every remembered time is.
pub fn now() -> u64 {
    let since_1970 = clock::now().duration_since(UNIX_EPOCH);
    since_1970.unwrap_or_default().as_secs()
}
