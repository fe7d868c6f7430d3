//! A guest's text comes out as one plain line, without the secret that it quotes.

use credbay::internal::Redactor;
use credbay::internal::text::is_unprintable;

use crate::harness::parts;

pub fn run(bytes: &[u8]) {
    let [limit, ref rest @ ..] = *bytes else { return };
    let [before, secret, after] = parts(rest);
    // The mark stands nowhere else, so it shows if the secret does.
    let [before, after] = [before, after].map(|text| text.replace('@', ""));
    let secret = format!("@@{secret}@@");
    let redactor = Redactor::default();
    redactor.add_secret(&secret);
    let line = redactor.line(&format!("{before}{secret}{after}"), limit.into());
    assert!(!line.contains('@') && !line.contains(is_unprintable), "{line:?}");
}
