//! An access key, in the JSON that credential processes and metadata services use.

use credbay_sdk::{Error, Result};
use serde_json::{Value, json};

use crate::time;
use crate::token::Token;

pub struct Credentials {
    pub access_key_id: String,
    pub secret_access_key: String,
    pub session_token: Option<String>,
}

impl Credentials {
    pub fn parse(json: &str) -> Result<Self> {
        Self::from_json(&serde_json::from_str(json).unwrap_or_default())
    }

    fn from_json(object: &Value) -> Result<Self> {
        let field = |name| object[name].as_str().filter(|text| !text.is_empty()).map(str::to_owned);
        let (Some(access_key_id), Some(secret_access_key)) = (field("AccessKeyId"), field("SecretAccessKey")) else {
            return Err(Error::other("the credentials lack an `AccessKeyId` or a `SecretAccessKey`"));
        };
        Ok(Self { access_key_id, secret_access_key, session_token: field("SessionToken").or_else(|| field("Token")) })
    }

    pub fn to_json(&self) -> String {
        let Self { access_key_id, secret_access_key, session_token } = self;
        json!({ "AccessKeyId": access_key_id, "SecretAccessKey": secret_access_key, "SessionToken": session_token })
            .to_string()
    }

    /// Temporary credentials in the form in which they are cached.
    pub fn token(object: &Value) -> Result<Token> {
        Ok(Token { value: Self::from_json(object)?.to_json(), expires_at: time::from_json(&object["Expiration"]) })
    }
}
