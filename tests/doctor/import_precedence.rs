//! `import tfrc` and `doctor` obey only the files and blocks that the real `tofu` obeys.

use std::fs;

use super::{CREDENTIALS_FILE, HOST, OTHER_TOKEN, Site, TOKEN, doctor, import, save_in_clear};
use crate::support::{Home, Registry, Tofu};

fn block(host: &str, token: &str) -> String {
    format!("credentials \"{host}\" {{ token = \"{token}\" }}\n")
}

#[test]
fn a_token_that_tofu_ignores_never_wins() {
    let registry = Registry::new(TOKEN);
    let (host, dead) = (registry.host(), block(&registry.host(), OTHER_TOKEN));
    for (file, text) in [
        (".terraformrc", dead.clone()),
        ("xdg/opentofu/z.tfrc", dead.clone()),
        (".terraform.d/z.tfrc", format!("\u{feff}{dead}")),
        (".terraform.d/z.tfrc", block(&format!("https://{host}"), OTHER_TOKEN)),
        (".terraform.d/z.tfrc", block(&format!("{host}/"), OTHER_TOKEN)),
        (".terraform.d/z.tfrc", dead.replace('}', "n = 99999999999999999999 }")),
        (".terraform.d/z.tfrc", format!(r#"{{"credentials": {{"{host}": {{"token": "{OTHER_TOKEN}\/"}}}}}}"#)),
    ] {
        let mut home = Home::new();
        let xdg = home.path("xdg");
        home.set_env("XDG_CONFIG_HOME", xdg).wire_helper().write(".tofurc", block(&host, TOKEN));
        let path = home.write(file, &text);
        Tofu::new(&home, &registry).init().run().ok();
        doctor(&home, &[&host]).has("warning", "host-bypassed", ".tofurc");
        import(&home, &["--force"]).ok().stdout_has(&format!("at line 1 of {} was not imported", path.display()));
        home.get(&host).token(TOKEN);
        assert_eq!(home.read(file), text);
    }
}

#[test]
fn an_ignored_token_replaces_no_stored_one_even_with_force() {
    let site = Site::new();
    let host = site.registry.host();
    site.home.write(".tofurc", format!("\u{feff}{}", block(&host, OTHER_TOKEN)));
    import(&site.home, &["--force"]).ok().stdout_has("was not imported");
    site.tofu().init().run().ok();
}

#[test]
fn a_file_that_tofu_does_not_read_is_imported_only_when_it_is_named() {
    let mut home = Home::new();
    let (saved, only) = (save_in_clear(&home, &[(HOST, TOKEN)]), home.write("ci.tfrc", ""));
    home.set_env("TF_CLI_CONFIG_FILE", only);
    let advice = format!("`credbay import tfrc {}`", saved.display());
    doctor(&home, &[]).has("warning", "token-in-clear", &advice);
    import(&home, &[]).ok().stdout_has(&advice);
    home.get(HOST).absent();
    import(&home, &[saved.to_str().unwrap()]).ok();
    home.get(HOST).token(TOKEN);
    assert!(!home.read(CREDENTIALS_FILE).contains(TOKEN));
}

#[test]
fn hosts_that_tofu_rejects_are_those_that_doctor_calls_ignored() {
    let home = Home::new();
    let labels = ["xn--caf-dma.example", "a_b.example", " a.example", "-a.example", "ab--c.example", "[::1]"];
    let labels = labels.into_iter().chain(["Café.example.", "a.example:08443", "localhost"]);
    let text: String = labels.clone().map(|label| block(label, TOKEN)).collect();
    let path = home.write(".tofurc", text);
    let (tofu, report) = (home.tofu(["version"]).run(), doctor(&home, &[]));
    report.has("warning", "ignored-block", "write the host as \"café.example\"");
    for (index, label) in labels.enumerate() {
        let ignored = format!("ignores the block at line {} of {}", index + 1, path.display());
        assert_eq!(
            report.json.to_string().contains(&ignored),
            tofu.mentions(&format!("\"{label}\"")),
            "{label}\n{tofu}"
        );
    }
}

#[test]
fn two_spellings_in_two_files_are_not_guessed_between() {
    let home = Home::new();
    home.write(".tofurc", block("Registry.Example", OTHER_TOKEN));
    save_in_clear(&home, &[(HOST, TOKEN)]);
    doctor(&home, &[]).has("problem", "ambiguous-block", "at random");
    import(&home, &[]).failed().says("delete the wrong one");
    home.get(HOST).absent();
}

#[test]
fn a_setting_of_the_wrong_type_turns_off_the_helper_in_its_file() {
    let site = Site::new();
    let drop_in = site.home.path(".terraform.d/credbay.tfrc");
    let block = fs::read_to_string(&drop_in).unwrap();
    site.home.write(&drop_in, format!("{block}plugin_cache_may_break_dependency_lock_file = \"true\""));
    site.assert_tofu_sends(&[]);
    doctor(&site.home, &[]).has("warning", "file-unreadable", "line 2").has("problem", "helper-not-configured", "");

    // Only Terraform still has this setting.
    site.home.write(&drop_in, format!("{block}disable_checkpoint = \"true\""));
    site.assert_healthy();
    site.home.script(site.home.bin().join("terraform"), "exit 1");
    doctor(&site.home, &[]).has("problem", "file-unreadable", "`disable_checkpoint`");
}

#[test]
fn a_block_inside_a_credentials_block_crashes_tofu() {
    let home = Home::new();
    for (property, crashes) in [("a { b = 1 }", true), ("a = [{ b {} }]", true), ("a = [{ b = 1 }]", false)] {
        home.write(".tofurc", block(HOST, TOKEN).replace('}', &format!("{property} }}")));
        assert_eq!(home.tofu(["version"]).run().mentions("CRASH"), crashes, "{property}");
        assert_eq!(doctor(&home, &[]).json.to_string().contains("crashing-block"), crashes, "{property}");
    }
}
