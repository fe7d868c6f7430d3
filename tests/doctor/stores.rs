//! What `doctor` says about stores, the config and permissions.

use std::fs;
use std::os::unix::fs::PermissionsExt;
use std::path::Path;

use serde_json::json;

use super::{HOST, TOKEN, doctor, vault_store};
use crate::support::{Home, Response, Server, Vault, files_if_any, files_under, guest, pinned, snapshot};

fn home_with_token() -> Home {
    let home = Home::new();
    home.wire_helper().store(HOST, TOKEN).silent();
    home
}

fn set_mode(path: &Path, mode: u32) {
    fs::set_permissions(path, fs::Permissions::from_mode(mode)).unwrap();
}

#[test]
fn for_a_host_it_shows_the_store_why_and_its_grants() {
    let mut home = home_with_token();
    let report = doctor(&home, &[HOST]);
    report.assert_clean().has("ok", "host-route", "fallback stores are asked: `env`, then `local`");
    report.has("ok", "host-grants", "data = true").has("ok", "host-source", "`local`");

    home.config("[stores.ci]\nplugin = \"env\"\nhosts = [\"*.example\"]\nsettings = { prefix = \"CI_\" }");
    home.set_env("CI_registry_example", TOKEN);
    let report = doctor(&home, &[HOST]);
    report.assert_clean().has("ok", "host-route", "*.example").has("note", "stranded-token", "`local`");
    report.has("ok", "host-grants", "CI_*").has("ok", "host-source", "`ci`");
}

#[test]
fn it_changes_no_secret_and_makes_no_key() {
    let home = Home::new();
    doctor(home.wire_helper(), &[]).assert_clean();
    assert!(files_if_any(home.credbay_path("data")).is_empty());
    assert!(!home.credbay_path("state/keys").exists());
    home.store(HOST, TOKEN).silent();
    let before = snapshot(home.credbay_path("data"));
    doctor(&home, &[HOST]).assert_clean();
    assert_eq!(snapshot(home.credbay_path("data")), before);
}

#[test]
fn a_failing_store_is_a_problem_and_the_others_are_still_checked() {
    let (home, vault) = (home_with_token(), Server::http(|_| Response::hang_up()));
    home.config(vault_store(&vault, "team.example", "20s"));
    let report = doctor(&home, &[]);
    report.has("problem", "store-check", "`team`").has("ok", "store-check", "`local`");
    report.has("warning", "secret-in-config", "`token`");
    set_mode(&home.config_path(), 0o600);
    doctor(&home, &[]).lacks("secret-in-config");
}

#[test]
fn a_store_that_gocds_form_completes_is_not_called_broken() {
    let (home, vault) = (Home::new(), Server::http(|_| Response::hang_up()));
    let store = format!("[stores.ci]\nplugin = \"vault\"\nsettings = {{ address = \"{}\" }}\n", vault.url());
    home.wire_helper().config(format!("{store}gocd = {{ form = [\"path\"] }}"));
    doctor(&home, &[]).has("warning", "store-check", "GoCD's form");
}

#[test]
fn a_broken_config_is_a_finding_among_the_others() {
    let home = home_with_token();
    home.config("\nfalback = []");
    let report = doctor(&home, &[HOST]);
    report.has("problem", "config", "config.toml:2").has("ok", "helper-found", "");
    report.lacks("no-credentials");
}

#[test]
fn a_lost_key_and_a_tampered_entry_are_problems() {
    let home = home_with_token();
    let [entry] = files_under(home.credbay_path("data")).try_into().unwrap();
    let sealed = home.read(&entry);
    home.write(&entry, &sealed[..sealed.len() - 4]);
    doctor(&home, &[]).has("problem", "sealed-values", HOST);
    doctor(&home, &[HOST]).has("problem", "host-error", "`local`");

    home.write(&entry, sealed);
    fs::remove_file(home.credbay_path("state/keys")).unwrap();
    doctor(&home, &[]).has("problem", "sealed-values", "key ring is missing");
}

