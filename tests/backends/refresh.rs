//! A device login, against a mock that fails in ways that the real provider can't be made to.

use std::collections::VecDeque;
use std::sync::Mutex;

use serde_json::json;

use super::HOST;
use crate::support::{Home, Response, Server, await_that};

struct Site {
    home: Home,
    server: Server,
}

impl Site {
    /// The token endpoint gives these answers in turn. Revoking gives the error that Google has for a dead token.
    fn new(answers: impl IntoIterator<Item = Response>) -> Self {
        let answers = Mutex::new(VecDeque::from_iter(answers));
        let codes = json!({ "device_code": "d", "user_code": "U", "verification_uri": "/confirm", "interval": 1 });
        let server = Server::http(move |request| match request.path.as_str() {
            "/device" => Response::json(200, codes.clone()),
            "/token" => answers.lock().unwrap().pop_front().unwrap_or_else(|| Response::new(418)),
            _ => error(400, "invalid_token"),
        });
        let (home, url) = (Home::new(), server.url());
        home.config(format!(
            "[stores.sso]\nplugin = 'oauth'\nhosts = ['{HOST}']\ntimeout = '2m'\n[stores.sso.settings]
             grant = 'device'\nclient_id = 'laptop'\nkeys = '{HOST}'
             device_url = '{url}/device'\ntoken_url = '{url}/token'\nrevocation_url = '{url}/revoke'"
        ));
        Self { home, server }
    }

    /// The login's access token has expired already, and its refresh token is `refresh-1`.
    fn logged_in(answers: impl IntoIterator<Item = Response>) -> Self {
        let site = Self::new([issued("expired-token", 0, Some("refresh-1"))].into_iter().chain(answers));
        site.home.credbay(["login", "sso"]).run().ok();
        site
    }

    /// This field of each form that had it.
    fn sent(&self, field: &str) -> Vec<String> {
        self.server.requests().iter().filter_map(|request| request.form(field)).collect()
    }
}

fn issued(token: &str, seconds: u32, refresh_token: Option<&str>) -> Response {
    Response::json(200, json!({ "access_token": token, "expires_in": seconds, "refresh_token": refresh_token }))
}

fn error(status: u16, code: &str) -> Response {
    Response::json(status, json!({ "error": code }))
}

#[test]
fn a_refresh_token_whose_answer_was_lost_is_not_sent_again_and_is_still_revoked() {
    for lost in [Response::hang_up(), Response::new(502), Response::new(504)] {
        let site = Site::logged_in([lost]);
        site.home.get(HOST).failed();
        site.home.get(HOST).fails("may be spent").stderr_has("credbay login");
        site.home.get(HOST).fails("credbay login");
        assert_eq!(site.sent("refresh_token"), ["refresh-1"]);
        site.home.forget(HOST).silent();
        assert_eq!(site.sent("token"), ["refresh-1"]);
    }
}

#[test]
fn a_refresh_token_is_not_sent_again_after_its_call_was_killed() {
    let site = Site::logged_in([Response::silence()]);
    let mut call = site.home.helper(["get", HOST]).spawn();
    while site.sent("refresh_token").is_empty() && call.is_running() {
        std::thread::sleep(std::time::Duration::from_millis(20));
    }
    call.kill();
    site.home.get(HOST).fails("may be spent");
    assert_eq!(site.sent("refresh_token"), ["refresh-1"]);
}

#[test]
fn a_refresh_token_is_sent_again_if_the_server_refused_the_request_or_rotates_none() {
    let site = Site::logged_in([error(500, "server_error"), issued("new-token", 3600, Some("refresh-2"))]);
    site.home.get(HOST).fails("server_error");
    site.home.get(HOST).token("new-token");

    let site = Site::logged_in([issued("expired-too", 0, None), Response::hang_up(), issued("new-token", 3600, None)]);
    site.home.get(HOST).fails("expired");
    site.home.get(HOST).failed();
    site.home.get(HOST).token("new-token");
    assert_eq!(site.sent("refresh_token"), ["refresh-1"; 3]);
}

#[test]
fn a_token_that_still_works_is_served_when_its_early_refresh_meets_an_outage() {
    let site = Site::new([issued("first-token", 24, Some("refresh-1")), error(500, "server_error")]);
    site.home.credbay(["login", "sso"]).run().ok();
    await_that(|| {
        site.home.get(HOST).token("first-token");
        !site.sent("refresh_token").is_empty()
    });
}

