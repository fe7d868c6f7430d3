//! git's config, and the files of its `store` helper.

mod config;
pub mod diagnose;
pub mod identity;
pub mod import;
pub mod install;
pub mod url;

use config::Helper;
pub use url::CredentialUrl;
