//! A path that `allow.requests` permits stays under its grant, however often a server decodes and normalizes it.

use credbay::internal::{RequestGrant, permitting};
use percent_encoding::percent_decode_str;
use url::Url;

use crate::harness::parts;

pub fn run(bytes: &[u8]) {
    let [rest, url] = parts(bytes);
    if let Ok(grant) = RequestGrant::new(url) {
        assert!(RequestGrant::new(&grant.url()).unwrap() == grant);
    }
    let grant = RequestGrant::new("https://a.example/v1/tofu/").unwrap();
    let Ok(request) = http::Request::get(format!("/v1/tofu/{rest}")).body(()) else { return };
    let mut path = request.uri().path().to_owned();
    if permitting(&[&grant], &request).is_ok() {
        for _ in 0..10 {
            let normal = Url::parse(&format!("https://a.example{path}")).unwrap();
            assert!(normal.path().starts_with("/v1/tofu/"), "{path}");
            path = percent_decode_str(&path).decode_utf8_lossy().into_owned();
        }
    }
}
