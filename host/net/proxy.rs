//! Which proxy a request goes through, by the rules of Go's client.

use std::net::IpAddr;

use http::HeaderValue;
use ipnet::IpNet;
use percent_encoding::percent_decode_str;
use url::{Host, Url};

use super::{Error, ErrorCode, Origin, Tls};
use crate::platform::Environment;
use crate::secrets::Secret;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Protocol {
    Http,
    Socks5,
}

#[derive(Debug)]
pub struct Proxy {
    pub protocol: Protocol,
    /// Where the proxy listens, and whether it speaks TLS.
    pub address: Origin,
    /// The user name and the password.
    pub login: Option<(Secret, Secret)>,
}

impl Proxy {
    /// Gives `None` for a direct connection.
    pub fn choose(origin: &Origin, settings: &Tls, env: &Environment) -> Result<Option<Self>, Error> {
        // Through a proxy, a link-local address would reach the proxy's own metadata service, and get that machine's
        // credentials.
        if origin.is_link_local() {
            return Ok(None);
        }
        if let Some(url) = &settings.proxy {
            let proxy = Self::parse(url.expose(), "`tls.proxy`")?;
            // Plain HTTP to loopback is granted on the understanding that it stays on this machine.
            if !origin.tls && origin.is_loopback() && proxy.address.is_plain_http() {
                let cause = "`tls.proxy` would take this request off the machine without TLS: use https://";
                return Err(Error::new(ErrorCode::Prohibited, cause));
            }
            return Ok(Some(proxy));
        }
        if origin.is_loopback() || variable(env, "NO_PROXY").is_some_and(|list| is_exempt(origin, &list)) {
            return Ok(None);
        }
        let name = if origin.tls { "HTTPS_PROXY" } else { "HTTP_PROXY" };
        match variable(env, name) {
            Some(_) if !origin.tls && env.get("REQUEST_METHOD").is_some() => {
                let cause = "HTTP_PROXY is refused under CGI (REQUEST_METHOD is set), where a visitor can set it";
                Err(Error::new(ErrorCode::Configuration, cause))
            }
            Some(url) => Self::parse(&url, name).map(Some),
            // Go ignores ALL_PROXY. It is followed only as far as the first release did, and is never an error.
            None => Ok(variable(env, "ALL_PROXY")
                .and_then(|url| Self::parse(&url, "ALL_PROXY").ok())
                .filter(|proxy| origin.tls && proxy.protocol == Protocol::Http && !proxy.address.tls)),
        }
    }

    /// No error repeats the URL, which may hold a password.
    fn parse(text: &str, source: &str) -> Result<Self, Error> {
        let invalid = |cause: &str| Error::new(ErrorCode::Configuration, format!("{source} {cause}"));
        let not_a_url =
            || invalid("is not a URL like http://proxy.example:3128; write `/`, `?` and `#` in a password as %XX");
        let url = if text.contains("://") { Url::parse(text) } else { Url::parse(&format!("http://{text}")) };
        let url = url.map_err(|_| not_a_url())?;
        let (protocol, tls, port) = match url.scheme() {
            "http" => (Protocol::Http, false, 80),
            "https" => (Protocol::Http, true, 443),
            "socks5" | "socks5h" => (Protocol::Socks5, false, 1080),
            _ => return Err(invalid("must start with http://, https:// or socks5://")),
        };
        // An `@` after the host means that part of a user name or password was taken for the host.
        if url[url::Position::BeforePath..].contains('@') {
            return Err(not_a_url());
        }
        let host = url.host_str().and_then(|host| Host::parse(host).ok()).ok_or_else(not_a_url)?;
        let decoded = |text: &str| Secret::new(percent_decode_str(text).decode_utf8_lossy());
        let has_login = !url.username().is_empty() || url.password().is_some();
        let login = has_login.then(|| (decoded(url.username()), decoded(url.password().unwrap_or_default())));
        Ok(Self { protocol, address: Origin { tls, host, port: url.port().unwrap_or(port) }, login })
    }

    /// The value of the Proxy-Authorization header.
    pub fn authorization(&self) -> Option<HeaderValue> {
        self.login.as_ref().map(|(user, password)| super::basic_authorization(user.expose(), password))
    }

    /// Whether the proxy is sent the request itself, and not asked for a tunnel.
    pub fn forwards(&self, origin: &Origin) -> bool {
        self.protocol == Protocol::Http && !origin.tls
    }
}

/// The upper-case variable, or else its lower-case twin.
fn variable(env: &Environment, name: &str) -> Option<String> {
    Some(env.get(name).or_else(|| env.get(&name.to_lowercase()))?.to_string_lossy().into_owned())
}

