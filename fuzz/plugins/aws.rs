//! AWS's credentials and XML read back, and only Amazon's own hosts pass for ECR's registries.

use credbay_backend::aws::Credentials;

use crate::aws_registry::region_of;
use crate::aws_xml::flatten;
use crate::harness::unless_refused;

fn check_credentials(text: &str) {
    unless_refused(Credentials::token(&serde_json::from_str(text).unwrap_or_default()));
    let Some(credentials) = unless_refused(Credentials::parse(text)) else { return };
    assert_eq!(Credentials::parse(&credentials.to_json()).unwrap().to_json(), credentials.to_json());
}

fn check_xml(text: &str) {
    if let Some(answer) = flatten(text) {
        assert!(answer.as_object().unwrap().keys().all(|name| text.contains(name)));
        unless_refused(Credentials::token(&answer));
    }
    if !text.is_empty() && text.bytes().all(|byte| byte.is_ascii_graphic()) {
        let escaped = text.replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;");
        let answer = flatten(&format!("<Response><Result><Token>{escaped}</Token></Result></Response>"));
        assert_eq!(answer.unwrap()["Token"], text);
    }
}

fn check_registry(host: &str) {
    let Some(region) = region_of(host) else { return };
    let (_, domain) = host.rsplit_once(&format!(".{region}.")).unwrap();
    assert!(["amazon", "aws", ".gov", "adc-e.uk"].iter().any(|owner| domain.contains(owner)));
    assert!(!region.contains('.') && !region.starts_with("s3"));
}

pub fn run(bytes: &[u8]) {
    let Ok(text) = str::from_utf8(bytes) else { return };
    check_credentials(text);
    check_xml(text);
    check_registry(text);
}
