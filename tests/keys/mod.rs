//! The key ring, in the OS keychain, with a sealed store in Vault, on a terminal and under other users.

mod keychain;
mod owners;
mod shared;
mod terminal;
