//! What happens after the first rollout: tags move, pins move, and machines are new.

use std::fs;
use std::path::PathBuf;

use serde_json::{Value, json};

use super::publisher::{Layout, Publisher};
use super::{add, pin, set_policy, sha256};
use crate::support::{Home, Registry, Response, Server, Tofu, adjusted, files_under, guest};

/// Serves the real registry's files with the referrers API, without cosign's own tags, and with every list in pages.
/// The tag `old` is on the last page, if there is such a tag.
fn with_referrers_api(publisher: &Publisher) -> Server {
    let storage = publisher.home.path("storage/docker/registry/v2");
    Server::http(move |request| {
        let blob = |digest: &str| {
            fs::read(storage.join(format!("blobs/sha256/{:.2}/{}/data", &digest[7..], &digest[7..]))).ok()
        };
        let tagged = |tag: &str| {
            blob(
                &fs::read_to_string(
                    storage.join(format!("repositories/credbay/acme/_manifests/tags/{tag}/current/link")),
                )
                .ok()?,
            )
        };
        let is_first = request.query("last").is_none();
        let next =
            |response: Response| response.header("Link", &format!("<{}?n=1&last=a>; rel=\"next\"", request.path));
        let found = match request.path.rsplit('/').take(2).collect::<Vec<_>>()[..] {
            ["", "v2"] => Some(Vec::new()),
            ["list", "tags"] if is_first => return next(Response::json(200, json!({ "tags": ["stable"] }))),
            ["list", "tags"] => return Response::json(200, json!({ "tags": ["old"] })),
            [_, "referrers"] if is_first => return next(Response::json(200, json!({ "manifests": [] }))),
            [digest, "referrers"] => tagged(&digest.replace(':', "-")).or(Some(br#"{"manifests":[]}"#.to_vec())),
            [digest, _] if digest.starts_with("sha256:") => blob(digest),
            [tag, _] => tagged(tag).filter(|_| !tag.starts_with("sha256-")),
            _ => None,
        };
        found.map_or(Response::new(404), |body| Response::text(200, body))
    })
}

#[test]
fn a_new_machine_takes_the_pinned_signed_build_after_its_tag_has_moved() {
    let (publisher, first) = (Publisher::open(), Home::new());
    let (registry, old) = (with_referrers_api(&publisher), guest("adjustable"));
    let from = format!("oci://{}/credbay/acme:stable", registry.host());
    let artifact = publisher.push(&old, "acme:stable");
    publisher.sign("corp", Layout::Bundle, &artifact);
    add(&first, &from).arg("--key").arg(publisher.key("corp")).run().ok();
    let digest = artifact.rsplit('@').next().unwrap();
    assert!(first.read(first.config_path()).contains(&format!("artifact = \"{digest}\"")));

    // A pin from 0.2.0 gets its artifact from the next update.
    let without = format!("[stores.acme]\n{}\n", pin(&from, &old));
    first.config(&without).credbay(["plugin", "update"]).run().ok().stdout_has("up to date");
    let config = first.read(first.config_path());
    publisher.sign("corp", Layout::Bundle, &publisher.push(&guest("wrong"), "acme:stable"));

    let sync_on_new_machine = |config: &str| {
        let mut home = Home::new();
        let policy = publisher.policy_for(&home).replace(&publisher.host, &registry.host());
        set_policy(&mut home, &policy);
        home.config(config).credbay(["plugin", "sync"]).run()
    };
    sync_on_new_machine(&config).ok().stdout_has("is ready, fetched");
    sync_on_new_machine(&without).fails("add artifact = ");
    publisher.peer("oras", &format!("tag --plain-http {artifact} old")).run().ok();
    sync_on_new_machine(&without).ok();
}

fn builds(home: &Home) -> Vec<PathBuf> {
    let is_build = |file: &PathBuf| file.extension().is_some_and(|extension| extension == "wasm");
    files_under(home.credbay_path("cache/plugins")).into_iter().filter(is_build).collect()
}

#[test]
fn a_moved_pin_is_explained_to_whoever_runs_tofu_and_sync_prunes_what_no_config_pins() {
    let (publisher, home, modules) = (Publisher::open(), Home::new(), Registry::new("unknown"));
    let [one, two, three] = ["1", "2", "3"].map(|version| {
        let file = adjusted(&home, &format!("acme {version}.0.0"), "");
        publisher.push(&file, &format!("acme:{version}"));
        format!(
            "[stores.acme]\n{}\nhosts = ['{}']",
            pin(&publisher.at(&format!("acme:{version}")), &file),
            modules.host()
        )
    });
    let sync = || home.credbay(["plugin", "sync"]);
    home.config(&one);
    sync().run().ok();
    let other = home.write("other.toml", &one);
    sync().env("CREDBAY_CONFIG", &other).run().ok();

    home.config(&two);
    let init = Tofu::new(home.wire_helper(), &modules).init().run().fails("401").fails("run `credbay plugin sync`");
    assert_eq!(init.stderr.matches("plugin sync").count(), 1, "{init}");
    sync().run().ok();
    assert_eq!(builds(&home).len(), 2);
    home.config(three.replace("acme:3", "gone:3"));
    sync().run().failed();
    assert_eq!(builds(&home).len(), 2);
    home.config(&three);
    sync().run().ok();
    assert_eq!(builds(&home).len(), 2);
    home.write(&other, &three);
    sync().env("CREDBAY_CONFIG", &other).run().ok();
    let [kept] = &builds(&home)[..] else { panic!("{:?}", builds(&home)) };
    let mut left = files_under(home.credbay_path("cache")).into_iter().map(|file| file.display().to_string());
    assert!(left.all(|name| name.contains(&sha256(kept)) || name.ends_with(".seen")));
}

#[test]
fn a_private_build_is_inspected_with_the_login_in_dockers_variable() {
    let (publisher, mut home) = (Publisher::private(), Home::new());
    publisher.push(&adjusted(&home, "acme 1.2.3", ""), "acme:1");
    home.set_env("SSL_CERT_FILE", publisher.ca.path());
    let inspect = || home.credbay(["plugin", "inspect", &publisher.at("acme:1")]);
    inspect().run().fails("docker login");
    let login: Value = publisher.home.read(".docker/config.json").parse().unwrap();
    publisher.log_in(&home, "a-stale-password");
    inspect().env("DOCKER_AUTH_CONFIG", login.to_string()).run().ok().stdout_has("acme 1.2.3");
    inspect()
        .env("DOCKER_AUTH_CONFIG", "hunter2")
        .run()
        .fails("DOCKER_AUTH_CONFIG is not a JSON object")
        .hides("hunter2");
    assert!(!home.config_path().exists());
}
