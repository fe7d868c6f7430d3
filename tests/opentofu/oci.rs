//! Modules from an OCI registry, for which OpenTofu asks the Docker helper.

use serde_json::json;
use sha2::{Digest, Sha256};

use crate::support::{Ca, Home, Response, Server, module_archive};

fn digest(bytes: &[u8]) -> String {
    format!("sha256:{}", data_encoding::HEXLOWER.encode(&Sha256::digest(bytes)))
}

/// An OCI registry with one module, for whoever knows the password.
fn registry(ca: &Ca, password: &'static str) -> Server {
    const MANIFEST: &str = "application/vnd.oci.image.manifest.v1+json";
    let archive = module_archive();
    let manifest = json!({
        "schemaVersion": 2,
        "mediaType": MANIFEST,
        "artifactType": "application/vnd.opentofu.modulepkg",
        "config": { "mediaType": "application/vnd.oci.empty.v1+json", "digest": digest(b"{}"), "size": 2 },
        "layers": [{ "mediaType": "archive/zip", "digest": digest(&archive), "size": archive.len() }],
    });
    let manifest = manifest.to_string().into_bytes();
    Server::https(ca, move |request| {
        let (media_type, body) = match request.basic() {
            Some((_, given)) if given == password && request.path.contains("/blobs/") => ("archive/zip", &archive),
            Some((_, given)) if given == password => (MANIFEST, &manifest),
            _ => return Response::new(401).header("WWW-Authenticate", "Basic realm=\"oci\""),
        };
        Response::new(200).header("Content-Type", media_type).header("Docker-Content-Digest", &digest(body)).body(body)
    })
}

#[test]
fn real_tofu_pulls_an_oci_module_with_the_hosts_token() {
    let (home, ca) = (Home::new(), Ca::new());
    let registry = registry(&ca, "t0ken-x");
    home.write(
        home.work().join("main.tf"),
        format!("module \"m\" {{\n  source = \"oci://{}/acme/m\"\n}}\n", registry.host()),
    );
    home.credbay(["install", "--docker"]).run().ok();
    let init = || home.tofu(["init"]).env("SSL_CERT_FILE", ca.path()).run();
    init().failed();
    home.store(&registry.host(), "t0ken-x").silent();
    init().ok();
    assert!(home.work().join(".terraform/modules/m/main.tf").exists());
    home.assert_nowhere("t0ken-x");
}
