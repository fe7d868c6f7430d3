//! `gocd install`: the JAR, set up to find this binary and its config.

use std::path::Path;

use anyhow::{Context, Result};

use super::fields::{Fields, open_to_gocd, opened};
use super::jar;
use crate::console;
use crate::limits;
use crate::platform::{self, files};
use crate::stores::Stores;

const JAR_NAME: &str = "credbay-gocd.jar";
/// How much longer than the slowest store the JAR waits, so that the store's own cause arrives first.
const GRACE_SECONDS: u64 = 10;

pub fn run(
    stores: &Stores,
    directory: &Path,
    snapshots: fn(&Fields) -> Vec<(&'static str, serde_json::Value)>,
) -> Result<()> {
    for store in open_to_gocd(stores) {
        opened(&store)?;
    }
    let form = Fields::of(stores);
    let bytes = jar::build(&properties(stores)?, &snapshots(&form))?;

    let directory = std::path::absolute(directory).context("--dir can't be made an absolute path")?;
    let path = directory.join(JAR_NAME);
    write_for_all(&path, &bytes).with_context(|| format!("can't install {}", path.display()))?;
    if !directory.ends_with("plugins/external") {
        console::tell("credbay: GoCD loads the JAR only from its plugins/external directory");
    }
    console::say(format_args!("Wrote {}\n\n{}", path.display(), next_steps(stores, &form)))
}

fn properties(stores: &Stores) -> Result<Vec<(&'static str, String)>> {
    let text = |path: &Path| {
        let text = path.to_str().map(str::to_owned);
        text.with_context(|| format!("the JAR can't name {}, which is not valid Unicode", path.display()))
    };
    let paths = &stores.config.paths;
    let binary = std::env::current_exe().context("can't find credbay's own executable")?;
    let mut properties = vec![("binary", text(&binary)?)];
    let has_home = paths.env.get("CREDBAY_HOME").is_some();
    if has_home {
        properties.push(("home", text(&paths.roots.config)?));
    }
    // Left to follow the home otherwise, so that overriding the home moves both.
    if paths.config_is_named || !has_home {
        properties.push(("config", text(&paths.config_file)?));
    }
    properties.extend(paths.profile.clone().map(|profile| ("profile", profile)));
    let slowest = open_to_gocd(stores).map(|store| store.config.timeout).max().unwrap_or(limits::DEFAULT_TIMEOUT);
    properties.push(("timeout", (slowest.as_secs() + GRACE_SECONDS).to_string()));
    Ok(properties)
}

/// The JAR holds no secret, and the server may be another user.
fn write_for_all(path: &Path, bytes: &[u8]) -> Result<()> {
    let new: Vec<_> = path.ancestors().take_while(|step| !step.exists()).collect();
    files::rewrite(path, bytes)?;
    new.into_iter().try_for_each(platform::let_all_read)?;
    Ok(())
}

fn next_steps(stores: &Stores, form: &Fields) -> String {
    let config = stores.config.paths.config_file.display();
    let first = match form.stores.join(", ") {
        names if names.is_empty() => format!(
            "No store is open to GoCD yet. Add one to {config}, and run this again:\n       \
             [stores.pipelines]\n       plugin = \"file\"\n       gocd = true"
        ),
        names => format!("Add secrets with `credbay secret set --store NAME KEY`. GoCD may read: {names}."),
    };
    format!(
        "Next:\n  \
         1. {first}\n  \
         2. Run credbay, this command included, as the user that GoCD runs as: its files are private.\n  \
         3. Restart the GoCD server.\n  \
         4. Under Admin > Secret Management, add a configuration with the credbay plugin, and a rule\n     \
         that allows your pipelines.\n  \
         5. Write {{{{SECRET:[id][key]}}}} in a pipeline, with that configuration's id."
    )
}
