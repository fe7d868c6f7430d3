//! What AWS answers. Its errors are told apart by their codes, since most of them have the status 400.

use credbay_backend::{Answer, Reply, received};
use credbay_sdk::http::{Outcome, Response};
use credbay_sdk::{ErrorKind, Retry};
use serde_json::Value;

use crate::signature::Endpoint;

/// The codes below lack the ending `Exception`, which the JSON services add and STS mostly doesn't.
const THROTTLED: [&str; 5] =
    ["Throttling", "TooManyRequests", "RequestLimitExceeded", "TooManyUpdates", "RequestThrottled"];
const BAD_KEY: [&str; 4] = ["ExpiredToken", "UnrecognizedClient", "InvalidClientTokenId", "InvalidIdentityToken"];
const BAD_SIGNATURE: [&str; 3] = ["InvalidSignature", "SignatureDoesNotMatch", "IncompleteSignature"];

/// Parses JSON, or else XML, of which it keeps the elements that hold text as one flat object.
fn parse(response: &Response) -> Reply {
    let mut reply = Reply::new(response);
    let xml =
        response.text().ok().filter(|_| reply.body.is_null()).and_then(|text| roxmltree::Document::parse(text).ok());
    if let Some(document) = xml.filter(|document| document.root_element().tag_name().name().ends_with("Response")) {
        let elements = document.descendants().filter(roxmltree::Node::is_element);
        reply.body =
            elements.filter_map(|node| Some((node.tag_name().name(), Value::from(node.text()?.trim())))).collect();
    }
    reply
}

fn code(reply: &Reply) -> &str {
    let full = first_text(reply, ["/__type", "/Code"]);
    let name = full.rsplit('#').next().unwrap_or(full);
    name.strip_suffix("Exception").unwrap_or(name)
}

fn first_text<'a>(reply: &'a Reply, pointers: [&str; 2]) -> &'a str {
    pointers.into_iter().map(|pointer| reply.text(pointer)).find(|text| !text.is_empty()).unwrap_or_default()
}

fn has_code(response: &Response, codes: &[&str]) -> bool {
    response.status() >= 400 && codes.contains(&code(&parse(response)))
}

/// Whether the credentials have expired or are unknown.
pub fn is_bad_key(response: &Response) -> bool {
    has_code(response, &BAD_KEY)
}

/// Every request that this plugin makes is safe to repeat.
pub fn retry(outcome: &Outcome) -> Retry {
    match outcome {
        Ok(response) if has_code(response, &THROTTLED) => Retry::UntilDeadline,
        Ok(response) if has_code(response, &["IDPCommunicationError"]) => Retry::Briefly,
        _ => Retry::idempotent(outcome),
    }
}

/// A refusal's code lacks the ending `Exception`.
pub fn read(endpoint: &Endpoint, action: &str, outcome: Outcome) -> Answer {
    let Endpoint { service, region, .. } = endpoint;
    let reply = parse(&received(outcome, &format!("check `region` ({region}) and the endpoint"))?);
    if reply.is_success() {
        return Ok(reply.body);
    }
    let (code, mut message) = (code(&reply), first_text(&reply, ["/message", "/Message"]));
    let (kind, advice) = match code {
        "AccessDenied" => (ErrorKind::Denied, format!("the login needs the right `{service}:{action}`")),
        "DecryptionFailure" => (ErrorKind::Denied, "the login needs `kms:Decrypt` on an enabled KMS key".into()),
        "EncryptionFailure" => {
            (ErrorKind::Denied, "the login needs `kms:GenerateDataKey` on an enabled KMS key".into())
        }
        "TooManyUpdates" => {
            (ErrorKind::Unavailable, "try again in 30 seconds, which SSM may need after a delete".into())
        }
        _ if THROTTLED.contains(&code) => (ErrorKind::Unavailable, "it is throttling requests; try again later".into()),
        _ if BAD_KEY.contains(&code) => (
            ErrorKind::Denied,
            "the credentials are wrong or expired, or the account has not enabled this region".into(),
        ),
        _ if BAD_SIGNATURE.contains(&code) => {
            (ErrorKind::Denied, "check the secret access key, the clock, and that `region` is the endpoint's".into())
        }
        // The message of a validation error may quote the value.
        "Validation" if action.starts_with("Put") || action.starts_with("Create") => {
            message = "";
            (
                ErrorKind::Invalid,
                "it doesn't take this name or value; a standard SSM parameter holds 4 KB and no `{{…}}`".into(),
            )
        }
        _ => (reply.kind(), String::new()),
    };
    Err(reply.refusal(&format!("{service}:{action} in {region}"), kind, code, message, &advice))
}