fn is_exempt(origin: &Origin, no_proxy: &str) -> bool {
    no_proxy.split(',').any(|entry| entry_matches(&entry.trim().to_lowercase(), origin))
}

fn entry_matches(entry: &str, origin: &Origin) -> bool {
    if entry == "*" {
        return true;
    }
    if let Ok(network) = entry.parse::<IpNet>() {
        return origin.ip().is_some_and(|ip| network.contains(&ip));
    }
    let (host, port) = match entry.rsplit_once(':') {
        Some((host, port)) if !host.contains(':') => (host, port),
        Some((host, port)) if host.starts_with('[') && host.ends_with(']') => (&host[1..host.len() - 1], port),
        _ => (entry, ""),
    };
    if host.is_empty() || !(port.is_empty() || port == origin.port.to_string()) {
        return false;
    }
    let Host::Domain(name) = &origin.host else {
        return host.parse().is_ok_and(|ip: IpAddr| Some(ip.to_canonical()) == origin.ip());
    };
    let below = host.strip_prefix("*.").or(host.strip_prefix('.'));
    let domain = below.unwrap_or(host);
    let domain = idna::domain_to_ascii(domain).unwrap_or_else(|_| domain.to_owned());
    name.strip_suffix(&domain).is_some_and(|rest| rest.ends_with('.') || (rest.is_empty() && below.is_none()))
}

#[cfg(test)]
mod tests {
    use super::*;

    const PROXY: &str = "http://proxy.test:3128";

    fn choose(url: &str, own: Option<&str>, variables: &[(&str, &str)]) -> Result<Option<Proxy>, Error> {
        let settings = Tls { proxy: own.map(Secret::new), ..Tls::default() };
        Proxy::choose(&Origin::of_url(url).unwrap(), &settings, &Environment::of(variables.iter().copied()))
    }

    #[test]
    fn a_link_local_address_is_never_proxied() {
        let variables = [("HTTP_PROXY", PROXY), ("HTTPS_PROXY", PROXY), ("ALL_PROXY", PROXY)];
        for own in [None, Some(PROXY)] {
            for url in [
                "http://169.254.7.7",
                "https://169.254.7.7",
                "http://[fe80::7]",
                "http://[::ffff:169.254.7.7]",
                "http://[fd00:ec2::7]",
                "http://metadata.google.internal",
            ] {
                assert!(choose(url, own, &variables).unwrap().is_none(), "{url}");
            }
            assert!(choose("http://192.0.2.7", own, &variables).unwrap().is_some());
        }
    }

    #[test]
    fn no_proxy_matches_addresses_networks_and_ports() {
        for (list, url, is_direct) in [
            ("192.0.2.0/24", "https://192.0.2.7", true),
            ("192.0.2.0/30", "https://192.0.2.7", false),
            ("192.0.2.7:8200", "https://192.0.2.7:8200", true),
            ("192.0.2.7:8200", "https://192.0.2.7", false),
            (".2.7", "https://192.0.2.7", false),
            ("2001:db8::/32", "https://[2001:db8::7]", true),
            ("2001:DB8::7", "https://[2001:db8::7]", true),
            ("[2001:db8::7]:443", "https://[2001:db8::7]", true),
            ("bücher.test", "https://www.xn--bcher-kva.test", true),
            (",:443, ", "https://vault.test", false),
        ] {
            let proxy = choose(url, None, &[("HTTPS_PROXY", PROXY), ("NO_PROXY", list)]).unwrap();
            assert_eq!(proxy.is_none(), is_direct, "{list} for {url}");
        }
    }

    #[test]
    fn plain_http_to_loopback_never_leaves_the_machine_in_clear() {
        assert_eq!(choose("http://127.0.0.1:8200", Some(PROXY), &[]).unwrap_err().code, ErrorCode::Prohibited);
        assert!(choose("http://127.0.0.1:8200", Some("socks5://127.0.0.1"), &[]).unwrap().is_some());
        assert!(choose("https://127.0.0.1:8200", Some(PROXY), &[]).unwrap().is_some());
    }

    #[test]
    fn http_proxy_is_refused_under_cgi() {
        assert!(choose("http://vault.test", None, &[("HTTP_PROXY", PROXY), ("REQUEST_METHOD", "GET")]).is_err());
    }

    #[test]
    fn a_proxy_that_cannot_be_used_is_an_error_that_repeats_none_of_it() {
        for url in ["ftp://hunter2@proxy.test", "http://me:hunter2/x@proxy.test", "http://hunter2:12#x@proxy.test"] {
            let error = choose("https://vault.test", None, &[("HTTPS_PROXY", url)]).unwrap_err().to_string();
            assert!(error.starts_with("HTTPS_PROXY ") && !error.contains("hunter2"), "{error}");
        }
    }
}
