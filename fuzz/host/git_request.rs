//! Each field of git's request comes from a line of its own before the empty one, or from a URL there.

use credbay::internal::git_request::Request;

pub fn run(bytes: &[u8]) {
    let Ok(Request { host, login, .. }) = Request::read(bytes) else { return };
    let text = String::from_utf8_lossy(bytes);
    let lines = text.lines().take_while(|line| !line.is_empty());
    let has_url = lines.clone().any(|line| line.starts_with("url="));
    let fields = [
        ("host", Some(host.as_str()).filter(|host| !host.is_empty())),
        ("username", login.username.as_deref()),
        ("password", login.password.as_ref().map(|secret| secret.expose())),
        ("oauth_refresh_token", login.oauth_refresh_token.as_ref().map(|secret| secret.expose())),
        ("credential", login.credential.as_ref().map(|secret| secret.expose())),
    ];
    for (key, value) in fields.into_iter().filter_map(|(key, value)| Some((key, value?))) {
        assert!(!value.contains('\n'));
        assert!(has_url || lines.clone().any(|line| line == format!("{key}={value}")));
    }
}
