//! The config, routing, keys, the commands for people, and the Docker helper.

mod audit;
mod cli;
mod commands;
mod config;
mod directories;
mod docker;
#[cfg(unix)]
mod docs;
mod exec;
mod extends;
mod includes;
mod keys;
mod policy;
mod routing;
#[cfg(target_os = "linux")]
mod snapshots;
mod sources;
mod start;

use crate::support::{home_with, keys_of, put, read};
