//! Outgoing wasi:http. The policy is here, in the host: where a request may go, and how.

use std::sync::Arc;

use http::header::AUTHORIZATION;
use http::uri::Authority;
use http::{Method, Request, Response};
use http_body_util::BodyExt;
use tokio::sync::Semaphore;
use wasmtime_wasi_http::{Error, RequestOptions, WasiBody, WasiHttpHooks};

use super::{Call, Diagnostics, Grants, Log, Scope, requests};
use crate::errors::limits;
use crate::net::{self, Destination, ErrorCode, Origin, Transport};
use crate::terminal::trace;

const MAX_REQUESTS_AT_ONCE: usize = 32;

/// The requests of one call.
pub struct Outgoing {
    scope: Scope,
    /// `None` where there is nowhere to go.
    transport: Option<Arc<dyn Transport>>,
    in_flight: Arc<Semaphore>,
    diagnostics: Diagnostics,
    log: Option<Log>,
}

impl Outgoing {
    pub fn new(call: &Call, scope: &Scope, log: Option<Log>) -> Self {
        let (transport, in_flight) = (call.sandbox.transport(scope), Arc::new(Semaphore::new(MAX_REQUESTS_AT_ONCE)));
        Self { scope: scope.clone(), transport, in_flight, diagnostics: call.diagnostics.clone(), log }
    }

    /// Also adds the headers that the request is granted.
    fn permit(&self, request: &mut Request<WasiBody>) -> Result<(Arc<dyn Transport>, Destination), String> {
        let (uri, Scope { store, grants, advise, .. }) = (request.uri(), &self.scope);
        let url = format!("{}://{}", uri.scheme_str().unwrap_or(""), uri.authority().map_or("", Authority::as_str));
        let origin = Origin::of_url(&url).map_err(|error| format!("the sandbox denied a request: {error}"))?;
        let denied = format!("the sandbox denied a request to {origin}");
        if request.method() == Method::CONNECT {
            return Err(format!("{denied}: a plugin can't open a tunnel"));
        }
        let socket = grants.sockets.iter().find(|socket| socket.origin == origin);
        let mut is_granted = socket.is_some() || grants.origins.contains(&origin);
        let partial: Vec<_> = grants.requests.iter().filter(|grant| grant.origin == origin).collect();
        if !partial.is_empty() {
            match requests::permitting(&partial, request) {
                Ok(grant) => grant.add_headers(request.headers_mut()).map_err(|why| format!("{denied}: {why}"))?,
                // The whole origin is open to requests that get no header.
                Err(_) if is_granted => {}
                Err(why) => return Err(format!("{denied}: {why}; see [[stores.{store}.allow.requests]]")),
            }
            is_granted = true;
        }
        match &self.transport {
            Some(transport) if is_granted => {
                Ok((Arc::clone(transport), Destination { origin, socket: socket.map(|socket| socket.path.clone()) }))
            }
            _ if store.is_empty() => Err(format!("{denied}: this call runs with no grants")),
            _ if !grants.requests.is_empty() => {
                Err(format!("{denied}: no `url` under [[stores.{store}.allow.requests]] is for that origin"))
            }
            _ => {
                let origin = origin.grantable().map_err(|error| format!("{denied}: {error}"))?;
                let origins = grants.origins.iter().cloned().chain([origin]).collect();
                Err(format!("{denied}: {}", advise(&Grants { origins, ..Grants::default() }, store)))
            }
        }
    }

    /// Has the redactor hide the logins that the plugin sends in headers.
    fn hide_credentials(&self, request: &Request<WasiBody>) {
        for (name, value) in request.headers() {
            let sensitive =
                ["token", "secret", "key", "password", "cookie"].iter().any(|word| name.as_str().contains(word));
            match value.to_str() {
                Ok(text) if name == AUTHORIZATION => {
                    self.diagnostics.redactor.add_secret(text.split_once(' ').map_or(text, |(_, rest)| rest))
                }
                Ok(text) if sensitive => self.diagnostics.redactor.add_secret(text),
                _ => {}
            }
        }
    }
}

