//! A publisher's public key, as `cosign generate-key-pair` writes it.

use anyhow::{Result, anyhow};
use data_encoding::{BASE64, HEXLOWER};
use p256::ecdsa::signature::hazmat::PrehashVerifier;
use p256::ecdsa::{Signature, VerifyingKey};
use p256::pkcs8::DecodePublicKey;
use rustls::pki_types::SubjectPublicKeyInfoDer;
use rustls::pki_types::pem::PemObject;
use webpki::RawPublicKeyEntity;

use crate::net;

#[derive(Clone, PartialEq, Eq)]
pub struct PublicKey(SubjectPublicKeyInfoDer<'static>);

impl PublicKey {
    /// No error quotes the text, which may be the private key by mistake.
    pub fn from_pem(text: &str) -> Result<Self> {
        let key = SubjectPublicKeyInfoDer::from_pem_slice(text.as_bytes()).ok();
        key.filter(|key| RawPublicKeyEntity::try_from(key).is_ok()).map(Self).ok_or_else(|| {
            anyhow!(match text.contains("PRIVATE KEY") {
                true => "it is a private key: give the public one, such as cosign.pub",
                false => "it holds no public key in PEM, as cosign.pub does",
            })
        })
    }

    pub fn to_pem(&self) -> String {
        format!("-----BEGIN PUBLIC KEY-----\n{}\n-----END PUBLIC KEY-----\n", BASE64.encode(&self.0))
    }

    /// cosign names no algorithm, so each one that fits the public key is tried.
    pub(super) fn signed(&self, message: &[u8], signature: &[u8]) -> bool {
        RawPublicKeyEntity::try_from(&self.0).is_ok_and(|key| {
            net::signature_algorithms()
                .iter()
                .any(|&algorithm| key.verify_signature(algorithm, message, signature).is_ok())
        })
    }

    /// Whether this public key verifies a signature of the file with this SHA-256. It works for P-256, which is
    /// cosign's default.
    pub(super) fn signed_file(&self, sha256: &str, signature: &[u8]) -> bool {
        let parts = (VerifyingKey::from_public_key_der(&self.0), HEXLOWER.decode(sha256.as_bytes()));
        let ((Ok(key), Ok(digest)), Ok(signature)) = (parts, Signature::from_der(signature)) else { return false };
        key.verify_prehash(&digest, &signature).is_ok()
    }
}
