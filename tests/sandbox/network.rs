//! Where a plugin's requests may go, and that there is no way around them.

use super::rogue::{granting, nowhere, rogue, table};
use crate::support::{Home, Response, Server, guest};

pub fn greeter() -> Server {
    Server::http(|_| Response::text(200, "hello"))
}

#[test]
fn an_origin_is_denied_until_the_line_in_the_error_is_added() {
    let (server, home) = (greeter(), rogue(""));
    let steps = format!("fetch {}/path", server.url());
    let line = format!("`http = [\"{}\"]` under [stores.rogue.allow]", server.url());
    home.stops(&steps, &line);
    assert_eq!(server.connections(), 0);
    home.configure_rogue(&granting(&server));
    home.gives(&steps, "200 hello");
}

#[test]
fn a_grant_covers_no_other_port_scheme_or_name() {
    let (granted, other) = (greeter(), greeter());
    let home = rogue(&granting(&granted));
    for url in [other.url(), format!("https://{}", granted.host()), format!("http://localhost:{}", granted.port())] {
        home.stops(&format!("fetch {url}"), &format!("denied a request to {url}"));
    }
    assert_eq!((granted.connections(), other.connections()), (0, 0));
}

#[test]
fn another_stores_grant_is_of_no_use() {
    let (server, home) = (greeter(), Home::new());
    let plugin = guest("rogue");
    home.config(table("rogue", &plugin, "") + &table("other", &plugin, &granting(&server)));
    home.stops(&format!("fetch {}", server.url()), "denied a request");
    assert_eq!(server.connections(), 0);
}

#[test]
fn the_host_follows_no_redirect_and_a_plugin_that_does_is_checked_again() {
    let other = greeter();
    let location = other.url();
    let granted = Server::http(move |_| Response::redirect(302, &location));
    let home = rogue(&granting(&granted));
    home.gives(&format!("fetch {}", granted.url()), "302 ");
    home.stops(&format!("follow {}", granted.url()), &format!("denied a request to {}", other.url()));
    assert_eq!(other.connections(), 0);
}

#[test]
fn a_crooked_url_or_header_leads_to_no_other_server() {
    let (granted, other) = (greeter(), greeter());
    let home = rogue(&granting(&granted));
    let (here, there) = (granted.host(), other.host());
    for (authority, path) in [
        (format!("{here}@{there}"), "/".to_owned()),
        (here.clone(), format!("@{there}/")),
        (here.clone(), format!("//{there}/")),
        (here.clone(), format!("http://{there}/")),
    ] {
        home.attempt(&format!("fetch-unchecked {authority} {path}")).run();
    }
    home.stops(&format!("fetch-with http://{here} host {there}"), "`host` is not allowed");
    home.stops(&format!("send CONNECT http://{here} 0"), "tunnel");
    assert_eq!(other.connections(), 0);
    let requests = granted.requests();
    assert!(!requests.is_empty(), "none of the crooked paths was sent to the granted server");
    for request in requests {
        assert_eq!(request.header("host"), Some(&*here));
        assert!(request.target.starts_with('/'), "{}", request.target);
    }
}

#[test]
fn a_raw_socket_is_denied_even_to_a_granted_origin() {
    let server = greeter();
    let home = rogue(&granting(&server));
    home.stops(&format!("tcp {}", server.port()), "denied a raw socket");
    home.stops("udp", "denied a raw socket");
    assert_eq!(server.connections(), 0);
}

#[test]
fn a_name_lookup_is_denied() {
    rogue("").stops("resolve localhost", "denied a DNS lookup");
}

#[test]
fn an_origin_in_clear_is_never_suggested_as_a_grant() {
    let steps = format!("fetch http://{}", nowhere());
    rogue("").stops(&steps, "plain http is for loopback only").hides("to allow it");
}

#[test]
#[cfg(unix)]
fn a_unix_socket_is_reached_by_its_granted_name_only() {
    let home = Home::new();
    let name = nowhere();
    let server = Server::builder().unix(home.path("agent.sock"));
    let server = server.start(|request| Response::text(200, &request.target));
    home.configure_rogue(&format!("allow.unix = {{ \"{name}\" = \"~/agent.sock\" }}"));
    home.gives(&format!("fetch http://{name}/v1?a=b"), "200 /v1?a=b");
    home.stops(&format!("fetch http://{name}:81/"), "denied a request");
    home.stops(&format!("fetch https://{name}/"), "denied a request");
    assert_eq!(server.connections(), 1);
}

#[test]
#[cfg(unix)]
fn a_missing_unix_socket_is_named() {
    let home = rogue(&format!("allow.unix = {{ \"{}\" = \"~/agent.sock\" }}", nowhere()));
    home.stops(&format!("fetch http://{}", nowhere()), "agent.sock: can't connect");
}
