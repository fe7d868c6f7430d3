//! The recipes of docs/guides/gocd.md, run as they are written, with a scratch folder for the server's root.

use std::fs;
use std::os::unix::fs::symlink;
use std::path::{Path, PathBuf};

use serde_json::json;

use super::fixtures::{LONG_TIMEOUT, standalone_jar};
use crate::support::conversation::{Conversation, LOOKUP, keys_of, request};
use crate::support::{Home, Outcome, Response, Server, files_under, guest, pinned, repository};

const SECRET: &[(&str, &str)] = &[("db_password", "hunter2")];

/// The code blocks under a heading, with the server's own paths moved under HOME.
fn blocks(home: &Home, heading: &str) -> Vec<String> {
    let page = fs::read_to_string(repository().join("docs/guides/gocd.md")).unwrap();
    let mut section = page.split("\n## ").find(|section| section.starts_with(heading)).unwrap().to_owned();
    for top in ["/etc/", "/var/", "/godata/"] {
        section = section.replace(top, &format!("{}{top}", home.dir().display()));
    }
    let blocks = section.split("```").skip(1).step_by(2);
    blocks.map(|block| block.split_once('\n').unwrap().1.to_owned()).collect()
}

/// The rest of the line that follows `start`.
fn after<'a>(text: &'a str, start: &str) -> &'a str {
    text.split_once(start).unwrap().1.lines().next().unwrap().trim()
}

fn shell(home: &Home, script: &str) -> Outcome {
    home.command("sh").args(["-ec", script]).run()
}

fn look_up(home: &Home, jar: &Path) {
    Conversation::jvm(home, jar, &[LONG_TIMEOUT]).look_up("pipelines", &["db_password"]).gives(SECRET);
}

#[test]
fn a_package_serves_the_documented_pipeline_and_comes_back_from_gocds_backup() {
    let home = Home::plain();
    shell(&home, &blocks(&home, "Set up a server installed from a package")[0]).ok().stdout_has("No problems");
    let jar = home.path("var/lib/go-server/plugins/external/credbay-gocd.jar");

    // GoCD's backup is a zip of the config directory's files, without their modes.
    let with_bytes = |path: PathBuf| (fs::read(&path).unwrap(), path);
    let backup: Vec<_> = files_under(home.path("etc/go")).into_iter().map(with_bytes).collect();
    for lost in ["etc", ".local", ".config", ".cache"] {
        let _ = fs::remove_dir_all(home.path(lost));
    }
    for (bytes, path) in backup {
        home.write(path, bytes);
    }

    let [xml, yaml] = &blocks(&home, "Use a secret")[..] else { panic!("expected the XML and the YAML") };
    let xml = roxmltree::Document::parse(xml).unwrap();
    let element = |name| xml.descendants().find(|node| node.has_tag_name(name)).unwrap();
    let (id, key) = after(yaml, "\"{{SECRET:[").trim_end_matches("]}}\"").split_once("][").unwrap();
    assert_eq!(element("secretConfig").attribute("id"), Some(id));
    assert_eq!(element("allow").text(), Some(after(yaml, "group:")));
    let form = json!({ element("key").text().unwrap(): element("value").text() });
    let mut gocd = Conversation::jvm(&home, &jar, &[LONG_TIMEOUT]);
    gocd.ask(LOOKUP, json!({ "configuration": form, "keys": [key] })).gives(SECRET);
}

#[test]
fn docker_starts_on_an_empty_volume_and_still_starts_after_a_typo() {
    let mut home = Home::plain();
    let [dockerfile, script, add] = &blocks(&home, "Set up a server in Docker")[..] else {
        panic!("expected 3 blocks")
    };
    let credbay_home = Path::new(after(dockerfile, "ENV CREDBAY_HOME="));
    assert!(credbay_home.starts_with(home.path("godata/config")));
    home.set_env("CREDBAY_HOME", credbay_home);
    let (entry, jar) = (home.script("entry.sh", script), home.path("godata/plugins/external/credbay-gocd.jar"));
    home.command(&entry).run().ok().stderr_is("");
    home.command("sh").args(["-c", after(add, "CONTAINER")]).stdin("hunter2").run().ok();

    let config = credbay_home.join("config.toml");
    let (good, installed) = (home.read(&config), fs::read(&jar).unwrap());
    home.write(&config, good.replace("gocd", "gcod"));
    home.command(&entry).run().ok().stderr_has("gcod").stderr_has("left as it was");
    assert!(fs::read(&jar).unwrap() == installed);
    home.write(&config, good);
    look_up(&home, &jar);
}

