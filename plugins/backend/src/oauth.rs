//! An OAuth 2.0 token endpoint: its forms and its answers (RFC 6749, 7523 and 8693).

use credbay_sdk::http::{Outcome, Request, encode_segment};
use credbay_sdk::{Error, ErrorKind, Result, Retry, clock};
use serde_json::Value;

use crate::token::Token;
use crate::{ApiResult, Reply, required_text, time};

pub const FORM_TYPE: &str = "application/x-www-form-urlencoded";
pub const TOKEN_EXCHANGE_GRANT: &str = "urn:ietf:params:oauth:grant-type:token-exchange";
pub const JWT_BEARER_GRANT: &str = "urn:ietf:params:oauth:grant-type:jwt-bearer";
pub const JWT_CLIENT_ASSERTION: &str = "urn:ietf:params:oauth:client-assertion-type:jwt-bearer";
pub const ACCESS_TOKEN_TYPE: &str = "urn:ietf:params:oauth:token-type:access_token";

/// Encodes a form's body, or a query. Fields with no text are left out, which is how RFC 6749 reads them.
pub fn encode_form(fields: &[(&str, &str)]) -> String {
    let given = fields.iter().filter(|(_, text)| !text.is_empty());
    let pairs: Vec<_> =
        given.map(|(name, text)| format!("{}={}", encode_segment(name), encode_segment(text))).collect();
    pairs.join("&")
}

/// A `POST` of a form.
pub fn form_request(url: &str, fields: &[(&str, &str)]) -> Request {
    Request::new("POST", url)
        .header("content-type", FORM_TYPE)
        .header("accept", "application/json")
        .body(encode_form(fields))
}

/// The body of a success. An error has the endpoint's `error`, such as `invalid_grant`, as its code.
pub fn answer(service: &str, outcome: Outcome) -> ApiResult {
    let reply = Reply::new(&outcome.map_err(Error::from)?);
    let code = reply.text("/error");
    // GitHub reports errors with the status 200.
    if reply.is_success() && code.is_empty() {
        return Ok(reply.body);
    }
    let kind = match (reply.kind(), code) {
        (ErrorKind::Unavailable, _) | (_, "temporarily_unavailable" | "server_error") => ErrorKind::Unavailable,
        (kind, "") => kind,
        _ => ErrorKind::Denied,
    };
    // JFrog's and GitHub's own endpoints have the last two in place of the RFC's field.
    let message = reply.first_text(&["/error_description", "/errors/0/message", "/message"]);
    Err(reply.error(service, kind, code, message, ""))
}

/// The `access_token` of an answer, with its expiry.
pub fn access_token(answer: &Value) -> Result<Token> {
    let value = required_text(answer, "/access_token")?.to_owned();
    let from_now = || clock::now().checked_add(time::seconds(&answer["expires_in"])?);
    // Azure's metadata services hand out cached tokens, of which only `expires_on` tells the real end.
    Ok(Token { value, expires_at: time::from_json(&answer["expires_on"]).or_else(from_now) })
}

/// Sends a request for a token that is safe to repeat. One that spends a rotating refresh token is not:
/// send that with [`Retry::if_unsent`], and pass its outcome to [`answer`].
pub fn request_token(service: &str, request: &Request) -> Result<Token> {
    access_token(&answer(service, request.send_retrying(Retry::idempotent))?)
}

/// Asks a CI service for an ID token, as GitHub Actions serves them.
pub fn id_token_request(url: &str, login: &str, fields: &[(&str, &str)]) -> Request {
    let (query, separator) = (encode_form(fields), if url.contains('?') { '&' } else { '?' });
    let url = if query.is_empty() { url.to_owned() } else { format!("{url}{separator}{query}") };
    Request::get(url).header("authorization", format!("Bearer {login}"))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_forms_text_stays_text() {
        assert_eq!(encode_form(&[("a", "b&c=d+ é"), ("unset", ""), ("e", "~")]), "a=b%26c%3Dd%2B%20%C3%A9&e=~");
    }
}
