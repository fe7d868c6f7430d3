//! A grant for the paths under one URL, with headers that the host adds and the plugin can't read.
//!
//! Servers and proxies differ in how they read a request. So one is refused if any of them could take it for a request
//! that isn't granted.

use anyhow::{Context, Result, ensure};
use http::{HeaderMap, HeaderName, HeaderValue, Request};
use percent_encoding::percent_decode_str;
use url::{Url, form_urlencoded};

use crate::net::Origin;
use crate::secrets::Secret;

/// The first two have the server repeat the request's headers.
const NEVER: [&str; 3] = ["TRACE", "TRACK", "CONNECT"];
/// Some servers take the method, or the target, from a header whose name has one of these in it.
const OVERRIDING: [&str; 7] = ["method", "forwarded", "original", "rewrite", "destination", "script-name", "trailer"];
/// The same, for the parameters of a query.
const OVERRIDING_PARAMETERS: [&str; 4] = ["_method", ".method", "httpmethod", "http-method"];
/// The HTTP client sets these.
const OF_CONNECTION: [&str; 6] = ["host", "connection", "content-length", "transfer-encoding", "upgrade", "te"];
/// Unicode normalization makes dots of these.
const DOTS: [char; 7] = ['.', '\u{2024}', '\u{2025}', '\u{2026}', '\u{fe30}', '\u{fe52}', '\u{ff0e}'];
/// Normalization, or a conversion to a Windows code page, makes slashes of these.
const SLASHES: [char; 7] = ['/', '\\', '\u{2044}', '\u{2215}', '\u{fe68}', '\u{ff0f}', '\u{ff3c}'];

#[derive(Clone, PartialEq, Eq, Hash)]
pub struct RequestGrant {
    pub origin: Origin,
    /// This path, and those under it.
    path: String,
    /// Empty for all.
    pub methods: Vec<String>,
    /// The names of the headers that the host adds.
    pub headers: Vec<String>,
    /// A value for each of `headers`, once the store's sources are resolved.
    values: Vec<Secret>,
}

impl RequestGrant {
    pub fn new(url: &str) -> Result<Self> {
        let (origin, url) = (Origin::of_url(url)?, Url::parse(url)?);
        ensure!(url.query().is_none() && url.fragment().is_none(), "a grant covers paths, so it can't have `?` or `#`");
        ensure!(is_unambiguous(url.path()), "its path has a doubled or encoded slash, or could be read as another");
        let (methods, headers, values) = Default::default();
        Ok(Self { origin, path: url.path().to_owned(), methods, headers, values })
    }

    pub fn method(name: &str) -> Result<String> {
        let name = name.to_ascii_uppercase();
        ensure!(!name.is_empty() && name.bytes().all(|byte| byte.is_ascii_uppercase()), "that is no HTTP method");
        ensure!(!NEVER.contains(&name.as_str()), "{name} is never granted");
        Ok(name)
    }

    pub fn header(name: &str) -> Result<String> {
        let parsed = HeaderName::try_from(name).ok().context("that is not the name of a header")?;
        ensure!(!OF_CONNECTION.contains(&parsed.as_str()), "credbay sets that header itself");
        Ok(name.to_owned())
    }

    pub fn url(&self) -> String {
        format!("{}{}", self.origin, self.path)
    }

    /// Gives the next of `headers` its value.
    pub fn add_value(&mut self, value: Secret) -> Result<()> {
        ensure!(HeaderValue::from_str(value.expose()).is_ok(), "its value has a line break or a control character");
        self.values.push(value);
        Ok(())
    }

    pub fn values(&self) -> &[Secret] {
        &self.values
    }

    pub(super) fn covers(&self, other: &Self) -> bool {
        let has_methods = !other.methods.is_empty() && other.methods.iter().all(|it| self.methods.contains(it));
        self.origin == other.origin && self.holds(&other.path) && (self.methods.is_empty() || has_methods)
    }

    fn holds(&self, path: &str) -> bool {
        let rest = path.strip_prefix(&self.path);
        rest.is_some_and(|rest| rest.is_empty() || self.path.ends_with('/') || rest.starts_with('/'))
    }

