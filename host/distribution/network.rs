//! The HTTP client for downloads and pushes: one request, and its answer up to a limit.

use std::sync::Arc;
use std::time::Duration;

use anyhow::{Context, Result};
use bytes::Bytes;
use http::header::{ACCEPT, AUTHORIZATION, CONTENT_LENGTH, CONTENT_TYPE, LOCATION, USER_AGENT};
use http::{HeaderMap, HeaderValue, Method, StatusCode};
use http_body_util::{BodyExt, Full};
use hyper::body::Body as _;
use tokio::runtime::{Builder, Runtime};
use url::Url;

use crate::net::{self, Client, Destination, Options, Origin, Tls, Transport};
use crate::platform::Environment;
use crate::secrets::Secret;
use crate::terminal::{progress, trace};

/// The limit of an answer that is neither a plugin nor a signature.
const MAX_DOCUMENT: usize = 1 << 20;
const TIMEOUT: Duration = Duration::from_secs(30);
/// An upload's answer comes only after the whole file has been sent.
const UPLOAD_TIMEOUT: Duration = Duration::from_secs(15 * 60);

pub enum Login {
    Password {
        username: String,
        password: Secret,
    },
    /// An OAuth refresh token, which Docker calls an identity token.
    RefreshToken(Secret),
}

/// Gives the user's login for a host and port.
type FindLogin = fn(&Environment, &str) -> Result<Option<Login>>;

/// The host's own HTTP client, with the system's roots and the environment's proxies.
pub struct Network {
    env: &'static Environment,
    find_login: FindLogin,
    client: Arc<Client>,
    runtime: Runtime,
}

#[derive(Clone)]
pub struct Request<'a> {
    pub method: Method,
    pub url: Url,
    pub accept: &'a str,
    /// The media type and the content.
    pub body: Option<(&'a str, Bytes)>,
    /// The largest successful answer, in bytes.
    pub limit: usize,
    /// What to call the download on a terminal.
    pub task: Option<&'a str>,
}

pub struct Response {
    pub status: StatusCode,
    pub headers: HeaderMap,
    pub body: Vec<u8>,
}

impl Request<'_> {
    pub fn new(method: Method, url: Url) -> Self {
        Self { method, url, accept: "*/*", body: None, limit: MAX_DOCUMENT, task: None }
    }
}

impl Response {
    /// Where its Location header leads from `base`.
    pub fn location(&self, base: &Url) -> Result<Url> {
        let location = self.headers.get(LOCATION).and_then(|value| base.join(value.to_str().ok()?).ok());
        location.with_context(|| format!("the server answered {} without a usable Location", self.status))
    }
}

impl Network {
    pub fn new(env: &'static Environment, find_login: FindLogin) -> Result<Self> {
        let runtime = Builder::new_current_thread().enable_all().build().context("can't start the HTTP client")?;
        Ok(Self { env, find_login, client: Client::new(Tls::default(), env), runtime })
    }

    pub(super) fn login_for(&self, host: &str) -> Result<Option<Login>> {
        (self.find_login)(self.env, host)
    }

    /// Sends one request, and follows no redirect.
    pub(super) fn send(&self, request: &Request, authorization: Option<&HeaderValue>) -> Result<Response> {
        let origin = Origin::of_url(request.url.as_str())?;
        let content = request.body.as_ref().map(|(_, content)| content.clone()).unwrap_or_default();
        let options = Options {
            connect_timeout: Some(TIMEOUT),
            first_byte_timeout: Some(if content.len() > MAX_DOCUMENT { UPLOAD_TIMEOUT } else { TIMEOUT }),
            between_bytes_timeout: Some(TIMEOUT),
            max_body: request.limit.max(content.len()),
        };
        let mut head = http::Request::builder()
            .method(&request.method)
            .uri(&request.url[url::Position::BeforePath..url::Position::AfterQuery])
            .header(USER_AGENT, concat!("credbay/", env!("CARGO_PKG_VERSION")))
            .header(ACCEPT, request.accept);
        if let Some((media_type, _)) = request.body {
            head = head.header(CONTENT_TYPE, media_type).header(CONTENT_LENGTH, content.len());
        }
        if let Some(authorization) = authorization {
            head = head.header(AUTHORIZATION, authorization);
        }
        let sent = head.body(Full::new(content).map_err(|never| match never {}).boxed_unsync())?;
        let exchange = async {
            let destination = Destination { origin: origin.clone(), socket: None };
            let (head, mut body) = Arc::clone(&self.client).send(destination, sent, options).await?.into_parts();
            trace!("{origin} answered {}", head.status.as_u16());
            let size = body.size_hint().exact().and_then(|size| size.try_into().ok());
            let progress = request.task.filter(|_| head.status.is_success()).map(|task| progress::bytes(task, size));
            let mut bytes = Vec::new();
            while let Some(frame) = body.frame().await {
                let data = frame?.into_data().unwrap_or_default();
                progress.iter().for_each(|progress| progress.inc(data.len() as u64));
                bytes.extend_from_slice(&data);
            }
            Ok::<_, net::Error>(Response { status: head.status, headers: head.headers, body: bytes })
        };
        self.runtime.block_on(exchange).with_context(|| origin.to_string())
    }
}
