//! A backend that is down, as the conformance suite stages it. No request leaves the host.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use http::Response;
use http_body_util::{BodyExt, Empty};
use wasmtime_wasi_http::{Error, WasiBody};

#[derive(Clone)]
pub struct Outage {
    status: Option<u16>,
    met: Arc<AtomicBool>,
}

impl Outage {
    /// Every request gets this status and no body, or without one has its connection refused.
    pub fn new(status: Option<u16>) -> Self {
        Self { status, met: Arc::default() }
    }

    /// Whether any request ran into it.
    pub fn was_met(&self) -> bool {
        self.met.load(Relaxed)
    }

    pub(super) fn answer(&self) -> Result<Response<WasiBody>, Error> {
        self.met.store(true, Relaxed);
        let status = self.status.ok_or(Error::ConnectionRefused)?;
        let body = Empty::new().map_err(|never| match never {}).boxed_unsync();
        Response::builder().status(status).body(body).map_err(|_| Error::HttpProtocolError)
    }
}
