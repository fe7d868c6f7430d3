//! `--config` and `--profile` as the `args` of a `credentials_helper` block.

use std::ffi::OsString;

use anyhow::{Context, Result, ensure};

use super::{CliConfig, Client, Helper};
use crate::clients::shell_word;
use crate::config::{Paths, Selection};
use crate::platform::Environment;
use crate::text::printable;

/// What a block's `args` select.
pub fn of_block(env: &'static Environment, block: &Helper) -> Result<Selection> {
    let args: Vec<OsString> = block.args.iter().map(OsString::from).collect();
    let parsed = Selection::parse(env, &args).and_then(|(selection, words)| {
        ensure!(words.is_empty(), "only --config FILE and --profile NAME can stand before the verb");
        Ok(selection)
    });
    parsed.with_context(|| format!("credbay refuses the args at {}", block.location))
}

/// The `args` that select the same from any working directory.
pub fn to_args(selection: &Selection) -> Result<Vec<String>> {
    let paths = Paths::find(selection)?;
    let mut args = Vec::new();
    if selection.config.is_some() {
        let path = paths.config_file.to_str().context("the config file's path is not UTF-8")?;
        args.push(format!("--config={path}"));
    }
    if let Some(profile) = paths.profile.filter(|_| selection.profile.is_some()) {
        args.push(format!("--profile={profile}"));
    }
    Ok(args)
}

pub fn is_given(selection: &Selection) -> bool {
    selection.config.is_some() || selection.profile.is_some()
}

/// The block that starts credbay for the CLI that the user most likely runs.
pub fn installed_block(config: &CliConfig) -> Option<&Helper> {
    Client::in_use(config.locations.env).into_iter().chain(Client::ALL).find_map(|client| config.our_block(client))
}

/// The flags given, or else those with which OpenTofu starts the helper.
pub fn given_or_installed(given: &Selection, config: &CliConfig) -> Result<Selection> {
    match installed_block(config) {
        Some(block) if !is_given(given) => of_block(given.env, block),
        _ => Ok(given.clone()),
    }
}

/// `credbay` with the flags that a suggested command needs in order to work on the same stores.
pub fn command_prefix(selection: &Selection) -> String {
    let args = to_args(selection).unwrap_or_default();
    args.iter().fold("credbay".to_owned(), |command, arg| format!("{command} {}", shell_word(arg)))
}

/// The installed block, if its args make the helper use another config or profile than `selection`.
pub fn block_with_other_stores<'a>(selection: &Selection, config: &'a CliConfig) -> Option<&'a Helper> {
    let block = installed_block(config)?;
    let identity = |selection: &Selection| Paths::find(selection).ok().map(|paths| (paths.config_file, paths.data));
    (identity(selection)? != identity(&of_block(selection.env, block).ok()?)?).then_some(block)
}

/// What to tell someone who runs a command without flags, while the CLI starts the helper with some.
pub fn other_stores_notice(given: &Selection) -> Option<String> {
    if is_given(given) {
        return None;
    }
    let config = CliConfig::read(given.env).ok()?;
    let args = &block_with_other_stores(given, &config)?.args;
    let flags = printable(&args.iter().map(shell_word).collect::<Vec<_>>().join(" "));
    Some(format!("tofu and terraform use other stores than this command; to work on theirs, put {flags} before it"))
}
