//! What is taken as credentials is a JSON object with that very token, and reads back the same.

use credbay::internal::Credentials;
use serde_json::Value;

pub fn run(bytes: &[u8]) {
    let Ok(text) = str::from_utf8(bytes) else { return };
    let Ok(credentials) = Credentials::from_value(text) else { return };
    let (json, token) = (credentials.json().expose(), credentials.token().map(|token| token.expose()));
    assert!(token.is_none_or(|token| !token.is_empty() && !token.contains(char::is_control)));
    serde_json::from_str::<serde::de::IgnoredAny>(json).unwrap();
    // `Value` refuses some that are kept as text, such as a huge number.
    if let Ok(value) = serde_json::from_str::<Value>(json) {
        assert_eq!(value.as_object().unwrap().get("token").map(|token| token.as_str().unwrap()), token);
    }
    let again = Credentials::from_value(json).unwrap();
    assert_eq!((again.json(), again.token()), (credentials.json(), credentials.token()));
    let named = credentials.with_text("username", "a\"b").unwrap();
    assert_eq!((named.token(), named.text("username").as_deref()), (credentials.token(), Some("a\"b")));
}
