//! Just enough of URLs to hand one to wasi:http, which checks each part. A full parser would bring
//! Unicode tables that are larger than a whole plugin.

use std::fmt::Write;

use wasip2::http::types::Scheme;

use super::Failure;

/// Escapes text so that it is one segment of a path, or one value of a query, whatever it holds.
///
/// ```
/// assert_eq!(credbay_sdk::http::encode_segment("a/b c:é"), "a%2Fb%20c%3A%C3%A9");
/// assert_eq!(credbay_sdk::http::encode_segment(".."), "%2E%2E");
/// ```
///
/// Some servers take `.` and `..` as steps even when they are escaped, and the empty text is no
/// segment at all. Refuse those three where a key becomes a whole segment.
pub fn encode_segment(text: &str) -> String {
    let is_step = matches!(text, "." | "..");
    let mut encoded = String::with_capacity(text.len());
    for byte in text.bytes() {
        if !is_step && (byte.is_ascii_alphanumeric() || b"-._~".contains(&byte)) {
            encoded.push(byte.into());
        } else {
            // Writing to a `String` can't fail.
            let _ = write!(encoded, "%{byte:02X}");
        }
    }
    encoded
}

pub(super) struct Url<'a> {
    pub scheme: Scheme,
    pub authority: &'a str,
    pub origin: &'a str,
    pub path_and_query: String,
}

impl<'a> Url<'a> {
    pub fn parse(url: &'a str) -> Result<Self, Failure> {
        let (scheme, rest) = match url.split_once("://") {
            Some((name, rest)) if name.eq_ignore_ascii_case("https") => (Scheme::Https, rest),
            Some((name, rest)) if name.eq_ignore_ascii_case("http") => (Scheme::Http, rest),
            _ => {
                return Err(Failure::malformed("a URL must start with https:// or http://"));
            }
        };
        let (authority, tail) = rest.split_at(rest.find(['/', '?', '#']).unwrap_or(rest.len()));
        if authority.is_empty() || authority.contains('@') {
            return Err(Failure::malformed("a URL must have a host, and no user or password"));
        }
        let origin = &url[..url.len() - tail.len()];
        let tail = tail.split_once('#').map_or(tail, |(before, _)| before);
        let slash = if tail.starts_with('/') { "" } else { "/" };
        Ok(Self { scheme, authority, origin, path_and_query: format!("{slash}{tail}") })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_url_splits_into_origin_and_path() {
        for (url, origin, path) in [
            ("https://a.example", "https://a.example", "/"),
            ("HTTP://[::1]:80?q=/#f", "HTTP://[::1]:80", "/?q=/"),
            ("http://a/b@c", "http://a", "/b@c"),
        ] {
            let url = Url::parse(url).unwrap();
            assert_eq!((url.origin, url.path_and_query.as_str()), (origin, path));
        }
    }

    #[test]
    fn a_bad_url_is_refused_without_being_quoted() {
        for url in ["hunter2", "ftp://hunter2", "https:///hunter2", "https://u:hunter2@a"] {
            let failure = Url::parse(url).err().unwrap();
            assert!(!failure.may_have_been_sent() && !failure.to_string().contains("hunter2"));
        }
    }
}
