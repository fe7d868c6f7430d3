//! A store's connections, kept between its requests. No two stores share one.

use std::collections::HashMap;
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use http::header::HOST;
use http::{HeaderValue, Request, Response, Uri};
use http_body_util::BodyExt;
use hyper::client::conn::http1::{self, SendRequest};
use hyper_util::rt::TokioIo;

use super::body::Capped;
use super::connect::{self, Destination};
use super::tls::{Connector, Tls};
use super::{Body, Error, ErrorCode, Options, Pending, Transport};
use crate::platform::Environment;
use crate::sync::locked;

/// Shorter than the time after which servers and firewalls commonly drop an idle connection.
const IDLE_TIMEOUT: Duration = Duration::from_secs(30);
const MAX_IDLE: usize = 32;

type Connection = SendRequest<Capped<Body>>;

#[derive(Default)]
pub struct Clients(Mutex<HashMap<String, Arc<Client>>>);

impl Clients {
    /// New TLS settings get a new client, so that no connection outlives the identity it was made with.
    pub fn of(&self, store: &str, tls: &Tls, env: &'static Environment) -> Arc<Client> {
        let mut clients = locked(&self.0);
        if let Some(client) = clients.get(store).filter(|client| client.tls.settings == *tls) {
            return Arc::clone(client);
        }
        let client = Client::new(tls.clone(), env);
        clients.insert(store.to_owned(), Arc::clone(&client));
        client
    }
}

pub struct Client {
    env: &'static Environment,
    tls: Connector,
    idle: Mutex<Vec<(Destination, Connection, Instant)>>,
}

impl Transport for Client {
    fn send(self: Arc<Self>, destination: Destination, request: Request<Body>, options: Options) -> Pending {
        Box::pin(async move { self.exchange(&destination, request, options).await })
    }
}

impl Client {
    pub fn new(tls: Tls, env: &'static Environment) -> Arc<Self> {
        Arc::new(Self { env, tls: Connector::new(tls), idle: Mutex::default() })
    }

    async fn exchange(
        self: Arc<Self>,
        destination: &Destination,
        request: Request<Body>,
        options: Options,
    ) -> Result<Response<Body>, Error> {
        let mut request = request.map(|body| Capped::request(body, &options));
        let host = HeaderValue::try_from(destination.origin.authority());
        let host = host.map_err(|_| Error::new(ErrorCode::InvalidAddress, "it is not a valid address"))?;
        request.headers_mut().insert(HOST, host);
        *request.uri_mut() = request.uri().path_and_query().cloned().map_or_else(Uri::default, Uri::from);
        loop {
            let idle = self.take_idle(destination).await;
            let reused = idle.is_some();
            let mut connection = match idle {
                Some(connection) => connection,
                None => {
                    let timed_out = Error::new(ErrorCode::ConnectTimeout, "timed out while connecting");
                    within(options.connect_timeout, self.connect(destination)).await.ok_or(timed_out)??
                }
            };
            let timed_out = Error::new(ErrorCode::ResponseTimeout, "timed out waiting for an answer");
            let sent =
                within(options.first_byte_timeout, connection.try_send_request(request)).await.ok_or(timed_out)?;
            match sent {
                Ok(response) => {
                    let destination = destination.clone();
                    let keep = move || self.keep(destination, connection);
                    return Ok(response.map(|body| {
                        Capped::response(body.map_err(|error| connect::request_error(&error)), &options, keep)
                            .boxed_unsync()
                    }));
                }
                Err(mut error) => match error.take_message() {
                    // The server had closed the idle connection, and nothing was sent.
                    Some(unsent) if reused => request = unsent,
                    _ => return Err(connect::request_error(&error.into_error())),
                },
            }
        }
    }

    async fn connect(&self, destination: &Destination) -> Result<Connection, Error> {
        let stream = connect::open(destination, &self.tls, self.env).await?;
        let (connection, driver) =
            http1::handshake(TokioIo::new(stream)).await.map_err(|error| connect::request_error(&error))?;
        // It ends when the connection is dropped, and its errors reach the request that meets them.
        tokio::spawn(driver);
        Ok(connection)
    }

    async fn take_idle(&self, destination: &Destination) -> Option<Connection> {
        let mut connection = {
            let mut idle = locked(&self.idle);
            idle.retain(|(_, connection, since)| !connection.is_closed() && since.elapsed() < IDLE_TIMEOUT);
            let index = idle.iter().rposition(|(other, ..)| other == destination)?;
            idle.remove(index).1
        };
        // It is ready at once, unless it still waits for the rest of a body that was answered early.
        within(Some(Duration::from_secs(1)), connection.ready()).await?.ok()?;
        Some(connection)
    }

    fn keep(&self, destination: Destination, connection: Connection) {
        let mut idle = locked(&self.idle);
        if idle.len() < MAX_IDLE {
            idle.push((destination, connection, Instant::now()));
        }
    }
}

async fn within<T>(limit: Option<Duration>, future: impl Future<Output = T>) -> Option<T> {
    match limit {
        Some(limit) => tokio::time::timeout(limit, future).await.ok(),
        None => Some(future.await),
    }
}
