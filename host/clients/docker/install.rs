//! `install --docker`: credbay as the helper for OCI registries, in Docker and in OpenTofu.

use anyhow::Result;

use super::DockerConfig;
use super::config::{CRED_HELPERS, CREDS_STORE};
use crate::clients::binary::is_this_build;
use crate::clients::tofu::{CliConfig, Client, Layout, Locations, drop_in};
use crate::clients::{Binary, Finding, NAME, Report, program};

pub(super) const PROGRAM: &str = "docker-credential-credbay";
const DROP_IN: &str = "credbay-oci.tfrc";
const SETTING: &str = "docker_credentials_helper = \"credbay\"";

pub fn install(config: &CliConfig, layout: &Layout, binary: &Binary, report: &mut Report) -> Result<()> {
    let locations = &config.locations;
    let docker = DockerConfig::read(locations.env)?;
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
    report.add(configure_docker(docker)?);
    if !layout.args.is_empty() {
        report.add(flags_not_passed(&layout.args.join(" ")));
    }
    Ok(())
}

pub(super) fn flags_not_passed(flags: &str) -> Finding {
    Finding::warning(
        "no-args",
        format!("Docker's protocol can't pass {flags} to a helper"),
        "export CREDBAY_CONFIG or CREDBAY_PROFILE wherever you use OCI registries",
    )
}

fn configure_opentofu(config: &CliConfig, layout: &Layout) -> Result<Finding> {
    let files = config.effective(Client::Tofu);
    let own = files.iter().find(|file| !file.blocks.oci_defaults.is_empty() && !drop_in::is_ours(&file.path));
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
    match DockerConfig::read(locations.env) {
        Ok(docker) => remove_from(docker, report)?,
        Err(error) => {
            report.add(Finding::warning("docker-config", format!("{error:#}"), "if it names credbay, take that out"))
        }
    }
    program::uninstall(PROGRAM, locations, binary, report)
}

/// Makes credbay the default helper, unless that would hide passwords that the user has.
fn configure_docker(mut docker: DockerConfig<'_>) -> Result<Finding> {
    let path = docker.path.display().to_string();
    let unchanged = |place: &str, fix: String| {
        let message = format!("{path} is unchanged, so that Docker keeps the passwords that it has in {place}");
        Ok(Finding::warning("docker-config", message, fix))
    };
    let for_one = format!("to use credbay for one registry, add \"{CRED_HELPERS}\": {{\"HOST\": \"{NAME}\"}} there");
    match docker.default_helper() {
        Some(helper) if helper == NAME => {}
        Some(other) => {
            let fix = format!("{for_one}; for all, set \"{CREDS_STORE}\": \"{NAME}\" and log in again");
            return unchanged(&format!("the helper {other:?}"), fix);
        }
        None if !docker.clear_text_logins().is_empty() => {
            return unchanged("that file", format!("run `credbay import docker` to move them all; {for_one}"));
        }
        None => {
            docker.set(CREDS_STORE, &NAME)?;
            docker.save()?;
        }
    }
    Ok(Finding::ok("installed", format!("{path} says \"{CREDS_STORE}\": \"{NAME}\"")))
}

fn remove_from(mut docker: DockerConfig<'_>, report: &mut Report) -> Result<()> {
    let is_default = docker.default_helper().is_some_and(|helper| helper == NAME);
    if is_default {
        docker.remove(CREDS_STORE);
    }
    let mut helpers = docker.object(CRED_HELPERS);
    let has_registries = helpers.values().any(|helper| helper == NAME);
    if has_registries {
        helpers.retain(|_, helper| helper != NAME);
        docker.set(CRED_HELPERS, &helpers)?;
    }
    if is_default || has_registries {
        docker.save()?;
        report.add(Finding::ok("removed", format!("took credbay out of {}", docker.path.display())));
    }
    Ok(())
}
