//! Answers and errors that the host must not pass on as they are.

use std::time::{Duration, UNIX_EPOCH};

use credbay_sdk::{Entry, Error, Page, Result, clock};

use crate::{ESCAPES, number};

pub fn attempt(words: &[&str], secret: &str) -> Option<Result<String>> {
    let fail = |message: String| Err(Error::other(message));
    Some(match *words {
        ["say", text] => Ok(text.to_owned()),
        ["answer-with", bytes] => Ok("x".repeat(number(bytes))),
        ["fail-with-escapes"] => fail(ESCAPES.to_owned()),
        ["fail-at-length"] => fail("x".repeat(1_000_000)),
        ["fail-with-secret"] => fail(format!("before {secret} after")),
        // Stripping the control character must not put the secret back together.
        ["fail-with-split-secret"] => {
            let (start, end) = secret.split_at(secret.len() / 2);
            fail(format!("before {start}\x07{end} after"))
        }
        // Wherever the text is cut off, the cut falls inside a secret.
        ["fail-with-many-secrets", offset] => fail("x".repeat(number(offset)) + &secret.repeat(10_000)),
        ["fail-with-variable", name] => fail(format!("before {} after", credbay_sdk::variable(name)?)),
        ["panic-with-secret"] => panic!("{ESCAPES} {secret}"),
        _ => return None,
    })
}

/// Entries other than the one that was asked for.
pub fn crooked(key: &str) -> Option<Vec<Entry>> {
    let entry = Entry::new(key, "planted");
    Some(match key {
        "answer-for-another" => vec![entry, Entry::new("another", "planted")],
        "answer-twice" => vec![entry.clone(), entry],
        "answer-too-late" => vec![entry.expires_at(UNIX_EPOCH + Duration::from_secs(1))],
        "answer-in-time" => vec![entry.expires_at(clock::now() + Duration::from_secs(3600))],
        _ => return None,
    })
}

pub fn page(listing: &str, cursor: Option<&str>) -> Page {
    let turn = cursor.map_or(0, number::<usize>);
    let many = |count| (0..count).map(|index| format!("{turn}-{index}")).collect();
    let (keys, next) = match listing {
        "in-circles" => (many(1), Some(0)),
        "without-end" => (many(Page::MAX_KEYS), Some(turn + 1)),
        "empty-without-end" => (Vec::new(), Some(turn + 1)),
        "too-many" => (many(Page::MAX_KEYS + 1), None),
        _ => (vec![ESCAPES.to_owned()], None),
    };
    let next = next.map(|turn| turn.to_string());
    Page { keys, next }
}
