//! `--key` and the policy, on signatures that the real cosign makes.

use std::fs;

use super::publisher::{Layout, Publisher};
use super::{add, pin, set_policy, sha256};
use crate::support::{Home, Response, Server, adjusted, guest};

#[test]
fn only_a_signature_by_that_key_of_that_build_counts_in_either_layout() {
    let (publisher, home) = (Publisher::open(), Home::new());
    let verify = |name: &str| add(&home, &publisher.at(name)).arg("--key").arg(publisher.key("corp")).run();
    for (layout, name, suffix) in [(Layout::Bundle, "bundle", ""), (Layout::Legacy, "legacy", ".sig")] {
        let (signed, other) = (format!("{name}:signed"), format!("{name}:other"));
        let artifact = publisher.push(&guest("adjustable"), &signed);
        verify(&signed).fails("it has no cosign signature");
        publisher.sign("stranger", layout, &artifact);
        verify(&signed).fails("by another signing key");
        publisher.sign("corp", layout, &artifact);
        verify(&signed).ok().stdout_has("signed by the key given with --key");

        // The signatures are put where those of another build would be.
        let tag = |artifact: &str| format!("sha256-{}{suffix}", artifact.rsplit(':').next().unwrap());
        let target = tag(&publisher.push(&guest("wrong"), &other));
        let source = format!("{}/credbay/{name}:{}", publisher.host, tag(&artifact));
        publisher.peer("oras", &format!("tag --plain-http {source} {target}")).run().ok();
        verify(&other).fails("is for another build").hides("Compiling");
        home.credbay(["plugin", "remove", "acme"]).run().ok();
    }
    publisher.attest("corp", &publisher.push(&guest("adjustable"), "attested:1"));
    verify("attested:1").fails("only an attestation");
}

#[test]
fn a_key_file_is_read_as_people_save_it_and_a_private_one_is_not_shown() {
    let (publisher, home) = (Publisher::open(), Home::new());
    publisher.sign("corp", Layout::Bundle, &publisher.push(&guest("adjustable"), "acme:1"));
    let verify = |key| add(&home, &publisher.at("acme:1")).arg("--key").arg(key).run();
    let pem = fs::read_to_string(publisher.key("corp")).unwrap();
    let windows = format!("\u{feff}{}", pem.trim_end().replace('\n', "\r\n"));
    verify(home.write("bom.pub", &windows)).ok();
    verify(home.write("utf16.pub", windows.encode_utf16().flat_map(u16::to_le_bytes).collect::<Vec<_>>())).ok();

    let private = publisher.key("corp").with_extension("key");
    let text = fs::read_to_string(&private).unwrap();
    verify(private).fails("it is a private key").hides(text.lines().nth(1).unwrap());
    add(&home, guest("adjustable").to_str().unwrap())
        .arg("--key")
        .arg(publisher.key("corp"))
        .run()
        .fails("a local file");
}

#[test]
fn a_file_at_a_url_is_verified_by_the_bundle_beside_it() {
    let (publisher, home) = (Publisher::open(), Home::new());
    let bundle = publisher.sign_file("corp", &guest("adjustable"));
    let server = Server::https(&publisher.ca, move |request| match request.path.as_str() {
        "/broken.wasm.sigstore.json" => Response::new(503),
        path if path.ends_with(".sigstore.json") => Response::text(200, &bundle),
        "/other.wasm" => Response::text(200, fs::read(guest("wrong")).unwrap()),
        _ => Response::text(200, fs::read(guest("adjustable")).unwrap()),
    });
    let fetch = |file: &str| add(&home, &format!("{}/{file}", server.url())).env("SSL_CERT_FILE", publisher.ca.path());
    let verify = |file: &str| fetch(file).arg("--key").arg(publisher.key("corp")).run();
    fetch("broken.wasm").run().ok();
    verify("broken.wasm").fails("signatures could be fetched: the server answered 503");
    verify("other.wasm").fails("it is not signed by that signing key");
    verify("acme.wasm").ok();
}

#[test]
fn a_pinned_build_and_its_signature_are_found_after_its_tag_has_moved() {
    let publisher = Publisher::open();
    let (old, new) = (guest("adjustable"), adjusted(&publisher.home, "adjustable 2.0.0", ""));
    let artifact = publisher.push(&old, "acme:stable");
    let mut home = Home::new();
    home.config(format!("[stores.acme]\n{}\nsettings.mode = 'ours'\n", pin(&publisher.at("acme:stable"), &old)));
    home.credbay(["plugin", "sync"]).run().ok();

    // The policy and the signature both come after the first sync.
    let policy = publisher.policy_for(&home);
    set_policy(&mut home, &policy);
    let get = || home.credbay(["secret", "get", "--store", "acme", "mode"]).run();
    get().fails("it is not signed");
    publisher.sign("corp", Layout::Legacy, &artifact);
    publisher.push(&new, "acme:stable");
    home.credbay(["plugin", "sync"]).run().ok().stdout_has("adjustable 1.0.0 is ready, fetched");
    get().ok().stdout_is("ours");

    // Kept signatures vouch for no other file, wherever they are copied.
    let kept = |file, extension| home.credbay_path(format!("cache/plugins/{}.{extension}", sha256(file)));
    fs::copy(kept(&old, "signatures.json"), kept(&new, "signatures.json")).unwrap();
    fs::copy(&new, kept(&new, "wasm")).unwrap();
    home.config(format!("[stores.acme]\n{}\n", pin(&publisher.at("acme:stable"), &new)));
    get().fails("is for another build");
    for words in ["add --store new", "test"] {
        home.credbay(["plugin"]).args(words.split(' ')).arg(&new).run().fails("refuses the plugin").hides("Compiling");
    }
}
