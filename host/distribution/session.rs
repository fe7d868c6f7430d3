//! Requests to one server: logging in as Docker does, following redirects, and reading a body up to a limit.

use std::sync::Arc;
use std::time::Duration;

use anyhow::{Context, Error, Result, anyhow, bail, ensure};
use bytes::Bytes;
use http::header::{ACCEPT, AUTHORIZATION, CONTENT_LENGTH, CONTENT_TYPE, LOCATION, USER_AGENT};
use http::{HeaderMap, HeaderValue, Method, StatusCode};
use http_body_util::{BodyExt, Full};
use hyper::body::Body as _;
use serde_json::Value;
use tokio::runtime::{Builder, Runtime};
use url::{Url, form_urlencoded};

use super::challenge::Challenge;
use crate::net::{self, Client, Destination, Options, Origin, Tls, Transport};
use crate::platform::{Environment, text};
use crate::progress::Progress;
use crate::redactor::Redactor;
use crate::secret::Secret;
use crate::trace::trace;

const MAX_REDIRECTS: usize = 10;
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
            let progress = request.task.filter(|_| head.status.is_success()).map(|task| Progress::bytes(task, size));
            let mut bytes = Vec::new();
            while let Some(frame) = body.frame().await {
                let data = frame?.into_data().unwrap_or_default();
                progress.iter().for_each(|progress| progress.advance(data.len()));
                bytes.extend_from_slice(&data);
            }
            Ok::<_, net::Error>(Response { status: head.status, headers: head.headers, body: bytes })
        };
        self.runtime.block_on(exchange).with_context(|| origin.to_string())
    }
}

/// A login with one server. No other origin is sent it, except the token service that the server itself names.
pub struct Session<'a> {
    network: &'a Network,
    origin: Origin,
    /// The name that Docker knows the server by.
    host: String,
    /// What a token must be good for.
    scope: Option<String>,
    /// It is looked for when the server first asks. Failing to find it matters only if the server insists on one.
    login: Option<Result<Option<Login>>>,
    authorization: Option<HeaderValue>,
    redactor: Redactor,
}

impl<'a> Session<'a> {
    pub fn new(network: &'a Network, origin: Origin, host: String, scope: Option<String>) -> Self {
        Self { network, origin, host, scope, login: None, authorization: None, redactor: Redactor::default() }
    }

    /// Gives `None` for 404, and fails for any other status but success.
    pub fn find(&mut self, request: &Request) -> Result<Option<Response>> {
        let response = self.send(request)?;
        if response.status == StatusCode::NOT_FOUND { Ok(None) } else { self.successful(response).map(Some) }
    }

    pub fn send(&mut self, request: &Request) -> Result<Response> {
        let (response, origin) = self.follow(request, &self.origin, self.authorization.as_ref())?;
        let is_asked = response.status == StatusCode::UNAUTHORIZED && origin == self.origin;
        let Some(challenge) = Challenge::of(&response.headers).filter(|_| is_asked) else { return Ok(response) };
        let Some(authorization) = self.answer(challenge)? else { return Ok(response) };
        self.hide(&authorization);
        self.authorization = Some(authorization);
        Ok(self.follow(request, &self.origin, self.authorization.as_ref())?.0)
    }

    /// Fails with the server's own words unless the status is success.
    pub fn successful(&self, response: Response) -> Result<Response> {
        if response.status.is_success() { Ok(response) } else { Err(self.refusal(&response)) }
    }

    /// Follows redirects, and sends `authorization` to `owner` only. Gives the answer and the origin that gave it.
    fn follow(
        &self,
        request: &Request,
        owner: &Origin,
        authorization: Option<&HeaderValue>,
    ) -> Result<(Response, Origin)> {
        let mut request = request.clone();
        for _ in 0..=MAX_REDIRECTS {
            let origin =
                Origin::of_url(request.url.as_str()).context("the server named an address that can't be used")?;
            let is_local = origin.is_loopback() && self.origin.is_loopback();
            ensure!(
                request.url.scheme() == "https" || is_local,
                "the server leads on to {origin}, which is not encrypted"
            );
            let response = self.network.send(&request, authorization.filter(|_| origin == *owner))?;
            let is_redirect = match response.status.as_u16() {
                301..=303 => request.body.is_none(),
                // A POST may carry a refresh token, which must not follow a redirect.
                307 | 308 => {
                    request.method != Method::POST || request.body.as_ref().is_none_or(|body| body.1.is_empty())
                }
                _ => false,
            };
            if !is_redirect {
                return Ok((response, origin));
            }
            request.url = response.location(&request.url)?;
        }
        bail!("the server redirects more than {MAX_REDIRECTS} times")
    }

