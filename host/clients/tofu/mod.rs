//! OpenTofu and Terraform, which this folder calls the CLIs.

pub mod cli_config;
pub mod diagnose;
pub mod discovery;
pub mod drop_in;
pub mod flags;
pub mod hidden_errors;
pub mod import;
pub mod install;
pub mod locations;
pub mod self_test;
pub mod tfrc;
pub mod token_variable;

pub use cli_config::{ByHost, CliConfig};
pub use install::Layout;
pub use locations::{Client, Locations};
use tfrc::{Credentials, Helper, Text, Tfrc};
