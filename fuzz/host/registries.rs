//! A plugin's location reads back as the config keeps it, a manifest names only real digests, and a challenge gives
//! the values that it quotes.

use credbay::internal::artifact::{Manifest, Metadata, describe};
use credbay::internal::{Challenge, Location};
use http::header::{HeaderMap, HeaderValue, WWW_AUTHENTICATE};

use crate::harness::{parts, unless_refused};

fn check_location(text: &str) {
    let Ok(location) = text.parse::<Location>() else { return };
    assert!(location.in_full().parse::<Location>().unwrap() == location);
    assert!(!location.to_string().contains(['?', '#']) && location.to_string().contains(&location.repository()));
    assert!(location.repository().split('/').skip(1).all(|step| step != ".."));
}

fn check_manifest(text: &str) {
    if let Some(manifest) = unless_refused(Manifest::parse(text.as_bytes())) {
        assert_eq!(manifest.text, text);
        for digest in manifest.layers().iter().chain(manifest.manifests()).filter_map(|entry| entry.sha256().ok()) {
            assert_eq!(data_encoding::HEXLOWER.decode(digest.as_bytes()).unwrap().len(), 32);
            assert!(!manifest.holds(digest) || manifest.layers().len() == 1);
        }
    }
    let [name, version, summary] = [text; 3].map(str::to_owned);
    let (_, own) = describe(text.as_bytes(), &Metadata { name, version, summary, imports: vec![], exports: vec![] });
    assert_eq!(Manifest::parse(own.as_bytes()).unwrap().plugin().unwrap().size, text.len() as u64);
}

fn challenge(header: &str) -> Option<Challenge> {
    Challenge::of(&HeaderMap::from_iter([(WWW_AUTHENTICATE, HeaderValue::from_str(header).ok()?)]))
}

fn check_challenge(header: &str, scope: &str) {
    if let Some(found) = challenge(header) {
        let scheme = if found == Challenge::Basic { "basic" } else { "bearer" };
        assert!(header.replace(['"', '\\'], "").to_ascii_lowercase().contains(scheme));
    }
    if [header, scope].concat().bytes().all(|byte| matches!(byte, b' '..=b'~')) {
        let [realm, quoted] = [header, scope].map(|text| text.replace('\\', "\\\\").replace('"', "\\\""));
        let found = challenge(&format!(r#"Basic realm="{quoted}", Bearer scope="{quoted}",realm="{realm}""#));
        let (realm, scope) = (header.to_owned(), Some(scope.to_owned()));
        assert_eq!(found, Some(Challenge::Bearer { realm, service: None, scope }));
    }
}

pub fn run(bytes: &[u8]) {
    let [text, scope] = parts(bytes);
    check_location(text);
    check_manifest(text);
    check_challenge(text, scope);
}
