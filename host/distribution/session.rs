//! Requests to one server: logging in as Docker does, and following redirects.

use anyhow::{Context, Error, Result, anyhow, bail, ensure};
use http::{HeaderValue, Method, StatusCode};
use serde_json::Value;
use url::{Url, form_urlencoded};

use super::challenge::Challenge;
use super::{Login, Network, Request, Response};
use crate::net::Origin;
use crate::secrets::Redactor;
use crate::{net, text};

const MAX_REDIRECTS: usize = 10;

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
        self.login.get_or_insert_with(|| self.network.login_for(&self.host));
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
                Ok(Some(_)) => anyhow!("the server refused Docker's password for {host} with {answered}"),
                Ok(None) => anyhow!("the server answered {answered}; log in with `docker login {host}`"),
                Err(error) => {
                    anyhow!("the server answered {answered}, and no password for {host} could be read: {error:#}")
                }
            },
            _ => anyhow!("the server answered {answered}"),
        }
    }
}
