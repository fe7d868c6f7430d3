//! Outgoing wasi:http. The policy is here, in the host: where a request may go, and how.

mod body;
mod client;
mod connect;
mod outage;
mod tls;

use std::sync::Arc;

use http::header::{AUTHORIZATION, HOST};
use http::{HeaderValue, Method, Request, Response, Uri};
use tokio::sync::Semaphore;
use wasmtime_wasi_http::{Error, RequestOptions, WasiBody, WasiHttpHooks};

use super::grants::Grants;
use super::guest::Scope;
use super::notes::Notes;
use super::origin::Origin;
use crate::trace::trace;
use client::Client;
pub use client::Clients;
use connect::Destination;
pub use outage::Outage;
pub use tls::Tls;

const MOST_REQUESTS_AT_ONCE: usize = 32;

/// What the guest is told, and the fuller cause that the user is.
struct Fault {
    code: Error,
    cause: String,
}

impl Fault {
    fn new(code: Error, cause: impl Into<String>) -> Self {
        Self { code, cause: cause.into() }
    }
}

/// The requests of one call.
pub struct Outgoing {
    store: String,
    grants: Grants,
    /// `None` where there is nowhere to go.
    client: Option<Arc<Client>>,
    in_flight: Arc<Semaphore>,
    outage: Option<Outage>,
    notes: Notes,
}

impl Outgoing {
    pub fn new(clients: &Clients, scope: &Scope, notes: &Notes) -> Self {
        Self {
            store: scope.store.clone(),
            grants: scope.grants.clone(),
            client: scope.grants.uses_network().then(|| clients.of(&scope.store, &scope.tls)),
            in_flight: Arc::new(Semaphore::new(MOST_REQUESTS_AT_ONCE)),
            outage: scope.outage.clone(),
            notes: notes.clone(),
        }
    }

    fn permit(&self, request: &Request<WasiBody>) -> Result<(Arc<Client>, Destination), String> {
        let uri = request.uri();
        let url = format!(
            "{}://{}",
            uri.scheme_str().unwrap_or(""),
            uri.authority().map_or("", |authority| authority.as_str())
        );
        let origin = Origin::of_url(&url).map_err(|error| format!("the sandbox denied a request: {error}"))?;
        let denied = format!("the sandbox denied a request to {origin}");
        if request.method() == Method::CONNECT {
            return Err(format!("{denied}: a plugin can't open a tunnel"));
        }
        let socket = self.grants.sockets.iter().find(|socket| socket.origin == origin);
        match &self.client {
            Some(client) if socket.is_some() || self.grants.origins.contains(&origin) => {
                Ok((Arc::clone(client), Destination { origin, socket: socket.map(|socket| socket.path.clone()) }))
            }
            _ if self.store.is_empty() => Err(format!("{denied}: this call runs with no grants")),
            _ => {
                let origin = origin.grantable().map_err(|error| format!("{denied}: {error}"))?;
                let origins = self.grants.origins.iter().cloned().chain([origin]).collect();
                Err(format!("{denied}: {}", Grants { origins, ..Grants::default() }.advice(&self.store)))
            }
        }
    }

    /// A login that the plugin sends is one that the host knows to hide.
    fn note_credentials(&self, request: &Request<WasiBody>) {
        for (name, value) in request.headers() {
            let sensitive =
                ["token", "secret", "key", "password", "cookie"].iter().any(|word| name.as_str().contains(word));
            match value.to_str() {
                Ok(text) if name == AUTHORIZATION => {
                    self.notes.secret(text.split_once(' ').map_or(text, |(_, rest)| rest))
                }
                Ok(text) if sensitive => self.notes.secret(text),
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
        self.note_credentials(&request);
        let (client, destination) = match self.permit(&request) {
            Ok(permitted) => permitted,
            Err(denial) => {
                self.notes.denial(denial);
                return Box::new(async { Err(Error::HttpRequestDenied) });
            }
        };
        if let Some(answer) = self.outage.as_ref().map(Outage::answer) {
            return Box::new(async { Ok((answer?, Box::new(async { Ok(()) }) as Pending<()>)) });
        }
        let (notes, in_flight) = (self.notes.clone(), Arc::clone(&self.in_flight));
        Box::new(async move {
            let host =
                HeaderValue::try_from(destination.origin.authority()).map_err(|_| Error::HttpRequestUriInvalid)?;
            request.headers_mut().insert(HOST, host);
            *request.uri_mut() = request.uri().path_and_query().cloned().map_or_else(Uri::default, Uri::from);
            let _turn = in_flight.acquire().await.map_err(|_| Error::ConnectionLimitReached)?;
            match client.send(&destination, request, options.unwrap_or_default(), &notes).await {
                Ok(response) => {
                    // Not the path or the method: the plugin chose those, and may have put a secret there.
                    trace!("{destination} answered {}", response.status().as_u16());
                    Ok((response, Box::new(async { Ok(()) }) as Pending<()>))
                }
                Err(Fault { code, cause }) => {
                    trace!("{destination}: {cause}");
                    notes.cause(format!("{destination}: {cause}"));
                    Err(code)
                }
            }
        })
    }

    fn p2_outgoing_body_chunk_size(&mut self) -> usize {
        64 << 10
    }
}
