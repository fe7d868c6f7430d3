//! The server on loopback from which a command's SDKs fetch credentials. It answers only requests that have the
//! secret which was made for this run.

use std::collections::BTreeMap;
use std::net::{Ipv4Addr, TcpListener};
use std::sync::{Arc, Mutex};
use std::time::Duration;

use anyhow::{Context, Result};
use bytes::Bytes;
use http::header::{CACHE_CONTROL, CONTENT_TYPE};
use http::{Request, Response, StatusCode};
use http_body_util::{BodyExt, Full, Limited};
use hyper::body::Incoming;
use hyper::server::conn::http1;
use hyper::service::service_fn;
use hyper_util::rt::{TokioIo, TokioTimer};
use serde_json::{Value, json};
use tokio::runtime::Runtime;

use super::clouds::Cloud;
use crate::platform::locked;
use crate::secrets::{Secret, cipher, screen};
use crate::stores::{Entry, Reference, Stores};
use crate::terminal::trace;

const MAX_BODY: usize = 16 << 10;
const READ_TIMEOUT: Duration = Duration::from_secs(10);
/// How long to pause when no connection can be accepted, as when the process has too many open files.
const ACCEPT_PAUSE: Duration = Duration::from_millis(100);
/// The SDKs give a request about two seconds. If a lookup takes longer than this, they get the previous credentials,
/// provided those haven't expired.
const PATIENCE: Duration = Duration::from_millis(800);

type Failure = Box<dyn std::error::Error + Send + Sync>;
type Hide = Box<dyn Fn(&Secret) -> Result<()> + Send + Sync>;

pub struct Endpoint {
    pub url: String,
    pub secret: Secret,
    listener: TcpListener,
}

struct Server {
    stores: Arc<Stores>,
    secret_hash: String,
    served: BTreeMap<Cloud, Served>,
    hide: Hide,
}

struct Served {
    reference: Reference,
    last: Mutex<Entry>,
    /// Held during a lookup, so that lookups don't pile up on a store that hangs.
    turn: Arc<tokio::sync::Mutex<()>>,
}

impl Endpoint {
    pub fn bind() -> Result<Self> {
        let listener = TcpListener::bind((Ipv4Addr::LOCALHOST, 0)).context("can't listen on loopback")?;
        listener.set_nonblocking(true)?;
        let (url, secret) = (format!("http://{}", listener.local_addr()?), Secret::new(cipher::random_hex::<32>()?));
        Ok(Self { url, secret, listener })
    }

    /// Serves until the runtime is dropped, which waits for a lookup that is under way. `first` has an entry for each
    /// cloud. `hide` is called with each new value before the command gets it.
    pub fn serve(
        self,
        stores: Arc<Stores>,
        references: &BTreeMap<Cloud, (Reference, String)>,
        first: BTreeMap<Cloud, Entry>,
        hide: impl Fn(&Secret) -> Result<()> + Send + Sync + 'static,
    ) -> Result<Runtime> {
        let served = first.into_iter().map(|(cloud, entry)| {
            (cloud, Served { reference: references[&cloud].0.clone(), last: entry.into(), turn: Arc::default() })
        });
        let secret_hash = cipher::sha256(self.secret.expose().as_bytes());
        let server = Arc::new(Server { stores, secret_hash, served: served.collect(), hide: Box::new(hide) });
        let runtime = tokio::runtime::Builder::new_multi_thread().worker_threads(1).enable_all().build();
        let runtime = runtime.context("can't start the endpoint")?;
        let listener = runtime.block_on(async { tokio::net::TcpListener::from_std(self.listener) })?;
        runtime.spawn(async move {
            loop {
                let Ok((stream, _)) = listener.accept().await else {
                    tokio::time::sleep(ACCEPT_PAUSE).await;
                    continue;
                };
                let server = Arc::clone(&server);
                let service = service_fn(move |request| Arc::clone(&server).respond(request));
                let mut http = http1::Builder::new();
                http.timer(TokioTimer::new()).header_read_timeout(READ_TIMEOUT).keep_alive(false);
                tokio::spawn(http.serve_connection(TokioIo::new(stream), service));
            }
        });
        Ok(runtime)
    }
}

impl Server {
    async fn respond(self: Arc<Self>, request: Request<Incoming>) -> Result<Response<Full<Bytes>>, Failure> {
        let (head, body) = request.into_parts();
        let body = tokio::time::timeout(READ_TIMEOUT, Limited::new(body, MAX_BODY).collect()).await??;
        let request = Request::from_parts(head, body.to_bytes().to_vec());
        let Some(&cloud) = self.served.keys().find(|cloud| cloud.path() == request.uri().path()) else {
            return reply(StatusCode::NOT_FOUND, &json!({}));
        };
        // Hashes are compared, so that the time this takes says nothing of the secret.
        let presented = cloud.presented_secret(&request).map(|secret| cipher::sha256(secret.expose().as_bytes()));
        if presented.as_ref() != Some(&self.secret_hash) {
            return reply(StatusCode::FORBIDDEN, &json!({}));
        }
        match self.answer(cloud).await {
            Ok(answer) => reply(StatusCode::OK, &answer),
            Err(error) => {
                let message = screen::message(&format!("credbay has no credentials: {error:#}")).to_string();
                reply(StatusCode::SERVICE_UNAVAILABLE, &cloud.refusal(&message))
            }
        }
    }

    async fn answer(self: &Arc<Self>, cloud: Cloud) -> Result<Value> {
        let (served, server) = (&self.served[&cloud], Arc::clone(self));
        let last = || cloud.answer(&locked(&served.last));
        let refresh = async {
            let turn = Arc::clone(&served.turn).lock_owned().await;
            tokio::task::spawn_blocking(move || {
                let _turn = turn;
                server.refresh(cloud)
            })
            .await?
        };
        let mut refresh = std::pin::pin!(refresh);
        let refreshed = match tokio::time::timeout(PATIENCE, &mut refresh).await {
            Ok(refreshed) => refreshed,
            Err(_) if last().is_ok() => Ok(()),
            Err(_) => refresh.await,
        };
        let refreshed = refreshed.inspect_err(|error| trace!("{} has nothing new: {error:#}", cloud.flag()));
        last().or_else(|expired| refreshed.and(Err(expired)))
    }

    /// Looks the credentials up again. The run gives the same lease until the lease is near its end.
    fn refresh(&self, cloud: Cloud) -> Result<()> {
        let served = &self.served[&cloud];
        let entry = cloud.fetch(&self.stores, &served.reference)?;
        (self.hide)(&entry.value)?;
        *locked(&served.last) = entry;
        Ok(())
    }
}

fn reply(status: StatusCode, body: &Value) -> Result<Response<Full<Bytes>>, Failure> {
    let response = Response::builder().status(status).header(CONTENT_TYPE, "application/json");
    Ok(response.header(CACHE_CONTROL, "no-store").body(body.to_string().into())?)
}
