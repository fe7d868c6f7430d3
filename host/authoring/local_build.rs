//! A build that its author tests or pushes. Both commands share one quick compile of it.

use std::path::Path;

use anyhow::Result;

use crate::config::Config;
use crate::plugins::Component;
use crate::sandbox::CompileError;
use crate::stores::{Caller, Compiler, Stores};

/// Gives the stores whose sandbox has compiled it. `check` is given its SHA-256 first.
pub fn load(config: &Config, file: &Path, mut check: impl FnMut(&str) -> Result<()>) -> Result<(Stores, Component)> {
    let mut load = |compiler| {
        let stores = Stores::open_with(config.clone(), Caller::COMMAND, compiler)?;
        Component::load(&stores, file, &mut check).map(|component| (stores, component))
    };
    match load(Compiler::Fast) {
        // The quick compiler lacks some features, such as tail calls, that a user's machine has.
        Err(error) if error.is::<CompileError>() => load(Compiler::Optimizing),
        loaded => loaded,
    }
}
