//! Short ways to make a home, and to work on one of its stores.

use super::{Home, Outcome};

/// A home with this config.
pub fn home_with(config: &str) -> Home {
    let home = Home::new();
    home.config(config);
    home
}

pub fn put(home: &Home, store: &str, key: &str, value: &str) {
    home.credbay(["secret", "set", "--store", store, key]).stdin(value).run().silent();
}

pub fn read(home: &Home, store: &str, key: &str) -> Outcome {
    home.credbay(["secret", "get", "--store", store, key]).run()
}

pub fn keys_of(home: &Home, store: &str) -> String {
    home.credbay(["secret", "list", "--store", store]).run().ok().stdout
}

/// Puts this policy in force for every later command.
pub fn set_policy(home: &mut Home, text: &str) {
    let file = home.write("etc/policy.toml", text);
    super::close_to_others(&home.path("etc"));
    home.set_env("CREDBAY_POLICY", file);
}
