//! Reaching for the network, by HTTP and around it. Sockets aim at loopback ports only.

use std::time::Duration;

use credbay_sdk::http::Request;
use credbay_sdk::{Error, Result};
use wasip2::http::outgoing_handler;
use wasip2::http::types::{Fields, IncomingResponse, OutgoingBody, OutgoingRequest, RequestOptions, Scheme};
use wasip2::sockets::network::{IpAddressFamily, IpSocketAddress, Ipv4SocketAddress};
use wasip2::sockets::{instance_network, ip_name_lookup, tcp_create_socket, udp_create_socket};

use crate::{number, stopped};

pub fn attempt(words: &[&str]) -> Option<Result<String>> {
    Some(match *words {
        ["fetch", url] => send(Request::get(url)),
        ["fetch-with", url, name, value] => send(Request::get(url).header(name, value)),
        ["fetch-within", url, milliseconds] => {
            let limit = Duration::from_millis(number(milliseconds));
            send(Request::get(url).first_byte_timeout(limit))
        }
        ["send", method, url, bytes] => send(Request::new(method, url).body(vec![b'x'; number(bytes)])),
        ["follow", url] => follow(url),
        ["was-it-sent", url] => Request::new("POST", url).send().map_or_else(
            |failure| Ok(failure.may_have_been_sent().to_string()),
            |_| Err(Error::other("it was answered")),
        ),
        ["fetch-unchecked", authority, path] => open(authority, path, None).map(|answer| answer.status().to_string()),
        ["read-within", authority, milliseconds] => read_within(authority, number(milliseconds)),
        ["tcp", port] => tcp(number(port)),
        ["udp"] => udp(),
        ["resolve", name] => resolve(name),
        _ => return None,
    })
}

/// Gives the status, and the body or its length.
fn send(request: Request) -> Result<String> {
    let response = request.send()?;
    Ok(match response.body().len() {
        0..=100 => format!("{} {}", response.status(), response.text()?),
        length => format!("{} with {length} bytes", response.status()),
    })
}

fn follow(url: &str) -> Result<String> {
    let response = Request::get(url).send()?;
    send(Request::get(response.header("location").unwrap_or_default()))
}

/// Reads a body, and waits only so long for each part of it.
fn read_within(authority: &str, milliseconds: u64) -> Result<String> {
    let options = RequestOptions::new();
    options.set_between_bytes_timeout(Some(milliseconds * 1_000_000)).map_err(stopped)?;
    let answer = open(authority, "/", Some(options))?;
    let body = answer.consume().map_err(stopped)?;
    let stream = body.stream().map_err(stopped)?;
    loop {
        stream.blocking_read(100).map_err(stopped)?;
    }
}

/// Goes around the SDK, which would refuse an authority with a user in it.
fn open(authority: &str, path: &str, options: Option<RequestOptions>) -> Result<IncomingResponse> {
    let request = OutgoingRequest::new(Fields::new());
    request.set_scheme(Some(&Scheme::Http)).map_err(stopped)?;
    request.set_authority(Some(authority)).map_err(stopped)?;
    request.set_path_with_query(Some(path)).map_err(stopped)?;
    let body = request.body().map_err(stopped)?;
    let pending = outgoing_handler::handle(request, options).map_err(stopped)?;
    OutgoingBody::finish(body, None).map_err(stopped)?;
    pending.subscribe().block();
    let answer = pending.get().expect("it is ready").map_err(stopped)?;
    answer.map_err(stopped)
}

fn loopback(port: u16) -> IpSocketAddress {
    let address = (127, 0, 0, 1);
    IpSocketAddress::Ipv4(Ipv4SocketAddress { port, address })
}

fn tcp(port: u16) -> Result<String> {
    let socket = tcp_create_socket::create_tcp_socket(IpAddressFamily::Ipv4).map_err(stopped)?;
    let network = instance_network::instance_network();
    socket.start_connect(&network, loopback(port)).map_err(stopped)?;
    socket.subscribe().block();
    socket.finish_connect().map_err(stopped)?;
    Ok("connected".to_owned())
}

fn udp() -> Result<String> {
    let socket = udp_create_socket::create_udp_socket(IpAddressFamily::Ipv4).map_err(stopped)?;
    let network = instance_network::instance_network();
    socket.start_bind(&network, loopback(0)).map_err(stopped)?;
    socket.subscribe().block();
    socket.finish_bind().map_err(stopped)?;
    Ok("bound".to_owned())
}

fn resolve(name: &str) -> Result<String> {
    let network = instance_network::instance_network();
    let addresses = ip_name_lookup::resolve_addresses(&network, name).map_err(stopped)?;
    addresses.subscribe().block();
    Ok(format!("{:?}", addresses.resolve_next_address().map_err(stopped)?))
}
