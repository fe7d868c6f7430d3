//! The config, routing, keys, the commands for people, and the Docker and git helpers.

#[path = "../support/mod.rs"]
mod support;

mod audit;
mod cli;
mod commands;
mod config;
mod docker;
mod docs;
mod exec;
mod git;
mod keychain;
mod keys;
mod leaks;
mod routing;
mod sources;

use support::{Home, Outcome};

/// A home with this config.
fn home_with(config: &str) -> Home {
    let home = Home::new();
    home.config(config);
    home
}

fn put(home: &Home, store: &str, key: &str, value: &str) {
    home.credbay(["secret", "set", "--store", store, key]).stdin(value).run().silent();
}

fn read(home: &Home, store: &str, key: &str) -> Outcome {
    home.credbay(["secret", "get", "--store", store, key]).run()
}

fn keys_of(home: &Home, store: &str) -> String {
    home.credbay(["secret", "list", "--store", store]).run().ok().stdout
}
