//! Keeps credbay's secrets in Azure Key Vault.

mod client;
mod description;
mod key_vault;
mod login;

credbay_sdk::export!(credbay_backend::SecretStore<key_vault::KeyVault>);
credbay_sdk::export_manifest!(include_str!("../manifest.toml"));