type Pending<T> = Box<dyn Future<Output = Result<T, Error>> + Send>;

impl WasiHttpHooks for Outgoing {
    fn send_request(
        &mut self,
        mut request: Request<WasiBody>,
        options: Option<RequestOptions>,
        _: Pending<()>,
    ) -> Pending<(Response<WasiBody>, Pending<()>)> {
        self.hide_credentials(&request);
        let logged = self.log.as_ref().map(|log| log.request(request.method(), request.uri()));
        let (transport, destination) = match self.permit(&mut request) {
            Ok(permitted) => permitted,
            Err(denial) => {
                if let Some(logged) = logged {
                    logged.finish("denied by the sandbox".into());
                }
                self.diagnostics.add_denial(denial);
                return Box::new(async { Err(Error::HttpRequestDenied) });
            }
        };
        let (diagnostics, in_flight) = (self.diagnostics.clone(), Arc::clone(&self.in_flight));
        let options = options.unwrap_or_default();
        let options = net::Options {
            connect_timeout: options.connect_timeout,
            first_byte_timeout: options.first_byte_timeout,
            between_bytes_timeout: options.between_bytes_timeout,
            max_body: limits::HTTP_BODY,
        };
        let unfinished = |_| net::Error::new(ErrorCode::Terminated, "the plugin didn't finish its request");
        let request = request.map(|body| body.map_err(unfinished).boxed_unsync());
        Box::new(async move {
            let _turn = in_flight.acquire().await.map_err(|_| Error::ConnectionLimitReached)?;
            let name = destination.to_string();
            let sent = transport.send(destination, request, options).await;
            if let Some(logged) = logged {
                logged
                    .finish(sent.as_ref().map_or_else(ToString::to_string, |head| head.status().as_u16().to_string()));
            }
            // The trace has no path and no method: the plugin chose them, and may have put a secret there.
            sent.iter().for_each(|response| trace!("{name} answered {}", response.status().as_u16()));
            let report = move |error: net::Error| {
                trace!("{name}: {error}");
                diagnostics.add_cause(format!("{name}: {error}"));
                wasi_error(error.code)
            };
            let response = sent.map_err(&report)?.map(|body| body.map_err(report).boxed_unsync());
            Ok((response, Box::new(async { Ok(()) }) as Pending<()>))
        })
    }

    fn p2_outgoing_body_chunk_size(&mut self) -> usize {
        64 << 10
    }
}

fn wasi_error(code: ErrorCode) -> Error {
    match code {
        ErrorCode::Prohibited => Error::DestinationIpProhibited,
        ErrorCode::InvalidAddress => Error::HttpRequestUriInvalid,
        ErrorCode::Configuration => Error::ConfigurationError,
        ErrorCode::Dns => Error::DnsError { rcode: None, info_code: None },
        ErrorCode::Refused => Error::ConnectionRefused,
        ErrorCode::ConnectTimeout => Error::ConnectionTimeout,
        ErrorCode::Unreachable => Error::DestinationUnavailable,
        ErrorCode::HttpProtocol => Error::HttpProtocolError,
        ErrorCode::Terminated => Error::ConnectionTerminated,
        ErrorCode::TlsProtocol => Error::TlsProtocolError,
        ErrorCode::TlsCertificate => Error::TlsCertificateError,
        ErrorCode::ResponseTimeout => Error::HttpResponseTimeout,
        ErrorCode::TlsAlert { id, name } => Error::TlsAlertReceived { alert_id: Some(id), alert_message: Some(name) },
        ErrorCode::ReadTimeout => Error::ConnectionReadTimeout,
        ErrorCode::RequestTooLarge => Error::HttpRequestBodySize(None),
        ErrorCode::ResponseTooLarge => Error::HttpResponseBodySize(None),
    }
}
