//! HTTP, TLS and proxies, for plugins and for the host's own downloads.

mod body;
mod client;
mod connect;
mod error;
mod origin;
pub mod proxy;
pub mod redirect;
mod resolver;
mod tls;

use std::pin::Pin;
use std::sync::Arc;
use std::time::Duration;

use bytes::Bytes;
use http::{HeaderValue, Request, Response};
use http_body_util::combinators::UnsyncBoxBody;
use tokio::io::{AsyncRead, AsyncWrite};

pub use client::{Client, Clients};
pub use connect::Destination;
pub use error::{Error, ErrorCode};
pub use origin::Origin;
pub use tls::{Connector, Tls, signature_algorithms};

use crate::secrets::Secret;

pub type Body = UnsyncBoxBody<Bytes, Error>;
pub type Pending = Pin<Box<dyn Future<Output = Result<Response<Body>, Error>> + Send>>;

pub trait Stream: AsyncRead + AsyncWrite + Unpin + Send {}

impl<T: AsyncRead + AsyncWrite + Unpin + Send> Stream for T {}

/// The limits of one request.
#[derive(Clone, Copy)]
pub struct Options {
    pub connect_timeout: Option<Duration>,
    pub first_byte_timeout: Option<Duration>,
    pub between_bytes_timeout: Option<Duration>,
    /// The largest body, in either direction, in bytes.
    pub max_body: usize,
}

/// Something that answers HTTP requests.
pub trait Transport: Send + Sync {
    /// Sends one request, of whose URL only the path and the query count. It follows no redirect, and
    /// repeats nothing that may have arrived.
    fn send(self: Arc<Self>, destination: Destination, request: Request<Body>, options: Options) -> Pending;
}

/// The value of an Authorization or Proxy-Authorization header for Basic authentication.
pub fn basic_authorization(user: &str, password: &Secret) -> HeaderValue {
    let encoded = data_encoding::BASE64.encode(format!("{user}:{}", password.expose()).as_bytes());
    let mut value = HeaderValue::try_from(format!("Basic {encoded}")).expect("base64 is valid in a header");
    value.set_sensitive(true);
    value
}
