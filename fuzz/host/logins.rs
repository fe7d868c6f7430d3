//! Registry names, Docker's config.json, git's URLs and stored logins read back as they are written.

use std::sync::LazyLock;

use credbay::internal::{CredentialUrl, Credentials, DockerConfig, Environment, Registry, login_entry};
use data_encoding::BASE64;
use percent_encoding::{NON_ALPHANUMERIC, utf8_percent_encode};
use serde_json::json;

use crate::harness::{parts, unless_refused};

static ENVIRONMENT: LazyLock<Environment> = LazyLock::new(Environment::default);

fn docker_config(text: &str) -> Option<DockerConfig<'static>> {
    unless_refused(DockerConfig::parse(&ENVIRONMENT, "config.json".into(), Some(text.to_owned())))
}

fn check_docker(text: &str, username: &str, password: &str) {
    for (_, login) in docker_config(text).iter().flat_map(DockerConfig::clear_text_logins) {
        unless_refused(login);
    }
    let Ok(Some(registry)) = Registry::parse(text) else { return };
    assert_eq!(Registry::parse(&registry.address()).unwrap().as_ref(), Some(&registry));
    if !username.contains(':') && !password.contains('\0') {
        let auth = BASE64.encode(format!("{username}:{password}").as_bytes());
        let config = docker_config(&json!({ "auths": { text: { "auth": auth } } }).to_string()).unwrap();
        let login = config.login(&registry).unwrap().unwrap();
        assert_eq!((login.username.as_str(), login.secret.expose()), (username, password));
    }
}

fn check_git(text: &str, username: &str, password: &str) {
    if let Some(CredentialUrl { host, login, .. }) = unless_refused(CredentialUrl::parse(text)) {
        let password = login.password.map(|password| password.expose().to_owned());
        let mut fields = [Some(host), login.username, login.path, password].into_iter().flatten();
        assert!(fields.all(|field| !field.contains(['\n', '\0'])));
    }
    let [user, secret] = [username, password].map(|text| utf8_percent_encode(text, NON_ALPHANUMERIC));
    match CredentialUrl::parse(&format!("https://{user}:{secret}@a.example/")) {
        Ok(CredentialUrl { host, login, .. }) => {
            assert_eq!((host.as_str(), login.username.as_deref()), ("a.example", Some(username)));
            assert_eq!(login.password.unwrap().expose(), password);
        }
        Err(_) => assert!([username, password].concat().contains(['\n', '\r', '\0'])),
    }
}

fn check_entry(text: &str) {
    let Some(value) = unless_refused(Credentials::from_value(text)) else { return };
    let Some(logins) = unless_refused(login_entry::parse(&value)) else { return };
    let written = Credentials::from_value(login_entry::format(logins.clone()).unwrap().expose()).unwrap();
    assert!(login_entry::parse(&written).unwrap() == logins);
}

pub fn run(bytes: &[u8]) {
    let [text, username, password] = parts(bytes);
    check_docker(text, username, password);
    check_git(text, username, password);
    check_entry(text);
}
