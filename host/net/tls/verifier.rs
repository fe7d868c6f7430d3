//! Decides whether a server's certificate is trusted. webpki does the work, and this adds the rules in which Go differs:
//!
//! - A certificate that is itself among the roots needs no issuer.
//! - A server's certificate may be marked as a CA's, as `openssl req -x509` marks it by default.
//! - A root vouches for others only if it is a CA's, and within its dates, its path length and its purposes.
//! - A CA's key usage, if it has one, must allow signing certificates, and a root has no unknown critical extension.
//! - A wildcard may stand before a single label, as in `*.vault-internal`.

use rustls::client::danger::{HandshakeSignatureValid, ServerCertVerified, ServerCertVerifier};
use rustls::crypto::{WebPkiSupportedAlgorithms, verify_tls12_signature, verify_tls13_signature};
use rustls::pki_types::{
    AlgorithmIdentifier, CertificateDer, InvalidSignature, ServerName, SignatureVerificationAlgorithm, UnixTime,
};
use rustls::{DigitallySignedStruct, SignatureScheme};
use webpki::{EndEntityCert, Error, ExtendedKeyUsageValidator, KeyPurposeIdIter, VerifiedPath};
use x509_cert::der::oid::AssociatedOid;
use x509_cert::der::{AnyRef, Decode, Encode, Reader, SliceReader};
use x509_cert::ext::pkix::name::GeneralName;
use x509_cert::ext::pkix::{BasicConstraints, ExtendedKeyUsage, KeyUsage, SubjectAltName};
use x509_cert::{Certificate, Version};

use super::{Roots, errors, extensions};

#[derive(Debug)]
pub struct Verifier {
    pub roots: Roots,
    pub algorithms: WebPkiSupportedAlgorithms,
}

