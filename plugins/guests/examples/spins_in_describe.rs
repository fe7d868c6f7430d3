//! Never says what it is.

use credbay_sdk::{Description, Entry, Problem, Result, Settings, Store};

struct Spinner;

impl Store for Spinner {
    fn describe() -> Description {
        loop {
            std::hint::spin_loop();
        }
    }

    fn new(_: &Settings) -> Result<Self, Vec<Problem>> {
        Ok(Self)
    }

    fn get(&self, _: &str) -> Result<Option<Entry>> {
        Ok(None)
    }
}

credbay_sdk::export!(Spinner);
