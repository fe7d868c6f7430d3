//! What an author works with: the log, crash reports, the flags of `plugin test`, and the compile cache.

use std::fs;

use serde_json::json;

use super::{add, config_text};
use crate::support::{Ca, Home, Request, Response, Run, Server, adjusted, files_under, guest, pinned};

const VALUE: &str = "the-real-value";
/// It has two lines, and characters that a URL encodes.
const TOKEN: &str = "hunter2/first\nhunter2+second";

fn service(request: &Request) -> Response {
    match request.target.contains("/key-real.example") {
        true => Response::text(200, VALUE),
        false => Response::text(404, "no such secret"),
    }
}

fn test_remote(home: &Home, server: &Server) -> Run {
    let settings = [format!("--set=url={}", server.url()), "--set=token={env='TOKEN'}".into()];
    home.credbay(["plugin", "test"]).arg(guest("remote")).args(settings).env("TOKEN", TOKEN)
}

fn get(home: &Home, url: &str, flaw: &str) -> Run {
    let settings = format!("settings = {{ url = '{url}', token = {{ env = 'TOKEN' }}, flaw = '{flaw}' }}");
    home.config(format!("[stores.acme]\n{}\n{settings}\nallow.http = ['{url}']\n", pinned(&guest("remote"))));
    home.credbay(["secret", "get", "--store", "acme", "real.example"]).env("TOKEN", TOKEN)
}

fn compiled(home: &Home) -> usize {
    let files = files_under(home.credbay_path("cache"));
    files.iter().filter(|path| path.extension().is_some_and(|extension| extension == "v1")).count()
}

#[test]
fn the_log_shows_output_and_requests_with_secrets_hidden_and_only_when_asked_for() {
    let (home, server) = (Home::new(), Server::http(service));
    let get = || get(&home, &server.url(), "none");
    get().run().ok().stdout_is(VALUE).stderr_is("");
    get().env("CREDBAY_LOG", "debug").run().ok().hides("asking as").hides("/key-real");
    let request = format!("acme: http: GET {}/as-[secret]/key-real.example?… -> 200 (", server.url());
    for topics in ["plugin", "debug, PLUGIN"] {
        let logged = get().env("CREDBAY_LOG", topics).run().ok().stdout_is(VALUE).stderr_has(&request);
        logged.stderr_has("credbay: plugin: acme: stderr: asking as [secret]\n").hides("hunter2").hides("signature");
    }
}

#[test]
fn the_log_has_a_request_that_is_never_answered_and_cuts_off_a_flood() {
    let (home, silent) = (Home::new(), Server::http(|_| Response::silence()));
    let keys = format!("timeout = '2s'\nallow.http = ['{}']", silent.url());
    home.config(format!("[stores.acme]\n{}\n{keys}\n", pinned(&guest("rogue"))));
    let attempt = |steps: &str| home.credbay(["secret", "get", "--store", "acme", steps]).env("CREDBAY_LOG", "plugin");
    attempt(&format!("fetch {}/slow", silent.url())).run().failed().stderr_has("/slow -> ");
    let flooded = attempt("flood 1").run().stderr_has("stdout: flooded").stderr_has("are left out");
    assert!(flooded.stderr.lines().count() < 2010);
}

#[test]
fn a_crash_keeps_its_lines_and_hides_secrets() {
    let (home, server) = (Home::new(), Server::http(service));
    let report = "it wrote:\n  | asking as [secret]\n  | panic: can't parse it\n  |   in the second line (";
    get(&home, &server.url(), "crashes").run().fails(report).stderr_has("remote.rs:").hides("hunter2");
}

#[test]
fn a_given_key_must_be_found_and_a_run_that_reads_no_value_says_so() {
    let (home, server) = (Home::new(), Server::http(service));
    let test = || test_remote(&home, &server);
    test().arg("--set=flaw=crashes").run().ok().stdout_has("No value was ever read").hides("asking as");
    let crashed = test().args(["--set=flaw=crashes", "--key=real.example"]).run().fails("failed: given keys");
    crashed.stdout_has("stderr: asking as [secret]").stdout_has("/key-real.example?… -> 200").hides("hunter2");
    test().args(["--key=real.example", "--key=other.example"]).run().code(1).stdout_has("`other.example` was named");
    test().arg("--key=real.example").run().ok().stdout_has("ok   expiry").hides("No value").hides(VALUE);
}

