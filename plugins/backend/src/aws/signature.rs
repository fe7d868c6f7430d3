//! Signature Version 4, for the one kind of request that these services take: a `POST` with no query.

use std::time::SystemTime;

use credbay_sdk::http::{Request, encode_segment};
use credbay_sdk::{Problem, Settings, clock};
use data_encoding::HEXLOWER;
use hmac::{Hmac, KeyInit, Mac};
use sha2::{Digest, Sha256};

use super::Credentials;
use crate::settings::{base_url, identifier};

/// One service in one region.
pub struct Endpoint {
    /// The name that signatures and IAM actions know it by.
    pub service: &'static str,
    pub region: String,
    scheme: String,
    host: String,
    path: String,
}

impl Endpoint {
    /// `setting` holds its URL.
    pub fn new(settings: &Settings, setting: &str, service: &'static str) -> Result<Self, Problem> {
        identifier(settings, "region", "-")?;
        let endpoint = Self::at(&base_url(settings, setting)?, settings.required_text("region")?, service);
        endpoint.ok_or_else(|| Problem::new(setting, "it must start with https://"))
    }

    /// `url` has no slash at its end.
    pub fn at(url: &str, region: &str, service: &'static str) -> Option<Self> {
        let (scheme, rest) = url.split_once("://")?;
        let (authority, path) = rest.split_at(rest.find('/').unwrap_or(rest.len()));
        // The signature covers the Host header, so the URL must be in the form in which that is sent.
        let (scheme, authority) = (scheme.to_ascii_lowercase(), authority.to_ascii_lowercase());
        let host = authority.strip_suffix(if scheme == "https" { ":443" } else { ":80" }).unwrap_or(&authority);
        Some(Self { service, region: region.to_owned(), host: host.to_owned(), scheme, path: format!("{path}/") })
    }

    pub fn url(&self) -> String {
        format!("{}://{}{}", self.scheme, self.host, self.path)
    }

    /// A signed request. The headers' names must be in lower case.
    pub fn post(&self, credentials: &Credentials, headers: &[(&'static str, &str)], body: &str) -> Request {
        let headers = self.signed_headers(credentials, headers, body, clock::now());
        let request = Request::new("POST", self.url()).body(body);
        // The host sets the Host header itself.
        let sent = headers.into_iter().filter(|(name, _)| *name != "host");
        sent.fold(request, |request, (name, value)| request.header(name, value))
    }

    /// The given headers, and those that signing adds. `authorization` is the last.
    pub fn signed_headers(
        &self,
        credentials: &Credentials,
        given: &[(&'static str, &str)],
        body: &str,
        now: SystemTime,
    ) -> Vec<(&'static str, String)> {
        let time = humantime::format_rfc3339_seconds(now).to_string().replace(['-', ':'], "");
        let mut headers: Vec<_> = given.iter().map(|&(name, value)| (name, value.to_owned())).collect();
        headers.extend([("host", self.host.clone()), ("x-amz-date", time.clone())]);
        headers.extend(credentials.session_token.clone().map(|token| ("x-amz-security-token", token)));
        headers.sort_by_key(|(name, _)| *name);

        let path = self.path.split('/').map(encode_segment).collect::<Vec<_>>().join("/");
        let lines: String = headers.iter().flat_map(|(name, value)| [name, ":", value, "\n"]).collect();
        let names = headers.iter().map(|(name, _)| *name).collect::<Vec<_>>().join(";");
        let canonical_request = format!("POST\n{path}\n\n{lines}\n{names}\n{}", sha256(body));

        let scope = [&time[..8], &self.region, self.service, "aws4_request"];
        let key = scope.into_iter().fold(format!("AWS4{}", credentials.secret_access_key).into_bytes(), hmac);
        let scope = scope.join("/");
        let signature = hmac(key, &format!("AWS4-HMAC-SHA256\n{time}\n{scope}\n{}", sha256(&canonical_request)));
        let (id, signature) = (&credentials.access_key_id, HEXLOWER.encode(&signature));
        let authorization =
            format!("AWS4-HMAC-SHA256 Credential={id}/{scope}, SignedHeaders={names}, Signature={signature}");
        headers.push(("authorization", authorization));
        headers
    }
}

fn sha256(text: &str) -> String {
    HEXLOWER.encode(&Sha256::digest(text))
}

fn hmac(key: Vec<u8>, text: &str) -> Vec<u8> {
    let mac = Hmac::<Sha256>::new_from_slice(&key).expect("HMAC takes a key of any length");
    mac.chain_update(text).finalize().into_bytes().to_vec()
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The expected signature is what botocore's `SigV4Auth` makes of the same request.
    #[test]
    fn an_endpoint_with_a_path_and_a_default_port_is_signed_as_botocore_signs_it() {
        let settings = Settings::default().with("region", "eu-west-1").with("url", "https://Proxy.example:443/a%20b/");
        let endpoint = Endpoint::new(&settings, "url", "ssm").unwrap();
        let credentials = Credentials::parse(r#"{"AccessKeyId":"id","SecretAccessKey":"key","Token":"t"}"#).unwrap();
        let now = humantime::parse_rfc3339("2020-01-02T03:04:05Z").unwrap();
        let headers = endpoint.signed_headers(&credentials, &[("x-amz-target", "AmazonSSM.X")], "{}", now);
        let signature = "a771067cf237f57a7c910fc09ef6e612215c8e984b291e1195d065ab79302f5b";
        assert!(headers.last().unwrap().1.ends_with(signature));
        assert_eq!(endpoint.url(), "https://proxy.example/a%20b/");
    }
}
