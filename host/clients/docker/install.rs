//! `install --docker`: credbay as the helper for OCI registries, in Docker and in OpenTofu.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use serde_json::Value;
use serde_json::value::{RawValue, to_raw_value};

use crate::clients::NAME;
use crate::clients::binary::{Binary, is_this_build};
use crate::clients::finding::Finding;
use crate::clients::program;
use crate::clients::report::Report;
use crate::clients::tofu::cli_config::CliConfig;
use crate::clients::tofu::drop_in;
use crate::clients::tofu::install::Layout;
use crate::clients::tofu::locations::{Client, Locations};
use crate::limits;
use crate::platform::files;

const PROGRAM: &str = "docker-credential-credbay";
const DROP_IN: &str = "credbay-oci.tfrc";
const SETTING: &str = "docker_credentials_helper = \"credbay\"";
const STORE: &str = "credsStore";

pub fn install(
    config: &CliConfig,
    layout: &Layout,
    binary: &Binary,
    args: &[String],
    report: &mut Report,
) -> Result<()> {
    let locations = &config.locations;
    let docker = DockerConfig::read(locations)?;
    let program = program::install(PROGRAM, locations, binary, report)?;
    // Naming a helper that can't be run would break every pull, public ones too.
    if !locations.env.find_on_path(PROGRAM).is_some_and(|found| is_this_build(&found)) {
        let dir = program.parent().unwrap_or(&program).display();
        report.add(Finding::problem(
            "not-on-path",
            format!("Docker and OpenTofu look for {PROGRAM} on PATH, where they don't find this one"),
            format!("put {dir} at the front of PATH, and run `credbay install --docker` again"),
        ));
        return Ok(());
    }
    report.add(configure_opentofu(config, layout)?);
    report.add(docker.use_credbay()?);
    if !args.is_empty() {
        report.add(Finding::warning(
            "no-args",
            format!("Docker's protocol can't pass {} to a helper", args.join(" ")),
            "export CREDBAY_CONFIG or CREDBAY_PROFILE wherever you use OCI registries",
        ));
    }
    Ok(())
}

fn configure_opentofu(config: &CliConfig, layout: &Layout) -> Result<Finding> {
    let files = config.effective(Client::Tofu);
    let own = files.iter().find(|file| file.blocks.has_oci_defaults && !drop_in::is_ours(&file.path));
    let block = format!("oci_default_credentials {{ {SETTING} }}");
    if let Some(file) = own {
        let message = format!("{} has an oci_default_credentials block, and only one may exist", file.path.display());
        return Ok(Finding::warning("oci-block", message, format!("see that it says {SETTING}")));
    }
    if let Some((variable, file)) = &config.locations.only_file {
        let message = format!("{variable} is set, so OpenTofu reads only {}", file.display());
        return Ok(Finding::warning("oci-block", message, format!("put this line in that file:\n{block}")));
    }
    let path = layout.config_dir.join(DROP_IN);
    drop_in::write(&path, &block)?;
    Ok(Finding::ok("installed", format!("{} says {block}", path.display())))
}

pub fn uninstall(locations: &Locations, binary: &Binary, report: &mut Report) -> Result<()> {
    for dir in locations.config_dirs() {
        drop_in::remove(&dir.join(DROP_IN), report)?;
    }
    match DockerConfig::read(locations) {
        Ok(docker) => docker.drop_credbay(report)?,
        Err(error) => {
            report.add(Finding::warning("docker-config", format!("{error:#}"), "if it names credbay, take that out"))
        }
    }
    program::uninstall(PROGRAM, locations, binary, report)
}

/// Docker's config.json. Values are kept as text, so that those of no concern here stay as they are.
struct DockerConfig {
    path: PathBuf,
    members: BTreeMap<String, Box<RawValue>>,
}

impl DockerConfig {
    fn read(locations: &Locations) -> Result<Self> {
        let dir = locations.env.path("DOCKER_CONFIG").unwrap_or_else(|| locations.home.join(".docker"));
        let path = dir.join("config.json");
        let text = files::read_text(&path, limits::CONFIG_FILE)?.filter(|text| !text.trim().is_empty());
        // The parser's message could quote a password.
        let members = serde_json::from_str(text.as_deref().unwrap_or("{}")).ok();
        let members = members.with_context(|| format!("{} is not a JSON object; correct it", path.display()))?;
        Ok(Self { path, members })
    }

    fn value(&self, name: &str) -> Value {
        self.members.get(name).and_then(|raw| serde_json::from_str(raw.get()).ok()).unwrap_or_default()
    }

    /// Becomes the default store, unless that would hide logins that the user has.
    fn use_credbay(mut self) -> Result<Finding> {
        let path = self.path.display().to_string();
        let store = self.value(STORE);
        let has_logins = self.value("auths").as_object().is_some_and(|auths| {
            auths.values().any(|entry| entry.as_object().is_some_and(|fields| !fields.is_empty()))
        });
        let logins = match store.as_str().filter(|name| !name.is_empty()) {
            Some(NAME) => None,
            Some(other) => Some(format!("in the helper {other:?}")),
            None if has_logins => Some("in that file".to_owned()),
            None => {
                self.members.insert(STORE.to_owned(), to_raw_value(NAME)?);
                write(&self.path, &self.members)?;
                None
            }
        };
        Ok(match logins {
            None => Finding::ok("installed", format!("{path} says \"{STORE}\": \"{NAME}\"")),
            Some(place) => Finding::warning(
                "docker-config",
                format!("{path} is unchanged, so that Docker keeps the logins that it has {place}"),
                format!(
                    "to move one registry, add \"credHelpers\": {{\"HOST\": \"{NAME}\"}} there; to move \
                     all, set \"{STORE}\": \"{NAME}\" and log in again"
                ),
            ),
        })
    }

    fn drop_credbay(mut self, report: &mut Report) -> Result<()> {
        let mut changed = self.value(STORE) == NAME && self.members.remove(STORE).is_some();
        if let Value::Object(mut helpers) = self.value("credHelpers")
            && helpers.values().any(|helper| helper == NAME)
        {
            helpers.retain(|_, helper| helper != NAME);
            self.members.insert("credHelpers".to_owned(), to_raw_value(&helpers)?);
            changed = true;
        }
        if changed {
            write(&self.path, &self.members)?;
            report.add(Finding::ok("removed", format!("took credbay out of {}", self.path.display())));
        }
        Ok(())
    }
}

/// Indented with tabs, as Docker writes it.
fn write(path: &Path, members: &BTreeMap<String, Box<RawValue>>) -> Result<()> {
    let mut bytes = Vec::new();
    let tabs = serde_json::ser::PrettyFormatter::with_indent(b"\t");
    serde::Serialize::serialize(members, &mut serde_json::Serializer::with_formatter(&mut bytes, tabs))?;
    bytes.push(b'\n');
    files::rewrite(path, &bytes)
}
