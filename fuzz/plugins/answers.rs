//! What services and programs answer: a secret's fields, times, JWTs and a command's output.

use std::time::{Duration, UNIX_EPOCH};

use credbay_backend::{fields, time};
use credbay_sdk::programs::Output;
use data_encoding::BASE64URL_NOPAD;
use serde_json::Value;

use crate::command_output;
use crate::harness::{SECRET, unless_refused};
use crate::vault_jwt::Jwt;

fn check_fields(text: &str, value: &Value) {
    let found = unless_refused(fields::parse("app", text));
    let Some(object) = value.as_object() else { return };
    let found = found.unwrap();
    for (name, field) in object {
        match field {
            Value::Null => assert!(!found.contains_key(name)),
            Value::String(text) => assert_eq!(found[name], *text),
            other => assert_eq!(serde_json::from_str::<Value>(&found[name]).unwrap(), *other),
        }
    }
}

fn check_time(text: &str, value: &Value) {
    time::from_json(&text.into());
    if let Some(seconds) = value.as_u64().filter(|seconds| *seconds < 1 << 53) {
        let expected = Some(UNIX_EPOCH + Duration::from_secs(seconds));
        assert_eq!([value, &seconds.to_string().into()].map(time::from_json), [expected; 2]);
    }
}

/// A later token has the same identity, and one for another subject has not.
fn check_jwt(text: &str, claims: &Value) {
    let parsed = Jwt::parse(text);
    assert!(parsed.identity == text || text.contains('.'));
    let with = |name: &str, value: u64| {
        let mut claims = claims.as_object().cloned().unwrap_or_default();
        claims.insert(name.to_owned(), value.into());
        Jwt::parse(&format!("e30.{}.", BASE64URL_NOPAD.encode(Value::Object(claims).to_string().as_bytes())))
    };
    assert_eq!((with("exp", 1).identity, Some(2)), (with("exp", 2).identity, with("exp", 2).expires_at));
    assert_ne!(with("sub", 1).identity, with("sub", 2).identity);
}

fn check_output(text: &str) {
    assert!(text.ends_with('\r') || command_output::without_line_end(&format!("{text}\n")) == text);
    assert!(!command_output::is_folder_listing(text, "name") || text.lines().count() > 1);
    let output = Output { status: Some(1), stdout: SECRET.into(), stderr: text.into() };
    let message = command_output::error("get", &output).to_string();
    assert!(!message.contains('\n') && (text.contains(SECRET) || !message.contains(SECRET)));
}

pub fn run(bytes: &[u8]) {
    let Ok(text) = str::from_utf8(bytes) else { return };
    let value = serde_json::from_str(text).unwrap_or_default();
    check_fields(text, &value);
    check_time(text, &value);
    check_jwt(text, &value);
    check_output(text);
}
