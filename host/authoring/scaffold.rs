//! `plugin new`: a folder made from host/authoring/templates.

use std::fs;
use std::path::Path;

use anyhow::{Context, Result, ensure};

use super::sdk::Mark;
use super::templates;
use crate::config;
use crate::terminal::console;

/// `language` names a folder of the templates.
pub fn run(folder: &Path, language: &str) -> Result<()> {
    let shown = folder.display();
    let name = folder.file_name().and_then(|name| name.to_str());
    // It goes into source code and shell commands as it is, and is the obvious name for a store.
    let is_lower_case = |name: &str| name.starts_with(char::is_lowercase) && !name.contains(char::is_uppercase);
    let name = name.filter(|name| config::is_name(name) && is_lower_case(name));
    let name =
        name.context("a plugin's name is 1 to 64 lower-case letters, digits, `-` and `_`, and starts with a letter")?;
    let is_free = folder.symlink_metadata().is_err();
    ensure!(is_free, "{shown} exists already, and was left alone; choose another name");

    folder
        .parent()
        .map_or(Ok(()), fs::create_dir_all)
        .and_then(|()| fs::create_dir(folder))
        .with_context(|| format!("can't make the folder {shown}"))?;
    write(folder, name, language)
        .inspect_err(|_| drop(fs::remove_dir_all(folder)))
        .with_context(|| format!("can't write the plugin into {shown}"))?;
    console::say(format_args!(
        "Wrote {shown}, a plugin for an HTTP key-value service. Its README.md shows the way around.\n\
             To try it, run in that folder:\n\n  \
             ./build.sh\n  \
             python3 service.py &\n  \
             credbay plugin test {name}.wasm --set address=http://127.0.0.1:8642"
    ))
}

fn write(folder: &Path, name: &str, language: &str) -> Result<()> {
    let files = templates::of(language)?;
    for (path, text) in &files {
        templates::write(folder, path, &text.replace(templates::NAME, name))?;
    }
    Mark::write(folder, language, &files)
}