    /// The Authorization header that answers a challenge, if there can be one.
    fn answer(&mut self, challenge: Challenge) -> Result<Option<HeaderValue>> {
        self.login.get_or_insert_with(|| (self.network.find_login)(self.network.env, &self.host));
        let (basic, refresh_token) = match &self.login {
            Some(Ok(Some(Login::Password { username, password }))) => {
                self.redactor.add_secret(password.expose());
                (Some(net::basic_authorization(username, password)), None)
            }
            Some(Ok(Some(Login::RefreshToken(token)))) => {
                self.redactor.add_secret(token.expose());
                (None, Some(token))
            }
            _ => (None, None),
        };
        let Challenge::Bearer { realm, service, scope } = challenge else { return Ok(basic) };
        basic.iter().for_each(|basic| self.hide(basic));

        let realm: Url = realm.parse().context("the server names its token service by something that is no URL")?;
        let token_service = Origin::of_url(realm.as_str()).context("the server's token service")?;
        let fields = [("service", service), ("scope", self.scope.clone().or(scope))];
        let fields = fields.iter().filter_map(|(name, value)| Some((*name, value.as_deref()?)));
        let mut request = Request::new(Method::GET, realm);
        if let Some(token) = refresh_token {
            let grant = [("grant_type", "refresh_token"), ("client_id", "credbay"), ("refresh_token", token.expose())];
            let form = form_urlencoded::Serializer::new(String::new()).extend_pairs(fields.chain(grant)).finish();
            (request.method, request.body) = (Method::POST, Some(("application/x-www-form-urlencoded", form.into())));
        } else {
            request.url.query_pairs_mut().extend_pairs(fields);
        }
        let response = self.follow(&request, &token_service, basic.as_ref())?.0;
        let response = self.successful(response).with_context(|| format!("can't get a token from {token_service}"))?;
        let answer: Value = serde_json::from_slice(&response.body).unwrap_or_default();
        let token =
            ["token", "access_token"].iter().find_map(|name| answer[name].as_str().filter(|text| !text.is_empty()));
        let header = token.and_then(|token| HeaderValue::try_from(format!("Bearer {token}")).ok());
        let mut header = header.with_context(|| format!("{token_service} answered without a token"))?;
        header.set_sensitive(true);
        Ok(Some(header))
    }

    fn hide(&self, authorization: &HeaderValue) {
        if let Some((_, credentials)) = authorization.to_str().ok().and_then(|text| text.split_once(' ')) {
            self.redactor.add_secret(credentials);
        }
    }

    fn refusal(&self, response: &Response) -> Error {
        let answer: Value = serde_json::from_slice(&response.body).unwrap_or_default();
        let words =
            answer["errors"][0]["message"].as_str().map(|words| format!(" ({})", self.redactor.line(words, 200)));
        let (answered, host) =
            (format!("{}{}", response.status, words.unwrap_or_default()), text::printable(&self.host));
        match (response.status, &self.login) {
            (StatusCode::UNAUTHORIZED | StatusCode::FORBIDDEN, Some(login)) => match login {
                Ok(Some(_)) => anyhow!("the server refused Docker's login for {host} with {answered}"),
                Ok(None) => anyhow!("the server answered {answered}; log in with `docker login {host}`"),
                Err(error) => {
                    anyhow!("the server answered {answered}, and no login for {host} could be read: {error:#}")
                }
            },
            _ => anyhow!("the server answered {answered}"),
        }
    }
}
