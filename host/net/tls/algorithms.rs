//! The signature algorithms that a server may use: ring's, and the ECDSA variants that Go and Java accept besides.

use std::sync::OnceLock;

use p256::ecdsa::signature::hazmat::PrehashVerifier;
use rustls::SignatureScheme;
use rustls::crypto::{CryptoProvider, WebPkiSupportedAlgorithms};
use rustls::pki_types::{AlgorithmIdentifier, InvalidSignature, SignatureVerificationAlgorithm, alg_id};
use sha2::{Digest, Sha256, Sha384, Sha512};

#[derive(Clone, Copy, Debug)]
enum Curve {
    P256,
    P384,
    P521,
}

#[derive(Clone, Copy, Debug)]
enum Hash {
    Sha256,
    Sha384,
    Sha512,
}

#[derive(Debug)]
struct Ecdsa(Curve, Hash);

/// Every pair of a curve and a hash that ring lacks. TLS 1.3 uses only the first entry of a scheme, so the order counts.
static ADDED: [(SignatureScheme, Ecdsa); 5] = [
    (SignatureScheme::ECDSA_NISTP521_SHA512, Ecdsa(Curve::P521, Hash::Sha512)),
    (SignatureScheme::ECDSA_NISTP521_SHA512, Ecdsa(Curve::P384, Hash::Sha512)),
    (SignatureScheme::ECDSA_NISTP521_SHA512, Ecdsa(Curve::P256, Hash::Sha512)),
    (SignatureScheme::ECDSA_NISTP384_SHA384, Ecdsa(Curve::P521, Hash::Sha384)),
    (SignatureScheme::ECDSA_NISTP256_SHA256, Ecdsa(Curve::P521, Hash::Sha256)),
];

pub fn provider() -> CryptoProvider {
    // The other provider adds post-quantum key exchange, at the price of a large C library to build.
    #[allow(deprecated)]
    rustls::crypto::ring::default_provider()
}

pub fn signature_algorithms() -> &'static [&'static dyn SignatureVerificationAlgorithm] {
    supported().all
}

pub fn supported() -> WebPkiSupportedAlgorithms {
    static SUPPORTED: OnceLock<WebPkiSupportedAlgorithms> = OnceLock::new();
    *SUPPORTED.get_or_init(|| {
        let ring = provider().signature_verification_algorithms;
        let mut all = ring.all.to_vec();
        let mut schemes: Vec<_> = ring.mapping.iter().map(|(scheme, known)| (*scheme, known.to_vec())).collect();
        for (scheme, algorithm) in &ADDED {
            all.push(algorithm);
            match schemes.iter_mut().find(|(other, _)| other == scheme) {
                Some((_, known)) => known.push(algorithm),
                None => schemes.push((*scheme, vec![algorithm])),
            }
        }
        let mapping: Vec<_> = schemes.into_iter().map(|(scheme, known)| (scheme, &*known.leak())).collect();
        WebPkiSupportedAlgorithms { all: all.leak(), mapping: mapping.leak() }
    })
}

impl SignatureVerificationAlgorithm for Ecdsa {
    fn verify_signature(&self, key: &[u8], message: &[u8], signature: &[u8]) -> Result<(), InvalidSignature> {
        let digest = match self.1 {
            Hash::Sha256 => Sha256::digest(message).to_vec(),
            Hash::Sha384 => Sha384::digest(message).to_vec(),
            Hash::Sha512 => Sha512::digest(message).to_vec(),
        };
        macro_rules! verify {
            ($curve:ident) => {
                $curve::ecdsa::VerifyingKey::from_sec1_bytes(key)
                    .and_then(|key| key.verify_prehash(&digest, &$curve::ecdsa::Signature::from_der(signature)?))
            };
        }
        let verified = match self.0 {
            Curve::P256 => verify!(p256),
            Curve::P384 => verify!(p384),
            Curve::P521 => verify!(p521),
        };
        verified.map_err(|_| InvalidSignature)
    }

    fn public_key_alg_id(&self) -> AlgorithmIdentifier {
        match self.0 {
            Curve::P256 => alg_id::ECDSA_P256,
            Curve::P384 => alg_id::ECDSA_P384,
            Curve::P521 => alg_id::ECDSA_P521,
        }
    }

    fn signature_alg_id(&self) -> AlgorithmIdentifier {
        match self.1 {
            Hash::Sha256 => alg_id::ECDSA_SHA256,
            Hash::Sha384 => alg_id::ECDSA_SHA384,
            Hash::Sha512 => alg_id::ECDSA_SHA512,
        }
    }
}
