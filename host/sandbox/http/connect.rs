//! Opens a connection, directly or through a proxy, and says plainly why one failed.

use std::error::Error as StdError;
use std::path::PathBuf;
use std::{fmt, io};

use http::Uri;
use hyper_util::client::legacy::connect::HttpConnector;
use hyper_util::client::legacy::connect::proxy::Tunnel;
use hyper_util::client::proxy::matcher::Matcher;
use tokio::io::{AsyncRead, AsyncWrite};
use tokio::net::TcpStream;
use tower_service::Service;
use wasmtime_wasi_http::Error;

use super::Fault;
use super::tls::{self, Connector};
use crate::platform;
use crate::sandbox::origin::Origin;

#[derive(Clone, PartialEq, Eq)]
pub struct Destination {
    pub origin: Origin,
    pub socket: Option<PathBuf>,
}

impl fmt::Display for Destination {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match &self.socket {
            Some(path) => write!(f, "unix://{}", path.display()),
            None => write!(f, "{}", self.origin),
        }
    }
}

pub trait Stream: AsyncRead + AsyncWrite + Unpin + Send {}

impl<T: AsyncRead + AsyncWrite + Unpin + Send> Stream for T {}

pub async fn open(destination: &Destination, tls: &Connector) -> Result<Box<dyn Stream>, Fault> {
    if let Some(path) = &destination.socket {
        return Ok(Box::new(platform::connect_socket(path).await.map_err(|error| unreached(&error))?));
    }
    let origin = &destination.origin;
    let stream = open_tcp(origin).await?;
    if origin.tls {
        Ok(Box::new(tls.handshake(origin, stream).await?))
    } else if stream.peer_addr().is_ok_and(|peer| peer.ip().is_loopback()) {
        Ok(Box::new(stream))
    } else {
        Err(Fault::new(Error::DestinationIpProhibited, "the name doesn't lead to loopback, so it needs https"))
    }
}

async fn open_tcp(origin: &Origin) -> Result<TcpStream, Fault> {
    let uri: Uri = origin
        .to_string()
        .parse()
        .map_err(|_| Fault::new(Error::HttpRequestUriInvalid, "it is not a valid address"))?;
    platform::resolver::prepare();
    let mut direct = HttpConnector::new();
    direct.enforce_http(false);
    direct.set_nodelay(true);
    // Loopback is never proxied, and nothing else is plain http, so a proxy only ever sees TLS.
    let proxy = (!origin.is_loopback()).then(|| Matcher::from_env().intercept(&uri)).flatten();
    let Some(proxy) = proxy else {
        return Ok(direct.call(uri).await.map_err(|error| unreached(&error))?.into_inner());
    };
    let through = format!("through the proxy {}", proxy.uri().host().unwrap_or_default());
    if proxy.uri().scheme_str() != Some("http") {
        return Err(Fault::new(Error::ConfigurationError, format!("{through}: only http:// proxies are supported")));
    }
    let mut tunnel = Tunnel::new(proxy.uri().clone(), direct);
    if let Some(login) = proxy.basic_auth() {
        tunnel = tunnel.with_auth(login.clone());
    }
    let stream = tunnel.call(uri).await.map_err(|error| {
        let Fault { code, cause } = unreached(&error);
        Fault::new(code, format!("{through}: {cause}"))
    })?;
    Ok(stream.into_inner())
}

fn causes<'a>(error: &'a (dyn StdError + 'static)) -> impl Iterator<Item = &'a (dyn StdError + 'static)> {
    std::iter::successors(Some(error), |error| (*error).source())
}

fn innermost(error: &(dyn StdError + 'static)) -> String {
    causes(error).last().unwrap_or(error).to_string()
}

/// Why no connection came about, so that nothing was sent.
fn unreached(error: &(dyn StdError + 'static)) -> Fault {
    // hyper-util's errors have no kind to match on.
    if causes(error).any(|cause| cause.to_string() == "dns error") {
        return Fault::new(
            Error::DnsError { rcode: None, info_code: None },
            format!("DNS has no address for it ({})", innermost(error)),
        );
    }
    match causes(error).find_map(|cause| cause.downcast_ref::<io::Error>()).map(io::Error::kind) {
        Some(io::ErrorKind::ConnectionRefused) => Fault::new(Error::ConnectionRefused, "connection refused"),
        Some(io::ErrorKind::TimedOut) => Fault::new(Error::ConnectionTimeout, "timed out while connecting"),
        _ => Fault::new(Error::DestinationUnavailable, format!("can't connect: {}", innermost(error))),
    }
}

/// Why a request failed on a connection that was open.
pub fn fault(error: &hyper::Error) -> Fault {
    // In TLS 1.3 a server refuses a client's certificate only after the handshake.
    if let Some(fault) = causes(error).filter_map(|cause| cause.downcast_ref()).find_map(tls::fault) {
        fault
    } else if error.is_parse() {
        Fault::new(Error::HttpProtocolError, format!("the answer is not valid HTTP ({error})"))
    } else {
        Fault::new(Error::ConnectionTerminated, format!("the connection broke: {}", innermost(error)))
    }
}
