//! git's config.

pub mod install;
