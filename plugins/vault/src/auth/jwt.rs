//! Telling a fresh JWT of the same identity from a JWT of another.
//!
//! The signature is not checked. The claims only choose among logins that Vault has granted already,
//! to this user and this store.

use credbay_backend::jwt;
use serde_json::Value;

/// The claims that differ between two tokens for one identity. The last four are Keycloak's and Entra's.
const PER_TOKEN_CLAIMS: [&str; 12] =
    ["exp", "iat", "nbf", "jti", "nonce", "at_hash", "auth_time", "sid", "session_state", "aio", "rh", "uti"];

pub struct Jwt {
    /// The other claims as JSON, or the whole text if it is no JWT.
    pub identity: String,
    pub expires_at: Option<u64>,
}

impl Jwt {
    pub fn parse(text: &str) -> Self {
        let Value::Object(mut claims) = jwt::claims(text) else {
            return Self { identity: text.to_owned(), expires_at: None };
        };
        let expires_at = claims.get("exp").and_then(Value::as_u64);
        claims.retain(|name, _| !PER_TOKEN_CLAIMS.contains(&name.as_str()));
        if let Some(Value::Object(kubernetes)) = claims.get_mut("kubernetes.io") {
            kubernetes.remove("warnafter");
        }
        Self { identity: Value::Object(claims).to_string(), expires_at }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn identity(claims: &str) -> String {
        Jwt::parse(&format!("header.{}.signature", data_encoding::BASE64URL_NOPAD.encode(claims.as_bytes()))).identity
    }

    #[test]
    fn only_the_claims_that_outlast_a_token_make_its_identity() {
        let first = identity(r#"{"sub":"a","exp":1,"jti":"x","kubernetes.io":{"pod":"p","warnafter":1}}"#);
        assert_eq!(first, identity(r#"{"jti":"y","exp":2,"sub":"a","kubernetes.io":{"pod":"p","warnafter":2}}"#));
        assert_ne!(first, identity(r#"{"sub":"b","exp":1,"jti":"x","kubernetes.io":{"pod":"p","warnafter":1}}"#));
        assert_ne!(first, identity(r#"{"sub":"a","exp":1,"jti":"x","kubernetes.io":{"pod":"q","warnafter":1}}"#));
        assert_ne!(Jwt::parse("opaque-1").identity, Jwt::parse("opaque-2").identity);
    }
}
