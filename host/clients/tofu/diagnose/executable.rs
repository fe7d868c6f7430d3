//! Checks that the executable that the CLI finds under the helper's name is this credbay.

use std::fs;
use std::path::PathBuf;

use crate::clients::binary::is_this_build;
use crate::clients::tofu::discovery::{Candidate, PREFIX, candidates, chosen};
use crate::clients::tofu::{Client, Locations};
use crate::clients::{Finding, NAME};
use crate::platform;
use crate::platform::files::entries;

const CONSEQUENCE: &str = "the CLI reports no error, and `login` saves the token in clear";

pub fn findings(locations: &Locations, client: Client) -> Vec<Finding> {
    let candidates = candidates(&locations.plugin_dirs(client));
    let mut findings: Vec<_> = candidates.iter().filter_map(crashing_name).collect();
    match chosen(&candidates, NAME) {
        Some(found) if found.version.is_none() => {}
        Some(found) => findings.push(check_executable(found)),
        None => findings.push(why_not_found(locations, client, &candidates)),
    }
    findings
}

/// The CLI parses the versions of the configured helper only.
fn crashing_name(found: &Candidate) -> Option<Finding> {
    if found.version.is_some() || !found.path.is_file() {
        return None;
    }
    let path = found.path.display();
    let cause = "with \"Malformed version\": it takes what follows `_v` for a version";
    let fix = format!("delete {path}, or move it out of that folder");
    Some(if found.name == NAME {
        Finding::problem("crashing-name", format!("the name of {path} crashes the CLI {cause}"), fix)
    } else {
        let name = &found.name;
        let message = format!("if {name:?} were the helper, the name of {path} would crash the CLI {cause}");
        Finding::warning("crashing-name", message, fix)
    })
}

fn check_executable(found: &Candidate) -> Finding {
    let path = found.path.display();
    let versioned = found.path.file_name().is_some_and(|name| name.to_string_lossy().to_lowercase().contains("_v"));
    let reinstall =
        if versioned { format!("delete {path} and run `credbay install`") } else { "run `credbay install`".to_owned() };
    if versioned && !is_this_build(&found.path) {
        let message = format!(
            "the CLI runs {path}, which is not this credbay: a versioned copy beats the installed \
             helper, however old it is"
        );
        Finding::problem("versioned-copy", message, reinstall)
    } else if !platform::is_executable(&found.path) {
        Finding::problem("helper-not-executable", format!("{path} is not executable"), reinstall)
    } else if !is_this_build(&found.path) {
        let message = format!("the CLI runs {path}, which differs from this credbay");
        Finding::warning("helper-differs", message, reinstall)
    } else {
        Finding::ok("helper-found", format!("the CLI runs {path}"))
    }
}

fn why_not_found(locations: &Locations, client: Client, candidates: &[Candidate]) -> Finding {
    let fix = "run `credbay install`";
    let mut ours = candidates.iter().filter(|found| found.name == NAME);
    if let Some((link, target)) = ours.find_map(|found| Some((&found.path, fs::read_link(&found.path).ok()?))) {
        let (link, target) = (link.display(), target.display());
        let message = format!("{link} is a dangling link, to {target}: {CONSEQUENCE}");
        return Finding::problem("dangling-link", message, fix);
    }
    let dirs = locations.plugin_dirs(client);
    let searched: Vec<_> = dirs.iter().step_by(2).map(|dir| dir.display().to_string()).collect();
    let mut message = format!("{PREFIX}{NAME} is not in {}: {CONSEQUENCE}", searched.join(" or "));
    if let Some(path) = misplaced(locations) {
        message += &format!(". It doesn't look at {}", path.display());
    }
    Finding::problem("helper-not-found", message, fix)
}

/// A helper at a place or under a name where people expect it to be found.
fn misplaced(locations: &Locations) -> Option<PathBuf> {
    let mut dirs = locations.plugin_dirs(Client::Tofu);
    dirs.extend(entries(&locations.shared_dir.join("plugins")));
    dirs.extend(
        ["opentofu", "terraform"].map(|name| locations.home.join(".local").join("share").join(name).join("plugins")),
    );
    dirs.push(locations.shared_dir.clone());
    let is_meant = |path: &PathBuf| {
        let name = path.file_name().unwrap_or_default().to_string_lossy();
        ["terraform", "tofu", "opentofu"].iter().any(|cli| name.starts_with(&format!("{cli}-credentials-{NAME}")))
    };
    let found = dirs.iter().flat_map(|dir| entries(dir)).find(is_meant);
    found.or_else(|| locations.env.find_on_path(&format!("{PREFIX}{NAME}")))
}
