//! The protocols, and the commands for people. Each knows its own users and nothing of wasmtime.

mod commands;
mod console;
mod docker;
mod git;
mod gocd;
mod helper;
mod hidden_errors;
mod login;
mod opentofu;
mod plugin;
mod setup;

use std::ffi::OsString;
use std::path::Path;
use std::process::ExitCode;

use anyhow::Result;

use crate::config::{Config, Places, Selection};
use crate::stores::{FrontEnd, Stores};

/// The name that the program was started by picks the protocol.
pub fn run(mut arguments: Vec<OsString>) -> ExitCode {
    let program = if arguments.is_empty() { OsString::new() } else { arguments.remove(0) };
    let name = Path::new(&program).file_name().unwrap_or_default().to_string_lossy().to_ascii_lowercase();
    let outcome = if name.starts_with("terraform-credentials-") {
        opentofu::run(&arguments, true)
    } else if name.starts_with("docker-credential-") {
        docker::run(&arguments)
    } else if name.starts_with("git-credential-") {
        git::run(&arguments)
    } else if opentofu::is_call(&arguments) {
        opentofu::run(&arguments, false)
    } else {
        commands::run(&arguments)
    };
    outcome.unwrap_or_else(|error| console::report(&error))
}

fn open_stores(selection: &Selection, front_end: FrontEnd) -> Result<Stores> {
    Stores::open(Config::load(Places::find(selection)?)?, front_end)
}

/// For a process that is about to end: tearing down compiled code would only cost time.
fn open_for_one_answer(selection: &Selection, front_end: FrontEnd) -> Result<&'static Stores> {
    Ok(Box::leak(Box::new(open_stores(selection, front_end)?)))
}
