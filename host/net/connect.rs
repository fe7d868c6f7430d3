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

use super::origin::Origin;
use super::tls::{self, Connector};
use super::{Error, ErrorCode};
use crate::platform::{self, Environment};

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

pub async fn open(destination: &Destination, tls: &Connector, env: &Environment) -> Result<Box<dyn Stream>, Error> {
    if let Some(path) = &destination.socket {
        return Ok(Box::new(platform::connect_socket(path).await.map_err(|error| connect_error(&error))?));
    }
    let origin = &destination.origin;
    let stream = open_tcp(origin, env).await?;
    if origin.tls {
        Ok(Box::new(tls.handshake(origin, stream).await?))
    } else if stream.peer_addr().is_ok_and(|peer| peer.ip().is_loopback()) {
        Ok(Box::new(stream))
    } else {
        Err(Error::new(ErrorCode::Prohibited, "the name doesn't lead to loopback, so it needs https"))
    }
}

async fn open_tcp(origin: &Origin, env: &Environment) -> Result<TcpStream, Error> {
    let uri: Uri =
        origin.to_string().parse().map_err(|_| Error::new(ErrorCode::InvalidAddress, "it is not a valid address"))?;
    platform::resolver::prepare();
    let mut direct = HttpConnector::new();
    direct.enforce_http(false);
    direct.set_nodelay(true);
    // Loopback is never proxied, and nothing else is plain http, so a proxy only ever sees TLS.
    let proxy = (!origin.is_loopback()).then(|| proxies(env).intercept(&uri)).flatten();
    let Some(proxy) = proxy else {
        return Ok(direct.call(uri).await.map_err(|error| connect_error(&error))?.into_inner());
    };
    let through = format!("through the proxy {}", proxy.uri().host().unwrap_or_default());
    if proxy.uri().scheme_str() != Some("http") {
        return Err(Error::new(ErrorCode::Configuration, format!("{through}: only http:// proxies are supported")));
    }
    let mut tunnel = Tunnel::new(proxy.uri().clone(), direct);
    if let Some(login) = proxy.basic_auth() {
        tunnel = tunnel.with_auth(login.clone());
    }
    let stream = tunnel.call(uri).await.map_err(|error| {
        let Error { code, message } = connect_error(&error);
        Error::new(code, format!("{through}: {message}"))
    })?;
    Ok(stream.into_inner())
}

fn proxies(env: &Environment) -> Matcher {
    let either =
        |name: &str| env.get(name).or(env.get(&name.to_lowercase())).unwrap_or_default().to_string_lossy().into_owned();
    Matcher::builder().all(either("ALL_PROXY")).https(either("HTTPS_PROXY")).no(either("NO_PROXY")).build()
}

fn causes<'a>(error: &'a (dyn StdError + 'static)) -> impl Iterator<Item = &'a (dyn StdError + 'static)> {
    std::iter::successors(Some(error), |error| (*error).source())
}

fn innermost(error: &(dyn StdError + 'static)) -> String {
    causes(error).last().unwrap_or(error).to_string()
}

/// Why no connection came about, so that nothing was sent.
fn connect_error(error: &(dyn StdError + 'static)) -> Error {
    // hyper-util's errors have no kind to match on.
    if causes(error).any(|cause| cause.to_string() == "dns error") {
        return Error::new(ErrorCode::Dns, format!("DNS has no address for it ({})", innermost(error)));
    }
    match causes(error).find_map(|cause| cause.downcast_ref::<io::Error>()).map(io::Error::kind) {
        Some(io::ErrorKind::ConnectionRefused) => Error::new(ErrorCode::Refused, "connection refused"),
        Some(io::ErrorKind::TimedOut) => Error::new(ErrorCode::ConnectTimeout, "timed out while connecting"),
        _ => Error::new(ErrorCode::Unreachable, format!("can't connect: {}", innermost(error))),
    }
}

/// Why a request failed on a connection that was open.
pub fn request_error(error: &hyper::Error) -> Error {
    // In TLS 1.3 a server refuses a client's certificate only after the handshake.
    if let Some(error) = causes(error).filter_map(|cause| cause.downcast_ref()).find_map(tls::as_tls_error) {
        error
    } else if let Some(from_body) = causes(error).find_map(|cause| cause.downcast_ref::<Error>()) {
        from_body.clone()
    } else if error.is_parse() {
        Error::new(ErrorCode::HttpProtocol, format!("the answer is not valid HTTP ({error})"))
    } else {
        Error::new(ErrorCode::Terminated, format!("the connection broke: {}", innermost(error)))
    }
}
