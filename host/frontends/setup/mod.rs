//! Setting credbay up for the programs that call it, finding out why they don't, and moving in.

mod binary;
mod cli_config;
mod clients;
mod discovery;
mod doctor;
mod finding;
mod flags;
mod import;
mod install;
mod report;
mod tfrc;

pub use doctor::Doctor;
pub use import::ImportTfrc;
pub use install::{Install, Uninstall};

/// The label of the `credentials_helper` block, and the end of each helper's file name.
const NAME: &str = "credbay";
