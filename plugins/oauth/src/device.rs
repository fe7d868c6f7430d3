//! The device authorization grant (RFC 8628): a person approves a code in a browser, on any machine.

use std::time::Duration;

use credbay_backend::{oauth, required_text, time};
use credbay_sdk::{Error, ErrorKind, Result, Retry, prompt, random_bytes};
use data_encoding::BASE64URL_NOPAD;
use serde_json::Value;
use sha2::{Digest, Sha256};

use crate::server::{NAME, Server};

const GRANT: &str = "urn:ietf:params:oauth:grant-type:device_code";
const DEFAULT_INTERVAL: Duration = Duration::from_secs(5);
const MIN_INTERVAL: Duration = Duration::from_secs(1);
const SLOW_DOWN: Duration = Duration::from_secs(5);

/// Gives the token endpoint's answer, once the person has approved.
pub fn log_in(server: &Server, device_url: &str) -> Result<Value> {
    // Keycloak can require PKCE (RFC 7636) here, and a server that doesn't know it must ignore it.
    let verifier = BASE64URL_NOPAD.encode(&random_bytes::<32>());
    let challenge = BASE64URL_NOPAD.encode(&Sha256::digest(&verifier));
    let pkce = [("code_challenge", challenge.as_str()), ("code_challenge_method", "S256")];
    let request = server.form(device_url, &server.with_parameters(&pkce));
    let codes = oauth::answer(NAME, request.send_retrying(Retry::idempotent))?;
    // Google names the page `verification_url`.
    let page = ["verification_uri_complete", "verification_url"].iter().find_map(|name| codes[*name].as_str());
    let page = page.map_or_else(|| required_text(&codes, "/verification_uri"), Ok)?;
    prompt::tell(&format!("Open {page}\nand confirm the code {}", required_text(&codes, "/user_code")?))?;

    let device_code = required_text(&codes, "/device_code")?;
    let poll = server
        .form(&server.token_url, &[("grant_type", GRANT), ("device_code", device_code), ("code_verifier", &verifier)]);
    let mut interval = time::seconds(&codes["interval"]).unwrap_or(DEFAULT_INTERVAL).max(MIN_INTERVAL);
    let (lifetime, mut waited) = (time::seconds(&codes["expires_in"]).unwrap_or(Duration::MAX), Duration::ZERO);
    while waited < lifetime {
        // Requests count against the store's timeout, so they get rarer the longer the person takes.
        let pause = interval.max(waited / 10);
        prompt::wait(pause)?;
        waited += pause;
        // Some servers say `slow_down` with the status 429, so only this loop may repeat the request.
        match oauth::answer(NAME, poll.send()) {
            Ok(answer) => return Ok(answer),
            Err(failure) if failure.code == "authorization_pending" => {}
            Err(failure) if failure.code == "slow_down" || failure.error.kind() == ErrorKind::Unavailable => {
                interval += SLOW_DOWN
            }
            Err(failure) => return Err(failure.into()),
        }
    }
    Err(Error::denied("the code expired before it was confirmed; log in again"))
}