    /// Puts the host's headers in place of any that a server could take for them.
    pub(super) fn add_headers(&self, headers: &mut HeaderMap) -> Result<()> {
        ensure!(self.values.len() == self.headers.len(), "a header has no value");
        for (name, value) in self.headers.iter().zip(&self.values) {
            let rivals: Vec<_> = headers.keys().filter(|own| folded(own.as_str()) == folded(name)).cloned().collect();
            rivals.iter().for_each(|rival| drop(headers.remove(rival)));
            let mut value = HeaderValue::from_str(value.expose())?;
            value.set_sensitive(true);
            headers.insert(HeaderName::try_from(name)?, value);
        }
        Ok(())
    }
}

/// The narrowest of these grants that permits the request. A refusal repeats nothing that the plugin chose.
pub fn permitting<'a, B>(grants: &[&'a RequestGrant], request: &Request<B>) -> Result<&'a RequestGrant> {
    let (path, method) = (request.uri().path(), request.method().as_str());
    let urls = || grants.iter().map(|grant| grant.url()).collect::<Vec<_>>().join(" or ");
    let near: Vec<_> = grants.iter().copied().filter(|grant| grant.holds(path)).collect();
    ensure!(!near.is_empty(), "its path is not under {}", urls());
    ensure!(is_unambiguous(path), "a server could take its path for one that is not under {}", urls());
    let is_overriding = |name: &str, words: &[&str]| words.iter().any(|word| name.contains(word));
    let mut parameters = form_urlencoded::parse(request.uri().query().unwrap_or_default().as_bytes());
    ensure!(
        !request.headers().keys().any(|name| is_overriding(&folded(name.as_str()), &OVERRIDING))
            && !parameters.any(|(name, _)| is_overriding(&name.to_lowercase(), &OVERRIDING_PARAMETERS)),
        "it has a header or a parameter that could override its method or its path"
    );
    let has_method = |grant: &&RequestGrant| match grant.methods.as_slice() {
        [] => RequestGrant::method(method).is_ok(),
        methods => methods.iter().any(|granted| granted == method),
    };
    near.into_iter().filter(has_method).max_by_key(|grant| grant.path.len()).context("its method is not granted")
}

/// CGI and its heirs take `_` in a header's name for `-`.
fn folded(name: &str) -> String {
    name.to_ascii_lowercase().replace(['_', '.'], "-")
}

/// Whether the path has the same segments however it is decoded and normalized.
fn is_unambiguous(path: &str) -> bool {
    path.starts_with('/') && !path.contains("//") && path.split('/').all(is_plain_segment)
}

fn is_plain_segment(segment: &str) -> bool {
    let mut text = segment.to_owned();
    // Each proxy on the way may decode it once more.
    for _ in 0..8 {
        let Ok(decoded) = percent_decode_str(&text).decode_utf8() else { return false };
        if decoded != text {
            text = decoded.into_owned();
            continue;
        }
        // Java's servers drop what follows `;`, and Windows drops a name's last dots and spaces.
        let name = text.split([';', '?', '#']).next().unwrap_or_default();
        let is_dots = !text.is_empty() && name.chars().all(|c| DOTS.contains(&c) || c.is_whitespace());
        let has_old_escape = text.to_ascii_lowercase().contains("%u");
        return !(is_dots || has_old_escape || text.contains(SLASHES) || text.contains(char::is_control));
    }
    false
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    proptest! {
        #[test]
        fn a_permitted_path_stays_in_the_folder_however_often_it_is_decoded(
            rest in r"(/|\.|%2e|%2F|%5c|%25|2e|2f|;|a|%00|%20){0,12}"
        ) {
            let grant = RequestGrant::new("https://a.example/v1/tofu/").unwrap();
            let mut path = format!("/v1/tofu/{rest}");
            if permitting(&[&grant], &Request::get(&path).body(()).unwrap()).is_ok() {
                for _ in 0..4 {
                    let normal = Url::parse(&format!("https://a.example{path}")).unwrap();
                    prop_assert!(normal.path().starts_with("/v1/tofu/"));
                    prop_assert_eq!(normal.path().split('/').count(), 4 + rest.matches('/').count());
                    path = percent_decode_str(&path).decode_utf8_lossy().into_owned();
                }
            }
        }
    }
}
