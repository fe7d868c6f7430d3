//! Run with ./test.sh.

use std::time::Duration;

use credbay_sdk::{Error, ErrorKind, Settings};
use serde_json::json;

use crate::client::Client;
use crate::fakes::FakeHost;
use crate::host::Response;

const ADDRESS: &str = "https://secrets.example";

fn client<'a>(host: &'a FakeHost, address: &str) -> Client<&'a FakeHost> {
    Client::new(host, &Settings::default().with("address", address)).unwrap()
}

fn failure_of_read(host: &FakeHost) -> ErrorKind {
    client(host, ADDRESS).read("key").unwrap_err().kind()
}

#[test]
fn a_key_is_absent_when_the_service_says_so() {
    let host = FakeHost::default();
    host.answer(200, json!({ "value": "s3cret" }));
    host.answer(200, json!({ "value": null }));
    assert_eq!(client(&host, ADDRESS).read("a/b"), Ok(Some("s3cret".to_owned())));
    assert_eq!(client(&host, ADDRESS).read("absent"), Ok(None));
    assert_eq!(host.requests.borrow()[0].url, "https://secrets.example/v1/secret?key=a%2Fb");
}

#[test]
fn a_failure_is_never_absence() {
    let host = FakeHost::default();
    host.answer(404, json!({ "value": null }));
    assert_eq!(failure_of_read(&host), ErrorKind::Other);
    host.answer(403, json!({}));
    assert_eq!(failure_of_read(&host), ErrorKind::Denied);
    host.queue(Err(Error::unavailable("connection refused")));
    assert_eq!(failure_of_read(&host), ErrorKind::Unavailable);
}

#[test]
fn a_rate_limit_is_kept_in_the_session() {
    let (host, pause) = (FakeHost::default(), Duration::from_secs(30));
    host.queue(Ok(Response { status: 429, retry_after: Some(pause), body: Vec::new() }));
    assert_eq!(failure_of_read(&host), ErrorKind::Unavailable);
    assert_eq!(failure_of_read(&host), ErrorKind::Unavailable);
    assert_eq!(host.requests.borrow().len(), 1);
    assert_eq!(host.session.borrow()["rate-limited"].1, pause);
}

#[test]
fn a_login_is_kept_in_the_state_for_its_own_address() {
    let host = FakeHost::default();
    for _ in 0..3 {
        host.answer(200, json!({ "keys": [], "next": null }));
    }
    client(&host, ADDRESS).log_in("t0ken").unwrap();
    client(&host, ADDRESS).list(None).unwrap();
    client(&host, "https://other.example").list(None).unwrap();
    let bearer = ("authorization", "Bearer t0ken".to_owned());
    let sent: Vec<_> = host.requests.borrow().iter().map(|request| request.headers.contains(&bearer)).collect();
    assert_eq!(sent, [true, true, false]);
    client(&host, ADDRESS).log_out().unwrap();
    assert!(host.state.borrow().is_empty());
}
