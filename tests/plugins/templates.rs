//! Each language's template, from `plugin new` to `tofu init`. Building is slow, so each has one test.

use std::fs;

use serde_json::json;

use super::project::{Project, SERVICE_TOKEN, Service};
use super::{add, config_text};
use crate::support::{Home, Outcome, Registry, Response, Server, Tofu, repository, tool};

const TOKEN: &str = "the-registry-token";
const READ_THROUGH_PROBE: (&str, &str) = ("client.read(key)", "probe.read(client, key)");

#[test]
fn a_new_rust_plugin_builds_conforms_and_gives_tofu_its_token() {
    let edits =
        [("mod client;", "mod client;\nmod probe;"), ("self.client.read(key)", "probe::read(&self.client, key)")];
    let home = prove("rust", "4 passed", "src/probe.rs", "src/lib.rs", edits);
    probe(&home, "crash").fails(&format!("a deliberate crash (src/probe.rs:{}:", line_of_crash("probe.rs")));
}

#[test]
fn a_new_python_plugin_builds_conforms_and_gives_tofu_its_token() {
    let edits = [("import preload", "import preload, probe"), READ_THROUGH_PROBE];
    let home = prove("python", "Ran 5 tests", "probe.py", "plugin.py", edits);
    let frame = format!("probe.py\", line {}, in read\n", line_of_crash("probe.py"));
    probe(&home, "crash").fails("ValueError: a deliberate crash").says(&frame).says("plugin.py\", line ");
    probe(&home, "library").ok().stdout_is("2026-12-25 xn--bcher-kva.example");
    probe(&home, "ssl").ok().stdout_is("None");

    let server = Server::http(|request| match request.header("x-slow") {
        Some(_) => Response::silence(),
        None => Response::json(200, json!({})),
    });
    point_at(&home, &server.url());
    probe(&home, "header:x-fast").ok().stdout_is("application/json");
    probe(&home, "header:Host").ok().stdout_has("the header `host` is forbidden");
    probe(&home, "header:x-slow").ok().stdout_has("timeout");
}

#[test]
fn a_new_js_plugin_builds_conforms_and_gives_tofu_its_token() {
    let edits = [("import { Client", "import * as probe from './probe.js';\nimport { Client"), READ_THROUGH_PROBE];
    let home = prove("js", "pass 4", "probe.js", "plugin.js", edits);
    let frame = format!("(probe.js:{})\n", line_of_crash("probe.js"));
    probe(&home, "crash").fails("RangeError: a deliberate crash").says(&frame).says("at get (plugin.js:");
    probe(&home, "crypto").ok().stdout_is("32,32 undefined");
}

/// Gives the project keys that reach the rest of the contract, and a manifest that asks for it.
fn add_probe(project: &Project, path: &str) {
    let probes = repository().join("tests/plugins/probes");
    fs::copy(probes.join(path.trim_start_matches("src/")), project.dir.join(path)).unwrap();
    let manifest = fs::read_to_string(probes.join("manifest.toml")).unwrap()
        + &fs::read_to_string(project.dir.join("manifest.toml")).unwrap();
    // As an editor on Windows may save it.
    fs::write(project.dir.join("manifest.toml"), format!("\u{feff}{}", manifest.replace('\n', "\r\n"))).unwrap();
}

fn probe(home: &Home, name: &str) -> Outcome {
    let get = home.credbay(["secret", "get", "--store", "acme", &format!("probe:{name}")]);
    get.env("GRANTED", "yes").env("WITHHELD", "yes").run()
}

fn line_of_crash(file: &str) -> usize {
    let source = fs::read_to_string(repository().join("tests/plugins/probes").join(file)).unwrap();
    source.lines().position(|line| line.contains("a deliberate crash")).unwrap() + 1
}

/// Moves the store, and its grant, to another server.
fn point_at(home: &Home, url: &str) {
    let config = config_text(home);
    let old = config.split('"').find(|text| text.starts_with("http://")).unwrap();
    home.config(config.replace(old, url));
}

/// Runs the unit tests as they are generated, then builds once with a probe and tries the plugin.
/// `edits` are the replacements that make the file `main` call the file `probe`.
fn prove(language: &str, unit_tests_passed: &str, probe: &str, main: &str, edits: [(&str, &str); 2]) -> Home {
    let mut home = Home::new();
    home.set_env("SERVICE_TOKEN", SERVICE_TOKEN);
    let project = Project::new(&home, "acme-kv", language);
    project.run_script("test.sh").ok().says(unit_tests_passed).hides("warning: unused");
    add_probe(&project, probe);
    for (old, new) in edits {
        project.edit(main, old, new);
    }
    let (file, service, registry) = (project.build(), project.start_service(), Registry::new(TOKEN));

    let added = add(&home, &file).args(["--host", &registry.host()]).args(service.settings()).stdin("y\n").run();
    added
        .ok()
        .stdout_has("acme-kv 0.1.0")
        .stdout_has(&format!("send requests to {}", service.url))
        .stdout_has("can't see the Authorization header")
        .hides("feff");
    let tested = home.credbay(["plugin", "test", "--store", "acme"]).run();
    tested.ok().stdout_has(" 0 failed, 0 skipped").hides("refused as invalid");
    assert_eq!(service.ask(&home, "/v1/keys"), json!({ "keys": [], "next": null }));

    let tofu = Tofu::new(home.wire_helper(), &registry);
    tofu.init().run().failed();
    home.credbay(["set", &registry.host()]).stdin(TOKEN).run().ok();
    tofu.init().run().ok();
    assert_eq!(registry.take_tokens(), [TOKEN]);
    let kept = service.ask(&home, &format!("/v1/secret?key={}", registry.host()));
    assert_eq!(kept, json!({ "value": json!({ "token": TOKEN }).to_string() }));
    home.assert_nowhere(TOKEN);
    home.assert_nowhere(SERVICE_TOKEN);

    keeps_keys_that_look_like_paths(&home);
    reaches_what_its_manifest_asks_for(&home);
    keeps_a_login_in_the_state(&home, &registry.host());
    keeps_a_rate_limit_in_the_session(&home, &registry.host());
    service.assert_issues(&home, &file);
    never_takes_a_failure_for_absence(&home, service, &registry.host());
    home
}

