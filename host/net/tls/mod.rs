//! TLS, which the host speaks so that no plugin sees a private key.

mod algorithms;
mod errors;
mod extensions;
mod identity;
mod roots;
mod verifier;

use std::sync::{Arc, OnceLock};

use anyhow::{Context, Result, bail};
use rustls::ClientConfig;
use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, ServerName};
use tokio_rustls::TlsConnector;
use url::Host;

pub use algorithms::signature_algorithms;
pub(super) use errors::as_tls_error;

use super::{Error, ErrorCode, Origin, Stream};
use crate::platform::Environment;
use crate::secrets::{Secret, cipher};
use roots::Roots;
use verifier::Verifier;

/// A store's `tls` table, with certificates and private keys as PEM text.
#[derive(Clone, Default, PartialEq, Eq, Hash)]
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

    /// Whether these settings hold for requests to `origin`.
    pub(super) fn covers(&self, origin: &Origin) -> bool {
        self.origins.is_empty() || self.origins.contains(origin)
    }

    pub fn config(&self, env: &'static Environment) -> Result<ClientConfig> {
        let provider = Arc::new(algorithms::provider());
        let roots = match &self.ca {
            Some(ca) => Roots::only(certificates(ca, "tls.ca")?)?,
            None => Roots::of_system(env)?,
        };
        let verifier = Verifier { roots, algorithms: algorithms::supported() };
        let builder = ClientConfig::builder_with_provider(Arc::clone(&provider))
            .with_safe_default_protocol_versions()?
            .dangerous()
            .with_custom_certificate_verifier(Arc::new(verifier));
        match (&self.cert, &self.key) {
            (None, None) => Ok(builder.with_no_client_auth()),
            (Some(cert), Some(key)) => {
                let identity = identity::load(certificates(cert, "tls.cert")?, key, &provider)?;
                Ok(builder.with_client_cert_resolver(Arc::new(identity)))
            }
            _ => bail!("a client certificate needs both `tls.cert` and `tls.key`"),
        }
    }
}

fn certificates(pem: &Secret, setting: &str) -> Result<Vec<CertificateDer<'static>>> {
    let parsed: Result<Vec<_>, _> = CertificateDer::pem_slice_iter(pem.expose().as_bytes()).collect();
    parsed.ok().filter(|all| !all.is_empty()).with_context(|| format!("`{setting}` holds no certificate in PEM"))
}

/// Makes TLS connections with one set of settings.
pub struct Connector {
    pub settings: Tls,
    env: &'static Environment,
    /// It is made at the first handshake, because loading the system's roots takes milliseconds.
    config: OnceLock<Arc<ClientConfig>>,
}

impl Connector {
    pub fn new(settings: Tls, env: &'static Environment) -> Self {
        Self { settings, env, config: OnceLock::new() }
    }

    /// The name that the certificate of a server at `host` must have.
    pub(super) fn server_name(&self, host: &Host) -> String {
        self.settings.server_name.as_ref().map_or_else(|| bare_name(host), |name| name.expose().to_owned())
    }

    pub(super) async fn handshake(&self, name: String, stream: Box<dyn Stream>) -> Result<Box<dyn Stream>, Error> {
        let misconfigured = |cause: String| Error::new(ErrorCode::Configuration, cause);
        let config = match self.config.get() {
            Some(config) => config,
            None => {
                let config = self.settings.config(self.env).map_err(|error| misconfigured(format!("{error:#}")))?;
                self.config.get_or_init(|| Arc::new(config))
            }
        };
        let name =
            ServerName::try_from(name).map_err(|_| misconfigured("the TLS server name is not a host name".into()))?;
        match TlsConnector::from(Arc::clone(config)).connect(name, stream).await {
            Ok(stream) => Ok(Box::new(stream)),
            Err(error) => Err(as_tls_error(&error)
                .unwrap_or_else(|| Error::new(ErrorCode::TlsProtocol, format!("the TLS handshake broke: {error}")))),
        }
    }
}

/// A host as a certificate names it, which for an IPv6 address is without brackets.
pub(super) fn bare_name(host: &Host) -> String {
    match host {
        Host::Ipv6(address) => address.to_string(),
        host => host.to_string(),
    }
}
