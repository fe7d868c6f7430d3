//! `install --git`: credbay as a credential helper in the user's git config.

use anyhow::{Context, Result};

use super::config::PROGRAM;
use super::{Helper, config, diagnose, identity};
use crate::clients::tofu::Locations;
use crate::clients::{Binary, Finding, Report, program};
use crate::config::Config;

const KEY: &str = "credential.helper";

pub fn install(locations: &Locations, binary: &Binary, args: &[String], report: &mut Report) -> Result<()> {
    // Reading the config first shows that git works, before anything is installed.
    Helper::all(locations.env).context("can't set up git")?;
    let program = program::install(PROGRAM, locations, binary, report)?;
    let program = program.to_str().context("the helper's path is not UTF-8")?;
    // git gives what follows `!` to a shell, on Windows too.
    let words = [program].into_iter().chain(args.iter().map(String::as_str));
    let value = format!("!{}", words.map(quoted_for_sh).collect::<Vec<_>>().join(" "));
    config::run(locations.env, &["--global", "--replace-all", KEY, &value, PROGRAM])?;
    report.add(Finding::ok("installed", format!("git's global {KEY} has {value}")));
    report.extend(diagnose::helpers(locations.env));
    Ok(())
}

/// Has git say which repository it asks about, wherever a store's `git_urls` depends on that.
pub fn send_paths(config: &Config, report: &mut Report) -> Result<()> {
    for url in identity::urls_without_path(config)? {
        let key = format!("credential.{url}.useHttpPath");
        config::run(config.paths.env, &["--global", &key, "true"])?;
        report.add(Finding::ok("installed", format!("git's global {key} is true")));
    }
    Ok(())
}

pub fn uninstall(locations: &Locations, binary: &Binary, report: &mut Report) -> Result<()> {
    let env = locations.env;
    if env.find_on_path("git").is_some() && config::run(env, &["--global", "--get-all", KEY, PROGRAM])?.is_some() {
        config::run(env, &["--global", "--unset-all", KEY, PROGRAM])?;
        report.add(Finding::ok("removed", format!("took credbay out of git's global {KEY}")));
    }
    program::uninstall(PROGRAM, locations, binary, report)
}

fn quoted_for_sh(word: &str) -> String {
    format!("'{}'", word.replace('\'', r"'\''"))
}
