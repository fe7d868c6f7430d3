//! `cache`, `offline` and the memory of timeouts, against a real Vault behind a front that counts and fails.

#[path = "../support/mod.rs"]
mod support;

// Only a part of the driver for `gocd serve` is needed here.
#[allow(dead_code)]
#[path = "../gocd/conversation.rs"]
mod conversation;

mod cache;
mod moves;
mod offline;
mod site;
mod timeouts;
