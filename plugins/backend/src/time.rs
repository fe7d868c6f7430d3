//! The clock, and times as services write them.

use std::time::{Duration, SystemTime, UNIX_EPOCH};

use credbay_sdk::clock;
use serde_json::Value;

/// Reads RFC 3339 in UTC, or seconds since 1970 as a number or as text.
pub fn from_json(value: &Value) -> Option<SystemTime> {
    match seconds(value) {
        Some(since_1970) => UNIX_EPOCH.checked_add(since_1970),
        None => humantime::parse_rfc3339(value.as_str()?).ok(),
    }
}

/// Reads a number of seconds, which some services send as text.
pub fn seconds(value: &Value) -> Option<Duration> {
    match value {
        Value::String(text) => text.parse().ok().map(Duration::from_secs),
        _ => Duration::try_from_secs_f64(value.as_f64()?).ok(),
    }
}

pub fn unix_seconds(time: SystemTime) -> u64 {
    time.duration_since(UNIX_EPOCH).unwrap_or_default().as_secs()
}

/// In seconds since 1970, as every saved time is.
pub fn now() -> u64 {
    unix_seconds(clock::now())
}

pub fn from_now(seconds: u64) -> u64 {
    now().saturating_add(seconds)
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    #[test]
    fn each_form_of_a_time_is_read() {
        let numbers = [json!(86_400), json!(8.64004e4), json!("86400")];
        let dates = [json!("1970-01-02T00:00:00.123456Z"), json!("1970-01-02T00:00:00+00:00")];
        for form in numbers.iter().chain(&dates) {
            assert_eq!(from_json(form).map(unix_seconds), Some(86_400), "{form}");
        }
        for form in [json!(null), json!(-1), json!(1e300), json!("soon")] {
            assert_eq!(from_json(&form), None, "{form}");
        }
    }
}
