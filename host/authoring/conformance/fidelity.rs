//! Keys and values that are easy to mangle. Each must be kept exactly, or refused as `invalid`.

use anyhow::{Context, Result, ensure};

use super::test_run::{credentials, is_refusal};
use super::{Needs, TestRun, Verdict};
use crate::errors::limits;
use crate::text;

/// The ends of keys, in groups that a careless plugin takes for one. None climbs above the run's
/// prefix, so even a plugin that follows them as a path touches only this run's keys.
const ODD_ENDINGS: &[&[&str]] = &[
    &["-case", "-CASE"],
    &["-port", "-port:8443", "-port_8443"],
    &["-path", "-path/", "-path/a", "-path//a", "-path/./a", "-path/b/../a", "-path%2Fa", "-path\\a"],
    &["-url", "-url?a=b", "-url#a", "-url&a=b", "-url a", "-url+a", "-url%20a", "-url%"],
    &["-edge", "-edge ", "-edge.", "-edge\n", "-edge\0", "-edge*", "-edge\"'`$(a);<b>"],
];

const UNICODE_ENDINGS: &[&str] = &["-caf\u{e9}", "-cafe\u{301}", "-cafe", "-caf?", "-鍵", "-🔑"];

/// These keys could name a real entry or the backend's root, so they are read and never written.
const BARE_KEYS: [&str; 4] = ["", ".", "..", "/"];

const ODD_VALUES: &[(&str, &str)] = &[
    ("a bare token", "a-bare-token"),
    ("an empty value", ""),
    ("white space at the ends", " \tpadded\n"),
    ("line ends", "one\ntwo\r\nthree\r\n"),
    ("quotes and escapes", r#"a "b" 'c' \n \\ %41 + & <d> ${e}"#),
    ("control characters", "a\0b\u{1b}c\u{7f}"),
    ("text that reads as a number", "0012.50"),
    ("text that reads as null", "null"),
    ("broken JSON", r#"{"token":"#),
    ("an empty object", "{}"),
    ("an object with one `value`", r#"{"value":"inner"}"#),
    ("a nested object", r#"{"token":"nested","a":{"b":[1,"2",null,true,{}]},"c.d":"","big":9007199254740993}"#),
];

const UNICODE_VALUES: &[(&str, &str)] = &[
    ("text in many scripts", "caf\u{e9} cafe\u{301} пароль 鍵 🔑 \u{2028}\u{fffd}\u{10ffff}"),
    ("a byte order mark", "\u{feff}marked"),
    ("an object in many scripts", r#"{"token":"пароль-鍵-🔑","clé":"\ud83d\udd11 \u00e9"}"#),
];

pub fn odd_keys(run: &mut TestRun) -> Result<Verdict> {
    let mut refused = Vec::new();
    for key in BARE_KEYS {
        if unless_refused(run.store.exists(key)).with_context(|| format!("`exists` of `{key}` failed"))?.is_none() {
            refused.push(run.shown(key));
        }
    }
    let longest = |last| format!("-{}{last}", "k".repeat(limits::KEY - run.prefix.len() - 2));
    let (one, other) = (longest('1'), longest('2'));
    for endings in ODD_ENDINGS.iter().copied().chain([&[one.as_str(), other.as_str()][..]]) {
        refused.extend(keep_apart(run, endings)?);
    }
    Ok(passed_with_refusals(&refused))
}

pub fn odd_values(run: &mut TestRun) -> Result<Verdict> {
    Ok(passed_with_refusals(&keep_exactly(run, "values", ODD_VALUES)?))
}

pub fn unicode(run: &mut TestRun) -> Result<Verdict> {
    let refused = [keep_exactly(run, "unicode", UNICODE_VALUES)?, keep_apart(run, UNICODE_ENDINGS)?];
    Ok(passed_with_refusals(&refused.concat()))
}

pub fn large_values(run: &mut TestRun) -> Result<Verdict> {
    let mut refused = Vec::new();
    for size in [64 << 10, limits::VALUE] {
        // Numbered all through, so that a part that is lost, repeated or moved shows.
        let mut token: String = (0..size / 8).map(|index| format!("{index:07}-")).collect();
        token.truncate(size - credentials("").len());
        refused.extend(keep_exactly(run, "large", &[(&text::size(size), &credentials(&token))])?);
    }
    Ok(passed_with_refusals(&refused))
}

/// Stores each value over an ordinary one, which a refusal must leave alone. Gives the names of the refused values.
fn keep_exactly(run: &mut TestRun, label: &str, values: &[(&str, &str)]) -> Result<Vec<String>> {
    let (key, before) = (run.host_key(label), credentials("the-value-before"));
    let mut refused = Vec::new();
    for (name, value) in values {
        run.set(&key, &before)?;
        match unless_refused(run.set(&key, value)).context(name.to_string())? {
            Some(()) => run.expect(&key, Some(value)).context(name.to_string())?,
            None => {
                run.expect(&key, Some(&before)).with_context(|| format!("{name}: a refused `set` changes nothing"))?;
                refused.push(name.to_string());
            }
        }
    }
    Ok(refused)
}

/// Gives each key a value of its own, then reads them all, so that two that collide show. Gives the
/// keys that were refused. A store that isn't written to must find all the keys absent.
fn keep_apart(run: &mut TestRun, endings: &[&str]) -> Result<Vec<String>> {
    let (mut kept, mut refused) = (Vec::new(), Vec::new());
    for (index, ending) in endings.iter().enumerate() {
        let (key, value) = (format!("{}{ending}", run.prefix), credentials(&format!("key-number-{index}")));
        let writes = run.proven == Needs::RoundTrip;
        match unless_refused(if writes { run.set(&key, &value) } else { run.expect(&key, None) })? {
            Some(()) if writes => kept.push((key, value)),
            Some(()) => {}
            None => refused.push(key),
        }
    }
    for (key, value) in &kept {
        run.expect(key, Some(value)).context("keys that differ in any byte are different keys")?;
    }
    for key in &refused {
        unless_refused(run.expect(key, None)).context("a key that was refused can't lead to another's value")?;
    }
    // A listing that fails, or is empty, is reported by the listing check.
    let has_all = |listed: &[String]| kept.iter().all(|(key, _)| listed.contains(key));
    let listed = run.can.can_list.then(|| run.list_until(has_all).ok()).flatten();
    if let Some(listed) = listed.filter(|listed| listed.contains(&run.host_key("round-trip"))) {
        for (key, _) in &kept {
            ensure!(listed.contains(key), "{} is not listed as it was given", run.shown(key));
        }
    }
    Ok(refused.iter().map(|key| run.shown(key)).collect())
}

fn unless_refused<T>(result: Result<T>) -> Result<Option<T>> {
    result.map(Some).or_else(|error| if is_refusal(&error) { Ok(None) } else { Err(error) })
}

fn passed_with_refusals(refused: &[String]) -> Verdict {
    let named = text::some_of(4, refused.iter().cloned());
    Verdict::Passed(Vec::from_iter(named.map(|named| format!("refused as invalid: {named}"))))
}
