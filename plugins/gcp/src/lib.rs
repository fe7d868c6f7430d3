//! Keeps credbay's secrets in Google Cloud Secret Manager.

mod adc;
mod answer;
mod description;
mod login;
mod secret_manager;

credbay_sdk::export!(credbay_backend::SecretStore<secret_manager::SecretManager>);
credbay_sdk::export_manifest!(include_str!("../manifest.toml"));
