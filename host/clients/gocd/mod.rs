//! A GoCD server: its plugin JAR, its form, and the files of the plugins that it had before.

pub mod cruise_config;
pub mod database;
pub mod diagnose;
pub mod fields;
pub mod import_database;
pub mod install;
mod jar;
pub mod migration;
mod pem_files;
mod plugin_directory;
pub mod properties;
mod replacements;
pub mod without_form;

use std::time::Duration;

use crate::errors::limits;
use crate::stores::Stores;
use cruise_config::{Property, SecretConfig};
use jar::InstalledJar;

/// How much longer than a lookup's own deadline the JAR waits, so that the store's error arrives first.
const GRACE: Duration = Duration::from_secs(10);

/// How long the JAR should wait for one answer. A lookup may take twice its store's `timeout`.
pub fn answer_timeout(stores: &Stores) -> Duration {
    let slowest = fields::open_to_gocd(stores).map(|store| store.config.timeout).max();
    2 * slowest.unwrap_or(limits::DEFAULT_TIMEOUT) + GRACE
}
