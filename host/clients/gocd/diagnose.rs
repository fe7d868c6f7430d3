//! What `doctor` checks on a GoCD server: the form's fields, and the JAR against this config.

use std::path::Path;

use super::fields::{Fields, KEY_PREFIX, STORE, open_to_gocd, opened};
use super::plugin_directory::jars_in;
use super::properties::{EmbeddedProgram, Properties, this_platform};
use super::{InstalledJar, plugin_directory};
use crate::clients::binary::is_this_build;
use crate::clients::{Finding, shell_word};
use crate::platform;
use crate::platform::files::resolved;
use crate::secrets::cipher;
use crate::stores::Stores;

/// Gives nothing where no store is open to GoCD and no JAR is installed. `credbay` starts each suggested command.
pub fn findings(stores: &Stores, credbay: &str) -> Vec<Finding> {
    let mut findings = Vec::new();
    for store in open_to_gocd(stores) {
        // A plugin that doesn't load is reported by the check of its store.
        if let (Ok(_), Err(error)) = (store.description(), opened(&store)) {
            let fix = format!("correct `gocd.form` under [stores.{}]", store.config.name);
            findings.push(Finding::problem("gocd-form", format!("{error:#}"), fix));
        }
    }
    let Some(directory) = plugin_directory::find(&stores.config.paths) else {
        findings.extend(serves_gocd(stores).then(|| {
            Finding::note(
                "gocd-jar",
                "a store is open to GoCD, but no JAR was found to check",
                format!("on the server, run `{credbay} gocd install --dir DIR` with its plugins/external directory"),
            )
        }));
        return findings;
    };
    let command = |verb: &str| format!("{credbay} gocd {verb} --dir {}", shell_word(&directory));
    let install = command("install");
    match &mut jars_in(&directory)[..] {
        [jar] => check_jar(jar, stores, &install, &mut findings),
        [] => findings.push(Finding::problem(
            "gocd-jar",
            format!("the JAR that was installed in {} is gone, or can't be read", directory.display()),
            format!("run `{install}`, or `{}`", command("uninstall")),
        )),
        _ => findings.push(Finding::problem(
            "gocd-jar",
            format!("{} has several JARs of credbay's, and GoCD loads only one", directory.display()),
            "remove all but one, and restart GoCD",
        )),
    }
    findings
}

fn serves_gocd(stores: &Stores) -> bool {
    open_to_gocd(stores).next().is_some()
}

fn check_jar(jar: &mut InstalledJar, stores: &Stores, install: &str, findings: &mut Vec<Finding>) {
    let recorded = match jar.properties() {
        Ok(recorded) => recorded,
        Err(error) => {
            let fix = format!("remove it, run `{install}`, and restart GoCD");
            return findings.push(Finding::problem("gocd-jar", format!("{error:#}"), fix));
        }
    };
    let is_standalone = recorded.embedded.is_some();
    let fix = format!("run `{install}{}`, and restart GoCD", if is_standalone { " --standalone" } else { "" });
    findings.push(Finding::ok("gocd-jar", format!("GoCD's JAR is {}", jar.path.display())));
    findings.push(match (&recorded.embedded, &recorded.binary) {
        (Some(program), _) => check_embedded(program, &fix),
        (None, Some(binary)) => check_binary(binary, &fix),
        (None, None) => Finding::warning("gocd-program", "the JAR names no program, so it looks on PATH", &fix),
    });
    match other_config(&recorded, stores, &fix) {
        Some(finding) => findings.push(finding),
        // A broken form has its own finding, and no fields to compare.
        None if open_to_gocd(stores).any(|store| opened(&store).is_err()) => {}
        None => findings.push(check_fields(&jar.fields(), &Fields::of(stores, |_| Ok(())), is_standalone, &fix)),
    }
}

