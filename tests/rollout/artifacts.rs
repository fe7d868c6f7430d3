//! What `plugin push` writes and `plugin add` reads, against oras.

use std::fs;

use serde_json::json;

use super::publisher::{PASSWORD, Publisher};
use super::{add, sha256, start_of_pin};
use crate::support::{Home, adjusted, files_under, guest};

#[test]
fn oras_reads_what_is_pushed_as_the_standard_artifact() {
    let (publisher, plugin) = (Publisher::open(), guest("wrong"));
    let artifact = publisher.push(&plugin, "wrong:1");
    let manifest = publisher.peer("oras", &format!("manifest fetch --plain-http {artifact}")).run().ok().json();
    let digest = format!("sha256:{}", sha256(&plugin));
    assert_eq!(manifest["config"]["mediaType"], "application/vnd.wasm.config.v0+json");
    assert_eq!(manifest["layers"].as_array().unwrap().len(), 1);
    assert_eq!(manifest["layers"][0]["mediaType"], "application/wasm");

    let config = publisher.peer("oras", &format!("manifest fetch-config --plain-http {artifact}")).run().ok().json();
    assert_eq!([&config["architecture"], &config["os"]], ["wasm", "wasip2"]);
    assert_eq!(config["layerDigests"], json!([digest]));
    assert!(config["component"]["exports"].as_array().unwrap().contains(&json!("credbay:plugin/store@1.0.0")));
    assert!(config["component"]["imports"].to_string().contains("wasi:filesystem"));

    publisher.peer("oras", &format!("pull --plain-http {artifact}")).run().ok();
    assert_eq!(sha256(&publisher.home.work().join("wrong.wasm")), sha256(&plugin));

    // A second later, a new manifest would have another time and digest.
    std::thread::sleep(std::time::Duration::from_secs(1));
    assert_eq!(publisher.push(&plugin, "wrong:1"), artifact);
    let push = |file, name| publisher.home.credbay(["plugin", "push"]).arg(file).arg(publisher.at(name)).run();
    push(plugin, "wrong").fails("pushed to a tag");
    push(publisher.home.write("notes.wasm", "hello"), "notes:1").fails("it is a text file");
}

#[test]
fn what_oras_pushes_is_added_and_the_pin_is_all_that_a_colleague_needs() {
    let publisher = Publisher::open();
    let (work, host) = (publisher.home.work(), &publisher.host);
    let plugin = publisher.home.write(work.join("acme.wasm"), fs::read(guest("adjustable")).unwrap());
    publisher.home.write(work.join("notes.txt"), "hello");
    for (tag, file) in [("typed", "acme.wasm:application/wasm"), ("latest", "acme.wasm"), ("text", "notes.txt")] {
        publisher.peer("oras", &format!("push --plain-http {host}/credbay/acme:{tag} {file}")).run().ok();
    }
    let home = Home::new();
    add(&home, &publisher.at("acme:text")).run().fails("not a WebAssembly artifact");
    add(&home, &publisher.at("acme:none")).run().fails("no such repository or tag");
    add(&home, plugin.to_str().unwrap()).arg("--set=mode=ours").run().ok();
    for from in [publisher.at("acme"), publisher.at("acme:typed")] {
        add(&home, &from).run().ok().stdout_has(&format!("From {from}, not checked with --key"));
        assert!(
            home.read(home.config_path()).contains(&start_of_pin(&from, &plugin)),
            "{}",
            home.read(home.config_path())
        );
    }

    let colleague = Home::new();
    colleague.config(home.read(home.config_path()));
    let get = || colleague.credbay(["secret", "get", "--store", "acme", "mode"]).env("CREDBAY_LOG", "debug").run();
    let sync = || colleague.credbay(["plugin", "sync"]).run().ok();
    get().fails("run `credbay plugin sync`");
    sync().stdout_has("acme: adjustable 1.0.0 is ready, fetched from");
    get().ok().stdout_is("ours").hides("compiling");
    sync().hides("fetched");

    let copy = colleague.credbay_path(format!("cache/plugins/{}.wasm", sha256(&plugin)));
    fs::copy(adjusted(&colleague, "changed 1", ""), copy).unwrap();
    get().fails("has changed");
    sync().stdout_has("fetched from");
    get().ok();
}

#[test]
fn the_login_is_dockers_even_where_credbay_is_its_helper() {
    let publisher = Publisher::private();
    publisher.push(&guest("wrong"), "wrong:1");
    let (mut home, from) = (Home::new(), publisher.at("wrong:1"));
    add(&home, &from).run().fails("certificate is untrusted");
    home.set_env("SSL_CERT_FILE", publisher.ca.path());
    add(&home, &from).run().fails(&format!("log in with `docker login {}`", publisher.host));
    publisher.log_in(&home, "hunter2");
    add(&home, &from).run().fails("refused Docker's password").hides("hunter2");

    home.write(".docker/config.json", r#"{"credsStore": "credbay"}"#);
    let login = json!({ "ServerURL": publisher.host, "Username": "ci", "Secret": PASSWORD });
    home.named("docker-credential-credbay", ["store"]).stdin(login.to_string()).run().ok();
    add(&home, &from).env("CREDBAY_LOG", "debug").run().ok().hides(PASSWORD);
}

#[test]
fn an_author_can_push_a_build_that_the_policy_would_not_run() {
    let mut publisher = Publisher::open();
    crate::support::set_policy(&mut publisher.home, "plugins = []");
    assert!(publisher.push(&guest("wrong"), "wrong:1").contains("@sha256:"));
}

#[test]
#[cfg(target_arch = "x86_64")]
fn test_and_push_share_a_compile_and_fall_back_to_cranelift_for_what_winch_lacks() {
    let (publisher, plain) = (Publisher::open(), guest("wrong"));
    let home = &publisher.home;
    // This build has one more core module, with a tail call.
    let module = wat::parse_str("(module (func return_call 0))").unwrap();
    let head = vec![1, u8::try_from(module.len()).unwrap()];
    let tail = home.write("tail.wasm", [fs::read(&plain).unwrap(), head, module].concat());
    for (file, folder) in [(&plain, "cache/compiled/test"), (&tail, "cache/compiled")] {
        home.credbay(["plugin", "test"]).arg(file).run().ok().stdout_has(" 0 failed");
        let pushed = home.credbay(["plugin", "push"]).arg(file).arg(publisher.at("wrong:1")).run().ok();
        assert!(file == &tail || !pushed.mentions("Compiling"), "{pushed}");
        let mut code = files_under(home.credbay_path("cache/compiled"));
        code.retain(|path| path.to_str().is_some_and(|name| name.contains(&sha256(file)) && name.ends_with(".v1")));
        assert_eq!(Vec::from_iter(code.iter().map(|path| path.parent().unwrap())), [home.credbay_path(folder)]);
    }
}
