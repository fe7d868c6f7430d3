//! The SDK cuts a URL without losing a byte before its fragment, and an encoded segment stays one segment.

#[path = "../../plugins/sdk/src/http/url.rs"]
mod url;

use url::{Url, encode_segment};

/// Stands in for the SDK's type, which only the SDK can make.
struct Failure;

impl Failure {
    fn malformed(_: &str) -> Self {
        Self
    }
}

fn decoded(segment: &str) -> Vec<u8> {
    let mut parts = segment.split('%');
    let mut bytes = Vec::from(parts.next().unwrap());
    for (hex, rest) in parts.map(|part| part.split_at(2)) {
        bytes.push(u8::from_str_radix(hex, 16).unwrap());
        bytes.extend(rest.bytes());
    }
    bytes
}

pub fn run(bytes: &[u8]) {
    let Ok(text) = str::from_utf8(bytes) else { return };
    if let Ok(Url { authority, origin, path_and_query, .. }) = Url::parse(text) {
        assert!(origin.ends_with(&format!("://{authority}")) && !authority.contains(['/', '?', '#', '@']));
        let tail = text.split('#').next().unwrap().strip_prefix(origin).unwrap();
        assert_eq!(path_and_query, format!("/{}", tail.strip_prefix('/').unwrap_or(tail)));
    }
    let segment = encode_segment(text);
    assert_eq!(decoded(&segment), bytes);
    assert!(!segment.contains(['/', '\\', '?', '&', '=']) && segment != "..");
    let whole = format!("https://a.example/{segment}");
    assert!(Url::parse(&whole).is_ok_and(|url| url.authority == "a.example" && url.path_and_query[1..] == segment));
}
