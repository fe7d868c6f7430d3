//! The HTTP client for downloads and pushes: one request, and its answer up to a limit.

use std::sync::Arc;
use std::time::{Duration, Instant};

use anyhow::{Context, Result};
use bytes::Bytes;
use http::header::{ACCEPT, AUTHORIZATION, CONTENT_LENGTH, CONTENT_TYPE, LINK, LOCATION, USER_AGENT};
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

/// How long all the requests of one download or push may take together.
const MAX_TIME: Duration = Duration::from_secs(20 * 60);

pub enum Login {
    Password {
        username: String,
        password: Secret,
    },
    /// An OAuth refresh token, which Docker calls an identity token.
    RefreshToken(Secret),
}

/// Gives the user's Docker password for a host and port.
type FindLogin = fn(&Environment, &str) -> Result<Option<Login>>;

/// The host's own HTTP client, with the system's roots and the environment's proxies.
pub struct Network {
    env: &'static Environment,
    find_login: FindLogin,
    client: Arc<Client>,
    runtime: Runtime,
    deadline: Instant,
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

    /// Where its Link header says that a list goes on (RFC 8288).
    pub fn next_page(&self, base: &Url) -> Option<Url> {
        let headers = self.headers.get_all(LINK).into_iter().filter_map(|value| value.to_str().ok());
        let mut links = headers.flat_map(|header| header.split('<').filter_map(|link| link.split_once('>')));
        let is_next = |parameters: &str| {
            let mut pairs = parameters.split([';', ',']).filter_map(|parameter| parameter.split_once('='));
            pairs.any(|(name, kinds)| name.trim() == "rel" && kinds.split(['"', ' ']).any(|kind| kind == "next"))
        };
        base.join(links.find(|(_, parameters)| is_next(parameters))?.0).ok()
    }
}

impl Network {
    pub fn new(env: &'static Environment, find_login: FindLogin) -> Result<Self> {
        let runtime = Builder::new_current_thread().enable_all().build().context("can't start the HTTP client")?;
        Ok(Self {
            env,
            find_login,
            client: Client::new(Tls::default(), env),
            runtime,
            deadline: Instant::now() + MAX_TIME,
        })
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
        let outcome = self.runtime.block_on(async { tokio::time::timeout_at(self.deadline.into(), exchange).await });
        let late =
            || format!("{origin} is too slow: it has not finished within {}", humantime::format_duration(MAX_TIME));
        outcome.ok().with_context(late)?.with_context(|| origin.to_string())
    }
}

#[cfg(test)]
mod tests {
    use std::io::{Read, Write};

    use super::*;

    #[test]
    fn a_server_that_never_stops_dripping_meets_the_deadline() {
        let listener = std::net::TcpListener::bind("127.0.0.1:0").unwrap();
        let url = format!("http://{}/", listener.local_addr().unwrap()).parse().unwrap();
        std::thread::spawn(move || {
            let (mut stream, _) = listener.accept().unwrap();
            assert!(stream.read(&mut [0; 1000]).unwrap() > 0);
            stream.write_all(b"HTTP/1.1 200 OK\r\nContent-Length: 100000\r\n\r\n").unwrap();
            while stream.write_all(b"x").is_ok() {
                std::thread::sleep(Duration::from_millis(10));
            }
        });
        let network = Network::new(Environment::default().leak(), |_, _| Ok(None)).unwrap();
        let network = Network { deadline: Instant::now() + Duration::from_millis(300), ..network };
        let error = network.send(&Request::new(Method::GET, url), None).err().unwrap();
        assert!(error.to_string().contains("is too slow"), "{error:#}");
    }
}