impl Verifier {
    fn verify(
        &self,
        leaf: &CertificateDer<'_>,
        intermediates: &[CertificateDer<'_>],
        name: &ServerName<'_>,
        now: UnixTime,
    ) -> Result<(), Error> {
        let parsed = EndEntityCert::try_from(leaf)?;
        let mut error = Error::UnknownIssuer;
        for roots in self.roots.sets().filter(|roots| !roots.is_empty()) {
            match self.verify_trust(leaf, intermediates, roots, now) {
                Ok(()) => {
                    let named = parsed.verify_is_valid_for_subject_name(name);
                    return named.or_else(|error| if has_short_wildcard(leaf, name) { Ok(()) } else { Err(error) });
                }
                Err(Error::UnknownIssuer) => {}
                Err(more_telling) => error = more_telling,
            }
        }
        Err(error)
    }

    fn verify_trust(
        &self,
        leaf: &CertificateDer<'_>,
        intermediates: &[CertificateDer<'_>],
        roots: &[CertificateDer<'_>],
        now: UnixTime,
    ) -> Result<(), Error> {
        // webpki refuses a leaf with the CA flag, so it gets a copy without. The issuer's signature is
        // still checked over the bytes that the server sent.
        let copy = without_ca_flag(leaf).map_or_else(|| leaf.clone(), CertificateDer::from);
        let (copied, original) = (signed_part(&copy)?, signed_part(leaf)?);
        let wrapped: Vec<_> =
            self.algorithms.all.iter().map(|&inner| OverOriginal { inner, copied, original }).collect();
        let algorithms: Vec<_> = wrapped.iter().map(|one| one as &dyn SignatureVerificationAlgorithm).collect();
        let end_entity = EndEntityCert::try_from(&copy)?;

        if roots.contains(leaf) {
            check_dates(&parse(leaf)?, now)?;
            // With no roots to try, webpki checks the certificate's own properties and then finds no issuer.
            return match end_entity.verify_for_usage(&algorithms, &[], &[], now, ServerPurpose, None, None) {
                Ok(_) | Err(Error::UnknownIssuer) => Ok(()),
                Err(error) => Err(error),
            };
        }
        let (anchors, certificates): (Vec<_>, Vec<_>) =
            roots.iter().filter_map(|root| Some((webpki::anchor_from_trusted_cert(root).ok()?, root))).unzip();
        let check_path = |path: &VerifiedPath<'_>| {
            path.intermediate_certificates().try_for_each(|issuer| check_signs_certificates(&parse(&issuer.der())?))?;
            // A renewed root has the name and public key of the expired one, and either may come first.
            let same = anchors.iter().zip(&certificates).filter(|(anchor, _)| *anchor == path.anchor());
            let depth = path.intermediate_certificates().count();
            same.map(|(_, root)| check_root(root, depth, now)).reduce(Result::or).unwrap_or(Err(Error::UnknownIssuer))
        };
        end_entity
            .verify_for_usage(&algorithms, &anchors, intermediates, now, ServerPurpose, None, Some(&check_path))
            .map(drop)
    }
}

impl ServerCertVerifier for Verifier {
    fn verify_server_cert(
        &self,
        leaf: &CertificateDer<'_>,
        intermediates: &[CertificateDer<'_>],
        name: &ServerName<'_>,
        _ocsp_response: &[u8],
        now: UnixTime,
    ) -> Result<ServerCertVerified, rustls::Error> {
        let sent = || [leaf].into_iter().chain(intermediates);
        let unsupported = || extensions::unsupported(sent(), self.roots.sets().flatten());
        self.verify(leaf, intermediates, name, now).map_err(|error| errors::rejection(error, unsupported))?;
        Ok(ServerCertVerified::assertion())
    }

    fn verify_tls12_signature(
        &self,
        message: &[u8],
        leaf: &CertificateDer<'_>,
        signature: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, rustls::Error> {
        verify_tls12_signature(message, leaf, signature, &self.algorithms)
    }

    fn verify_tls13_signature(
        &self,
        message: &[u8],
        leaf: &CertificateDer<'_>,
        signature: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, rustls::Error> {
        verify_tls13_signature(message, leaf, signature, &self.algorithms)
    }

    fn supported_verify_schemes(&self) -> Vec<SignatureScheme> {
        self.algorithms.supported_schemes()
    }
}

/// webpki takes any root for a CA without limits, so the private key of a trusted server could otherwise vouch for
/// other servers. `depth` is the number of intermediates below the root.
fn check_root(root: &CertificateDer<'_>, depth: usize, now: UnixTime) -> Result<(), Error> {
    let root = parse(root)?;
    let fields = root.tbs_certificate();
    let constraints = fields.get_extension::<BasicConstraints>().map_err(|_| Error::BadDer)?;
    let purposes = fields.get_extension::<ExtendedKeyUsage>().map_err(|_| Error::BadDer)?;
    // A version 1 certificate has no extensions in which to say that it is a CA's.
    let is_ca = constraints.as_ref().map_or(fields.version() == Version::V1, |(_, constraints)| constraints.ca);
    if !is_ca {
        return Err(Error::EndEntityUsedAsCa);
    }
    check_signs_certificates(&root)?;
    if extensions::unknown_to_go(&root).is_some() {
        return Err(Error::UnsupportedCriticalExtension);
    }
    let max_depth = constraints.and_then(|(_, constraints)| constraints.path_len_constraint);
    if max_depth.is_some_and(|max_depth| depth > usize::from(max_depth)) {
        return Err(Error::PathLenConstraintViolated);
    }
    let purposes = purposes.iter().flat_map(|(_, purposes)| &purposes.0);
    check_purposes(purposes.map(|purpose| purpose.arcs().map(|arc| arc as usize).collect()).collect())?;
    check_dates(&root, now)
}

fn parse(der: &[u8]) -> Result<Certificate, Error> {
    Certificate::from_der(der).map_err(|_| Error::BadDer)
}

fn check_signs_certificates(issuer: &Certificate) -> Result<(), Error> {
    let usage = issuer.tbs_certificate().get_extension::<KeyUsage>().map_err(|_| Error::BadDer)?;
    if usage.is_none_or(|(_, usage)| usage.key_cert_sign()) { Ok(()) } else { Err(Error::EndEntityUsedAsCa) }
}

/// Whether the name has two labels, and the certificate a wildcard for the first. webpki passes over such a wildcard.
fn has_short_wildcard(leaf: &[u8], name: &ServerName<'_>) -> bool {
    let ServerName::DnsName(name) = name else { return false };
    let Some((_, parent)) = name.as_ref().split_once('.').filter(|(_, parent)| !parent.contains('.')) else {
        return false;
    };
    let names = parse(leaf).ok().and_then(|leaf| leaf.tbs_certificate().get_extension::<SubjectAltName>().ok()?);
    let wildcard = format!("*.{parent}");
    let is_wildcard = |name: &GeneralName| matches!(name, GeneralName::DnsName(text) if text.as_str().eq_ignore_ascii_case(&wildcard));
    names.is_some_and(|(_, names)| names.0.iter().any(is_wildcard))
}

fn check_dates(certificate: &Certificate, time: UnixTime) -> Result<(), Error> {
    let validity = certificate.tbs_certificate().validity();
    let [not_before, not_after] =
        [validity.not_before, validity.not_after].map(|date| UnixTime::since_unix_epoch(date.to_unix_duration()));
    if time < not_before {
        Err(Error::CertNotValidYet { time, not_before })
    } else if time > not_after {
        Err(Error::CertExpired { time, not_after })
    } else {
        Ok(())
    }
}

/// The certificate with its CA flag cleared and every other byte as it was, or `None` if the flag isn't set.
fn without_ca_flag(der: &[u8]) -> Option<Vec<u8>> {
    let certificate = Certificate::from_der(der).ok()?;
    let extensions = certificate.tbs_certificate().extensions()?;
    let extension = extensions.iter().find(|extension| extension.extn_id == BasicConstraints::OID)?;
    let value = extension.extn_value.as_bytes();
    // The value is a SEQUENCE and its length, then the flag as a BOOLEAN of one byte.
    let [0x30, _, 0x01, 0x01, 0xff, after_flag @ ..] = value else { return None };
    let encoded = extension.to_der().ok()?;
    let end = der.windows(encoded.len()).position(|window| window == encoded)? + encoded.len();
    let mut copy = der.to_vec();
    copy[end - after_flag.len() - 1] = 0;
    Some(copy)
}

/// The part of a certificate that its issuer signed.
fn signed_part(der: &[u8]) -> Result<&[u8], Error> {
    AnyRef::from_der(der).and_then(|whole| SliceReader::new(whole.value())?.tlv_bytes()).map_err(|_| Error::BadDer)
}

/// An algorithm that verifies `original` where it is asked to verify `copied`.
#[derive(Debug)]
struct OverOriginal<'a> {
    inner: &'a dyn SignatureVerificationAlgorithm,
    copied: &'a [u8],
    original: &'a [u8],
}

impl SignatureVerificationAlgorithm for OverOriginal<'_> {
    fn verify_signature(&self, key: &[u8], message: &[u8], signature: &[u8]) -> Result<(), InvalidSignature> {
        self.inner.verify_signature(key, if message == self.copied { self.original } else { message }, signature)
    }

    fn public_key_alg_id(&self) -> AlgorithmIdentifier {
        self.inner.public_key_alg_id()
    }

    fn signature_alg_id(&self) -> AlgorithmIdentifier {
        self.inner.signature_alg_id()
    }
}

struct ServerPurpose;

impl ExtendedKeyUsageValidator for ServerPurpose {
    fn validate(&self, purposes: KeyPurposeIdIter<'_, '_>) -> Result<(), Error> {
        check_purposes(purposes.map(|purpose| Ok(purpose?.to_decoded_oid())).collect::<Result<_, Error>>()?)
    }
}

/// Accepts the extended key usage of a certificate that is for servers, or for any purpose, or that names none.
fn check_purposes(purposes: Vec<Vec<usize>>) -> Result<(), Error> {
    const SERVER: &[usize] = &[1, 3, 6, 1, 5, 5, 7, 3, 1];
    const ANY: &[usize] = &[2, 5, 29, 37, 0];
    let is_for_servers = purposes.is_empty() || purposes.iter().any(|purpose| purpose == SERVER || purpose == ANY);
    // webpki's error for a wrong purpose can't be made outside it, and this one has the same remedy.
    if is_for_servers { Ok(()) } else { Err(Error::EmptyEkuExtension) }
}
