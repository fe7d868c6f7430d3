//! A store's certificates and private key load, or are refused without a line of the key.

use std::sync::LazyLock;

use credbay::internal::{Environment, Secret, Tls};

use crate::harness::parts;

static ENVIRONMENT: LazyLock<Environment> = LazyLock::new(Environment::default);

pub fn run(bytes: &[u8]) {
    let [certificate, key] = parts(bytes);
    let given = |text: &str| Some(Secret::new(text));
    let tls = Tls { ca: given(certificate), cert: given(certificate), key: given(key), ..Tls::default() };
    match tls.config(&ENVIRONMENT) {
        Ok(_) => assert!(key.contains("PRIVATE KEY") && certificate.contains("CERTIFICATE")),
        Err(error) => {
            let message = format!("{error:#}");
            let mut lines = key.lines().filter(|line| line.len() >= 32 && !line.contains(' '));
            assert!(lines.all(|line| !message.contains(line)), "{message}");
        }
    }
}
