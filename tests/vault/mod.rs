//! The Vault plugin against a real Vault. Only what lies behind Vault is mocked.

mod actions;
mod cluster;
mod concurrency;
mod engine;
mod environment;
mod failures;
mod fields;
pub mod fixtures;
mod gateways;
mod kv;
mod leases;
mod logins;
mod mounts;
mod opentofu;
mod proxy;
mod standbys;
mod state;
mod token_helper;
mod values;
