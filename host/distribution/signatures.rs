//! The signatures of a fetched plugin, kept beside it so that they can be verified again with no network.
//!
//! Nothing in the file is trusted: each check goes from the public key to the signature, the manifest and the plugin's
//! SHA-256.

use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail, ensure};
use serde::{Deserialize, Serialize};

use super::PublicKey;
use super::cosign::{MAX_SIGNATURES, Signature, Verdict};
use crate::platform::files::{self, Durability};

const VERSION: u32 = 1;
const MAX_FILE: usize = 32 << 20;

#[derive(Serialize, Deserialize)]
pub struct Signatures {
    version: u32,
    #[serde(default)]
    signatures: Vec<Signature>,
}

impl Signatures {
    pub(super) fn new(signatures: Vec<Signature>) -> Self {
        Self { version: VERSION, signatures }
    }

    /// Reads what is kept beside a plugin's file. If nothing is, the plugin has no signature.
    pub fn beside(plugin: &Path) -> Result<Self> {
        let path = Self::path(plugin);
        let Some(bytes) = files::read(&path, MAX_FILE)? else { return Ok(Self::new(Vec::new())) };
        let kept = serde_json::from_slice::<Self>(&bytes).ok();
        let kept = kept.with_context(|| format!("{} is damaged; run `credbay plugin sync`", path.display()))?;
        ensure!(kept.version == VERSION, "{} is from a later credbay; run `credbay plugin sync`", path.display());
        Ok(kept)
    }

    /// Adds to what is kept beside a plugin's file, since another store may have the same build from another publisher.
    pub fn keep_beside(&self, plugin: &Path) -> Result<()> {
        let mut all = Self::new(self.signatures.clone());
        if let Ok(old) = Self::beside(plugin) {
            all.signatures.extend(old.signatures.into_iter().filter(|old| !self.signatures.contains(old)));
        }
        all.signatures.truncate(2 * MAX_SIGNATURES);
        files::write_private(&Self::path(plugin), &serde_json::to_vec_pretty(&all)?, Durability::Synced)
    }

    /// Succeeds only if `key` signed the plugin with this SHA-256.
    pub fn verify(&self, sha256: &str, key: &PublicKey) -> Result<()> {
        let mut best = None;
        for signature in &self.signatures {
            best = best.max(Some(signature.verdict(sha256, key)));
            if best == Some(Verdict::Signed) {
                return Ok(());
            }
        }
        bail!(match best {
            None => "it is not signed: it has no cosign signature",
            Some(Verdict::OtherArtifact) => "it is not signed: the signature by that signing key is for another build",
            Some(Verdict::Attestation) =>
                "it is not signed: that signing key made only an attestation, which is no signature",
            Some(_) => "it is not signed by that signing key: its signature is by another signing key, or was changed",
        })
    }

    fn path(plugin: &Path) -> PathBuf {
        plugin.with_extension("signatures.json")
    }
}
