//! Each field of git's request comes from a line of its own, before the empty one.

#![no_main]

use credbay::internal::git_request::Request;

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let Ok(request) = Request::read(bytes) else { return };
    let text = String::from_utf8_lossy(bytes);
    let host = Some(request.host.as_str()).filter(|host| !host.is_empty());
    let password = request.password.as_ref().map(|password| password.expose());
    for (key, value) in [("host", host), ("username", request.username.as_deref()), ("password", password)] {
        let mut lines = text.lines().take_while(|line| !line.is_empty());
        assert!(value.is_none_or(|value| lines.any(|line| line == format!("{key}={value}"))));
    }
});
