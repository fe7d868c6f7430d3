//! Requests to granted origins: their limits, their connections, and why they fail.

use std::io::{Read, Write};
use std::net::{TcpListener, TcpStream};
use std::thread;
use std::time::Duration;

use super::network::greeter;
use super::rogue::{BRIEFLY, granting, nowhere, rogue};
use crate::support::{Response, Server};

const LIMIT: usize = 16 << 20;
const CHUNKED: &str = "HTTP/1.1 200 OK\r\nTransfer-Encoding: chunked\r\n\r\n";

/// Answers one request with a body that never ends, and returns its origin.
fn endless(chunk_length: usize, pause: Duration) -> String {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let origin = format!("http://{}", listener.local_addr().unwrap());
    let chunk = format!("{chunk_length:x}\r\n{}\r\n", "x".repeat(chunk_length));
    let pour = move |mut stream: TcpStream| -> std::io::Result<()> {
        stream.read_exact(&mut [0])?;
        stream.write_all(CHUNKED.as_bytes())?;
        loop {
            stream.write_all(chunk.as_bytes())?;
            thread::sleep(pause);
        }
    };
    thread::spawn(move || pour(listener.accept()?.0));
    origin
}

fn allowing(origin: &str) -> String {
    format!("allow.http = [\"{origin}\"]")
}

#[test]
fn method_path_header_and_body_arrive_as_the_plugin_gave_them() {
    let server = greeter();
    let (home, url) = (rogue(&granting(&server)), server.url());
    let steps = format!("send LIST {url}/a%2Fb?c=d 100000; fetch-with {url} x-acme yes");
    home.gives(&steps, "200 hello\n200 hello");
    let [first, second] = &server.requests()[..] else {
        panic!("two requests were made");
    };
    assert_eq!((&*first.method, &*first.target), ("LIST", "/a%2Fb?c=d"));
    assert_eq!((first.body.len(), first.header("content-length")), (100_000, Some("100000")));
    assert_eq!((second.header("x-acme"), second.header("transfer-encoding")), (Some("yes"), None));
}

#[test]
fn one_connection_carries_all_of_a_calls_requests() {
    let server = Server::http(|request| match &*request.path {
        "/empty" => Response::new(204),
        "/large" => Response::text(404, "x".repeat(500_000)),
        _ => Response::text(200, "hello"),
    });
    let (home, url) = (rogue(&granting(&server)), server.url());
    let steps = format!("fetch {url}; fetch {url}/empty; fetch {url}/large; send PUT {url} 9; fetch {url}");
    home.attempt(&steps).run().ok();
    assert_eq!((server.requests().len(), server.connections()), (5, 1));
}

#[test]
fn a_connection_that_the_server_closes_is_replaced() {
    let closing = "HTTP/1.1 200 OK\r\nConnection: close\r\nContent-Length: 2\r\n\r\nhi";
    let server = Server::http(move |_| Response::raw(closing));
    let home = rogue(&granting(&server));
    home.gives(&format!("fetch {0}; fetch {0}", server.url()), "200 hi\n200 hi");
    assert_eq!(server.connections(), 2);
}

#[test]
fn a_response_may_reach_the_limit_but_not_pass_it() {
    let server = Server::http(|request| {
        let length: usize = request.query("length").unwrap().parse().unwrap();
        let body = "x".repeat(length);
        match &*request.path {
            "/chunked" => Response::raw(format!("{CHUNKED}{length:x}\r\n{body}\r\n0\r\n\r\n")),
            _ => Response::text(200, body),
        }
    });
    let home = rogue(&granting(&server));
    for path in ["announced", "chunked"] {
        let fetch = |length| format!("fetch {}/{path}?length={length}", server.url());
        home.gives(&fetch(LIMIT), &format!("200 with {LIMIT} bytes"));
        home.stops(&fetch(LIMIT + 1), "response is larger than the limit of 16 MiB");
    }
}

