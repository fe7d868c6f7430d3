//! `cache`, `offline` and the memory of timeouts, against a real Vault behind a front that counts and fails.

// Only a part of the driver for `gocd serve` is needed here.

mod cache;
mod moves;
mod offline;
mod site;
mod timeouts;
