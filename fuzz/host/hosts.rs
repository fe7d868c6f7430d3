//! A host has one spelling, which patterns and the env plugin agree on.

use crate::env_spelling;
use credbay::internal::{HostPattern, Hostname};

pub fn run(bytes: &[u8]) {
    let Ok(text) = str::from_utf8(bytes) else { return };
    let (first, second) = text.split_once('\n').unwrap_or((text, text));
    let host = first.parse::<Hostname>().ok();
    if let Some(host) = &host {
        assert_eq!(Hostname::from_key(host.as_str()).as_ref(), Some(host));
        assert!(host.as_str().bytes().all(|byte| byte.is_ascii_graphic() && !b"/\\@*?#".contains(&byte)));
        assert!(env_spelling::host(host.as_str()).is_none_or(|spelled| spelled == host.as_str()));
    }
    if let Ok(pattern) = second.parse::<HostPattern>() {
        assert_eq!(pattern.to_string().parse::<HostPattern>().unwrap(), pattern);
        if let Some(host) = host.filter(|host| pattern.fit(host).is_some()) {
            assert!(host.as_str().ends_with(pattern.to_string().trim_start_matches('*')));
        }
    }
    // Longer ones are the host's to refuse.
    if let Some(spelled) = env_spelling::host_in_variable(first).filter(|spelled| spelled.len() <= 63) {
        assert!(Hostname::from_key(&spelled).is_some());
    }
}
