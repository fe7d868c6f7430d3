//! A store's connections, kept between its requests. No two stores share one.

use std::collections::HashMap;
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use http::header::{HOST, PROXY_AUTHORIZATION};
use http::{HeaderValue, Request, Response, StatusCode, Uri};
use http_body_util::BodyExt;
use hyper::client::conn::http1::{self, SendRequest};
use hyper_util::rt::TokioIo;

use super::body::Limited;
use super::proxy::Proxy;
use super::{Body, Connector, Destination, Error, ErrorCode, Options, Origin, Pending, Tls, Transport, connect};
use crate::platform::{Environment, locked};

/// Shorter than the time after which servers and firewalls commonly drop an idle connection.
const IDLE_TIMEOUT: Duration = Duration::from_secs(30);
const MAX_IDLE: usize = 32;

type Connection = SendRequest<Limited<Body>>;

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
    /// The connector for the origins that the settings of `tls` don't cover.
    default_tls: Connector,
    idle: Mutex<Vec<(Destination, Connection, Instant)>>,
}

impl Transport for Client {
    fn send(self: Arc<Self>, destination: Destination, request: Request<Body>, options: Options) -> Pending {
        Box::pin(async move { self.exchange(&destination, request, options).await })
    }
}

impl Client {
    pub fn new(tls: Tls, env: &'static Environment) -> Arc<Self> {
        let (tls, default_tls) = (Connector::new(tls, env), Connector::new(Tls::default(), env));
        Arc::new(Self { env, tls, default_tls, idle: Mutex::default() })
    }

    async fn exchange(
        self: Arc<Self>,
        destination: &Destination,
        request: Request<Body>,
        options: Options,
    ) -> Result<Response<Body>, Error> {
        let origin = &destination.origin;
        let tls = if self.tls.settings.covers(origin) { &self.tls } else { &self.default_tls };
        let proxy = if destination.socket.is_some() { None } else { Proxy::choose(origin, &tls.settings, self.env)? };
        let forwarder = proxy.as_ref().filter(|proxy| proxy.forwards(origin));
        let mut request = request.map(|body| Limited::request(body, &options));
        address(&mut request, origin, forwarder)?;
        loop {
            let idle = self.take_idle(destination).await;
            let reused = idle.is_some();
            let mut connection = match idle {
                Some(connection) => connection,
                None => {
                    let timed_out = Error::new(ErrorCode::ConnectTimeout, "timed out while connecting");
                    within(options.connect_timeout, Self::connect(destination, proxy.as_ref(), tls))
                        .await
                        .ok_or(timed_out)??
                }
            };
            let timed_out = Error::new(ErrorCode::ResponseTimeout, "timed out waiting for an answer");
            let sent =
                within(options.first_byte_timeout, connection.try_send_request(request)).await.ok_or(timed_out)?;
            match sent {
                Ok(response) => {
                    if let (Some(proxy), StatusCode::PROXY_AUTHENTICATION_REQUIRED) = (forwarder, response.status()) {
                        return Err(connect::through(proxy, connect::refusal(response.status())));
                    }
                    let destination = destination.clone();
                    let keep = move || self.keep(destination, connection);
                    return Ok(response.map(|body| {
                        Limited::response(body.map_err(|error| connect::request_error(&error)), &options, keep)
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

    async fn connect(destination: &Destination, proxy: Option<&Proxy>, tls: &Connector) -> Result<Connection, Error> {
        let stream = connect::open(destination, proxy, tls).await?;
        let (connection, driver) =
            http1::handshake(TokioIo::new(stream)).await.map_err(|error| connect::request_error(&error))?;
        // The driver ends when the connection is dropped, and its errors reach the request that meets them.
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
        // A connection is ready at once, unless it still waits for the rest of a body that was answered early.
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

/// Makes the request name `origin` and nothing else, in the form that the server or the forwarding proxy expects.
fn address<B>(request: &mut Request<B>, origin: &Origin, forwarder: Option<&Proxy>) -> Result<(), Error> {
    let host = HeaderValue::try_from(origin.authority()).map_err(|_| Error::invalid_address())?;
    request.headers_mut().insert(HOST, host);
    let path = request.uri().path_and_query().cloned().map_or_else(Uri::default, Uri::from);
    *request.uri_mut() = match forwarder {
        // A path without a leading slash would become part of the host's name.
        Some(_) if !path.to_string().starts_with('/') => return Err(Error::invalid_address()),
        Some(_) => format!("{origin}{path}").parse().map_err(|_| Error::invalid_address())?,
        None => path,
    };
    request.headers_mut().extend(forwarder.and_then(Proxy::authorization).map(|login| (PROXY_AUTHORIZATION, login)));
    Ok(())
}

async fn within<T>(limit: Option<Duration>, future: impl Future<Output = T>) -> Option<T> {
    match limit {
        Some(limit) => tokio::time::timeout(limit, future).await.ok(),
        None => Some(future.await),
    }
}
