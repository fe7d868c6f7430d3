//! No setting leads out of its path or forges a header, and no problem quotes a kubeconfig or Google's credentials.

use credbay_sdk::Settings;

use crate::adc::Adc;
use crate::harness::{SECRET, parts, unless_refused};
use crate::vault_path::Path;
use crate::{kubernetes, vault_headers};

fn check_vault_path(folder: &str, key: &str) {
    let folder = unless_refused(Path::setting(&Settings::default().with("path", folder), "path")).flatten();
    let (Some(folder), Ok(key)) = (folder, Path::parse(key)) else { return };
    let joined = folder.join(&key);
    assert_eq!(joined.below(folder.as_str()), Some(&*format!("/{key}")));
    assert!(joined.as_str().split(['/', '\\']).all(|step| !["", ".", ".."].contains(&step)));
}

fn check_vault_headers(json: &str, name: &str) {
    let from_variable = vault_headers::from_settings(&Settings::default().with("cli_headers", json));
    let given = vault_headers::from_settings(&Settings::default().with("headers", [(name, json)]));
    // A problem does name the header.
    assert!(name.contains(SECRET) || given.as_ref().err().is_none_or(|problem| !problem.to_string().contains(SECRET)));
    for (name, value) in from_variable.into_iter().chain(given).flatten() {
        assert!(!name.contains([':', ' ', '\r', '\n']) && !value.contains(['\r', '\n', '\0']));
        assert!(!name.eq_ignore_ascii_case("x-vault-token"));
    }
}

fn check_kubeconfig(kubeconfig: &str, name: &str) {
    let settings = Settings::default().with("auth", "kubectl").with("address", "https://a.example");
    let settings = settings.with("kubeconfig", kubeconfig).with("namespace", "default").with("secret", name);
    if unless_refused(kubernetes::Client::new(&settings)).is_some() {
        assert!(!name.contains(['/', '?', '#', '%']));
        // Whom the kubeconfig impersonates always reaches the server.
        let context: serde_json::Value = serde_json::from_str(kubeconfig).unwrap();
        let impersonates = crate::login::headers(&settings).unwrap().iter().any(|(name, _)| name == "impersonate-user");
        assert!(impersonates || !context["users"][0]["user"]["as"].is_string());
    }
}

fn check_adc(file: &str) {
    let settings = Settings::default().with("credentials", file).with("token_url", "https://a.example");
    if let Some(adc) = unless_refused(Adc::new(&settings)) {
        let file: serde_json::Value = serde_json::from_str(file.trim()).unwrap();
        assert_eq!(adc.field("type").unwrap_or_default(), file["type"]);
    }
}

pub fn run(bytes: &[u8]) {
    let [text, name] = parts(bytes);
    check_vault_path(text, name);
    check_vault_headers(text, name);
    check_kubeconfig(text, name);
    check_adc(text);
}
