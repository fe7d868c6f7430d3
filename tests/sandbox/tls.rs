//! TLS and proxies, which are the host's business.

use std::io::{self, BufRead, BufReader, Write};
use std::net::{TcpListener, TcpStream};
use std::sync::mpsc::{self, Receiver};
use std::thread;

use super::network::greeter;
use super::rogue::{BRIEFLY, granting, nowhere, rogue};
use crate::support::{Ca, Home, Identity, Response, Server};

fn serving(identity: Identity) -> Server {
    Server::builder().tls(identity).start(|_| Response::text(200, "hello"))
}

fn trusting(ca: &Ca, server: &Server) -> String {
    format!("{}\ntls.ca = {:?}", granting(server), ca.path())
}

fn fetch(server: &Server) -> String {
    format!("fetch {}", server.url())
}

/// A proxy that tunnels everything to one server. Gives its address, and the head of each request.
fn proxy_to(server: &Server) -> (String, Receiver<String>) {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let (address, target) = (listener.local_addr().unwrap().to_string(), server.host());
    let (seen, heads) = mpsc::channel();
    let tunnel = move |mut client: TcpStream| -> io::Result<u64> {
        let lines = BufReader::new(&client).lines().map_while(Result::ok);
        let head: Vec<_> = lines.take_while(|line| !line.is_empty()).collect();
        seen.send(head.join("\n")).map_err(io::Error::other)?;
        let mut server = TcpStream::connect(&target)?;
        client.write_all(b"HTTP/1.1 200 OK\r\n\r\n")?;
        let (mut from, mut to) = (server.try_clone()?, client.try_clone()?);
        thread::spawn(move || io::copy(&mut from, &mut to));
        io::copy(&mut client, &mut server)
    };
    thread::spawn(move || listener.incoming().flatten().for_each(|client| drop(tunnel(client))));
    (address, heads)
}

/// A store that is granted a name that only a proxy can reach, and the steps that fetch from it.
fn behind_a_proxy(ca: &Ca) -> (Home, String) {
    let origin = format!("https://{}", nowhere());
    let tls = format!("tls = {{ ca = {:?}, server_name = \"localhost\" }}", ca.path());
    (rogue(&format!("allow.http = [\"{origin}\"]\n{tls}")), format!("fetch {origin}"))
}

#[test]
fn a_stores_own_ca_is_trusted_as_a_file_a_folder_or_text() {
    let ca = Ca::new();
    let server = serving(ca.loopback());
    let mut home = Home::new();
    home.write("roots/ca.pem", format!("\u{feff}{}", ca.pem().replace('\n', "\r\n")));
    home.set_env("ACME_CA", ca.pem());
    for value in ["\"~/roots/ca.pem\"", "\"~/roots\"", "{ env = \"ACME_CA\" }"] {
        home.configure_rogue(&format!("{}\ntls.ca = {value}", granting(&server)));
        home.gives(&format!("{0}; {0}", fetch(&server)), "200 hello\n200 hello");
    }
    assert_eq!(server.connections(), 3);
}

#[test]
fn the_systems_roots_are_trusted_unless_the_store_has_its_own() {
    let (system, own) = (Ca::new(), Ca::new());
    let server = serving(system.loopback());
    let mut home = rogue(&granting(&server));
    home.set_env("SSL_CERT_FILE", system.path());
    home.gives(&fetch(&server), "200 hello");
    home.configure_rogue(&trusting(&own, &server));
    home.stops(&fetch(&server), "certificate is untrusted");
}

#[test]
fn a_bad_certificate_gets_no_request_and_the_error_says_what_is_wrong_with_it() {
    let ca = Ca::new();
    for (identity, cause) in [
        (Ca::new().loopback(), "certificate is untrusted"),
        (ca.issue_expired(&["127.0.0.1"]), "certificate has expired"),
        (ca.issue(&["other.invalid"]), "certificate is for another name"),
    ] {
        let server = serving(identity);
        let home = rogue(&trusting(&ca, &server));
        home.stops(&fetch(&server), cause).stderr_has(&server.url());
        home.gives(&format!("was-it-sent {}", server.url()), "false");
        assert!(server.requests().is_empty());
    }
}

#[test]
fn server_name_is_the_name_that_the_certificate_must_have() {
    let ca = Ca::new();
    let server = serving(ca.issue(&["inner.invalid", "127.0.0.1"]));
    let named = |name| rogue(&format!("{}\ntls.server_name = \"{name}\"", trusting(&ca, &server)));
    named("inner.invalid").gives(&fetch(&server), "200 hello");
    named("other.invalid").stops(&fetch(&server), "for another name");
}

