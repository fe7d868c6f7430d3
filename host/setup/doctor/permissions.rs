//! Checks that other users can neither read secrets nor change what is run.

use std::path::Path;

use crate::clients::tofu::{Client, Locations};
use crate::clients::{Finding, Level, shell_word};
use crate::config::Paths;
use crate::platform;
use crate::platform::permissions::is_open_to_others;

pub fn findings(paths: &Paths, cli: Option<&Locations>) -> Vec<Finding> {
    let private = [
        (paths.key_ring(), Level::Problem, "the key ring"),
        (paths.state.directory.clone(), Level::Warning, "the folder of the key ring, sessions and audit log"),
        (paths.audit_log(), Level::Warning, "the audit log"),
        (paths.data.clone(), Level::Warning, "the folder of the stores' data"),
        (paths.compile_cache(), Level::Warning, "the compile cache, which credbay then doesn't use"),
    ];
    let exposed = private.iter().filter_map(|(path, level, what)| exposed(path, *level, what));
    // Whoever can write to one of these can have a command run.
    let mut trusted = vec![paths.config_file.clone()];
    trusted.extend(cli.map(|cli| cli.config_dir(Client::Tofu).to_owned()));
    trusted.extend(cli.into_iter().flat_map(|cli| cli.plugin_dirs(Client::Tofu)));
    exposed.chain(trusted.iter().filter_map(|path| writable_by_all(path))).collect()
}

fn exposed(path: &Path, level: Level, what: &str) -> Option<Finding> {
    let message = format!("{} is open to other users, or isn't yours: it is {what}", path.display());
    let word = shell_word(path);
    let take = if cfg!(windows) { format!("takeown /f {word}") } else { format!("sudo chown -R \"$USER\" {word}") };
    let fix = format!("{}, and `{take}` if it isn't yours", how_to_close(path, "go-rwx"));
    is_open_to_others(path).then(|| Finding { level, ..Finding::warning("permissions", message, fix) })
}

pub fn writable_by_all(path: &Path) -> Option<Finding> {
    let is_open = platform::permissions_of_path(path).ok()?.is_writable_by_all;
    let message = format!("any user can write to {}, and so get at your tokens", path.display());
    is_open.then(|| Finding::problem("permissions", message, how_to_close(path, "o-w")))
}

/// The advice for a path that is too open. Windows has no `mode`, and there it is made private in PowerShell.
pub fn how_to_close(path: &Path, mode: &str) -> String {
    let (word, handed_down) = (shell_word(path), if path.is_dir() { "(OI)(CI)" } else { "" });
    match cfg!(windows) {
        true => format!(
            "run `icacls {word} /reset; icacls {word} /inheritance:r /grant:r \"${{env:USERNAME}}:{handed_down}F\"`"
        ),
        false => format!("run `chmod {mode} {word}`"),
    }
}
