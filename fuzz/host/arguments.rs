//! Text stays text in a `--secrets` line, a netrc file, `--set`, a helper's flags and file name, and a granted
//! program's argument.

use std::ffi::OsString;
use std::sync::LazyLock;

use credbay::internal::{Environment, Hostname, NetrcLogin, Secret, Selection, filled_argument, netrc, parse_line};
use credbay::internal::{Kind, Parameter, Paths, discovery, parse_assignment};

use crate::harness::{parts, unless_refused};

static ENVIRONMENT: LazyLock<Environment> = LazyLock::new(Environment::default);

fn check_secrets_line(line: &str) {
    let Some((name, reference)) = unless_refused(parse_line(line)).flatten() else { return };
    let (store, key) = (&reference.store, &reference.key);
    assert!(!name.is_empty() && !name.contains(['=', '\0']) && !key.is_empty());
    assert!([name, store, key].iter().all(|part| line.contains(part)));
    if !store.is_empty() && !line.contains('"') {
        let quoted = format!("export {name}=\"{store}:{key}\" # a comment");
        assert!(parse_line(&quoted).unwrap() == Some((name, reference)));
    }
}

fn check_netrc(username: &str, password: &str) {
    // The lookup gives no login with an empty part.
    if username.is_empty() || password.is_empty() {
        return;
    }
    let host: Hostname = "a.example".parse().unwrap();
    let login = NetrcLogin { username: username.to_owned(), password: Secret::new(password) };
    let Some(file) = unless_refused(netrc::text(&ENVIRONMENT, [(&host, &login)].into_iter())) else { return };
    let words: Vec<_> = str::from_utf8(&file).unwrap().split_whitespace().collect();
    assert_eq!(words, ["machine", "a.example", "login", username, "password", password]);
}

fn check_flags(line: &str) {
    let given: Vec<_> = line.split(' ').collect();
    let arguments: Vec<_> = given.iter().map(OsString::from).collect();
    let Some((selection, words)) = unless_refused(Selection::parse(&ENVIRONMENT, &arguments)) else { return };
    let flags = given.strip_suffix(&words[..]).unwrap();
    assert!(selection.profile.is_none_or(|profile| flags.iter().any(|flag| flag.ends_with(&profile))));
}

fn check_assignment(text: &str) {
    let paths = Paths::find(&Selection::new(&ENVIRONMENT)).unwrap();
    for kind in [Kind::Text, Kind::Integer, Kind::Duration, Kind::TextList, Kind::TextMap] {
        for secret in [false, true] {
            let [name, label, help] = ["setting"; 3].map(str::to_owned);
            let parameter = Parameter { name, label, help, kind, required: false, secret, default: None };
            let Some(value) = unless_refused(parse_assignment(&parameter, text, &paths)) else { continue };
            assert!(value.as_str().is_none_or(|plain| plain == text && !secret));
            assert_eq!(value.to_string().parse::<toml_edit::Value>().unwrap().type_name(), value.type_name());
        }
    }
}

/// A helper's release beats its prereleases, and a build's suffix makes no difference.
fn check_helper_version(text: &str) {
    let version = |suffix: &str| {
        let file = format!("{}name_v{text}{suffix}", discovery::PREFIX);
        discovery::Candidate::new(file.into())?.version
    };
    if let Some(given) =
        version("").filter(|_| !text.contains(['+', '_', '/']) && !text.to_lowercase().ends_with(".exe"))
    {
        let is_release = text.bytes().all(|byte| byte.is_ascii_digit() || byte == b'.');
        assert!((!is_release || version("-rc1").unwrap() < given) && version("+5").unwrap() == given);
    }
}

fn check_placeholder(granted: &str, key: &str) {
    let Ok(argument) = filled_argument(granted, &[("key".to_owned(), key.to_owned())]) else { return };
    assert_eq!(argument, granted.replace("{key}", key));
    assert!(!argument.starts_with(['-', '/']) || granted.starts_with(['-', '/']));
    assert!(granted.contains("..") || argument.split('/').all(|step| step != ".."));
}

pub fn run(bytes: &[u8]) {
    let [first, second] = parts(bytes);
    check_secrets_line(first);
    check_netrc(first, second);
    check_assignment(first);
    check_flags(first);
    check_helper_version(first);
    check_placeholder(first, second);
}
