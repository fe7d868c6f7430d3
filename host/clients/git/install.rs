//! `install --git`: credbay as a credential helper in the user's git config.

use std::process::{Command, Stdio};

use anyhow::{Context, Result, bail};

use crate::clients::binary::Binary;
use crate::clients::finding::Finding;
use crate::clients::program;
use crate::clients::report::Report;
use crate::clients::tofu::locations::Locations;

const PROGRAM: &str = "git-credential-credbay";
const KEY: &str = "credential.helper";

pub fn install(locations: &Locations, binary: &Binary, args: &[String], report: &mut Report) -> Result<()> {
    let others = helpers(locations)?;
    let program = program::install(PROGRAM, locations, binary, report)?;
    let program = program.to_str().context("the helper's path is not UTF-8")?;
    // git gives what follows `!` to a shell, on Windows too.
    let words = [program].into_iter().chain(args.iter().map(String::as_str));
    let value = format!("!{}", words.map(shell_word).collect::<Vec<_>>().join(" "));
    git_config(locations, &["--global", "--replace-all", KEY, &value, PROGRAM])?;
    report.add(Finding::ok("installed", format!("git's global {KEY} has {value}")));
    // The rest of a helper's line may be a script with a password in it.
    let names =
        others.iter().filter(|other| !other.contains(PROGRAM)).filter_map(|other| other.split_whitespace().next());
    for name in names {
        report.add(Finding::warning(
            "other-git-helper",
            format!("git also has the helper `{name}`: it is asked first, and gets a copy of each token that works"),
            format!("remove it; `git config --show-origin --get-all {KEY}` shows where it is set"),
        ));
    }
    Ok(())
}

pub fn uninstall(locations: &Locations, binary: &Binary, report: &mut Report) -> Result<()> {
    if locations.env.find_on_path("git").is_some()
        && git_config(locations, &["--global", "--get-all", KEY, PROGRAM])?.is_some()
    {
        git_config(locations, &["--global", "--unset-all", KEY, PROGRAM])?;
        report.add(Finding::ok("removed", format!("took credbay out of git's global {KEY}")));
    }
    program::uninstall(PROGRAM, locations, binary, report)
}

/// Those in force. An empty value clears the list so far.
fn helpers(locations: &Locations) -> Result<Vec<String>> {
    let all = git_config(locations, &["--null", "--get-all", KEY])?.unwrap_or_default();
    let latest = all.rsplit_terminator('\0').take_while(|value| !value.is_empty());
    Ok(latest.map(str::to_owned).collect())
}

/// Gives `None` where a key that was asked for is not set.
fn git_config(locations: &Locations, args: &[&str]) -> Result<Option<String>> {
    let git = locations.env.find_on_path("git").context("can't set up git: it is not on PATH")?;
    // Away from the working directory, whose repository has no say in this.
    let output = Command::new(git).arg("config").args(args).current_dir(&locations.home).stdin(Stdio::null()).output();
    let output = output.context("can't run git")?;
    match output.status.code() {
        Some(0) => Ok(Some(String::from_utf8_lossy(&output.stdout).into_owned())),
        Some(1) if args.contains(&"--get-all") => Ok(None),
        _ => bail!("`git config` failed: {}", String::from_utf8_lossy(&output.stderr).trim()),
    }
}

fn shell_word(word: &str) -> String {
    format!("'{}'", word.replace('\'', r"'\''"))
}
