//! Checks that the key ring is where it should be.

use std::time::{Duration, Instant};

use crate::clients::Finding;
use crate::config::KeyLocation;
use crate::platform::keychain;
use crate::stores::Stores;

const KEYCHAIN_TIMEOUT: Duration = Duration::from_secs(2);

/// `credbay` starts the suggested command.
pub fn finding(stores: &Stores, credbay: &str) -> Option<Finding> {
    let (config, fix) = (&stores.config, format!("run `{credbay} key move keychain`"));
    if let Err(error) = config.policy.check_key(&config.key) {
        return Some(Finding::problem("key-ring", format!("{error:#}"), fix));
    }
    let file = Some(config.paths.key_ring()).filter(|file| file.exists())?;
    match config.key {
        KeyLocation::Keychain => {
            let message = format!("the config names the OS keychain, but a key ring is still in {}", file.display());
            let finding = if stores.keys().exists().unwrap_or(false) { Finding::warning } else { Finding::problem };
            Some(finding("key-ring", message, fix))
        }
        // A link leads to a disk that its owner has chosen.
        KeyLocation::File if !file.is_symlink() && keychain::is_at_hand(Instant::now() + KEYCHAIN_TIMEOUT) => {
            let message = format!(
                "the key ring is in clear in {}, so a copy of your home opens every encrypted value, and this machine \
                 has a keychain",
                file.display()
            );
            Some(Finding::note("key-ring", message, fix))
        }
        KeyLocation::File | KeyLocation::Source(_) => None,
    }
}
