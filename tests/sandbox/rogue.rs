//! Driving plugins/guests' `rogue`, which takes the steps that a key spells out.

use std::path::Path;

use crate::support::{Home, Outcome, Run, Server, guest, pinned};

/// For the tests whose subject is the deadline. The others wait as long as a busy machine needs.
pub const BRIEFLY: &str = "timeout = \"2s\"";
pub const TIMED_OUT: &str = "timed out after 2s";

/// A host that can't be looked up. Its label is too long for DNS, so no query leaves the machine.
pub fn nowhere() -> String {
    format!("{}.invalid", "n".repeat(64))
}

/// A store's table, with more of its keys.
pub fn table(store: &str, plugin: &Path, keys: &str) -> String {
    let patience = if keys.contains("timeout =") { "" } else { "timeout = \"5m\"" };
    format!("[stores.{store}]\n{}\n{patience}\n{keys}\n", pinned(plugin))
}

/// A home with a store named `rogue`.
pub fn rogue(keys: &str) -> Home {
    let home = Home::new();
    home.configure_rogue(keys);
    home
}

pub fn granting(server: &Server) -> String {
    format!("allow.http = [\"{}\"]", server.url())
}

impl Home {
    pub fn configure_rogue(&self, keys: &str) {
        self.config(table("rogue", &guest("rogue"), keys));
    }

    pub fn attempt_in(&self, store: &str, steps: &str) -> Run {
        self.credbay(["secret", "get", "--store", store, steps])
    }

    pub fn attempt(&self, steps: &str) -> Run {
        self.attempt_in("rogue", steps)
    }

    /// The steps succeed with this result.
    #[track_caller]
    pub fn gives(&self, steps: &str, result: &str) {
        self.attempt(steps).run().ok().stdout_is(result).stderr_is("");
    }

    /// The steps end in one clean line that names the store and the cause, and credbay exits in order.
    #[track_caller]
    pub fn stops(&self, steps: &str, cause: &str) -> Outcome {
        let outcome = self.attempt(steps).run().code(1).stdout_is("");
        let line = outcome.stderr.trim_end_matches('\n');
        // The steps stand before the store's name, and must not pass for the cause.
        let (_, why) = line.split_once("store `rogue`").unwrap_or_default();
        assert!(why.contains(cause), "expected the cause {cause:?}\n{outcome}");
        assert!(!line.contains(char::is_control), "expected one plain line\n{outcome}");
        outcome
    }
}
