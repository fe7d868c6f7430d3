//! Signing a JSON Web Token.

use credbay_sdk::{Error, Result};
use data_encoding::BASE64URL_NOPAD;
use rsa::PrivateKey;
use rsa::pkcs1::DecodeRsaPrivateKey;
use rsa::pkcs8::DecodePrivateKey;
use rsa::sha2::Sha256;
use serde_json::{Value, json};

/// Signs the claims with RS256. The key is PEM text, in PKCS #8 or PKCS #1.
pub fn sign_rs256(key_pem: &str, key_id: Option<&str>, claims: &Value) -> Result<String> {
    let key = PrivateKey::from_pkcs8_pem(key_pem).or_else(|_| PrivateKey::from_pkcs1_pem(key_pem));
    let key = key.map_err(|_| Error::invalid("the private key is not an unencrypted RSA key in PEM"))?;
    let mut header = json!({ "alg": "RS256", "typ": "JWT" });
    if let Some(id) = key_id {
        header["kid"] = id.into();
    }
    let encode = |part: &Value| BASE64URL_NOPAD.encode(part.to_string().as_bytes());
    let signed = format!("{}.{}", encode(&header), encode(claims));
    let signature = key.pkcs1v15_sign::<Sha256>(signed.as_bytes());
    let signature = signature.map_err(|_| Error::invalid("the private key can't make an RS256 signature"))?;
    Ok(format!("{signed}.{}", BASE64URL_NOPAD.encode(&signature)))
}
