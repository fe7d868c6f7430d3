//! `gocd install` and `gocd uninstall`: the JAR, set up to find this program and its config.

use std::fs;
use std::path::{Component, Path, PathBuf};

use anyhow::{Context, Result, ensure};

use super::fields::{Fields, open_to_gocd, opened};
use super::plugin_directory::{JAR_NAME, is_loaded_by_gocd, jars_in};
use super::properties::{EmbeddedProgram, Properties, this_platform};
use super::{InstalledJar, jar, plugin_directory};
use crate::clients::{Binary, NAME};
use crate::config::{Paths, Selection};
use crate::platform::{self, Environment, executable_name, files};
use crate::secrets::cipher;
use crate::stores::{Caller, Stores};
use crate::terminal::console;

/// The directory under the server's working directory in which a standalone JAR unpacks its program.
const UNPACK_DIRECTORY: &str = "credbay-program";

pub struct Install<'a> {
    pub directory: &'a Path,
    /// Whether the program goes inside the JAR.
    pub standalone: bool,
    pub caller: Caller,
    /// Fetches and compiles the plugins that GoCD's stores need.
    pub prepare: fn(&Stores) -> Result<()>,
    /// Gives the answers that the JAR serves while the program is down.
    pub snapshots: fn(&Fields) -> Vec<(&'static str, serde_json::Value)>,
}

impl Install<'_> {
    pub fn run(mut self, given: &Selection) -> Result<()> {
        let directory = std::path::absolute(self.directory).context("--dir can't be made an absolute path")?;
        let mut installed = jars_in(&directory);
        ensure!(
            installed.len() <= 1,
            "{} has several JARs of credbay's, and GoCD loads only one; remove all but one",
            directory.display()
        );
        let old = installed.first_mut().map(InstalledJar::properties).transpose()?.unwrap_or_default();
        if let Some(EmbeddedProgram { platform, .. }) = old.embedded.as_ref().filter(|_| !self.standalone) {
            ensure!(
                *platform == this_platform(),
                "the JAR there is standalone, and holds the program for {platform}; run this on such a machine"
            );
            console::say(
                "The JAR there is standalone, and stays so. For the other kind, run `credbay gocd uninstall` first.",
            )?;
            self.standalone = true;
        }
        let path = installed.pop().map_or_else(|| directory.join(JAR_NAME), |jar| jar.path);
        let stores = Stores::load(&old.complete(given)?, self.caller)?;
        (self.prepare)(&stores)?;
        for store in open_to_gocd(&stores) {
            opened(&store)?;
        }

        let bytes = self.build(&stores, &old)?;
        write_for_all(&path, &bytes).with_context(|| format!("can't install {}", path.display()))?;
        let paths = &stores.config.paths;
        if !is_loaded_by_gocd(&directory) {
            console::tell("credbay: GoCD loads the JAR only from its plugins/external directory");
        }
        // A standalone JAR that is written elsewhere is on its way to another machine.
        if (is_loaded_by_gocd(&directory) || !self.standalone)
            && let Err(error) = plugin_directory::remember(paths, &directory)
        {
            console::tell(format_args!("credbay: `credbay doctor` may not find the JAR: {error:#}"));
        }
        console::say(format_args!("Wrote {}", path.display()))?;
        let config = paths.config_file.display();
        if paths.config_file != Paths::find(given)?.config_file {
            console::say(format_args!("It keeps the config that the old JAR had, {config}."))?;
        }
        if self.standalone {
            console::say(format_args!(
                "It holds the program for {}. The server's CREDBAY_HOME and CREDBAY_CONFIG choose its config.",
                this_platform()
            ))?;
        }
        console::say(format_args!("\n{}", next_steps(&stores)))
    }

    fn build(&self, stores: &Stores, old: &Properties) -> Result<Vec<u8>> {
        let paths = &stores.config.paths;
        let running = Binary::find(paths.env)?.running;
        let program = self.standalone.then(|| fs::read(&running)).transpose();
        let program = program.with_context(|| format!("can't read {}", running.display()))?;
        let has_home = paths.credbay_home().is_some();
        // Under a home the default config is left out, so that overriding the home moves both.
        let records_config = paths.config_is_named || !(has_home || self.standalone);
        let properties = Properties {
            binary: program.is_none().then(|| stable_path(paths.env, &running, old)),
            embedded: program
                .as_ref()
                .map(|program| EmbeddedProgram { sha256: cipher::sha256(program), platform: this_platform() }),
            home: paths.credbay_home().map(Path::to_owned),
            profile: paths.profile.clone(),
            config: records_config.then(|| paths.config_file.clone()),
            timeout_seconds: Some(super::answer_timeout(stores).as_secs()),
        };
        let mut form = Fields::of(stores, |_| Ok(()));
        if self.standalone {
            form.make_portable(stores);
        }
        jar::build(&properties, &(self.snapshots)(&form), program.as_deref())
    }
}

