//! `doctor` on a GoCD server.

use std::fs;

use super::fixtures::{PIPELINES, VARIABLES, echoing_store, home_with, install, install_as_0_1_0};
use crate::support::{Home, Run, repository};

/// The exit status, and each finding about the JAR or the form that isn't `ok`, as "LEVEL CODE: MESSAGE".
fn diagnose(doctor: Run) -> (i32, Vec<String>) {
    let outcome = doctor.args(["doctor", "--json"]).run();
    let report = outcome.json();
    let findings = report["findings"].as_array().unwrap().iter();
    let fields = findings.map(|finding| ["level", "code", "message"].map(|key| finding[key].as_str().unwrap()));
    let notable = fields.filter(|[level, code, _]| *level != "ok" && code.starts_with("gocd-") && *code != "gocd-only");
    let lines = notable.map(|[level, code, message]| format!("{level} {code}: {message}"));
    (outcome.status.code().unwrap(), lines.collect())
}

fn credbay(home: &Home) -> Run {
    home.credbay([""; 0])
}

#[track_caller]
fn assert_finds(doctor: Run, status: i32, start: &str, cause: &str) {
    let (code, findings) = diagnose(doctor);
    let is_found = matches!(&findings[..], [only] if only.starts_with(start) && only.contains(cause));
    assert!(code == status && is_found, "{code} {findings:#?}");
}

#[test]
fn a_healthy_server_passes_and_a_missing_or_doubled_jar_does_not() {
    let home = home_with("");
    assert_finds(credbay(&home), 0, "note gocd-jar", "no JAR was found");
    let jar = install(&home);
    assert_eq!(diagnose(credbay(&home)), (0, Vec::new()));
    home.credbay(["doctor"]).run().ok().stdout_has("credbay-gocd.jar");

    let copy = jar.with_file_name("copy.jar");
    fs::copy(&jar, &copy).unwrap();
    assert_finds(credbay(&home), 1, "problem gocd-jar", "several JARs");
    fs::remove_file(copy).unwrap();
    fs::write(&jar, "half a download").unwrap();
    assert_finds(credbay(&home), 1, "problem gocd-jar", "can't be read");
    home.credbay(["gocd", "uninstall", "--dir"]).arg(jar.parent().unwrap()).run().ok();
    assert!(!jar.exists());
    assert_finds(credbay(&home), 0, "note gocd-jar", "no JAR was found");
}

#[test]
fn a_program_that_is_gone_or_is_another_build_is_reported() {
    let home = home_with("");
    install(&home);
    install_as_0_1_0(&home, &home.path("opt/credbay"));
    assert_finds(credbay(&home), 1, "problem gocd-program", "opt/credbay, which is missing");
    home.script("opt/credbay", "");
    assert_finds(credbay(&home), 0, "warning gocd-program", "another build");
}

#[test]
fn a_jar_for_another_home_or_config_is_reported() {
    let (home, other) = (home_with(""), home_with(""));
    let jar = install(&home);
    let named = home.write("other.toml", PIPELINES);
    assert_finds(credbay(&home).arg("--config").arg(named), 1, "problem gocd-home", "CREDBAY_HOME=");
    other.credbay(["gocd", "install", "--dir"]).arg(jar.parent().unwrap()).run().ok();
    assert_finds(credbay(&home), 1, "problem gocd-home", other.path("credbay").to_str().unwrap());
}

#[test]
fn fields_that_were_opened_or_closed_since_the_install_are_named() {
    let home = home_with(VARIABLES);
    install(&home);
    home.config(echoing_store());
    assert_finds(credbay(&home), 0, "warning gocd-fields", "Tenant, SecretId");
    install(&home);
    assert_eq!(diagnose(credbay(&home)), (0, Vec::new()));
    home.config(PIPELINES);
    assert_finds(credbay(&home), 0, "warning gocd-fields", "Tenant, SecretId");
}

#[test]
fn a_mistyped_name_in_the_form_is_a_problem_and_the_store_is_not_called_usable() {
    let home = home_with("");
    install(&home);
    home.config(PIPELINES.replace("true", r#"{ form = ["layuot"] }"#));
    assert_finds(credbay(&home), 1, "problem gocd-form", "did you mean `layout`?");
    home.credbay(["doctor"]).run().hides("`pipelines` is usable");
}

#[test]
fn the_record_of_the_directory_that_0_2_0_wrote_is_read() {
    let home = home_with("");
    let record = fs::read(repository().join("tests/fixtures/0.2.0/gocd.json")).unwrap();
    home.write(home.credbay_path("state/gocd.json"), record);
    assert_finds(credbay(&home), 1, "problem gocd-jar", "/nonexistent/go-server/plugins/external");
}
