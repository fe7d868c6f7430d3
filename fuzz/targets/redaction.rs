//! A guest's text comes out as one plain line, without the secret that it quotes.

#![no_main]

use credbay::internal::Redactor;
use credbay::internal::text::is_unprintable;

libfuzzer_sys::fuzz_target!(|input: (u8, &str, &str, &str)| {
    let (limit, before, secret, after) = input;
    // The mark stands nowhere else, so it shows if the secret does.
    let [before, after] = [before, after].map(|text| text.replace('@', ""));
    let secret = format!("@@{secret}@@");
    let redactor = Redactor::default();
    redactor.add_secret(&secret);
    let line = redactor.line(&format!("{before}{secret}{after}"), limit.into());
    assert!(!line.contains('@') && !line.contains(is_unprintable), "{line:?}");
});
