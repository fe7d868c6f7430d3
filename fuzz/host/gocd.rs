//! GoCD's lines are cut the same whatever the buffer, and no body, database or XML breaks its reader, and the JAR's
//! properties read back.

use std::io::BufReader;

use credbay::internal::Properties;
use credbay::internal::gocd_request::Request;
use credbay::internal::{gocd_cruise_config as cruise_config, gocd_migration::Migration};
use credbay::internal::{gocd_database as database, gocd_framing as framing};

const LIMIT: usize = 300;

fn frames(bytes: &[u8], buffer: usize) -> Vec<(String, String, Option<Vec<u8>>)> {
    let mut input = BufReader::with_capacity(buffer, bytes);
    let frames = std::iter::from_fn(|| framing::read(&mut input, LIMIT).unwrap());
    frames.map(|frame| (frame.id, frame.name, frame.body)).collect()
}

fn check_properties(text: &str) {
    let written = Properties { profile: Some(text.to_owned()), ..Properties::default() }.to_text().unwrap();
    assert!(written.is_ascii() && written.lines().count() == 2);
    assert_eq!(Properties::parse(&written).unwrap().profile.as_deref(), Some(text));
    if let Ok(read) = Properties::parse(text) {
        let written = read.to_text().unwrap();
        assert_eq!(Properties::parse(&written).unwrap().to_text().unwrap(), written);
    }
}

pub fn run(bytes: &[u8]) {
    check_properties(&String::from_utf8_lossy(bytes));
    let all = frames(bytes, 4096);
    assert_eq!(all, frames(bytes, 3));
    assert!(all.len() <= bytes.split(|byte| *byte == b'\n').count());
    for (id, name, body) in all {
        assert!(id == framing::NO_ID || id.bytes().all(|byte| byte.is_ascii_alphanumeric()));
        assert!(body.as_ref().is_none_or(|body| body.len() <= LIMIT));
        Request::parse(&name, body.as_deref());
    }
    drop(database::decrypt(&String::from_utf8_lossy(bytes)));
    let configs = cruise_config::parse(&String::from_utf8_lossy(bytes)).unwrap_or_default();
    if let Some(text) = Migration::plan(&configs, &[], &|_| Ok(())).to_text() {
        let elements = &text[text.find("\n<!--").unwrap()..];
        assert!(cruise_config::parse(&format!("<all>{elements}</all>")).is_ok_and(|new| !new.is_empty()));
    }
}
