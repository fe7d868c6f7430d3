//! The Go template. Building and compiling it is slow, so one test does that, and then tries each part.

use std::fs;
use std::path::PathBuf;

use serde_json::json;

use super::project::{Project, SERVICE_TOKEN, Service};
use super::{add, config_text};
use crate::support::{Home, Outcome, Response, Server, repository};

const MANIFEST: &str = "[allow]\nprograms = { greet = [\"echo\", \"hello\", \"{name}\"] }\n";

#[test]
fn a_new_go_plugin_passes_its_own_tests_conforms_and_reaches_the_whole_contract() {
    let mut home = Home::new();
    home.set_env("SERVICE_TOKEN", SERVICE_TOKEN);
    let project = Project::new(&home, "acme-go", "go");
    let (file, service) = (build(&project), project.start_service());

    let added = add(&home, &file).args(["--host", "a.example", "--set", &format!("address={}", service.url)]);
    added.stdin("y\n").run().ok().stdout_has("acme-go 0.1.0").stdout_has(r#"run ["echo", "hello""#);
    // The batches below take long on a busy machine.
    home.config(config_text(&home).replace("[stores.acme]\n", "[stores.acme]\ntimeout = \"5m\"\n"));

    logs_in_with_the_prompt_and_the_state(&home);
    let tested = home.credbay(["plugin", "test", "--store", "acme"]).run();
    tested.ok().stdout_has(" 0 failed, 0 skipped").hides("refused as invalid");
    home.store("a.example", "the-registry-token").ok();
    let kept = json!({ "value": json!({ "token": "the-registry-token" }).to_string() });
    assert_eq!(service.ask(&home, "/v1/secret?key=a.example"), kept);

    reaches_the_rest_of_the_contract(&home);
    a_thousand_large_values_fit_the_memory_limit(&home, &service);
    service.assert_issues(&home, &file);
    never_takes_a_failure_for_absence(&home, service);
}

#[test]
fn the_go_build_says_how_to_get_the_bindings_generator() {
    let home = Home::new();
    let project = Project::new(&home, "acme", "go");
    home.script(home.bin().join("wit-bindgen"), "echo wit-bindgen-cli 0.1.0");
    home.command("sh").arg(project.dir.join("build.sh")).run().fails("cargo install");
}

/// Tests the project as it was generated, and then builds it with the probe.
fn build(project: &Project) -> PathBuf {
    project.run_script("test.sh").ok().stdout_has("ok  \texample.com/acme-go");
    fs::copy(repository().join("tests/plugins/probes/probe.go"), project.dir.join("sdk/component/probe.go")).unwrap();
    let manifest = fs::read_to_string(project.dir.join("manifest.toml")).unwrap();
    fs::write(project.dir.join("manifest.toml"), format!("\u{feff}{MANIFEST}{manifest}")).unwrap();
    project.build()
}

fn probe(home: &Home, part: &str) -> Outcome {
    let action = home.credbay(["action", "acme", "probe", &format!("part={part}")]);
    action.env("GRANTED", "yes").env("WITHHELD", "no").run()
}

/// Points the store at another server while `check` runs.
fn with_server(home: &Home, service: &Service, server: Server, check: impl FnOnce(&Server)) {
    let config = config_text(home);
    home.config(config.replace(&service.url, &server.url()));
    check(&server);
    home.config(config);
}

fn logs_in_with_the_prompt_and_the_state(home: &Home) {
    let login = |token: &str| home.credbay(["action", "acme", "login"]).stdin(format!("{token}\n")).run();
    login("a-wrong-token").fails("401: check the token").hides("a-wrong-token");
    login(SERVICE_TOKEN).ok().stdout_has("Logged in");
    home.credbay(["action", "acme", "logout"]).run().ok();
    home.get("a.example").fails("401: check the token");
    login(SERVICE_TOKEN).ok();
    home.assert_nowhere(SERVICE_TOKEN);
}

fn reaches_the_rest_of_the_contract(home: &Home) {
    probe(home, "settings").ok().stdout_has("map[kind0:a kind2:true kind3:7 kind4:1m0s kind5:[b] kind6:map[c:d]]");
    probe(home, "variables").ok().stdout_has(r#""yes" """#);
    probe(home, "directory").ok().stdout_has("100000");
    probe(home, "program:greet").ok().stdout_has("0 true");
    probe(home, "program:other").fails("isn't granted").hides("crashed");
    probe(home, "state").ok().stdout_has("<nil> <nil>[a token http://");
    probe(home, "prompt").ok().stdout_has("<nil> <nil>").stderr_has("hello");
    probe(home, "header:accept").ok().stdout_has("application/json");
    probe(home, "header:host").fails("can't set the header Host");
    probe(home, "crash").fails("a deliberate crash");
    home.credbay(["secret", "get", "--store", "acme", "probe:expired"]).run().fails("expired");
}

/// Each part allocates well over the 256 MiB that a call may have.
fn a_thousand_large_values_fit_the_memory_limit(home: &Home, service: &Service) {
    // One `get` may return 64 MiB, so 1,000 values can't be much larger than these.
    let value = "x".repeat(64 << 10);
    let body = json!({ "value": value }).to_string();
    with_server(home, service, Server::http(move |_| Response::text(200, &body)), |server| {
        let secrets = (0..1000).map(|number| format!("--secret-file=V{number}=acme:{number}"));
        let exec = home.credbay(["exec"]).args(secrets).args(["--", "sh", "-c", r#"cat "$V0" "$V999""#]);
        assert!(exec.run().ok().stdout == value.repeat(2));
        assert_eq!(server.requests().len(), 1000);
    });
    let body = vec![b'x'; 1 << 20];
    with_server(home, service, Server::http(move |_| Response::text(200, &body)), |_| {
        probe(home, "downloads").ok().stdout_has("1000 MiB");
    });
}

fn never_takes_a_failure_for_absence(home: &Home, service: Service) {
    type Answer = fn() -> Response;
    const CUT_SHORT: &str = "HTTP/1.1 200 OK\r\nContent-Length: 99\r\nConnection: close\r\n\r\n{\"value\":null}";
    let answers: [(Answer, &str); 4] = [
        (|| Response::text(404, "a-secret-in-the-body"), "404: check the address"),
        (|| Response::redirect(302, "/elsewhere"), "status 302"),
        (|| Response::raw(CUT_SHORT), "cut short"),
        (Response::hang_up, "can't be reached"),
    ];
    for (answer, cause) in answers {
        with_server(home, &service, Server::http(move |_| answer()), |_| {
            home.get("a.example").fails(cause).hides("a-secret-in-the-body").hides("crashed");
        });
    }
    with_server(home, &service, Server::http(|_| Response::silence()), |_| {
        probe(home, "header:accept").fails("deadline exceeded");
    });
    with_server(home, &service, Server::http(|_| Response::new(429).header("Retry-After", "300")), |server| {
        home.get("a.example").fails("status 429");
        home.get("a.example").fails("asked for a pause");
        assert_eq!(server.requests().len(), 1);
    });

    drop(service);
    home.get("a.example").fails("refused").hides("crashed");
    let set = home.credbay(["secret", "set", "--store", "acme", "key"]);
    set.stdin("x".repeat(1 << 20)).run().fails("refused").hides("crashed");
}
