//! What credbay prints and logs: on a terminal, and never a secret.

#[path = "../support/mod.rs"]
mod support;

mod leaks;
mod terminal;
