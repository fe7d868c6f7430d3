//! What Google's APIs answer.

use credbay_backend::{ApiResult, Reply};
use credbay_sdk::ErrorKind;
use credbay_sdk::http::Outcome;

/// The code for a secret or a version that isn't there. Google's own, `NOT_FOUND`, also covers a wrong
/// project or location, and only the message tells them apart.
pub const NO_SUCH_SECRET: &str = "SECRET_NOT_FOUND";

/// The code for a version that is destroyed. Google's own, `FAILED_PRECONDITION`, also covers a disabled one.
pub const DESTROYED: &str = "VERSION_DESTROYED";

/// `permission` is the one that the request needs.
pub fn read(service: &str, permission: &str, outcome: Outcome) -> ApiResult {
    let reply = Reply::of(outcome, "check `location` and the endpoint")?;
    if reply.is_success() {
        return Ok(reply.body);
    }
    let (status, message) = (reply.text("/error/status"), reply.text("/error/message"));
    let details = reply.body["error"]["details"].as_array().into_iter().flatten();
    let reason = details.filter_map(|detail| detail["reason"].as_str()).next().unwrap_or_default();
    let is_about_secret = message.starts_with("Secret [") || message.starts_with("Secret Version [");
    // The secret's name stands in brackets, and may itself hold a word such as DESTROYED.
    let state = message.rsplit(']').next().unwrap_or_default();
    let (code, kind, advice) = match (reply.status, status) {
        (_, "NOT_FOUND") if is_about_secret => (NO_SUCH_SECRET, ErrorKind::Other, String::new()),
        (_, "FAILED_PRECONDITION") if state.contains("DESTROYED") => (DESTROYED, ErrorKind::Other, String::new()),
        (_, "FAILED_PRECONDITION") if state.contains("DISABLED") => {
            (status, ErrorKind::Other, "the newest version is disabled; enable it, or store a new one".to_owned())
        }
        (_, "FAILED_PRECONDITION") => (status, ErrorKind::Other, String::new()),
        (401, _) => (status, ErrorKind::Denied, "the login has expired or was revoked".to_owned()),
        (403, _) if ["CONSUMER_INVALID", "SERVICE_DISABLED", "USER_PROJECT_DENIED"].contains(&reason) => {
            (status, ErrorKind::Denied, "check `project` and `quota_project`, and that the API is enabled".to_owned())
        }
        (403, _) => (status, ErrorKind::Denied, format!("the login needs the permission `{permission}`")),
        (404, _) => (status, ErrorKind::Other, "check `project`, `location` and the endpoint".to_owned()),
        _ => (status, reply.kind(), String::new()),
    };
    let mut failure = reply.error(service, kind, status, message, &advice);
    failure.code = code.to_owned();
    Err(failure)
}