fn check_embedded(program: &EmbeddedProgram, fix: &str) -> Finding {
    let running = std::env::current_exe().and_then(std::fs::read);
    if program.platform != this_platform() {
        let message = format!("the JAR holds a program for {}, and this is {}", program.platform, this_platform());
        Finding::problem("gocd-program", message, fix)
    } else if running.is_ok_and(|bytes| cipher::sha256(&bytes) == program.sha256) {
        Finding::ok("gocd-program", "the JAR holds this credbay")
    } else {
        Finding::warning("gocd-program", "the JAR holds another build of credbay than this one", fix)
    }
}

fn check_binary(binary: &Path, fix: &str) -> Finding {
    let runs = format!("the JAR runs {}", binary.display());
    if !binary.is_file() || !platform::is_executable(binary) {
        Finding::problem("gocd-program", format!("{runs}, which is missing or not executable"), fix)
    } else if is_this_build(binary) {
        Finding::ok("gocd-program", format!("{runs}, which is this credbay"))
    } else {
        Finding::warning("gocd-program", format!("{runs}, which is another build of credbay than this one"), fix)
    }
}

/// Reports a JAR whose home, profile or config is not the one that is being checked.
fn other_config(recorded: &Properties, stores: &Stores, fix: &str) -> Option<Finding> {
    let paths = &stores.config.paths;
    let own_home = paths.credbay_home();
    let is_same = |a: Option<&Path>, b: Option<&Path>| a.map(resolved) == b.map(resolved);
    // A JAR that names no program takes the server's variables first, and this shell's stand in for those.
    let follows = |variable| recorded.binary.is_none() && paths.env.get(variable).is_some();
    let has_home = follows("CREDBAY_HOME") || is_same(recorded.home.as_deref(), own_home);
    let has_profile = follows("CREDBAY_PROFILE") || recorded.profile == paths.profile;
    let has_config = follows("CREDBAY_CONFIG")
        || recorded
            .config
            .as_ref()
            .map_or(!paths.config_is_named, |file| is_same(Some(file), Some(&paths.config_file)));
    if has_home && has_profile && has_config {
        return None;
    }
    let variables = [
        recorded.home.as_ref().map(|home| format!("CREDBAY_HOME={}", home.display())),
        recorded.profile.as_ref().map(|profile| format!("CREDBAY_PROFILE={profile}")),
        recorded.config.as_ref().map(|config| format!("CREDBAY_CONFIG={}", config.display())),
    ];
    let uses = match variables.into_iter().flatten().collect::<Vec<_>>().join(" ") {
        variables if variables.is_empty() => "the server's own variables".to_owned(),
        variables => variables,
    };
    let message = format!("the JAR runs credbay with {uses}, so GoCD does not read the stores checked here");
    let check = "run `credbay doctor` with the same variables";
    Some(if serves_gocd(stores) {
        Finding::problem("gocd-home", message, format!("{check}; or, to serve these stores, {fix}"))
    } else {
        Finding::warning("gocd-home", message, check)
    })
}

/// A standalone JAR is often made elsewhere, so only its secure fields must match: GoCD would lose their values.
fn check_fields(declared: &[(String, bool)], form: &Fields, is_standalone: bool, fix: &str) -> Finding {
    let needed = form.fields.iter().filter(|field| field.secure || !is_standalone);
    let missing = needed.filter(|field| !declared.contains(&(field.key.clone(), field.secure))).map(|field| &field.key);
    let is_open = |key: &String| key == STORE || key == KEY_PREFIX || form.fields.iter().any(|field| field.key == *key);
    let closed = declared.iter().map(|(key, _)| key).filter(|key| !is_standalone && !is_open(key));
    match missing.chain(closed).cloned().collect::<Vec<_>>().join(", ") {
        keys if keys.is_empty() => Finding::ok("gocd-fields", "the JAR has the fields that the config opens"),
        keys => Finding::warning("gocd-fields", format!("the JAR and the config differ in the fields {keys}"), fix),
    }
}