pub fn uninstall(given: &Selection, directory: &Path) -> Result<()> {
    let directory = std::path::absolute(directory).context("--dir can't be made an absolute path")?;
    fs::read_dir(&directory).with_context(|| format!("can't read {}", directory.display()))?;
    let (mut selection, mut removed) = (given.clone(), Vec::new());
    for mut jar in jars_in(&directory) {
        selection = jar.properties().and_then(|recorded| recorded.complete(given)).unwrap_or(selection);
        removed.push(jar.path);
    }
    // A JAR that is too damaged to be recognised still has its name.
    removed.extend(Some(directory.join(JAR_NAME)).filter(|path| path.is_file() && !removed.contains(path)));
    let working_directory = directory.ancestors().nth(2).filter(|_| is_loaded_by_gocd(&directory));
    let unpacked = working_directory.map(|server| server.join(UNPACK_DIRECTORY));
    removed.extend(unpacked.iter().map(|unpacked| unpacked.join(executable_name(NAME))).filter(|path| path.is_file()));
    for path in &removed {
        files::remove(path)?;
        console::say(format_args!("Removed {}", path.display()))?;
    }
    // This fails, as it should, if somebody keeps other files there.
    let _ = unpacked.map(fs::remove_dir);
    plugin_directory::forget(&Paths::find(&selection)?, &directory)?;
    if removed.is_empty() {
        return console::say(format_args!("{} has no JAR of credbay's.", directory.display()));
    }
    console::say(
        "Restart the GoCD server. Secret configurations that use the credbay plugin fail from then on.\n\
         credbay's config, secrets and key ring are unchanged.",
    )
}

/// A link to this program if one is known, since an upgrade moves the link and removes its old target.
fn stable_path(env: &Environment, running: &Path, old: &Properties) -> PathBuf {
    let started_as = std::env::args_os().next().map(PathBuf::from).and_then(|name| match name.components().count() {
        1 => env.find_on_path(name.to_str()?),
        _ => std::path::absolute(name).ok(),
    });
    let is_link_here = |path: &PathBuf| {
        path != running && files::is_same_file(path, running) && path.components().all(|c| c != Component::ParentDir)
    };
    let mut candidates = [started_as, old.binary.clone(), env.find_on_path(NAME)].into_iter().flatten();
    candidates.find(is_link_here).unwrap_or_else(|| running.to_owned())
}

/// The JAR holds no secret, and the server may be another user.
fn write_for_all(path: &Path, bytes: &[u8]) -> Result<()> {
    let new: Vec<_> = path.ancestors().take_while(|step| !step.exists()).collect();
    files::rewrite(path, bytes)?;
    new.into_iter().try_for_each(platform::let_all_read)?;
    Ok(())
}

fn next_steps(stores: &Stores) -> String {
    let config = stores.config.paths.config_file.display();
    let names: Vec<_> = open_to_gocd(stores).map(|store| store.config.name.as_str()).collect();
    let first = match names.join(", ") {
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