#[test]
fn a_plugin_that_takes_any_404_for_absence_fails_and_json_says_why() {
    let (home, server) = (Home::new(), Server::http(service));
    let results = test_remote(&home, &server).args(["--set=flaw=trusts-404", "--json"]).run().code(1).json();
    assert_eq!([&results["failed"], &results["value_read"]], [&json!(1), &json!(false)]);
    let failed = results["checks"].as_array().unwrap().iter().find(|check| check["status"] == "failed").unwrap();
    assert_eq!(failed["name"], "outages");
    assert!(failed["message"].as_str().unwrap().contains("bare 404"), "{failed}");
    assert!(failed["log"].to_string().contains("-> 404"), "{failed}");
}

#[test]
fn json_is_all_of_stdout_even_when_there_is_something_to_agree_to() {
    let home = Home::new();
    let plugin = adjusted(&home, "acme 1.0.0", "settings.token = { env = 'X' }");
    let tested = home.credbay(["plugin", "test", "--json", "--yes"]).arg(plugin).run().ok();
    assert_eq!(tested.stderr_has("left out").json()["plugin"]["name"], "acme");
}

#[test]
fn test_and_add_take_a_ca_a_client_certificate_and_a_timeout() {
    let (home, ca) = (Home::new(), Ca::new());
    let server = Server::builder().tls(ca.loopback()).client_certificates(&ca).start(service);
    let client = ca.issue(&["client"]);
    for (name, pem) in [("ca.pem", &ca.pem()), ("cert.pem", &client.cert_pem), ("key.pem", &client.key_pem)] {
        fs::write(home.work().join(name), pem).unwrap();
    }
    let flags = ["--ca=ca.pem", "--cert=cert.pem", "--cert-key=key.pem", "--timeout=45s"];
    test_remote(&home, &server).arg(flags[0]).run().code(1).stdout_has("FAIL backend");
    test_remote(&home, &server).args(flags).arg("--key=real.example").run().ok();

    let add = || add(&home, &guest("remote")).args(["--yes", &format!("--set=url={}", server.url())]);
    add().arg("--ca=missing.pem").run().fails("missing.pem");
    add().arg("--timeout=soon").run().fails("--timeout takes a duration");
    add().arg(format!("--cert-key={}", client.key_pem)).run().fails("takes the path").hides("PRIVATE KEY");
    add().args(flags).run().ok();
    assert!(config_text(&home).contains("timeout = \"45s\""));
    home.credbay(["secret", "get", "--store", "acme", "real.example"]).current_dir("/").run().ok().stdout_is(VALUE);
}

#[test]
fn test_gives_a_call_the_timeout() {
    let home = Home::new();
    let tested = home.credbay(["plugin", "test", "--timeout=1s", "--key=spin"]).arg(guest("rogue")).run();
    tested.code(1).stdout_has("timed out after 1s");
}

#[test]
fn a_lookup_tells_a_terminal_of_a_long_compile_and_not_of_a_cache_hit() {
    let home = Home::new();
    // A custom section of 2 MiB makes the plugin count as large.
    let padding = [&[0, 0x80, 0x80, 0x80, 0x01][..], &vec![0; 2 << 20]].concat();
    let plugin = home.write("large.wasm", [fs::read(guest("adjustable")).unwrap(), padding].concat());
    home.config(format!("[stores.acme]\n{}\n", pinned(&plugin)));
    let get = || home.on_terminal("credbay secret get --store acme count").env("NO_COLOR", "1").run().ok();
    get().stdout_has("Compiling a plugin");
    get().hides("Compiling");
}

#[test]
fn only_a_real_compile_is_announced_and_code_that_no_config_uses_is_removed() {
    let home = Home::new();
    let build = |version: &str| home.write("acme.wasm", fs::read(adjusted(&home, version, "")).unwrap());
    for version in ["acme 1.0.0", "acme 1.0.1"] {
        let file = build(version);
        home.credbay(["plugin", "test"]).arg(&file).run().ok().stderr_has("Compiling");
        home.credbay(["plugin", "test"]).arg(&file).run().ok().hides("Compiling");
        assert_eq!(compiled(&home), 1);
    }
    // A store never runs the code that was compiled for a test.
    add(&home, &home.path("acme.wasm")).arg("--yes").run().ok().stderr_has("Compiling");
    add(&home, &build("acme 1.0.2")).arg("--yes").run().ok();
    assert_eq!(compiled(&home), 1);

    let other = home.write("other/config.toml", "");
    add(&home, &guest("wrong")).arg("--yes").env("CREDBAY_CONFIG", &other).run().ok();
    assert_eq!(compiled(&home), 2);
    home.credbay(["plugin", "remove", "acme"]).run().ok();
    assert_eq!(compiled(&home), 1);
    home.credbay(["plugin", "remove", "acme"]).env("CREDBAY_CONFIG", &other).run().ok();
    assert_eq!(compiled(&home), 0);
}
