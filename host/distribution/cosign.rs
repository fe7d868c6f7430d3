//! cosign's signatures: where a registry keeps them, and what each layout signs.

use anyhow::Result;
use data_encoding::BASE64;
use serde::{Deserialize, Serialize};
use serde_json::Value;

use super::{Descriptor, Manifest, PublicKey, Repository};

/// A signature is about a kilobyte. Anything larger than this is an attestation, and isn't fetched.
pub const MAX_SIZE: usize = 64 << 10;
/// At most this many signatures of one build are looked at.
pub const MAX_SIGNATURES: usize = 64;
/// Scanners add reports to an artifact, among which its signatures must be found.
const MAX_REFERRERS: usize = 500;

const BUNDLE_TYPE: &str = "application/vnd.dev.sigstore.bundle";
const STATEMENT_TYPE: &str = "application/vnd.in-toto+json";
const SIGNING_PREDICATE: &str = "https://sigstore.dev/cosign/sign/v1";
const LEGACY_TYPE: &str = "application/vnd.dev.cosign.simplesigning.v1+json";
const LEGACY_ANNOTATION: &str = "dev.cosignproject.cosign/signature";
const LEGACY_PURPOSE: &str = "cosign container image signature";

/// `manifest` is the artifact's exact text, which ties the payload to the component. The rest is in base64.
#[derive(Clone, PartialEq, Eq, Serialize, Deserialize)]
#[serde(tag = "layout", rename_all = "lowercase")]
pub enum Signature {
    Bundle {
        manifest: String,
        payload: String,
        signature: String,
    },
    Legacy {
        manifest: String,
        payload: String,
        signature: String,
    },
    /// From `cosign sign-blob`, which signs the file itself.
    File {
        signature: String,
    },
}

/// What a signature proves, from least to most.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Verdict {
    OtherKey,
    OtherArtifact,
    Attestation,
    Signed,
}

impl Signature {
    /// Reads the bundle that `cosign sign-blob` writes.
    pub fn of_file(bundle: &[u8]) -> Option<Self> {
        Some(Self::File { signature: json(bundle)["messageSignature"]["signature"].as_str()?.to_owned() })
    }

    pub fn verdict(&self, sha256: &str, key: &PublicKey) -> Verdict {
        let decoded = |text: &str| BASE64.decode(text.as_bytes()).unwrap_or_default();
        let (manifest, payload, signature) = match self {
            Self::File { signature } if key.signed_file(sha256, &decoded(signature)) => return Verdict::Signed,
            Self::File { .. } => return Verdict::OtherKey,
            Self::Bundle { manifest, payload, signature } | Self::Legacy { manifest, payload, signature } => {
                (manifest, decoded(payload), decoded(signature))
            }
        };
        let is_bundle = matches!(self, Self::Bundle { .. });
        // A bundle is a DSSE envelope, whose signature covers the payload's type and length too.
        let prefix = format!("DSSEv1 {} {STATEMENT_TYPE} {} ", STATEMENT_TYPE.len(), payload.len());
        let prefix = if is_bundle { prefix.as_bytes() } else { &[] };
        if !key.signed(&[prefix, &payload].concat(), &signature) {
            return Verdict::OtherKey;
        }
        let Some(manifest) = Manifest::parse(manifest.as_bytes()).ok().filter(|manifest| manifest.holds(sha256)) else {
            return Verdict::OtherArtifact;
        };
        let (claim, digest) = (json(&payload), manifest.sha256());
        let (is_about_it, is_signing) = if is_bundle {
            let mut subjects = claim["subject"].as_array().into_iter().flatten();
            (subjects.any(|subject| subject["digest"]["sha256"] == digest), claim["predicateType"] == SIGNING_PREDICATE)
        } else {
            let claim = &claim["critical"];
            (claim["image"]["docker-manifest-digest"] == format!("sha256:{digest}"), claim["type"] == LEGACY_PURPOSE)
        };
        match (is_about_it, is_signing) {
            (false, _) => Verdict::OtherArtifact,
            (true, false) => Verdict::Attestation,
            (true, true) => Verdict::Signed,
        }
    }
}

/// Adds the artifact's signatures in the bundle layout to `found`.
pub fn find_bundles(repository: &mut Repository, artifact: &Manifest, found: &mut Vec<Signature>) -> Result<()> {
    // cosign gives the index's entries the wrong artifact type, so each manifest must be read.
    for digest in repository.referrers(&artifact.sha256())?.iter().rev().take(MAX_REFERRERS) {
        let Some(referrer) = repository.manifest(&format!("sha256:{digest}"))? else { continue };
        let Some(layer) = small_layers(&referrer, BUNDLE_TYPE).next() else { continue };
        let bundle = json(&repository.blob(layer.sha256()?, MAX_SIZE, None)?.unwrap_or_default());
        let envelope = &bundle["dsseEnvelope"];
        let signatures = envelope["signatures"].as_array().into_iter().flatten();
        found.extend(signatures.take(MAX_SIGNATURES).filter_map(|entry| {
            let (payload, signature) = (envelope["payload"].as_str()?.to_owned(), entry["sig"].as_str()?.to_owned());
            Some(Signature::Bundle { manifest: artifact.text.clone(), payload, signature })
        }));
        found.truncate(MAX_SIGNATURES);
    }
    Ok(())
}

/// Adds the artifact's signatures in the legacy layout to `found`.
pub fn find_legacy(repository: &mut Repository, artifact: &Manifest, found: &mut Vec<Signature>) -> Result<()> {
    let Some(list) = repository.manifest(&format!("sha256-{}.sig", artifact.sha256()))? else { return Ok(()) };
    for layer in small_layers(&list, LEGACY_TYPE).rev().take(MAX_SIGNATURES) {
        let Some(signature) = layer.annotation(LEGACY_ANNOTATION).map(str::to_owned) else { continue };
        let payload = BASE64.encode(&repository.blob(layer.sha256()?, MAX_SIZE, None)?.unwrap_or_default());
        found.push(Signature::Legacy { manifest: artifact.text.clone(), payload, signature });
    }
    Ok(())
}

fn small_layers<'a>(manifest: &'a Manifest, kind: &'a str) -> impl DoubleEndedIterator<Item = &'a Descriptor> {
    manifest.layers().iter().filter(move |layer| layer.media_type.starts_with(kind) && layer.size <= MAX_SIZE as u64)
}

/// Gives null for what isn't JSON, in which no field is found.
fn json(bytes: &[u8]) -> Value {
    serde_json::from_slice(bytes).unwrap_or_default()
}
