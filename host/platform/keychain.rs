//! The OS keychain: macOS's Keychain, Windows' Credential Manager, or the Secret Service.

use std::time::Instant;

use anyhow::{Result, anyhow};
use keyring_core::api::CredentialStoreApi;
use keyring_core::{Entry, Error};
use zeroize::Zeroizing;

#[cfg(target_os = "macos")]
use apple_native_keyring_store::keychain::Store;
#[cfg(windows)]
use windows_native_keyring_store::Store;
#[cfg(all(unix, not(target_os = "macos")))]
use zbus_secret_service_keyring_store::Store;

use super::deadline;

const SERVICE: &str = "credbay";

/// Whether there is a keychain to talk to. It reads nothing, so it makes nobody unlock one.
pub fn is_at_hand(deadline: Instant) -> bool {
    deadline::until(deadline, "the OS keychain", || Store::new().is_ok()).unwrap_or(false)
}

pub fn read(account: &str, deadline: Instant) -> Result<Option<Zeroizing<Vec<u8>>>> {
    with_entry(account, deadline, |entry| match entry.get_secret() {
        Ok(bytes) => Ok(Some(bytes.into())),
        Err(Error::NoEntry) => Ok(None),
        Err(error) => Err(error),
    })
}

pub fn write(account: &str, secret: &str, deadline: Instant) -> Result<()> {
    let secret = Zeroizing::new(secret.to_owned());
    with_entry(account, deadline, move |entry| entry.set_secret(secret.as_bytes()))
}

pub fn remove(account: &str, deadline: Instant) -> Result<()> {
    with_entry(account, deadline, |entry| match entry.delete_credential() {
        Err(Error::NoEntry) => Ok(()),
        removed => removed,
    })
}

fn with_entry<T: Send + 'static>(
    account: &str,
    deadline: Instant,
    work: impl FnOnce(Entry) -> Result<T, Error> + Send + 'static,
) -> Result<T> {
    let account = account.to_owned();
    deadline::until(deadline, "the OS keychain; is it locked?", move || {
        let store = Store::new().map_err(|error| {
            anyhow!("the OS keychain is missing or not running ({error}); start it, or use a session that has one")
        })?;
        let done = store.build(SERVICE, &account, None).and_then(work);
        done.map_err(|error| match error {
            Error::TooLong(what, limit) if what == "secret" => anyhow!(
                "the key ring would be larger than the {limit} bytes that the OS keychain holds; \
                 keep it elsewhere, as with `credbay key move file`"
            ),
            error => anyhow!("the OS keychain is locked or refused the request ({error}); unlock it and try again"),
        })
    })?
}
