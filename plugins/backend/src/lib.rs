//! What the bundled plugins for network services share. It is built on the SDK alone.
//!
//! A service that keeps named secrets implements [`Service`], and exports [`SecretStore`], which adds
//! the settings `names`, `prefix`, `layout`, `secret` and `keys`. The other modules stand on their own.

#[cfg(feature = "aws")]
pub mod aws;
mod choice;
pub mod fields;
pub mod jwt;
mod keys;
pub mod names;
pub mod oauth;
mod reply;
pub mod settings;
mod store;
pub mod time;
pub mod token;

pub use keys::{Keys, PROBE_KEY};
pub use reply::{ApiError, ApiResult, Reply, THROTTLING_ADVICE, received, required_text};
pub use store::{SecretStore, Service, Stored, entry, layout_settings};
