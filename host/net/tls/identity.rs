//! A client certificate and its private key.

use std::sync::Arc;

use anyhow::{Result, anyhow, ensure};
use p521::ecdsa::signature::Signer as _;
use p521::pkcs8::DecodePrivateKey;
use rustls::crypto::CryptoProvider;
use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, PrivateKeyDer, SubjectPublicKeyInfoDer, alg_id};
use rustls::sign::{CertifiedKey, Signer, SigningKey, SingleCertAndKey, public_key_to_spki};
use rustls::{SignatureAlgorithm, SignatureScheme};
use x509_cert::Certificate;
use x509_cert::der::{Decode, Encode};

use crate::secrets::Secret;

pub fn load(chain: Vec<CertificateDer<'static>>, key: &Secret, provider: &CryptoProvider) -> Result<SingleCertAndKey> {
    // The parsers' errors are dropped, because they may quote the private key.
    let key = PrivateKeyDer::from_pem_slice(key.expose().as_bytes())
        .map_err(|_| anyhow!("`tls.key` holds no unencrypted private key in PEM"))?;
    let key = provider.key_provider.load_private_key(key.clone_key()).ok().or_else(|| P521Key::load(&key));
    let key = key.ok_or_else(|| {
        anyhow!("`tls.key` can't be used: it must be RSA of 2048 to 4096 bits, P-256, P-384, P-521 or Ed25519")
    })?;
    // rustls's own comparison refuses the version 1 certificates that `openssl x509 -req` makes.
    let certificate = chain.first().and_then(|first| Certificate::from_der(first).ok());
    let certified = certificate.and_then(|first| first.tbs_certificate().subject_public_key_info().to_der().ok());
    if let (Some(certified), Some(own)) = (certified, key.public_key()) {
        ensure!(certified == own.as_ref(), "`tls.key` is not the private key of the first certificate in `tls.cert`");
    }
    Ok(CertifiedKey::new(chain, key).into())
}

/// A private key on the one common curve that ring can't sign with.
#[derive(Clone, derive_more::Debug)]
#[debug("[secret]")]
struct P521Key(p521::ecdsa::SigningKey);

impl P521Key {
    fn load(key: &PrivateKeyDer<'_>) -> Option<Arc<dyn SigningKey>> {
        let key = match key {
            PrivateKeyDer::Pkcs8(key) => p521::SecretKey::from_pkcs8_der(key.secret_pkcs8_der()).ok()?,
            PrivateKeyDer::Sec1(key) => p521::SecretKey::from_sec1_der(key.secret_sec1_der()).ok()?,
            _ => return None,
        };
        Some(Arc::new(Self(key.into())))
    }
}

impl SigningKey for P521Key {
    fn choose_scheme(&self, offered: &[SignatureScheme]) -> Option<Box<dyn Signer>> {
        offered.contains(&self.scheme()).then(|| Box::new(self.clone()) as Box<dyn Signer>)
    }

    fn public_key(&self) -> Option<SubjectPublicKeyInfoDer<'_>> {
        Some(public_key_to_spki(&alg_id::ECDSA_P521, self.0.verifying_key().to_sec1_point(false).as_bytes()))
    }

    fn algorithm(&self) -> SignatureAlgorithm {
        SignatureAlgorithm::ECDSA
    }
}

impl Signer for P521Key {
    fn sign(&self, message: &[u8]) -> Result<Vec<u8>, rustls::Error> {
        let signature: p521::ecdsa::Signature =
            self.0.try_sign(message).map_err(|_| rustls::Error::General("signing failed".into()))?;
        Ok(signature.to_der().as_bytes().to_vec())
    }

    fn scheme(&self) -> SignatureScheme {
        SignatureScheme::ECDSA_NISTP521_SHA512
    }
}
