//! The key ring, in the OS keychain and with a sealed store in Vault.

#[path = "../support/mod.rs"]
mod support;

mod keychain;
mod shared;
