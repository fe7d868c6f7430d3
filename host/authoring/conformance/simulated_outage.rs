//! A backend that is down. It stands in front of a store's HTTP client, and lets no request through.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::Duration;

use anyhow::Result;
use http::{Request, Response, StatusCode};

use crate::net::{self, Body, Destination, ErrorCode, Options, Pending, Transport};
use crate::stores::Store;

/// A plugin that retries would otherwise spend the store's whole timeout on each call.
const TIMEOUT: Duration = Duration::from_secs(3);

pub struct Outage {
    status: Option<u16>,
    got_request: AtomicBool,
}

impl Outage {
    /// Every request gets this status and no body. With no status, its connection is refused.
    pub fn new(status: Option<u16>) -> Arc<Self> {
        Arc::new(Self { status, got_request: AtomicBool::new(false) })
    }

    /// The same store, with every request running into this outage.
    pub fn affecting<'a>(self: &Arc<Self>, store: &Store<'a>) -> Result<Store<'a>> {
        store.with_transport(Arc::<Self>::clone(self), TIMEOUT)
    }

    /// Whether any request ran into this outage.
    pub fn got_request(&self) -> bool {
        self.got_request.load(Relaxed)
    }
}

impl Transport for Outage {
    fn send(self: Arc<Self>, _: Destination, _: Request<Body>, _: Options) -> Pending {
        self.got_request.store(true, Relaxed);
        Box::pin(async move {
            let status = self.status.and_then(|status| StatusCode::from_u16(status).ok());
            let mut response = Response::new(Body::default());
            *response.status_mut() = status.ok_or_else(|| net::Error::new(ErrorCode::Refused, "connection refused"))?;
            Ok(response)
        })
    }
}
