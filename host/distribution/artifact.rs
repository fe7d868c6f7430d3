//! OCI manifests, and the standard artifact for a WebAssembly component.

use std::collections::BTreeMap;
use std::time::SystemTime;

use anyhow::{Context, Result, bail};
use serde::Deserialize;
use serde_json::json;

use super::location::sha256_of;
use crate::secrets::cipher;

pub const MANIFEST_TYPE: &str = "application/vnd.oci.image.manifest.v1+json";
pub const INDEX_TYPE: &str = "application/vnd.oci.image.index.v1+json";
const CONFIG_TYPE: &str = "application/vnd.wasm.config.v0+json";
const LAYER_TYPE: &str = "application/wasm";
const TITLE: &str = "org.opencontainers.image.title";

/// A manifest, which has `layers`, or an index, which has `manifests`.
#[derive(Deserialize)]
pub struct Manifest {
    layers: Option<Vec<Descriptor>>,
    manifests: Option<Vec<Descriptor>>,
    /// The exact text, which is what a digest and a signature cover.
    #[serde(skip)]
    pub text: String,
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Descriptor {
    #[serde(default)]
    pub media_type: String,
    digest: String,
    pub size: u64,
    annotations: Option<BTreeMap<String, String>>,
}

impl Manifest {
    pub fn parse(bytes: &[u8]) -> Result<Self> {
        let parsed = str::from_utf8(bytes).ok().and_then(|text| Some((text, serde_json::from_str(text).ok()?)));
        let (text, manifest): (_, Self) = parsed.context("the answer is not an OCI manifest")?;
        Ok(Self { text: text.to_owned(), ..manifest })
    }

    pub fn sha256(&self) -> String {
        cipher::sha256(self.text.as_bytes())
    }

    pub fn layers(&self) -> &[Descriptor] {
        self.layers.as_deref().unwrap_or_default()
    }

    pub fn manifests(&self) -> &[Descriptor] {
        self.manifests.as_deref().unwrap_or_default()
    }

    /// The layer that is the component. A bare `oras push` gives it another type, and the file's name as its title.
    pub fn plugin(&self) -> Result<&Descriptor> {
        let is_wasm = |layer: &Descriptor| {
            layer.media_type == LAYER_TYPE || layer.annotation(TITLE).is_some_and(|title| title.ends_with(".wasm"))
        };
        match self.layers() {
            [layer] if is_wasm(layer) => Ok(layer),
            _ => bail!("it is not a WebAssembly artifact, which has exactly one layer, of the type {LAYER_TYPE}"),
        }
    }

    /// Whether it is an artifact of the component with this SHA-256.
    pub fn holds(&self, sha256: &str) -> bool {
        self.plugin().and_then(Descriptor::sha256).is_ok_and(|found| found == sha256)
    }
}

impl Descriptor {
    pub fn sha256(&self) -> Result<&str> {
        sha256_of(&self.digest).context("the registry's manifest can't be used")
    }

    pub fn annotation(&self, name: &str) -> Option<&str> {
        self.annotations.as_ref()?.get(name).map(String::as_str)
    }
}

/// What an artifact says about its component.
pub struct Metadata {
    pub name: String,
    pub version: String,
    pub summary: String,
    pub imports: Vec<String>,
    pub exports: Vec<String>,
}

/// The config and the manifest of a component's artifact.
pub fn describe(component: &[u8], metadata: &Metadata) -> (String, String) {
    let digest = |bytes: &[u8]| format!("sha256:{}", cipher::sha256(bytes));
    let (layer, created) = (digest(component), humantime::format_rfc3339_seconds(SystemTime::now()).to_string());
    let config = json!({
        "created": created,
        "architecture": "wasm",
        "os": "wasip2",
        "layerDigests": [layer],
        "component": { "exports": metadata.exports, "imports": metadata.imports },
    })
    .to_string();
    // `oras pull` makes a file of this name.
    let file = metadata.name.replace(|c: char| !c.is_ascii_alphanumeric(), "-") + ".wasm";
    let manifest = json!({
        "schemaVersion": 2,
        "mediaType": MANIFEST_TYPE,
        "config": { "mediaType": CONFIG_TYPE, "digest": digest(config.as_bytes()), "size": config.len() },
        "layers": [{ "mediaType": LAYER_TYPE, "digest": layer, "size": component.len(), "annotations": { TITLE: file } }],
        "annotations": {
            "org.opencontainers.image.created": created,
            "org.opencontainers.image.version": metadata.version,
            "org.opencontainers.image.description": metadata.summary,
        },
    });
    (config, manifest.to_string())
}
