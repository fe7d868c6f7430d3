//! Each language's template, from `plugin new` to `tofu init`. Building is slow, so each has one test.

use serde_json::json;

use crate::project::{Project, SERVICE_TOKEN, Service};
use crate::support::{Home, Registry, Response, Server, Tofu};
use crate::{add, config_text};

const TOKEN: &str = "the-registry-token";

#[test]
fn a_new_rust_plugin_builds_conforms_and_gives_tofu_its_token() {
    prove("rust");
}

#[test]
fn a_new_python_plugin_builds_conforms_and_gives_tofu_its_token() {
    prove("python");
}

#[test]
fn a_new_js_plugin_builds_conforms_and_gives_tofu_its_token() {
    prove("js");
}

fn prove(language: &str) {
    let mut home = Home::new();
    home.set_env("SERVICE_TOKEN", SERVICE_TOKEN);
    let project = Project::new(&home, "acme-kv", language);
    let (file, service, registry) = (project.build(), project.start_service(), Registry::new(TOKEN));

    let added = add(&home, &file).args(["--host", &registry.host()]).args(service.settings()).stdin("y\n").run();
    added.ok().stdout_has("acme-kv 0.1.0").stdout_has(&format!("send requests to {}", service.url));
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
    never_takes_a_failure_for_absence(&home, service, &registry.host());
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
    get().env("SERVICE_TOKEN", "two\nlines").run().fails("must be one line of ASCII");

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
    get().run().fails("[stores.acme.allow]").hides("crashed");
    assert_eq!(ungranted.connections(), 0);

    home.config(config);
    drop(service);
    get().run().fails("refused").hides("crashed");
    home.store(host, TOKEN).fails("refused").hides("crashed");
    // The JavaScript engine traps if a connection fails in the middle of a body. The cause must still show.
    home.credbay(["secret", "set", "--store", "acme", "key"]).stdin("x".repeat(1 << 20)).run().fails("refused");
}
