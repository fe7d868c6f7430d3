//! TLS, which the host speaks so that no plugin sees a private key.

use std::io;
use std::sync::{Arc, OnceLock};

use anyhow::{Context, Result, anyhow, bail, ensure};
use rustls::crypto::ring;
use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, PrivateKeyDer, ServerName};
use rustls::{CertificateError, ClientConfig, RootCertStore};
use tokio::net::TcpStream;
use tokio_rustls::TlsConnector;
use tokio_rustls::client::TlsStream;
use url::Host;

use super::origin::Origin;
use super::{Error, ErrorCode};
use crate::cipher;
use crate::secret::Secret;

/// A store's `tls` table, with certificates and keys as PEM text.
#[derive(Clone, Default, PartialEq, Eq)]
pub struct Tls {
    /// Takes the place of the system's roots.
    pub ca: Option<Secret>,
    pub cert: Option<Secret>,
    pub key: Option<Secret>,
    pub server_name: Option<Secret>,
    /// A proxy's URL, which takes the place of the environment's proxy variables.
    pub proxy: Option<Secret>,
    /// The origins that the other fields hold for. If it is empty, they hold for all.
    pub origins: Vec<Origin>,
}

impl Tls {
    pub fn fingerprint(&self) -> String {
        let parts = [&self.ca, &self.cert, &self.key, &self.server_name];
        let mut parts = parts.map(|part| part.as_ref().map_or("", Secret::expose)).to_vec();
        let origins: Vec<_> = self.origins.iter().map(Origin::to_string).collect();
        // Stored sessions are named by this fingerprint, so fields that are unset must not change it.
        if self.proxy.is_some() || !origins.is_empty() {
            parts.push(self.proxy.as_ref().map_or("", Secret::expose));
            parts.extend(origins.iter().map(String::as_str));
        }
        cipher::fingerprint(parts)
    }

    fn config(&self) -> Result<ClientConfig> {
        // The other provider adds post-quantum key exchange, at the price of a large C library to build.
        #[allow(deprecated)]
        let provider = ring::default_provider();
        let builder = ClientConfig::builder_with_provider(Arc::new(provider))
            .with_safe_default_protocol_versions()?
            .with_root_certificates(self.roots()?);
        match (&self.cert, &self.key) {
            (None, None) => Ok(builder.with_no_client_auth()),
            (Some(cert), Some(key)) => {
                // The parser's errors may quote the key.
                let key = PrivateKeyDer::from_pem_slice(key.expose().as_bytes())
                    .map_err(|_| anyhow!("`tls.key` holds no unencrypted private key in PEM"))?;
                let chain = certificates(cert, "tls.cert")?;
                builder.with_client_auth_cert(chain, key).context("`tls.cert` and `tls.key` can't be used together")
            }
            _ => bail!("a client certificate needs both `tls.cert` and `tls.key`"),
        }
    }

    fn roots(&self) -> Result<RootCertStore> {
        let mut roots = RootCertStore::empty();
        if let Some(ca) = &self.ca {
            roots.add_parsable_certificates(certificates(ca, "tls.ca")?);
            ensure!(!roots.is_empty(), "`tls.ca` holds no usable certificate");
        } else {
            roots.add_parsable_certificates(rustls_native_certs::load_native_certs().certs);
            ensure!(
                !roots.is_empty(),
                "this system has no root certificates: install them, or set the store's `tls.ca`"
            );
        }
        Ok(roots)
    }
}

fn certificates(pem: &Secret, setting: &str) -> Result<Vec<CertificateDer<'static>>> {
    let parsed: Result<Vec<_>, _> = CertificateDer::pem_slice_iter(pem.expose().as_bytes()).collect();
    parsed.ok().filter(|all| !all.is_empty()).with_context(|| format!("`{setting}` holds no certificate in PEM"))
}

pub struct Connector {
    pub settings: Tls,
    /// Made at the first handshake: loading the system's roots takes milliseconds.
    config: OnceLock<Arc<ClientConfig>>,
}

impl Connector {
    pub fn new(settings: Tls) -> Self {
        Self { settings, config: OnceLock::new() }
    }

    pub(super) async fn handshake(&self, origin: &Origin, stream: TcpStream) -> Result<TlsStream<TcpStream>, Error> {
        let misconfigured = |cause: String| Error::new(ErrorCode::Configuration, cause);
        let config = match self.config.get() {
            Some(config) => config,
            None => {
                let config = self.settings.config().map_err(|error| misconfigured(format!("{error:#}")))?;
                self.config.get_or_init(|| Arc::new(config))
            }
        };
        let name = match (&self.settings.server_name, &origin.host) {
            (Some(name), _) => name.expose().to_owned(),
            (None, Host::Ipv6(address)) => address.to_string(),
            (None, host) => host.to_string(),
        };
        let name =
            ServerName::try_from(name).map_err(|_| misconfigured("the TLS server name is not a host name".into()))?;
        let stream = TlsConnector::from(Arc::clone(config)).connect(name, stream).await;
        stream.map_err(|error| {
            as_tls_error(&error)
                .unwrap_or_else(|| Error::new(ErrorCode::TlsProtocol, format!("the TLS handshake broke: {error}")))
        })
    }
}

/// `None` if the error didn't come from TLS.
pub(super) fn as_tls_error(error: &io::Error) -> Option<Error> {
    Some(match error.get_ref()?.downcast_ref()? {
        rustls::Error::InvalidCertificate(problem) => {
            let cause = match problem {
                CertificateError::UnknownIssuer | CertificateError::BadSignature => {
                    "is untrusted: name the CA that signed it in the store's `tls.ca`".into()
                }
                CertificateError::Expired | CertificateError::ExpiredContext { .. } => "has expired".into(),
                CertificateError::NotValidYet | CertificateError::NotValidYetContext { .. } => {
                    "is not valid yet: is this machine's clock right?".into()
                }
                CertificateError::NotValidForName | CertificateError::NotValidForNameContext { .. } => {
                    "is for another name: use that name, or set the store's `tls.server_name`".into()
                }
                other => format!("is untrusted: {other}"),
            };
            Error::new(ErrorCode::TlsCertificate, format!("the server's certificate {cause}"))
        }
        rustls::Error::AlertReceived(alert) => Error::new(
            ErrorCode::TlsAlert { id: (*alert).into(), name: format!("{alert:?}") },
            format!(
                "the server refused TLS ({alert:?}); if it wants a client certificate, check `tls.cert` and `tls.key`"
            ),
        ),
        other => Error::new(ErrorCode::TlsProtocol, format!("TLS failed ({other}); does that port speak https?")),
    })
}
