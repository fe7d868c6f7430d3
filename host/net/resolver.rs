//! Looks up host names. Unlike hyper-util's own resolver, it fails with an error that has a code.

use std::net::{SocketAddr, ToSocketAddrs};
use std::pin::Pin;
use std::task::{Context, Poll};

use hyper_util::client::legacy::connect::dns::Name;

use super::{Error, ErrorCode};

#[derive(Clone)]
pub struct Resolver;

impl tower_service::Service<Name> for Resolver {
    type Response = std::vec::IntoIter<SocketAddr>;
    type Error = Error;
    type Future = Pin<Box<dyn Future<Output = Result<Self::Response, Error>> + Send>>;

    fn poll_ready(&mut self, _: &mut Context<'_>) -> Poll<Result<(), Error>> {
        Poll::Ready(Ok(()))
    }

    fn call(&mut self, name: Name) -> Self::Future {
        crate::platform::resolver::prepare();
        Box::pin(async move {
            let found = tokio::task::spawn_blocking(move || (name.as_str(), 0).to_socket_addrs()).await;
            let found = found.unwrap_or_else(|error| Err(error.into()));
            found.map_err(|error| Error::new(ErrorCode::Dns, format!("DNS has no address for it ({error})")))
        })
    }
}
