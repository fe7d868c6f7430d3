//! An origin has one spelling, NO_PROXY exempts what it names, and a proxy's password is never shown.

use credbay::internal::{Environment, Origin, Proxy, Tls};
use percent_encoding::{NON_ALPHANUMERIC, utf8_percent_encode};

use crate::harness::{parts, unless_refused};

/// `None` for a direct connection, and for a proxy that can't be used.
fn choose(origin: &Origin, proxy: &str, no_proxy: &str) -> Option<Proxy> {
    let env = Environment::of([("HTTPS_PROXY", proxy), ("http_proxy", proxy), ("NO_PROXY", no_proxy)]);
    unless_refused(Proxy::choose(origin, &Tls::default(), &env))?
}

pub fn run(bytes: &[u8]) {
    let [url, proxy, no_proxy] = parts(bytes);
    let Some(origin) = unless_refused(Origin::of_url(url)) else { return };
    assert_eq!(Origin::parse_any(&origin.to_string()).unwrap(), origin);
    assert_eq!(origin.clone().grantable().is_ok(), !origin.is_plain_http());

    let chosen = choose(&origin, proxy, no_proxy);
    assert!(chosen.is_none() || !origin.is_loopback());
    // More entries only exempt more.
    assert!(chosen.is_none() || choose(&origin, proxy, "").is_some());
    let host = origin.authority();
    if host.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"-.:".contains(&byte)) && !host.starts_with('.') {
        assert!(choose(&origin, proxy, &format!("{no_proxy}, {host}")).is_none());
    }

    let with_login = format!("socks5://user:{}@proxy.example", utf8_percent_encode(proxy, NON_ALPHANUMERIC));
    let chosen = choose(&Origin::of_url("https://a.example").unwrap(), &with_login, "").unwrap();
    assert_eq!(chosen.address.authority(), "proxy.example:1080");
    assert_eq!(chosen.login.unwrap().1.expose(), proxy);
}
