//! What AWS answers. Its errors are told apart by their codes, since most of them have the status 400.

use credbay_backend::aws::Endpoint;
use credbay_backend::{ApiResult, Reply, THROTTLING_ADVICE, received};
use credbay_sdk::http::{Outcome, Response};
use credbay_sdk::{ErrorKind, Retry};

use crate::xml;

/// The codes below lack the ending `Exception`, which the JSON services add and STS mostly doesn't.
const THROTTLED: [&str; 6] =
    ["Throttling", "Throttled", "TooManyRequests", "RequestLimitExceeded", "TooManyUpdates", "RequestThrottled"];
const BAD_KEY: [&str; 4] = ["ExpiredToken", "UnrecognizedClient", "InvalidClientTokenId", "InvalidIdentityToken"];
const BAD_SIGNATURE: [&str; 3] = ["InvalidSignature", "SignatureDoesNotMatch", "IncompleteSignature"];

/// The services answer in JSON, and STS in XML.
fn parse(response: &Response) -> Reply {
    let mut reply = Reply::new(response);
    if reply.body.is_null() {
        reply.body = response.text().ok().and_then(xml::flatten).unwrap_or_default();
    }
    reply
}

/// The code may stand after a namespace and a `#`, and before a `:` and a URL.
fn code(reply: &Reply) -> &str {
    let full = reply.first_text(&["/__type", "/Code"]);
    let name = full.split(':').next().and_then(|name| name.rsplit('#').next()).unwrap_or(full);
    name.strip_suffix("Exception").unwrap_or(name)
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

/// An error's code lacks the ending `Exception`.
pub fn read(endpoint: &Endpoint, action: &str, outcome: Outcome) -> ApiResult {
    let Endpoint { service, region, .. } = endpoint;
    let reply = parse(&received(outcome, &format!("check `region` ({region}) and the endpoint"))?);
    if reply.is_success() {
        return Ok(reply.body);
    }
    let (code, mut message) = (code(&reply), reply.first_text(&["/message", "/Message"]));
    let (kind, advice) = match code {
        "AccessDenied" => (ErrorKind::Denied, format!("the login needs the right `{service}:{action}`")),
        "DecryptionFailure" => (ErrorKind::Denied, "the login needs `kms:Decrypt` on an enabled KMS key".into()),
        "EncryptionFailure" => {
            (ErrorKind::Denied, "the login needs `kms:GenerateDataKey` on an enabled KMS key".into())
        }
        "TooManyUpdates" => {
            (ErrorKind::Unavailable, "try again in 30 seconds, which SSM may need after a delete".into())
        }
        _ if THROTTLED.contains(&code) => (ErrorKind::Unavailable, THROTTLING_ADVICE.into()),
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
    Err(reply.error(&format!("{service}:{action} in {region}"), kind, code, message, &advice))
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    #[test]
    fn a_code_is_read_in_each_form_that_botocore_reads() {
        for full in ["ThrottlingException", "com.amazon#ThrottlingException", "a#Throttling:http://a.example/#b"] {
            assert_eq!(code(&Reply { status: 400, body: json!({ "__type": full }) }), "Throttling");
        }
    }
}
