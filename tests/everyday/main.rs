//! The config, routing, keys, the commands for people, and the Docker helper.

#[path = "../support/mod.rs"]
mod support;

mod audit;
mod cli;
mod commands;
mod config;
mod directories;
mod docker;
#[cfg(unix)]
mod docs;
mod exec;
mod includes;
mod keys;
mod policy;
mod routing;
#[cfg(target_os = "linux")]
mod snapshots;
mod sources;

use support::{home_with, keys_of, put, read};