#[test]
fn credentials_without_a_token_are_a_problem() {
    let home = home_with_token();
    home.helper(["store", HOST]).stdin(r#"{"Token":"x"}"#).run().silent();
    doctor(&home, &[HOST]).has("problem", "host-error", "no `token`");
}

#[test]
fn a_value_in_vault_that_cannot_be_served_is_a_problem() {
    let (mut home, vault) = (Home::new(), Vault::start());
    let mount = vault.mount_kv(1);
    vault.write(&format!("{mount}/{HOST}"), json!({ "token": format!("{TOKEN}\n") }));
    home.set_env("VAULT_ADDR", vault.url());
    home.set_env("VAULT_TOKEN", vault.token(&format!("path \"{mount}/*\" {{ capabilities = [\"read\"] }}")));
    let store = format!("plugin = 'vault'\nhosts = ['*.example']\nread_only = true\nsettings.path = '{mount}'");
    home.wire_helper().config(format!("[stores.team]\n{store}"));
    home.get(HOST).fails("control character");
    let report = doctor(&home, &[HOST]);
    report.has("problem", "host-error", "control character").has("note", "last-error", "control character");
    report.never_says("credbay set");
    doctor(&home, &["other.example"]).has("problem", "no-credentials", "`team`").never_says("credbay set");
}

#[test]
fn the_fix_for_a_failing_store_fits_the_cause() {
    let home = Home::new();
    home.wire_helper();
    let (down, denying) =
        (Server::http(|_| Response::hang_up()), Server::http(|_| Response::json(403, json!({ "errors": [] }))));
    for (server, fix) in [(down, "is up"), (denying, "log in")] {
        home.config(vault_store(&server, HOST, "20s"));
        doctor(&home, &[]).has("problem", "store-check", fix);
    }
}

#[test]
fn loose_permissions_come_with_the_command_that_mends_them() {
    let home = home_with_token();
    home.config("");
    for (path, loose, level) in [
        ("credbay/state/keys", 0o644, "problem"),
        ("credbay/state", 0o755, "warning"),
        ("credbay/data", 0o750, "warning"),
        ("credbay/config.toml", 0o666, "problem"),
        (".terraform.d/plugins", 0o777, "problem"),
    ] {
        let path = home.path(path);
        set_mode(&path, loose);
        let report = doctor(&home, &[]);
        report.has(level, "permissions", path.to_str().unwrap());
        let findings = report.json["findings"].as_array().unwrap();
        let finding = findings.iter().find(|finding| finding["code"] == "permissions").unwrap();
        let command = finding["fix"].as_str().unwrap().split('`').nth(1).unwrap();
        home.command("sh").args(["-c", command]).run().ok();
        doctor(&home, &[]).assert_clean();
    }
}

#[test]
fn a_writable_file_store_without_sealing_is_pointed_out() {
    let home = Home::new();
    home.wire_helper().config("[stores.local]\nseal = false");
    doctor(&home, &[]).has("warning", "store-unsealed", "`local`");
}

#[test]
fn it_works_in_a_read_only_home() {
    let mut home = home_with_token();
    home.make_read_only();
    doctor(&home, &[HOST]).has("ok", "host-source", "`local`");
}

#[test]
fn a_third_party_plugin_with_a_data_folder_and_no_sealing_is_pointed_out() {
    let home = Home::new();
    let store = format!("[stores.acme]\n{}\nallow.data = true\n", pinned(&guest("rogue")));
    doctor(home.wire_helper().config(&store), &[]).has("warning", "store-unsealed", "`acme`");
    doctor(home.config(format!("{store}seal = true")), &[]).lacks("store-unsealed");
}

#[test]
fn a_grant_of_plain_http_is_pointed_out() {
    let home = Home::new();
    // The file plugin makes no request, so nothing contacts this address.
    home.wire_helper().config("[stores.local.allow]\nplain_http = ['http://vault.invalid:8200']");
    doctor(&home, &[]).has("warning", "plain-http", "http://vault.invalid:8200");
}

#[test]
fn a_value_from_a_source_is_not_shown_as_a_grant() {
    let mut home = Home::new();
    home.set_env("CI_JOB_TOKEN", "glcbt_64_made_up").wire_helper();
    home.config(format!("[stores.env.settings]\nmap = {{ '{HOST}' = {{ env = 'CI_JOB_TOKEN' }} }}"));
    doctor(&home, &[HOST]).has("ok", "host-grants", "[secret]").never_says("glcbt");
}
