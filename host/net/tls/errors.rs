//! Why TLS failed, in words. The libraries' own messages are the names of their variants.

use std::io;
use std::sync::Arc;

use rustls::{AlertDescription, CertificateError, OtherError};

use crate::net::{Error, ErrorCode};

const UNSUPPORTED: &str = "uses a public key or a signature that is too weak or unknown: RSA needs 2048 bits or more, ECDSA P-256, P-384 or P-521, and SHA-1 is refused";

/// What is wrong with a certificate, as the end of a sentence about it.
#[derive(Debug, derive_more::Display, derive_more::Error)]
struct Rejection(#[error(not(source))] String);

/// Carries the verifier's reason through rustls to `as_tls_error`. `unsupported` names an extension that may be the cause.
pub fn rejection(error: webpki::Error, unsupported: impl FnOnce() -> Option<String>) -> rustls::Error {
    use webpki::Error::*;
    let may_be_unsupported =
        matches!(error, UnsupportedCriticalExtension | NameConstraintViolation | UnsupportedNameType);
    let extension = may_be_unsupported.then(unsupported).flatten();
    let reason = match error {
        UnknownIssuer => "is untrusted: name the CA that signed it in the store's `tls.ca`",
        InvalidSignatureForPublicKey => {
            "is untrusted: the trusted CA of that name didn't sign it, or has an RSA key of under 2048 bits; \
             name the right CA in the store's `tls.ca`"
        }
        CertExpired { .. } | InvalidCertValidity => "has expired, or that of a CA above it has",
        CertNotValidYet { .. } => "is not valid yet: is this machine's clock right?",
        CertNotValidForName(names) if !names.presented.is_empty() => {
            "is for another name: use that name, or set the store's `tls.server_name`"
        }
        CertNotValidForName(_) | UnsupportedCertVersion => {
            "names no host: it needs a subjectAltName, since a common name doesn't count"
        }
        EndEntityUsedAsCa => {
            "is untrusted: it is signed by a certificate that isn't marked as a CA's, or whose key usage lacks keyCertSign"
        }
        EmptyEkuExtension => "is not for servers: its extended key usage, or that of a CA above it, lacks serverAuth",
        NameConstraintViolation => "has a name that its CA may not sign for",
        PathLenConstraintViolated | MaximumPathDepthExceeded => "has a longer chain than its CA allows",
        UnsupportedCriticalExtension => "has a critical extension that credbay doesn't know",
        UnsupportedSignatureAlgorithmContext(_) | UnsupportedSignatureAlgorithmForPublicKeyContext(_) => UNSUPPORTED,
        _ => "is malformed, or that of a CA above it is",
    };
    let named = extension.map(|extension| format!("is in a chain with {extension}, which credbay doesn't support"));
    CertificateError::Other(OtherError(Arc::new(Rejection(named.unwrap_or_else(|| reason.to_owned()))))).into()
}

/// Gives `None` if the error didn't come from TLS.
pub fn as_tls_error(error: &io::Error) -> Option<Error> {
    let protocol = |cause: &str| Error::new(ErrorCode::TlsProtocol, format!("TLS failed: {cause}"));
    Some(match error.get_ref()?.downcast_ref()? {
        rustls::Error::InvalidCertificate(problem) => {
            let reason = match problem {
                CertificateError::Other(OtherError(other)) => {
                    other.downcast_ref().map(|Rejection(reason)| reason.as_str())
                }
                CertificateError::BadSignature => {
                    Some("doesn't match the private key that it signed with, or has an RSA key of under 2048 bits")
                }
                _ => None,
            };
            Error::new(ErrorCode::TlsCertificate, format!("the server's certificate {}", reason.unwrap_or(UNSUPPORTED)))
        }
        rustls::Error::AlertReceived(alert) => alert_error(*alert),
        rustls::Error::InvalidMessage(_) => protocol("the answer is not TLS; does that port speak https?"),
        rustls::Error::PeerIncompatible(_) => protocol("the server offers no TLS 1.2 or 1.3 with a modern cipher"),
        rustls::Error::DecryptError => protocol("the data was changed on its way"),
        _ => protocol("the server broke the protocol"),
    })
}

fn alert_error(alert: AlertDescription) -> Error {
    use AlertDescription::*;
    let id = u8::from(alert);
    let cause = match alert {
        CertificateRequired => "it wants a client certificate: set `tls.cert` and `tls.key`",
        CertificateExpired => "the client certificate in `tls.cert` has expired",
        BadCertificate
        | UnsupportedCertificate
        | CertificateRevoked
        | CertificateUnknown
        | UnknownCA
        | AccessDenied
        | DecryptError => "it wants a client certificate that it trusts: check `tls.cert` and `tls.key`",
        ProtocolVersion => "it speaks neither TLS 1.2 nor 1.3",
        UnrecognisedName => "it doesn't serve that name: check the address and `tls.server_name`",
        HandshakeFailure | InsufficientSecurity => {
            "it shares no cipher or curve with credbay, or it wants a client certificate in `tls.cert` and `tls.key`"
        }
        _ => "its log may say why",
    };
    let code = ErrorCode::TlsAlert { id, name: alert.as_str().unwrap_or("Unknown").to_owned() };
    Error::new(code, format!("the server refused TLS with alert {id}; {cause}"))
}
