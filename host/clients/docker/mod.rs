//! Docker, and the other programs that use its credential helpers.

pub mod config;
pub mod diagnose;
pub mod helper;
pub mod import;
pub mod install;

pub use config::DockerConfig;
