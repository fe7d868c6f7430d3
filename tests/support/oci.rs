//! A private OCI registry that has one module, under any name.

use data_encoding::HEXLOWER;
use serde_json::json;
use sha2::{Digest, Sha256};

use super::{Ca, Response, Server, module_archive};

const MANIFEST: &str = "application/vnd.oci.image.manifest.v1+json";
const ARCHIVE: &str = "archive/zip";

/// It answers only to this login.
pub fn oci_registry(ca: &Ca, username: &str, password: &str) -> Server {
    let (login, archive) = (Some((username.to_owned(), password.to_owned())), module_archive());
    let manifest = json!({
        "schemaVersion": 2,
        "mediaType": MANIFEST,
        "artifactType": "application/vnd.opentofu.modulepkg",
        "config": { "mediaType": "application/vnd.oci.empty.v1+json", "digest": digest(b"{}"), "size": 2 },
        "layers": [{ "mediaType": ARCHIVE, "digest": digest(&archive), "size": archive.len() }],
    });
    let manifest = manifest.to_string().into_bytes();
    Server::https(ca, move |request| {
        if request.basic() != login {
            return Response::new(401).header("WWW-Authenticate", "Basic realm=\"oci\"");
        }
        let (media_type, body) =
            if request.path.contains("/blobs/") { (ARCHIVE, &archive) } else { (MANIFEST, &manifest) };
        Response::new(200).header("Content-Type", media_type).header("Docker-Content-Digest", &digest(body)).body(body)
    })
}

fn digest(bytes: &[u8]) -> String {
    format!("sha256:{}", HEXLOWER.encode(&Sha256::digest(bytes)))
}