#[test]
fn a_request_may_reach_the_limit_but_not_pass_it() {
    let server = Server::http(|request| Response::text(200, request.body.len().to_string()));
    let home = rogue(&granting(&server));
    let send = |length| format!("send PUT {} {length}", server.url());
    home.gives(&send(LIMIT), &format!("200 {LIMIT}"));
    home.stops(&send(LIMIT + 1), "request is larger than the limit of 16 MiB");
    assert_eq!(server.requests().len(), 1);
}

#[test]
fn an_endless_answer_is_stopped_by_its_size_or_by_the_deadline() {
    let fast = endless(1 << 16, Duration::ZERO);
    rogue(&allowing(&fast)).stops(&format!("fetch {fast}"), "limit of 16 MiB");
    let slow = endless(1, Duration::from_millis(20));
    rogue(&format!("{BRIEFLY}\n{}", allowing(&slow))).stops(&format!("fetch {slow}"), "timed out");
}

#[test]
fn a_server_that_is_silent_or_stalls_is_given_up_on() {
    for said in ["", "HTTP/1.1 200 OK\r\nContent-Length: 9\r\n\r\nhalf"] {
        let server = Server::http(move |_| Response::stall_after(said));
        let home = rogue(&format!("{BRIEFLY}\n{}", granting(&server)));
        home.stops(&format!("fetch {}", server.url()), "timed out");
    }
}

#[test]
fn a_plugins_own_shorter_timeout_is_honoured_and_names_the_origin() {
    let server = Server::http(|_| Response::silence());
    let cause = format!("{}: timed out waiting for an answer", server.url());
    rogue(&granting(&server)).stops(&format!("fetch-within {} 100", server.url()), &cause);
}

#[test]
fn a_plugins_timeout_between_the_parts_of_a_body_is_honoured() {
    let server = Server::http(|_| Response::stall_after(format!("{CHUNKED}4\r\nhalf\r\n")));
    let steps = format!("read-within {} 100", server.host());
    rogue(&granting(&server)).stops(&steps, "timed out waiting for the rest");
}

#[test]
fn an_answer_that_is_cut_short_or_is_not_http_is_never_taken_for_whole() {
    for (said, cause) in [
        ("HTTP/1.1 200 OK\r\nContent-Length: 9\r\n\r\nhalf".to_owned(), "cut short"),
        (format!("{CHUNKED}4\r\nhalf\r\n"), "cut short"),
        ("SSH-2.0-server\r\n\r\n".to_owned(), "not valid HTTP"),
        (String::new(), "connection broke"),
    ] {
        let server = Server::http(move |_| Response::raw(&said));
        rogue(&granting(&server)).stops(&format!("fetch {}", server.url()), cause);
    }
}

#[test]
fn a_refused_connection_says_so_and_counts_as_not_sent() {
    // Bound but not listening, so that no other program can have the port.
    let socket = tokio::net::TcpSocket::new_v4().unwrap();
    socket.bind(([127, 0, 0, 1], 0).into()).unwrap();
    let origin = format!("http://{}", socket.local_addr().unwrap());
    let home = rogue(&allowing(&origin));
    home.stops(&format!("fetch {origin}"), &format!("{origin}: connection refused"));
    home.gives(&format!("was-it-sent {origin}"), "false");
}

#[test]
fn a_request_that_may_have_arrived_counts_as_sent_and_is_not_repeated() {
    let server = Server::http(|request| match &*request.method {
        "GET" => Response::text(200, "hello"),
        _ => Response::hang_up(),
    });
    let steps = format!("fetch {0}; was-it-sent {0}", server.url());
    rogue(&granting(&server)).gives(&steps, "200 hello\ntrue");
    assert_eq!(server.requests().len(), 2);
}

#[test]
fn a_name_with_no_address_is_blamed_on_dns() {
    let origin = format!("https://{}", nowhere());
    rogue(&allowing(&origin)).stops(&format!("fetch {origin}"), "DNS has no address");
}
