//! Checks that other users can neither read secrets nor change what is run.

use std::path::Path;

use crate::clients::finding::{Finding, Level, shell_word};
use crate::clients::tofu::locations::{Client, Locations};
use crate::config::Paths;
use crate::platform;

pub fn findings(paths: &Paths, cli: Option<&Locations>) -> Vec<Finding> {
    let private = [
        (paths.key_ring(), Level::Problem, "the key ring"),
        (paths.state.clone(), Level::Warning, "the folder of the key ring, sessions and audit log"),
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
    let is_open = !platform::is_private(&path.metadata().ok()?);
    let (word, path) = (shell_word(path), path.display());
    let message = format!("{path} is open to other users, or isn't yours: it is {what}");
    is_open.then(|| Finding {
        level,
        ..Finding::warning(
            "permissions",
            message,
            format!("run `chmod go-rwx {word}`, and `sudo chown -R \"$USER\" {word}` if it isn't yours"),
        )
    })
}

pub fn writable_by_all(path: &Path) -> Option<Finding> {
    let is_open = platform::is_writable_by_all(&path.metadata().ok()?);
    let (word, path) = (shell_word(path), path.display());
    let message = format!("any user can write to {path}, and so get at your tokens");
    is_open.then(|| Finding::problem("permissions", message, format!("run `chmod o-w {word}`")))
}