#[test]
fn a_refresh_is_not_repeated_when_its_answer_would_have_too_little_time() {
    let turned_away = error(503, "temporarily_unavailable").header("Retry-After", "70");
    let site = Site::logged_in([turned_away, issued("new-token", 3600, Some("refresh-2"))]);
    site.home.get(HOST).fails("503");
    assert_eq!(site.sent("refresh_token"), ["refresh-1"]);
    site.home.get(HOST).token("new-token");
}

#[test]
fn a_refresh_token_that_was_refused_is_not_tried_again() {
    let site = Site::logged_in([error(400, "invalid_grant")]);
    site.home.get(HOST).fails("the login has ended");
    site.home.get(HOST).fails("nobody is logged in");
    assert_eq!(site.sent("refresh_token"), ["refresh-1"]);
}

#[test]
fn a_new_refresh_token_is_kept_although_its_access_token_is_unusable() {
    let site = Site::logged_in([issued("", 3600, Some("refresh-2")), issued("new-token", 3600, Some("refresh-3"))]);
    site.home.get(HOST).fails("empty token");
    site.home.get(HOST).token("new-token");
    assert_eq!(site.sent("refresh_token"), ["refresh-1", "refresh-2"]);
}

#[test]
fn a_poll_that_is_told_to_slow_down_with_status_429_is_not_repeated_at_once() {
    // The code lasts for one poll, so any second one would be a repeat.
    let codes =
        json!({ "device_code": "d", "user_code": "U", "verification_uri": "/", "interval": 1, "expires_in": 1 });
    let site = Site::new([error(429, "slow_down"), issued("new-token", 3600, None)]);
    let device = Server::http(move |_| Response::json(200, codes.clone()));
    let config = site.home.read(site.home.config_path());
    site.home.config(config.replace(&format!("{}/device", site.server.url()), &device.url()));
    site.home.credbay(["login", "sso"]).run().fails("the code expired");
    assert_eq!(site.sent("device_code"), ["d"]);
}

#[test]
fn a_device_login_proves_its_code_with_pkce() {
    use sha2::{Digest, Sha256};
    let site = Site::logged_in([]);
    let challenge = data_encoding::BASE64URL_NOPAD.encode(&Sha256::digest(&site.sent("code_verifier")[0]));
    assert_eq!([site.sent("code_challenge"), site.sent("code_challenge_method")], [[challenge], ["S256".into()]]);
}

#[test]
fn each_providers_way_of_saying_that_a_login_has_ended_leads_to_a_new_one() {
    for (status, code, words) in [
        (400, "invalid_grant", ""),
        (200, "bad_refresh_token", ""),
        (401, "token_inactive", ""),
        (400, "interaction_required", ""),
        (400, "invalid_request", "Refresh token is invalid or has already been claimed by another client."),
        (400, "unauthorized_client", "token was already used"),
    ] {
        let site = Site::logged_in([Response::json(status, json!({ "error": code, "error_description": words }))]);
        site.home.get(HOST).fails("credbay login");
    }
    Site::logged_in([error(400, "invalid_request")]).home.get(HOST).fails("invalid_request").hides("credbay login");
}

#[test]
fn a_refresh_that_waited_behind_a_slow_one_has_time_for_its_answer() {
    let answers = Mutex::new(VecDeque::from([
        (0, issued("expired-token", 0, Some("refresh-1"))),
        (8, error(500, "server_error")),
        (6, issued("new-token", 3600, Some("refresh-2"))),
    ]));
    let slow = Server::http(move |_| {
        let (seconds, answer) = answers.lock().unwrap().pop_front().unwrap_or_else(|| (0, Response::new(418)));
        std::thread::sleep(std::time::Duration::from_secs(seconds));
        answer
    });
    let site = Site::new([]);
    let config = site.home.read(site.home.config_path()).replace("'2m'", "'12s'");
    site.home.config(config.replace(&format!("{}/token", site.server.url()), &slow.url()));
    site.home.credbay(["login", "sso"]).run().ok();
    let first = site.home.credbay(["token", HOST]).spawn();
    await_that(|| slow.requests().len() == 2);
    site.home.credbay(["token", HOST]).run().ok().stdout_is("new-token\n");
    first.wait().fails("server_error");
}