#[test]
fn the_helm_chart_needs_only_the_standalone_jar_as_another_user_with_no_credbay_on_path() {
    let mut home = Home::plain();
    let [commands, values] = &blocks(&home, "Set up a server with the Helm chart")[..] else {
        panic!("expected 2 blocks")
    };
    // With no cluster, these two keep what they are given: `kubectl` each object's one file, under the object's name.
    home.script(home.bin().join("kubectl"), r#"shift $(($# - 2)); mkdir "$1"; mv "${2#--from-file=}" "$1""#);
    home.script(home.bin().join("helm"), "");
    shell(&home, commands).ok();

    let lines: Vec<_> = values.lines().map(str::trim).collect();
    let mut jar = PathBuf::new();
    for pair in lines.windows(2) {
        let (Some(name), Some((key, value))) = (pair[0].strip_prefix("- name: "), pair[1].split_once(": ")) else {
            continue;
        };
        if key == "mountPath" {
            mount(&home.work().join(name), Path::new(value));
        } else if let Some(plugin) = name.strip_prefix("GOCD_PLUGIN_INSTALL_") {
            jar = home.write(format!("godata/plugins/external/{plugin}.jar"), fs::read(standalone_jar()).unwrap());
        } else {
            home.set_env(name, value);
        }
    }
    home.drop_privileges().set_env("PATH", "");
    fs::remove_dir_all(home.bin()).unwrap();
    look_up(&home, &jar);
    home.command(home.work().join("credbay-program/credbay")).arg("doctor").run().ok();
}

/// Lays an object's files out as the kubelet does.
fn mount(object: &Path, at: &Path) {
    fs::create_dir_all(at).unwrap();
    fs::rename(object, at.join("..2030_01_01")).unwrap();
    symlink("..2030_01_01", at.join("..data")).unwrap();
    for file in files_under(at.join("..2030_01_01")) {
        let name = file.file_name().unwrap();
        symlink(Path::new("..data").join(name), at.join(name)).unwrap();
    }
}

/// `kubectl exec` runs its command here, and kubectl's other commands do nothing.
fn in_pod(home: &Home, recipe: &str) -> Outcome {
    let kubectl = r#"[ "$1" = exec ] || exec cat >/dev/null; until [ "$1" = -- ]; do shift; done; shift; cat | "$@""#;
    home.script(home.bin().join("kubectl"), kubectl);
    shell(home, &recipe.replace("/go-working-dir/credbay-program/credbay", "credbay")).ok()
}

#[test]
fn a_plugin_is_prepared_in_the_pod_before_the_configmap_names_it() {
    let (mut home, file) = (Home::new(), guest("adjustable"));
    let bytes = fs::read(&file).unwrap();
    let server = Server::http(move |request| match request.path.ends_with(".wasm") {
        true => Response::text(200, &bytes),
        false => Response::new(404),
    });
    let pin = pinned(&file).replace(&format!("path = {file:?}"), &format!("from = '{}/a.wasm'", server.url()));
    let (config, mounted) = (format!("[stores.acme]\n{pin}\ngocd = true"), home.write("map/config.toml", ""));
    home.write(home.work().join("config.toml"), &config);
    home.set_env("CREDBAY_CONFIG", &mounted);
    in_pod(&home, &blocks(&home, "Prepare third-party plugins")[0]);
    home.write(mounted, config);
    let lookup = home.credbay(["gocd", "request", LOOKUP]).stdin(keys_of("acme", &["count"]).to_string());
    lookup.env("CREDBAY_LOG", "debug").run().ok().stdout_has(r#""value":"I""#).hides("compiling");
}

#[test]
fn the_helm_migration_serves_the_file_plugins_secrets() {
    let mut home = Home::new();
    let mounted = home.write("map/config.toml", "");
    home.set_env("CREDBAY_CONFIG", &mounted);
    let property = "<property><key>SecretsFilePath</key><value>/godata/secrets.db</value></property>";
    let xml = format!(
        "<secretConfig id='ci' pluginId='cd.go.secrets.file-based-plugin'><configuration>{property}</configuration></secretConfig>"
    );
    home.write("godata/config/cruise-config.xml", xml);
    home.write("godata/config/cipher.aes", "07".repeat(16));
    home.write("godata/secrets.db", include_str!("secrets.db.json"));
    let page = fs::read_to_string(repository().join("docs/guides/gocd-migration.md")).unwrap();
    let page = page.replace("/godata/", &format!("{}/godata/", home.dir().display()));
    let section = page.split_once("## With the Helm chart").unwrap().1;
    let steps: Vec<_> = section.split("```sh\n").skip(1).map(|rest| rest.split("```").next().unwrap()).collect();
    home.write(&mounted, in_pod(&home, steps[0]).stdout.split_once("\n<!--").unwrap().0);
    in_pod(&home, &format!("program=credbay\n{}", steps[1]));
    request(&home, LOOKUP, keys_of("ci", &["db_password"])).gives(&[("db_password", "hunter2-from-gocd")]);
}
