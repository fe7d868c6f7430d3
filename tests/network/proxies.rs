//! The proxy variables, and plain HTTP.

use super::clients::{Clients, listener};
use super::proxy_server::ProxyServer;
use crate::support::{Ca, Home, Response, Server};

/// A name that only the proxy can reach. Its first label is too long for DNS, so no query leaves the machine.
fn name() -> String {
    format!("{}.corp.test", "v".repeat(64))
}

struct Trial {
    clients: Clients,
    proxy: ProxyServer,
    /// The proxy's URL.
    url: String,
    tls_port: u16,
    ca: Ca,
}

impl Trial {
    fn new() -> Self {
        let (ca, mut home) = (Ca::new(), Home::new());
        let identity = ca.loopback();
        let (text, tls_port) =
            listener(&home.write("cert.pem", identity.cert_pem), &home.write("key.pem", identity.key_pem), "");
        home.set_env("VAULT_ADDR", format!("https://{}:8200", name()));
        home.set_env("VAULT_CACERT", ca.path()).set_env("VAULT_TLS_SERVER_NAME", "localhost");
        let clients = Clients::new(home, &text);
        let proxy = ProxyServer::start(tls_port, clients.vault.url().rsplit(':').next().unwrap().parse().unwrap());
        Self { url: format!("http://{}", proxy.address), clients, proxy, tls_port, ca }
    }

    /// Both clients read the secret, each through connections to the proxy that begin with `expected`.
    #[track_caller]
    fn proxied(&self, variables: &[(&str, &str)], expected: &str) {
        self.clients.both_read(variables);
        let seen = self.proxy.take();
        assert!(seen.len() >= 2 && seen.iter().all(|one| one.starts_with(expected)), "with {variables:?}: {seen:?}");
    }

    /// Both clients try to look the name up themselves.
    #[track_caller]
    fn direct(&self, variables: &[(&str, &str)]) {
        self.clients.both_fail(variables, "no such host", "DNS has no address");
        assert_eq!(self.proxy.take(), [""; 0], "with {variables:?}");
    }
}

#[test]
fn the_proxys_url_is_read_as_go_reads_it() {
    let trial = Trial::new();
    let (address, tunnel) = (&trial.proxy.address, format!("CONNECT {}:8200", name()));
    trial.proxied(&[("HTTPS_PROXY", address)], &tunnel);
    trial.proxied(&[("HTTPS_PROXY", ""), ("https_proxy", &trial.url)], &tunnel);
    trial.proxied(&[("HTTPS_PROXY", &trial.url), ("ALL_PROXY", "socks4://127.0.0.1:1")], &tunnel);
    for (written, sent) in [("me:p@ss", "me:p@ss"), ("CORP%5Cme:p%40s%2Fs:", "CORP\\me:p@s/s:"), ("me", "me:")] {
        trial.proxied(&[("HTTPS_PROXY", &format!("http://{written}@{address}"))], &format!("{tunnel} {sent}"));
    }
    trial.proxied(&[("HTTPS_PROXY", &format!("socks5://me:pw@{address}"))], &format!("SOCKS {}:8200 me:pw", name()));
    trial.direct(&[("ALL_PROXY", &format!("socks5://{address}"))]);
    trial.direct(&[("HTTP_PROXY", &trial.url)]);

    let refusing = Server::http(|_| Response::new(407));
    let variables = [("HTTPS_PROXY", &*format!("http://me:hunter2@{}", refusing.host()))];
    trial.clients.both_fail(&variables, "Proxy Authentication Required", "answered 407").hides("hunter2");
}

#[test]
fn no_proxy_is_read_as_go_reads_it() {
    let trial = Trial::new();
    let proxy = ("HTTPS_PROXY", trial.url.as_str());
    for list in ["*.corp.test", "other.test, CORP.test:8200 ", ".test", &name(), "a.test,*"] {
        trial.direct(&[proxy, ("NO_PROXY", list)]);
    }
    trial.direct(&[proxy, ("NO_PROXY", ""), ("no_proxy", "corp.test")]);
    for list in ["corp.test:443", "orp.test", "*corp.test", &format!(".{}", name()), "a.test corp.test", "127.0.0.0/8"]
    {
        trial.proxied(&[proxy, ("NO_PROXY", list)], "CONNECT ");
    }
    trial.clients.both_read(&[proxy, ("VAULT_ADDR", &format!("https://127.0.0.1:{}", trial.tls_port))]);
    assert_eq!(trial.proxy.take(), [""; 0]);
}

#[test]
fn vault_proxy_addr_wins_over_the_usual_variables_even_for_loopback() {
    let trial = Trial::new();
    let own = ("VAULT_PROXY_ADDR", trial.url.as_str());
    trial.proxied(&[own, ("HTTPS_PROXY", "http://127.0.0.1:1"), ("NO_PROXY", "*")], "CONNECT ");
    trial.proxied(&[("VAULT_HTTP_PROXY", &trial.url)], "CONNECT ");
    let address = trial.clients.vault.url();
    trial.proxied(&[own, ("VAULT_ADDR", &address)], &format!("GET {address}/v1/"));
}

#[test]
fn plain_http_needs_its_grant_and_then_follows_http_proxy() {
    let mut trial = Trial::new();
    let (origin, url) = (format!("http://{}:8200", name()), trial.url.clone());
    trial.clients.home.set_env("VAULT_ADDR", &origin);
    trial.clients.credbay(&[("HTTP_PROXY", &url)]).fails("plain_http");
    assert_eq!(trial.proxy.take(), [""; 0]);

    trial.clients.configure(&format!("allow.plain_http = ['{origin}']"));
    trial.proxied(&[("http_proxy", &url)], &format!("GET {origin}/v1/"));
    trial.direct(&[("HTTPS_PROXY", &url), ("ALL_PROXY", &url)]);
    trial.direct(&[("HTTP_PROXY", &url), ("NO_PROXY", "corp.test")]);

    let refusing = Server::https(&trial.ca, |_| Response::new(407));
    let variables = [("HTTP_PROXY", &*format!("https://me:hunter2@{}", refusing.host()))];
    trial.clients.both_fail(&variables, "407", "through the proxy 127.0.0.1: it answered 407").hides("hunter2");
    let logins: Vec<_> =
        refusing.requests().iter().map(|one| one.header("proxy-authorization").map(String::from)).collect();
    assert!(logins.len() >= 2 && logins.iter().all(|login| login.as_deref() == Some("Basic bWU6aHVudGVyMg==")));
}
