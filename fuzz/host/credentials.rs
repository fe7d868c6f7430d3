//! What is taken as credentials is a JSON object with that very token, and reads back the same. A JWT has
//! expired only if its claims say so.

use credbay::internal::{Credentials, Secret, jwt_expiry};
use data_encoding::BASE64URL_NOPAD;
use serde_json::Value;

fn check_jwt(claims: &str) {
    let [header, encoded] = [r#"{"alg":"none"}"#, claims].map(|part| BASE64URL_NOPAD.encode(part.as_bytes()));
    let expired = jwt_expiry(&Secret::new(format!("{header}.{encoded}.")));
    match serde_json::from_str::<Value>(claims).unwrap_or_default()["exp"].as_f64() {
        Some(0.0..1e9) => assert!(expired.is_some()),
        Some(1e9..1e10) => {}
        _ => assert_eq!(expired, None),
    }
    assert!(jwt_expiry(&Secret::new(claims)).is_none() || claims.split('.').count() == 3);
}

pub fn run(bytes: &[u8]) {
    let Ok(text) = str::from_utf8(bytes) else { return };
    check_jwt(text);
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
