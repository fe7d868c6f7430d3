//! Says which profile and config are checked, and whether they are the ones that were meant.

use std::path::Path;

use super::permissions;
use crate::clients::tofu::cli_config::list;
use crate::clients::tofu::{CliConfig, flags};
use crate::clients::{Finding, Level};
use crate::config::{Config, Paths, Selection};
use crate::platform::files;
use crate::text;

/// `given` has the flags on the command line, and `selection` those that are in force.
pub fn findings(given: &Selection, selection: &Selection, paths: &Paths, cli: Option<&CliConfig>) -> Vec<Finding> {
    let mut findings = vec![in_use(given, selection, paths)];
    findings.extend(ignored_config(paths));
    findings.extend(unknown_profile(paths));
    let other = cli.filter(|_| flags::is_given(given)).and_then(|cli| flags::block_with_other_stores(given, cli));
    findings.extend(other.map(|block| {
        let args = list(&block.args);
        Finding::warning(
            "other-selection",
            format!("the stores checked here are not the ones that the CLI uses: it passes args = {args}"),
            "run `credbay doctor` without flags, or `credbay install` with these",
        )
    }));
    findings
}

/// The system's file, the includes and the policy, which are known once the config has loaded.
pub fn other_files(config: &Config) -> Vec<Finding> {
    let mut findings = Vec::new();
    for file in config.files().filter(|file| *file != config.paths.config_file) {
        findings.push(Finding::ok("config-in-use", format!("the config also has what {} says", file.display())));
        findings.extend(permissions::writable_by_all(file));
    }
    findings.extend(config.policy.describe().into_iter().map(|policy| Finding::ok("policy", policy)));
    findings
}

pub fn profile_name(paths: &Paths) -> &str {
    paths.profile.as_deref().unwrap_or("default")
}

fn in_use(given: &Selection, selection: &Selection, paths: &Paths) -> Finding {
    let origin = |has_flag: bool, flag: &str, variable: &str| match has_flag {
        true if flags::is_given(given) => format!(" (from {flag})"),
        true => " (from the helper's args)".to_owned(),
        false if paths.env.get(variable).is_some() => format!(" (from {variable})"),
        false => String::new(),
    };
    let profile = origin(selection.profile.is_some(), "--profile", "CREDBAY_PROFILE");
    let config = origin(selection.config.is_some(), "--config", "CREDBAY_CONFIG");
    let (name, file) = (profile_name(paths), paths.config_file.display());
    let state = if paths.config_file.exists() { "" } else { ", which doesn't exist" };
    Finding::ok("config-in-use", format!("the profile is `{name}`{profile}, and its config is {file}{config}{state}"))
}

fn ignored_config(paths: &Paths) -> Option<Finding> {
    Some(Finding::warning(
        "config-ignored",
        format!("{} is not read, because XDG_CONFIG_HOME names another folder", paths.ignored_config()?.display()),
        format!("move what you need of it to {}, and remove it", paths.config_file.display()),
    ))
}

/// Any name is a valid profile, so a misspelt one silently has empty stores.
fn unknown_profile(paths: &Paths) -> Option<Finding> {
    let name = paths.profile.as_deref()?;
    let configs: Vec<_> = paths.roots.profiles().collect();
    // The state folder is no sign of a profile, because any lookup makes it for the audit log.
    if configs.iter().map(|dir| dir.join(name)).chain([paths.data.clone(), paths.key_ring()]).any(|path| path.exists())
    {
        return None;
    }
    let names_in = |dir: &Path, prefix: &str| -> Vec<String> {
        let name = |path: &Path| Some(path.file_name()?.to_str()?.strip_prefix(prefix)?.to_owned());
        files::entries(dir).iter().filter_map(|path| name(path)).collect()
    };
    let mut known = vec!["default".to_owned()];
    known.extend(configs.iter().flat_map(|dir| names_in(dir, "")).chain(names_in(&paths.roots.data, "profile.")));
    known.sort();
    known.dedup();
    let finding = Finding::warning(
        "unknown-profile",
        format!("the profile `{name}` doesn't exist yet: it has no config of its own, and no stored secret"),
        format!(
            "if it is new, store a token in it; otherwise correct the name ({})",
            text::suggestion(name, known.iter().map(String::as_str))
        ),
    );
    // With a named config whose stores are all remote, a profile never has files of its own.
    Some(if paths.config_is_named { Finding { level: Level::Note, ..finding } } else { finding })
}
