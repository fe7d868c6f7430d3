//! Opens a connection, directly or through a proxy, and says plainly why one failed.

use std::error::Error as StdError;
use std::io;
use std::path::PathBuf;

use bytes::Bytes;
use http::header::{HOST, PROXY_AUTHORIZATION};
use http::{Request, StatusCode, Uri};
use http_body_util::Empty;
use hyper::client::conn::http1;
use hyper_util::client::legacy::connect::HttpConnector;
use hyper_util::client::legacy::connect::proxy::SocksV5;
use hyper_util::rt::TokioIo;
use tokio::net::TcpStream;
use tower_service::Service;

use super::proxy::{Protocol, Proxy};
use super::resolver::Resolver;
use super::{Connector, Error, ErrorCode, Origin, Stream, tls};
use crate::platform;

#[derive(Clone, PartialEq, Eq, derive_more::Display)]
#[display("{}", socket.as_ref().map_or(origin.to_string(), |path| format!("unix://{}", path.display())))]
pub struct Destination {
    pub origin: Origin,
    pub socket: Option<PathBuf>,
}

pub async fn open(destination: &Destination, proxy: Option<&Proxy>, tls: &Connector) -> Result<Box<dyn Stream>, Error> {
    if let Some(path) = &destination.socket {
        return Ok(Box::new(platform::connect_socket(path).await.map_err(|error| connect_error(&error))?));
    }
    let origin = &destination.origin;
    let stream = match proxy {
        Some(proxy) => open_through(proxy, origin, tls).await.map_err(|error| through(proxy, error))?,
        None => {
            let stream = open_tcp(origin).await?;
            if !origin.tls && origin.is_loopback() && !stream.peer_addr().is_ok_and(|peer| peer.ip().is_loopback()) {
                return Err(Error::new(ErrorCode::Prohibited, "the name doesn't lead to loopback, so it needs https"));
            }
            Box::new(stream)
        }
    };
    if origin.tls { tls.handshake(tls.server_name(&origin.host), stream).await } else { Ok(stream) }
}

async fn open_tcp(origin: &Origin) -> Result<TcpStream, Error> {
    Ok(tcp_connector().call(uri(origin)?).await.map_err(|error| connect_error(&error))?.into_inner())
}

fn tcp_connector() -> HttpConnector<Resolver> {
    let mut connector = HttpConnector::new_with_resolver(Resolver);
    connector.enforce_http(false);
    connector.set_nodelay(true);
    connector
}

fn uri(origin: &Origin) -> Result<Uri, Error> {
    format!("{}://{}:{}", origin.scheme(), origin.host, origin.port).parse().map_err(|_| Error::invalid_address())
}

async fn open_through(proxy: &Proxy, origin: &Origin, tls: &Connector) -> Result<Box<dyn Stream>, Error> {
    if proxy.protocol == Protocol::Socks5 {
        let mut socks = SocksV5::new(uri(&proxy.address)?, tcp_connector());
        if let Some((user, password)) = &proxy.login {
            socks = socks.with_auth(user.expose().to_owned(), password.expose().to_owned());
        }
        return Ok(Box::new(socks.call(uri(origin)?).await.map_err(|error| connect_error(&error))?.into_inner()));
    }
    let mut stream: Box<dyn Stream> = Box::new(open_tcp(&proxy.address).await?);
    if proxy.address.tls {
        stream = tls.handshake(tls::bare_name(&proxy.address.host), stream).await?;
    }
    if proxy.forwards(origin) { Ok(stream) } else { tunnel(stream, proxy, origin).await }
}

async fn tunnel(stream: Box<dyn Stream>, proxy: &Proxy, origin: &Origin) -> Result<Box<dyn Stream>, Error> {
    let target = format!("{}:{}", origin.host, origin.port);
    let request = Request::connect(&target).header(HOST, &target).body(Empty::<Bytes>::new());
    let mut request = request.map_err(|_| Error::invalid_address())?;
    request.headers_mut().extend(proxy.authorization().map(|login| (PROXY_AUTHORIZATION, login)));
    // The request itself hasn't been sent yet, and the error's code must say so.
    let broken = |error: hyper::Error| Error { code: ErrorCode::Unreachable, ..request_error(&error) };
    let (mut sender, driver) = http1::handshake(TokioIo::new(stream)).await.map_err(broken)?;
    tokio::spawn(driver.with_upgrades());
    let response = sender.send_request(request).await.map_err(broken)?;
    if !response.status().is_success() {
        return Err(refusal(response.status()));
    }
    Ok(Box::new(TokioIo::new(hyper::upgrade::on(response).await.map_err(broken)?)))
}

/// The error for a proxy that answered with `status` and passed nothing on.
pub fn refusal(status: StatusCode) -> Error {
    let advice = match status {
        StatusCode::PROXY_AUTHENTICATION_REQUIRED => "; put the right user name and password in its URL",
        _ => "",
    };
    Error::new(ErrorCode::Unreachable, format!("it answered {status}{advice}"))
}

pub fn through(proxy: &Proxy, Error { code, message }: Error) -> Error {
    Error::new(code, format!("through the proxy {}: {message}", proxy.address.host))
}

fn causes<'a>(error: &'a (dyn StdError + 'static)) -> impl Iterator<Item = &'a (dyn StdError + 'static)> {
    std::iter::successors(Some(error), |error| (*error).source())
}

fn innermost(error: &(dyn StdError + 'static)) -> String {
    causes(error).last().unwrap_or(error).to_string()
}

/// Why no connection came about, so that nothing was sent.
fn connect_error(error: &(dyn StdError + 'static)) -> Error {
    if let Some(from_resolver) = causes(error).find_map(|cause| cause.downcast_ref::<Error>()) {
        return from_resolver.clone();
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