fn reaches_what_its_manifest_asks_for(home: &Home) {
    probe(home, "variables").ok().stdout_is("yes unset");
    probe(home, "directory").ok().stdout_is("100000");
    probe(home, "program").ok().stdout_is("hello you");
    probe(home, "ungranted").fails("isn't granted").hides("crashed");
}

fn keeps_a_login_in_the_state(home: &Home, host: &str) {
    let config = config_text(home);
    home.config(config.replace("Authorization", "X-Unused"));
    home.credbay(["login", "acme"]).stdin("a-wrong-token\n").run().fails("401: check the token");
    home.credbay(["login", "acme"]).stdin(format!("{SERVICE_TOKEN}\n")).run().ok().hides(SERVICE_TOKEN);
    home.get(host).token(TOKEN);
    home.assert_nowhere(SERVICE_TOKEN);
    home.credbay(["action", "acme", "logout"]).run().ok();
    home.get(host).fails("401: check the token");
    home.config(config);
}

fn keeps_a_rate_limit_in_the_session(home: &Home, host: &str) {
    let (config, server) = (config_text(home), Server::http(|_| Response::new(429).header("Retry-After", "60")));
    point_at(home, &server.url());
    home.get(host).fails("status 429");
    home.get(host).fails("has asked for a pause");
    assert_eq!(server.connections(), 1);
    home.config(config);
}

fn keeps_keys_that_look_like_paths(home: &Home) {
    let keys = ["", ".", "..", "/", "a/b", "../keys", "clé 🔑"];
    for key in keys {
        home.credbay(["secret", "set", "--store", "acme", key]).stdin(format!("value of {key}")).run().ok();
    }
    for key in keys {
        home.credbay(["secret", "get", "--store", "acme", key]).run().ok().stdout_is(&format!("value of {key}"));
    }
}

fn never_takes_a_failure_for_absence(home: &Home, service: Service, host: &str) {
    let get = || home.helper(["get", host]);
    get().env("SERVICE_TOKEN", "a-wrong-token").run().fails("401: check the token").hides("a-wrong-token");
    get().env("SERVICE_TOKEN", "two\nlines").run().fails("line break");

    let (config, url) = (config_text(home), service.url.clone());
    type Answer = fn() -> Response;
    const CUT_SHORT: &str = "HTTP/1.1 200 OK\r\nContent-Length: 99\r\nConnection: close\r\n\r\n{\"value\":null}";
    let answers: [(Answer, &str); 7] = [
        (|| Response::text(404, "a-secret-in-the-body"), "404: check the address"),
        (|| Response::text(200, "<html>a-secret-in-the-body"), "not the JSON that was expected"),
        (|| Response::json(200, json!({})), "not the JSON that was expected"),
        (|| Response::json(200, json!(null)), "not the JSON that was expected"),
        (|| Response::json(200, json!({ "value": 1 })), "not the JSON that was expected"),
        (|| Response::redirect(302, "/elsewhere"), "status 302"),
        (|| Response::raw(CUT_SHORT), "store `acme`"),
    ];
    for (answer, cause) in answers {
        let other = Server::http(move |_| answer());
        home.config(config.replace(&url, &other.url()));
        get().run().fails(cause).hides("a-secret-in-the-body").hides("crashed");
    }

    let ungranted = Server::http(|_| Response::json(200, json!({ "value": null })));
    home.config(config.replacen(&url, &ungranted.url(), 1));
    get().run().fails("[[stores.acme.allow.requests]]").hides("crashed");
    assert_eq!(ungranted.connections(), 0);

    home.config(config);
    drop(service);
    get().run().fails("refused").hides("crashed");
    home.store(host, TOKEN).fails("refused").hides("crashed");
    // The JavaScript engine traps if a connection fails in the middle of a body. The cause must still show.
    home.credbay(["secret", "set", "--store", "acme", "key"]).stdin("x".repeat(1 << 20)).run().fails("refused");
}

#[test]
fn each_workflow_passes_actionlint_and_runs_scripts_that_exist() {
    let home = Home::new();
    for language in ["rust", "python", "js"] {
        let dir = Project::new(&home, language, language).dir;
        let workflow = dir.join(".github/workflows/plugin.yml");
        home.command(tool("actionlint")).arg("-shellcheck").arg(tool("shellcheck")).arg(&workflow).run().silent();
        let text = home.read(&workflow);
        assert!(!text.contains("# toolchain"), "{text}");
        for script in ["test.sh", "build.sh"] {
            assert!(text.contains(&format!("run: ./{script}")) && dir.join(script).is_file(), "{script}");
        }
    }
}