#[test]
fn a_client_certificate_is_presented_by_the_host_and_its_key_stays_there() {
    let (ca, clients) = (Ca::new(), Ca::new());
    let server = Server::builder().tls(ca.loopback()).client_certificates(&clients);
    let server = server.start(|_| Response::text(200, "hello"));
    let home = rogue(&trusting(&ca, &server));
    home.stops(&fetch(&server), "client certificate");

    let identity = clients.issue(&["client.invalid"]);
    home.write("cert.pem", &identity.cert_pem);
    home.write("key.pem", &identity.key_pem);
    let own = "tls.cert = \"~/cert.pem\"\ntls.key = \"~/key.pem\"";
    home.configure_rogue(&format!("{}\n{own}", trusting(&ca, &server)));
    home.gives(&format!("{}; mounts; variables", fetch(&server)), "200 hello\n[]\n[]");
    assert!(server.requests()[0].client_certificate.is_some());

    home.write("key.pem", identity.key_pem.replace("PRIVATE KEY", "PRIVATE THING"));
    home.stops(&fetch(&server), "`tls.key`").hides(identity.key_pem.lines().nth(1).unwrap());
}

#[test]
fn a_port_that_never_answers_the_handshake_times_out() {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let (ca, origin) = (Ca::new(), format!("https://{}", listener.local_addr().unwrap()));
    let home = rogue(&format!("{BRIEFLY}\nallow.http = [\"{origin}\"]\ntls.ca = {:?}", ca.path()));
    home.stops(&format!("fetch {origin}"), "timed out");
}

#[test]
fn each_usual_proxy_variable_opens_a_tunnel_with_its_login() {
    let ca = Ca::new();
    let server = serving(ca.loopback());
    let ((proxy, heads), (home, steps)) = (proxy_to(&server), behind_a_proxy(&ca));
    for variable in ["HTTPS_PROXY", "https_proxy", "ALL_PROXY"] {
        let run = home.attempt(&steps).env(variable, format!("http://user:pass@{proxy}"));
        run.run().ok().stdout_is("200 hello");
        let head = heads.try_recv().unwrap();
        assert!(head.starts_with(&format!("CONNECT {}:443 ", nowhere())), "{head}");
        assert!(head.contains("Basic dXNlcjpwYXNz"), "{head}");
    }
    assert!(server.requests().iter().all(|request| request.header("proxy-authorization").is_none()));
}

#[test]
fn the_proxy_is_passed_by_for_no_proxy_and_for_loopback_and_widens_no_grant() {
    let (ca, local) = (Ca::new(), greeter());
    let ((proxy, heads), (mut home, steps)) = (proxy_to(&local), behind_a_proxy(&ca));
    for variable in ["HTTPS_PROXY", "HTTP_PROXY"] {
        home.set_env(variable, format!("http://{proxy}"));
    }
    home.attempt(&steps).env("NO_PROXY", ".invalid").run().fails("DNS has no address");
    home.configure_rogue(&granting(&local));
    home.gives(&fetch(&local), "200 hello");
    home.stops(&steps, "denied a request");
    assert_eq!(heads.try_iter().count(), 0);
}

#[test]
fn a_proxy_that_refuses_is_named_without_its_password() {
    let (ca, proxy) = (Ca::new(), Server::http(|_| Response::new(407)));
    let (mut home, steps) = behind_a_proxy(&ca);
    home.set_env("HTTPS_PROXY", format!("http://user:hunter2@{}", proxy.host()));
    home.stops(&steps, "through the proxy 127.0.0.1").hides("hunter2");
}

#[test]
fn an_origin_outside_tls_origins_gets_the_systems_roots_and_no_client_certificate() {
    let (own, system, clients) = (Ca::new(), Ca::new(), Ca::new());
    let demanding = |ca: &Ca| {
        Server::builder().tls(ca.loopback()).client_certificates(&clients).start(|_| Response::text(200, "hello"))
    };
    let servers = [demanding(&own), serving(system.loopback()), serving(own.loopback()), demanding(&system)];
    let (mut home, identity) = (Home::new(), clients.issue(&["client.invalid"]));
    home.set_env("SSL_CERT_FILE", system.path());
    let (cert, key) = (home.write("cert.pem", identity.cert_pem), home.write("key.pem", identity.key_pem));
    let origins = servers.each_ref().map(Server::url);
    let tls = format!("ca = {:?}, cert = {cert:?}, key = {key:?}, origins = [{:?}]", own.path(), origins[0]);
    home.configure_rogue(&format!("allow.http = {origins:?}\ntls = {{ {tls} }}"));

    home.gives(&format!("{}; {}", fetch(&servers[0]), fetch(&servers[1])), "200 hello\n200 hello");
    home.stops(&fetch(&servers[2]), "certificate is untrusted");
    home.stops(&fetch(&servers[3]), "client certificate");
}
