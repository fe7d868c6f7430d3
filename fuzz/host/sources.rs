//! `pointer` agrees with serde_json, `base64` decodes either alphabet, and `expires` honours a time's offset.

use std::sync::LazyLock;
use std::time::{Duration, Instant, SystemTime, UNIX_EPOCH};

use credbay::internal::{Config, Environment, Paths, Secret, Selection, Source};
use data_encoding::{BASE64_MIME, BASE64URL_NOPAD};
use serde_json::{Value, json};

use crate::harness::{SECRET, parts, unless_refused};

static ENVIRONMENT: LazyLock<Environment> = LazyLock::new(Environment::default);

/// It is asked about output, and never run.
static COMMAND: LazyLock<Source> = LazyLock::new(|| {
    let paths = Paths::find(&Selection::new(&ENVIRONMENT)).unwrap();
    let text = "stores.local.settings.dir = { command = ['unused'], expires = '/at' }";
    let config = Config::parse(paths.clone(), text.to_owned()).unwrap();
    Source::parse(config.store("local").unwrap().settings().next().unwrap(), &paths).unwrap()
});

fn plain(text: &str) -> Box<Source> {
    Source::Plain(Secret::new(text)).into()
}

/// Empty if the source is unset or fails.
fn resolve(source: &Source) -> String {
    let value = unless_refused(source.resolve(&ENVIRONMENT, Instant::now())).flatten();
    value.map(|value| value.expose().to_owned()).unwrap_or_default()
}

fn check_pointer(document: &str, pointer: &str) {
    let found = resolve(&Source::Pointer(plain(document), pointer.to_owned(), "pointer"));
    if let Ok(root @ Value::Object(_)) = serde_json::from_str(document) {
        match root.pointer(pointer) {
            None | Some(Value::Null) => assert_eq!(found, ""),
            Some(Value::String(text)) => assert_eq!(found, *text),
            Some(other) => assert_eq!(found.parse::<Value>().unwrap(), *other),
        }
    }
}

fn check_base64(text: &str) {
    resolve(&Source::Base64(plain(text)));
    for encoding in [BASE64_MIME, BASE64URL_NOPAD] {
        assert_eq!(resolve(&Source::Base64(plain(&encoding.encode(text.as_bytes())))), text);
    }
}

fn valid_until(output: &str) -> Option<SystemTime> {
    let Source::Command(command) = &*COMMAND else { unreachable!() };
    unless_refused(command.valid_until(output, UNIX_EPOCH))?
}

fn check_expiry(output: &str) {
    valid_until(output);
    let at = |offset| valid_until(&json!({ "at": format!("{output}{offset}") }).to_string());
    if let (Some(utc), Some(west)) = (at("Z"), at("-01:30")) {
        assert_eq!(west, utc + Duration::from_secs(90 * 60));
    }
}

fn names_a_field_so(value: &Value) -> bool {
    match value {
        Value::Object(fields) => fields.iter().any(|(name, value)| name.contains(SECRET) || names_a_field_so(value)),
        Value::Array(items) => items.iter().any(names_a_field_so),
        _ => false,
    }
}

pub fn run(bytes: &[u8]) {
    let [text, pointer] = parts(bytes);
    // An error does name the pointer, and the fields of JSON.
    if !pointer.contains(SECRET) && !serde_json::from_str(text).is_ok_and(|root| names_a_field_so(&root)) {
        check_pointer(text, &format!("/{pointer}"));
    }
    check_base64(text);
    check_expiry(text);
}
