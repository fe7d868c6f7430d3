//! Reading and signing JSON Web Tokens.

use data_encoding::BASE64URL_NOPAD;
use serde_json::Value;

/// What a JWT says, or null for any other text. The signature is not checked.
pub fn claims(token: &str) -> Value {
    let payload = token.split('.').nth(1).and_then(|payload| BASE64URL_NOPAD.decode(payload.as_bytes()).ok());
    payload.and_then(|payload| serde_json::from_str(str::from_utf8(&payload).ok()?).ok()).unwrap_or_default()
}

/// Signs the claims with RS256. The key is PEM text, in PKCS #8 or PKCS #1.
#[cfg(feature = "rsa")]
pub fn sign_rs256(key_pem: &str, key_id: Option<&str>, claims: &Value) -> credbay_sdk::Result<String> {
    use credbay_sdk::Error;
    use rsa::PrivateKey;
    use rsa::pkcs1::DecodeRsaPrivateKey;
    use rsa::pkcs8::DecodePrivateKey;
    use rsa::sha2::Sha256;
    use serde_json::json;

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
